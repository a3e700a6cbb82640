"""What the planner's models share: an allocation, its welfare and the resource constraint."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.economy.economy import Economy, check_economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.errors import NotApplicable
from mirrlees_models.planner.bundles import owners
from mirrlees_models.planner.forms import Form, Textbook, choose_form, crra_expression
from mirrlees_models.planner.start import rough_allocation

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution


MAX_TYPES = 200_000


@dataclass(frozen=True, eq=False)
class Problem:
    """What a model was built from. The model keeps it, so that `solve` can read the answer."""

    method: str
    economy: Economy
    form_name: str

    def __post_init__(self) -> None:
        check_economy(self.economy, None if self.method == "mirrlees" else self.method)
        if self.economy.wages.size > MAX_TYPES:
            raise NotApplicable(
                f"types is {self.economy.wages.size:,}, and the limit for a Pyomo model is "
                f"{MAX_TYPES:,}. Use fewer types, or the method fixed-point."
            )

    @cached_property
    def form(self) -> Form:
        return choose_form(self.form_name, self.economy.preferences)

    @cached_property
    def owners(self) -> Any:
        return owners(self.economy, merge_ties=self.method == "mirrlees")

    @cached_property
    def bundles(self) -> Any:
        """The rows of the types that own a bundle."""
        return np.unique(self.owners)

    def variables(self, model: Any) -> list[list[Any]]:
        """Return the bundles' levels, and their work."""
        return [list(model.component(name).values()) for name in self.form.names]

    def solve(
        self,
        model: Any,
        *,
        backend: str | None = None,
        warm_start: bool = True,
        max_iterations: int | None = None,
    ) -> "Solution":
        """Solve the model as it now stands."""
        from mirrlees_models.planner.solving import solve_model

        return solve_model(model, backend, warm_start, max_iterations)


class Bundles:
    """Declares each type's `consumption`, `income` and `utility` on a model."""

    def __init__(self, model: Any, problem: Problem) -> None:
        model._problem, self._form = problem, problem.form
        economy, form, bundles = problem.economy, problem.form, problem.bundles.tolist()
        start = form.encode(*rough_allocation(economy), economy.wages)
        model.types = pyo.RangeSet(0, economy.wages.size - 1)
        model.bundles = pyo.Set(initialize=bundles)
        bounds = form.level_bounds, (0, None)
        for name, values, limits in zip(form.names, start, bounds, strict=True):
            first = dict(zip(bundles, values[bundles].tolist(), strict=True))
            model.add_component(name, pyo.Var(model.bundles, bounds=limits, initialize=first))
        level, work = (dict(model.component(name).items()) for name in form.names)

        # Python's own floats and lists, since Pyomo is slow with NumPy's.
        wages, owners = economy.wages.tolist(), problem.owners.tolist()
        self._bundle = [(level[j], work[j], wages[j]) for j in owners]
        self._wage = np.where(economy.masses > 0, wages, economy.wages[owners]).tolist()
        for j in bundles:
            if wages[j] == 0:
                work[j].fix(0)
        if isinstance(form, Textbook):
            model.consumption = pyo.Reference({i: level[j] for i, j in enumerate(owners)})
            model.income = pyo.Reference({i: work[j] for i, j in enumerate(owners)})
        else:
            model.consumption = pyo.Expression(model.types, rule=self._consumption)
            model.income = pyo.Expression(model.types, rule=self._income)
        model.utility = pyo.Expression(model.types, rule=self._utility)

    def surplus(self, i: int, *, claiming: int) -> Any:
        """Return u(c) - v, or c - v under GHH, for type i if it takes another type's bundle."""
        return self._form.surplus(*self._bundle[claiming], self._wage[i])

    def _consumption(self, _: Any, i: int) -> Any:
        return self._form.consumption(*self._bundle[i][:2])

    def _income(self, _: Any, i: int) -> Any:
        _, work, wage = self._bundle[i]
        return self._form.income(work, wage) if wage else 0.0

    def _utility(self, _: Any, i: int) -> Any:
        return crra_expression(self.surplus(i, claiming=i), self._form.preferences.outer_curvature)


def add_welfare(model: Any, economy: Economy, bundles: Bundles) -> None:
    """Declare the objective, `welfare`."""
    if not economy.welfare.maximin:
        stakes = (economy.masses * economy.weights).tolist()
        total = sum(stake * model.utility[i] for i, stake in enumerate(stakes) if stake)
        model.welfare = pyo.Objective(expr=total, sense=pyo.maximize)
        return
    # The least of several terms has a kink, so a variable stands below them all.
    curvature = economy.preferences.outer_curvature
    surplus = {i: bundles.surplus(i, claiming=i) for i in model.bundles}
    least = min(map(pyo.value, surplus.values()))
    model.least_surplus = pyo.Var(initialize=least, bounds=(0 if curvature else None, None))
    model.worst_off = pyo.Constraint(
        model.bundles, rule=lambda model, i: model.least_surplus <= surplus[i]
    )
    lowest_utility = crra_expression(model.least_surplus, curvature)
    model.welfare = pyo.Objective(expr=lowest_utility, sense=pyo.maximize)


def add_resources(model: Any, economy: Economy) -> None:
    """Declare `resources`: output pays for consumption and spending."""
    masses = [(i, mass) for i, mass in enumerate(economy.masses.tolist()) if mass]
    consumption = sum(mass * model.consumption[i] for i, mass in masses)
    output = sum(mass * model.income[i] for i, mass in masses)
    model.resources = pyo.Constraint(expr=consumption + spending(economy) <= output)


def is_indifferent(economy: Economy) -> bool:
    """Return whether welfare is the same however consumption is shared out."""
    equal = np.ptp(economy.weights[economy.masses > 0]) == 0 and not economy.welfare.maximin
    return bool(equal and economy.preferences.risk_aversion == 0)
