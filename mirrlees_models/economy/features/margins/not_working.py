"""The option of not working: a row with a wage of 0 on the type's own schedule.

What such a row consumes is the grant. A model has it as `out_of_work`, and a table as `grant`.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.tolerances import NEARLY_BINDING
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation, accounts_of
from mirrlees_models.economy.choices import Choices, Choose, Option
from mirrlees_models.economy.feature import Condition
from mirrlees_models.economy.features.margins.grant_corners import grant_at_the_root
from mirrlees_models.economy.population import Population, Rows
from mirrlees_models.taxes.schedule import Tax

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.planner.model import Planner

# Below these shares of a type, next to nobody takes its grant, or few do.
_NEXT_TO_NOBODY, _FEW = 1e-7, 1e-4
# A share of output that stands for no grant, and at which utility still has a slope.
_NOTHING = 1e-40


def grants_of(allocation: Allocation) -> Array:
    """Return what each type would consume with no work."""
    return allocation.row_consumption[allocation.economy.choices.idle_rows(allocation.rows)]


def has_steep_corner(economy: "Economy") -> bool:
    """Return whether the first best may choose a grant of 0, where utility's slope is infinite.

    Even a tiny grant is then worth much more than none, so 0 must be reached exactly.
    """
    if economy.participation is None or not economy.utility.is_common:
        return False
    if (
        economy.welfare.maximin
        or economy.limits.min_consumption
        or economy.limits.grant is not None
    ):
        return False
    in_utility = getattr(economy.participation.cost, "paid_in", "utility") == "utility"
    return in_utility and 0 < economy.preferences.risk_aversion < 1


def grants_in(planner: "Planner") -> dict[int, Any]:
    """Return a model's grants: one for each group, or for each type if the planner sees wages."""
    if planner.tax_variables:
        return dict(enumerate(tax.idle_consumption() for tax in planner.tax_variables))
    return dict(planner.model.out_of_work.items())


