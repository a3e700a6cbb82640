"""The method "ipopt": a dynamic model, as it was built or as its user changed it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models._support.stages import recorded
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models._support.values import flag
from mirrlees_models.dynamic.allocation import Allocation, Multipliers
from mirrlees_models.dynamic.certificate import certify, feasibility
from mirrlees_models.dynamic.pyomo_model import (
    Claims,
    build_model,
    first_pairs,
    pairs_to_add,
    rough_allocation,
)
from mirrlees_models.dynamic.solution import Solution
from mirrlees_models.dynamic.tree import Mask, grow_tree
from mirrlees_models.economy.arithmetic import inverse_centred_crra
from mirrlees_models.errors import Infeasible, NotConverged
from mirrlees_models.solver.ipopt.backends import choose_backend, showing_ipopt_log
from mirrlees_models.solver.ipopt.options import LEAST_SIZE, iteration_limit
from mirrlees_models.solver.ipopt.program import Program
from mirrlees_models.solver.ipopt.rounds import Round, SolveLoop
from mirrlees_models.solver.ipopt.solver import INFEASIBLE, solve_program
from mirrlees_models.solver.user_models.declaration import declaration_of
from mirrlees_models.solver.user_models.differences import Differences
from mirrlees_models.solver.user_models.optimum import optimum_as_it_stands
from mirrlees_models.solver.user_models.own_models import variable_values
from mirrlees_models.solver.user_models.pyomo_values import (
    load_solution_into,
    warn_of_unfilled_duals,
)

# The block that holds the added constraints while the model is compiled.
_ADDED = "added_incentive_constraints"
_CONSTRAINTS = ("promise_keeping", "downward", "upward", "unexpected")
_VARIABLES = ("consumption_utility", "disutility", "lifetime_utility", "liar_utility")


class DistantClaims:
    """Adds constraints until no reporting strategy gains, and reads each round's answer.

    Attributes
    ----------
    added
        How many constraints were added to the model's own.
    keeps_incentives
        Whether the model's own incentive constraints are all active. If not, none are added.
    """

    def __init__(self, model: Any) -> None:
        self._model, self._tree = model, grow_tree(declaration_of(model).problem)
        self._start = rough_allocation(self._tree)
        self._claims, pairs = Claims(model, self._start), first_pairs(self._start)
        # Each constraint, with the node that is claimed and the claimant.
        self._rows = [row for name in pairs for row in self._active(model, name, pairs[name])]
        self._listed = np.logical_or.reduce(list(pairs.values()))
        promises = sum(row.active for row in getattr(model, "promise_keeping", {}).values())
        self.keeps_incentives = (promises, len(self._rows)) == (self._tree.size, self._listed.sum())
        if self.keeps_incentives:
            self._claims.use_liars(model, pairs["unexpected"])
        self._block, self.added = pyo.Block(concrete=True), 0

    def declare(self) -> None:
        self._model.add_component(_ADDED, self._block)

    def revise(self, found: Round) -> bool:
        if not (self.keeps_incentives and found.outcome.converged):
            return False
        more = pairs_to_add(self._start, self.allocation(found), self._listed)
        if not more.any():
            return False
        self._block.add_component(f"after_{self.added}", block := pyo.Block(concrete=True))
        self._claims.declare_liars(block, more)
        self._claims.declare_constraints(block, "distant", more)
        self._rows += self._active(block, "distant", more)
        self._listed, self.added = self._listed | more, self.added + int(more.sum())
        return True

    @np.errstate(all="ignore")
    def allocation(self, found: Round) -> Allocation:
        tree, preferences = self._tree, self._tree.economy.preferences
        utility = found.read(self._model.consumption_utility.values())
        work, power = found.read(self._model.disutility.values()), preferences.labor_power
        hours = (power / preferences.labor_weight * work) ** (1 / power)
        consumption = inverse_centred_crra(utility, preferences.risk_aversion)
        return Allocation(tree, consumption, tree.wage * hours)

    def multipliers(self, found: Round) -> Multipliers:
        tree, ids = self._tree, map(id, found.program.constraints)
        prices = dict(zip(ids, found.outcome.point.multipliers.tolist(), strict=True))
        incentives = np.zeros((tree.size, tree.economy.types.masses.size))
        for row, node, claimant in self._rows:
            price = prices.get(id(row), 0.0)
            if row.equality and price < 0:
                # The constraint that binds is the one in the other direction.
                incentives[tree.node_at[tree.menu[node], claimant], tree.type[node]] -= price
            else:
                incentives[node, claimant] += price
        return Multipliers(prices[id(self._model.resources)], incentives)

    def _active(self, block: Any, name: str, pairs: Mask) -> list[tuple[Any, int, int]]:
        """Return the active rows of an incentive constraint."""
        by_index, rows = self._claims.indexed(name, pairs), getattr(block, name, {})
        # Pyomo stores an index of one part without its tuple.
        keys = ((key if isinstance(key, tuple) else (key,), row) for key, row in rows.items())
        return [(row, *by_index[key]) for key, row in keys if row.active and key in by_index]


def solve_dynamic_model(
    model: Any,
    is_new: bool = False,
    *,
    backend: str | None = None,
    max_iterations: int | None = None,
    tee: bool = False,
    load_solutions: bool = True,
) -> Solution:
    """Solve a dynamic model as it now stands. One that `is_new` cannot have been changed."""
    settings = {
        "backend": choose_backend(backend),
        "max_iterations": iteration_limit(max_iterations),
    }
    warn_of_unfilled_duals(model, flag("load_solutions", load_solutions))
    changed = not is_new and Differences(model, build_model(declaration_of(model).problem)).changed
    with showing_ipopt_log(flag("tee", tee)):
        solution, end = (_solve_changed if changed else _solve_unchanged)(model, settings)
    if load_solutions:
        load_solution_into(model, end)
    return solution


def _solve_unchanged(model: Any, settings: dict[str, Any]) -> tuple[Solution, Round]:
    def solve(program: Program, _: Round | None) -> Round:
        outcome = solve_program(program, **settings)
        return Round(program, outcome, failed=not outcome.converged)

    claims = DistantClaims(model)
    end = SolveLoop(model, [claims], solve).run()
    allocation, multipliers = claims.allocation(end), claims.multipliers(end)
    solution = Solution(
        _allocation=allocation,
        method="ipopt",
        backend=end.outcome.backend,
        converged=end.settled,
        welfare=allocation.welfare,
        certificate=certify(allocation, multipliers),
        multipliers={"resources": multipliers.resources},
        notes=_round_notes(claims, end),
        stages=recorded(),
    )
    if end.settled:
        return solution, end
    message = f"{end.outcome}. Raise max_iterations, or try the method newton."
    if solution.economy.spending > 0:
        if end.outcome.status == INFEASIBLE:
            raise Infeasible(
                "Ipopt found no allocation that pays for government.spending and keeps people "
                "truthful. Lower the spending."
            )
        message += " Check too that the economy can pay for government.spending."
    raise NotConverged(message, solution, end.outcome.history)


def _solve_changed(model: Any, settings: dict[str, Any]) -> tuple[Solution, Round]:
    """Hold the result to the model's own conditions, since the economy's no longer apply."""
    # Utility's size depends on the units of wages, and disutility has that size.
    typical = float(np.median([h.value for h in model.disutility.values() if h.value] or [1.0]))

    def least_size(variable: Any) -> float:
        return LEAST_SIZE * (typical if variable.local_name in _VARIABLES else 1)

    claims = DistantClaims(model)
    optimum = optimum_as_it_stands(model, [claims], least_size, **settings)
    end, allocation = optimum.end, claims.allocation(optimum.end)
    notes = [*optimum.notes(hidden=_CONSTRAINTS), *_round_notes(claims, end)]
    size = allocation.tree.economy.weighted_masses.sum() * allocation.utility_scale[0]
    is_welfare = math.isclose(end.objective, allocation.welfare, rel_tol=1e-9, abs_tol=1e-8 * size)
    if not is_welfare:
        notes.append("The model's objective is not the economy's welfare, so none is given.")
    violation = float(feasibility(allocation)["incentive_violation"])
    limit, failures = OPTIMUM_LIMITS["incentive_violation"], optimum.certificate.failures
    if not violation <= limit:
        failures += (f"incentive_violation is {violation:.2g}, above the limit of {limit:g}.",)
    shown = violation if math.isfinite(violation) else None
    # The variables that the rounds added are no longer in the model.
    values = variable_values(model, end, also=[])
    solution = Solution(
        _allocation=allocation,
        method="ipopt",
        backend=end.outcome.backend,
        converged=optimum.converged,
        welfare=allocation.welfare if is_welfare else None,
        objective=end.objective,
        certificate=replace(optimum.certificate, incentive_violation=shown, failures=failures),
        multipliers=_without(end.multipliers, _CONSTRAINTS),
        values=_without(values, _VARIABLES),
        notes=tuple(notes),
        stages=recorded(),
    )
    optimum.require_solved(solution)
    return solution, end


def _without(named: Mapping[str, Any], standard: tuple[str, ...]) -> dict[str, Any]:
    return {k: v for k, v in named.items() if k not in standard and not k.startswith(_ADDED)}


def _round_notes(claims: DistantClaims, end: Round) -> tuple[str, ...]:
    if not claims.keeps_incentives:
        return (
            "Some of the model's incentive constraints are off, so none were added, and people "
            "may gain by lying.",
        )
    if not claims.added:
        return ()
    return (
        f"Constraints between neighbouring types were not enough: {claims.added:,} more "
        f"{'was' if claims.added == 1 else 'were'} added, in {end.number} rounds.",
    )
