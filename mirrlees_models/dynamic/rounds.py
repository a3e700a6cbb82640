"""Solving the Pyomo model again and again, with the incentive constraints that it violated."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.collector import collector_paused
from mirrlees_models.dynamic.allocation import Allocation, Multipliers
from mirrlees_models.dynamic.pairs import first_pairs, pairs_to_add
from mirrlees_models.dynamic.pyomo_model import Claims, rough_allocation
from mirrlees_models.dynamic.tree import Mask, Tree, grow_tree
from mirrlees_models.economy.arithmetic import inverse_centred_crra
from mirrlees_models.ipopt.program import Program
from mirrlees_models.ipopt.solver import Outcome

_LOGGER = logging.getLogger("mirrlees_models")
# The block that holds the added constraints until the solve ends.
ADDED = "added_incentive_constraints"
# A constraint of the model, with the node that is claimed and the claimant.
Row = tuple[Any, int, int]


class Solved(Protocol):
    """A compiled model, and where its solve ended."""

    @property
    def program(self) -> Program: ...
    @property
    def outcome(self) -> Outcome: ...
    @property
    def converged(self) -> bool: ...


Run = TypeVar("Run", bound=Solved)


@dataclass(frozen=True, eq=False)
class LastRound(Generic[Run]):
    """The last solve, read as an allocation.

    Attributes
    ----------
    added
        How many constraints were added to the model's own.
    keeps_incentives
        Whether the model's own incentive constraints were all active. If not, none were added.
    """

    run: Run
    allocation: Allocation
    multipliers: Multipliers
    rounds: int
    added: int
    keeps_incentives: bool


def solve_in_rounds(model: Any, solve: Callable[[], Run]) -> LastRound[Run]:
    """Call `solve` until no reporting strategy gains. The model is left as it was."""
    tree = grow_tree(model._dynamic_economy)
    start = rough_allocation(tree)
    claims, pairs = Claims(model, start), first_pairs(start)
    rows = [row for name in pairs for row in _rows(model, claims, name, pairs[name])]
    listed = np.logical_or.reduce(list(pairs.values()))
    promises = getattr(model, "promise_keeping", {}).values()
    keeps = sum(row.active for row in promises) == tree.size and len(rows) == listed.sum()
    if keeps:
        claims.use_liars(model, pairs["unexpected"])
    added, rounds = 0, 0
    model.add_component(ADDED, pyo.Block(pyo.Any))
    try:
        while True:
            rounds += 1
            _LOGGER.info("Ipopt, %s nodes: round %d", f"{tree.size:,}", rounds)
            run = solve()
            found = _allocation(model, tree, run)
            if not (keeps and run.converged and (more := pairs_to_add(start, found, listed)).any()):
                break
            block = model.component(ADDED)[rounds]
            with collector_paused():
                claims.declare_liars(block, more)
                claims.declare_constraints(block, "distant", more)
            rows += _rows(block, claims, "distant", more)
            listed, added = listed | more, added + int(more.sum())
    finally:
        model.del_component(ADDED)
    return LastRound(run, found, _multipliers(model, tree, rows, run), rounds, added, bool(keeps))


def _rows(block: Any, claims: Claims, name: str, pairs: Mask) -> list[Row]:
    """Return the active rows of an incentive constraint."""
    by_index, rows = claims.indexed(name, pairs), getattr(block, name, {})
    # Pyomo stores an index of one part without its tuple.
    keys = ((key if isinstance(key, tuple) else (key,), row) for key, row in rows.items())
    return [(row, *by_index[key]) for key, row in keys if row.active and key in by_index]


@np.errstate(all="ignore")
def _allocation(model: Any, tree: Tree, run: Solved) -> Allocation:
    preferences, power = tree.economy.preferences, tree.economy.preferences.labor_power
    utility, work = (
        run.program.read(run.outcome.point.x, variable.values())
        for variable in (model.consumption_utility, model.disutility)
    )
    hours = (power / preferences.labor_weight * work) ** (1 / power)
    consumption = inverse_centred_crra(utility, preferences.risk_aversion)
    return Allocation(tree, consumption, tree.wage * hours)


def _multipliers(model: Any, tree: Tree, rows: list[Row], run: Solved) -> Multipliers:
    ids = map(id, run.program.constraints)
    prices = dict(zip(ids, run.outcome.point.multipliers.tolist(), strict=True))
    incentives = np.zeros((tree.size, tree.economy.types.masses.size))
    for row, node, claimant in rows:
        price = prices[id(row)]
        if row.equality and price < 0:
            # The constraint that binds is the one in the other direction.
            incentives[tree.node_at[tree.menu[node], claimant], tree.type[node]] -= price
        else:
            incentives[node, claimant] += price
    return Multipliers(prices.get(id(model.component("resources")), 0.0), incentives)