class NotWorking(Option):
    def choices(self, population: Population) -> Choices:
        # Without a cost of working, the planner can always offer a bundle that is no worse.
        taken = population.costs[:, 0] > 0
        return Choices.at_work(population).with_option(
            0 * population.wages, population.groups, taken
        )

    def under(self, economy: "Economy", taxes: Mapping[Any, Tax], choose: Choose) -> Any:
        grants = np.array([0.0 - float(tax(0)) for tax in taxes.values()])
        return grants[economy.population.groups], 0 * economy.wages

    def columns(self, allocation: Allocation) -> dict[str, Any]:
        grants, income = grants_of(allocation), allocation.income
        if allocation.economy.participation is None:
            return {"grant": grants}
        with np.errstate(all="ignore"):
            rates = np.where(
                income > 0, (income - allocation.consumption + grants) / income, np.nan
            )
        employment = allocation.employment
        return {"grant": grants, "employment": employment, "participation_tax_rate": rates}

    def from_columns(self, columns: Mapping[str, Any]) -> tuple[Array, Array]:
        # A table with no grant offers one on which nobody can live.
        nothing = np.zeros(len(columns["income"]))
        return columns.get("grant", nothing - 1), nothing

    def declare(self, planner: "Planner") -> None:
        """Declare `out_of_work`, and keep types from choosing it in place of their bundles."""
        problem, economy, fixed = planner.problem, planner.economy, planner.economy.limits.grant
        # The best grant can be 0, where utility may have no value, so it stops just short of that.
        least = NEARLY_BINDING / 10 * problem.start.output if fixed is None else 0.0
        start = max(float(grants_of(problem.start)[0]), least)
        planner.variable("out_of_work", np.unique(_places(planner)).tolist(), least, start)
        grants, close = _grants(planner), problem.close_start
        owed = economy.population.costs[:, 0] > 0
        if close is not None:
            owed &= grants_of(close) > 0

        def outside_option(i: int) -> Any:
            level = fixed
            if economy.wages[i] == 0:
                return planner.bundle(i)[0] == grants[i]
            if problem.mechanism.sees_wages and fixed is None and not owed[i]:
                # A planner who sees a type needs no grant for it if it is to be made to work.
                level = 0.0
                grants[i].setlb(level)
                grants[i].fix(level)
            if level is not None and economy.utility.choice_utility(i, level, 0.0) == -np.inf:
                return planner.SKIP
            at_home = planner.choice_utility_at(i, grants[i], 0.0)
            return planner.choice_utility(i, claiming=i) >= at_home

        planner.constrain("outside_option", problem.worst_placed, outside_option)

    def bundles(self, planner: "Planner") -> list[tuple[Any, Any]]:
        return [(grant, 0.0) for grant in _grants(planner)]

    def surplus(self, planner: "Planner", i: int) -> Any:
        grant = planner.amounts(i)[2]
        if not isinstance(grant, float) and grant.fixed and grant.value == 0:
            grant = 0.0
        if isinstance(grant, float):
            return float(planner.economy.utility.choice_utility(i, grant, 0.0))
        return planner.choice_utility_at(i, grant, 0.0)

    def conditions(self, allocation: Allocation) -> Iterator[Condition]:
        economy, idle_rows = allocation.economy, allocation.economy.choices.idle_rows
        worth = partial(economy.utility.at, economy.utility.choice_formula)
        counted = np.flatnonzero(economy.masses)
        able, unable = counted[economy.wages[counted] > 0], counted[economy.wages[counted] == 0]
        yield Condition(
            lambda c, y, grant: worth(able, c, y) - worth(able, grant, 0.0),
            [("consumption", able), ("income", able), ("consumption", idle_rows(able))],
            allocation.units[able],
        )
        yield Condition(
            lambda c, grant: c - grant,
            [("consumption", unable), ("consumption", idle_rows(unable))],
            allocation.output,
            is_equality=True,
            name="The rule that those who cannot work live on the grant",
        )
        yield Condition(lambda c: c, [("consumption", idle_rows(counted))], allocation.output)

    def given_rows(self, economy: "Economy") -> Rows:
        idle = economy.choices.idle_rows(np.arange(economy.wages.size))
        return idle[:0] if economy.limits.grant is None else idle

    def unused(self, planner: "Planner", allocation: Allocation) -> list[tuple[Any, float | None]]:
        grants, places = planner.model.out_of_work, _places(planner)
        held: dict[int, float | None] = dict.fromkeys(_unused(allocation, places))
        if not (allocation.economy.limits.given or planner.problem.mechanism.sees_wages):
            # On its way to 0, a grant stalls where it is too flat to solve but still matters.
            stalled = set(_unused(allocation, places, _FEW)) - held.keys()
            held |= {place: grants[place].lb for place in stalled}
        return [(grants[place], value) for place, value in held.items()]

    def off_corners(
        self, planner: "Planner", allocation: Allocation, price: float
    ) -> Iterator[tuple[Any, float, bool]]:
        economy, places = allocation.economy, _places(planner)
        if economy.limits.given or economy.welfare.maximin or planner.problem.mechanism.sees_wages:
            return
        unused = _unused(allocation, places)
        for place, variable in planner.model.out_of_work.items():
            rows = np.flatnonzero((places == place) & (economy.masses > 0))
            at_floor = grants_of(allocation)[rows[0]] < 2 * variable.lb
            if not (economy.wages[rows].all() and (at_floor or place in unused)):
                continue
            if (root := grant_at_the_root(allocation, rows, price)) is not None:
                own = allocation.consumption[rows], allocation.income[rows]
                at_home = accounts_of(economy, rows, *own, root + 0 * rows, 0.0).second_share
                yield variable, root, bool(at_home.max() < _NEXT_TO_NOBODY)
            elif place not in unused:
                # Where utility is steep at 0, even the floor on the grant costs welfare.
                yield variable, _NOTHING * allocation.output, True

    def notes(self, allocation: Allocation) -> list[str]:
        if not _unused(allocation, allocation.economy.population.groups):
            return []
        return ["Where everyone works, any grant that is low enough does as well as this one."]


def _places(planner: "Planner") -> Rows:
    """Return which grant each type may take: its own, or that of its group."""
    if planner.problem.mechanism.sees_wages:
        return planner.problem.owners
    return planner.economy.population.groups


def _grants(planner: "Planner") -> list[Any]:
    """Return each type's grant in a model."""
    grants = grants_in(planner)
    return [grants[place] for place in _places(planner).tolist()]


def _unused(allocation: Allocation, places: Rows, least: float = _NEXT_TO_NOBODY) -> list[int]:
    """Return the grants that next to nobody takes, although working has a cost."""
    economy = allocation.economy
    taken = (economy.masses > 0) & (1 - allocation.employment >= least)
    return np.setdiff1d(places[economy.choices.divided], places[taken]).tolist()


NOT_WORKING = NotWorking()
