"""The one builder of a planner's model: bundles, then a mechanism, features, welfare and budget."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from mirrlees_models._support.collector import collector_paused
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import (
    Allocation,
    social_value,
    welfare_offset,
    with_features,
)
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.economy.expressions import Expression
from mirrlees_models.economy.feature import Accounts, People
from mirrlees_models.economy.population import Rows
from mirrlees_models.equilibrium.baseline import present_equilibrium, spending
from mirrlees_models.equilibrium.market import labor_market
from mirrlees_models.planner.arithmetic import PYOMO, centred_crra_expression, weighted_sum
from mirrlees_models.planner.parameters import declare_parameters, parameter_values
from mirrlees_models.planner.problem import Mechanism, PlannerProblem, problem_of
from mirrlees_models.planner.variables import Bundle
from mirrlees_models.solver.user_models.declaration import attach

# The component that holds each account of those who work.
_WORKERS_ACCOUNTS = {"utility": "utility", "earned": "income", "spent": "consumption"}


def build_for_user(economy: Economy, mechanism: Mechanism, form: str) -> Any:
    """Like `build`, but load the plug-ins with which Pyomo writes, transforms and solves models."""
    import pyomo.environ  # noqa: F401

    with collector_paused():
        return build(economy, mechanism, form)


def build(economy: Economy, mechanism: Mechanism, form: str = "convex") -> Any:
    """Return the problem of a planner who has this mechanism, as a Pyomo model."""
    require_supported(economy)
    model: Any = pyo.ConcreteModel(name=mechanism.title)
    problem = PlannerProblem(economy, mechanism, form)
    attach(model, method=mechanism.method, solver=mechanism.solver, problem=problem)
    planner = Planner(model)
    _declare_bundles(planner)
    mechanism.declare(planner)
    if planner.option and not planner.tax_variables:
        planner.option.declare(planner)
    for feature in economy.features:
        feature.declare_variables(planner)
    if economy.features:
        _declare_accounts(planner)
    for feature in economy.features:
        feature.declare(planner)
    _declare_welfare(planner)
    _declare_resources(planner)
    return model


@contextmanager
def freed_afterwards(model: Any) -> Iterator[Any]:
    """Break a model's cycles after this block. The collector would take long to find them."""
    yield model
    for component in model.component_objects((pyo.Constraint, pyo.Objective)):
        component.clear()
    model.clear()


class Planner:
    """A view of one model, through which mechanisms and features add to it.

    A feature may set `output`, which then takes the place of the sum of incomes in the budget.
    """

    arithmetic = PYOMO
    # What a rule returns for an index that needs no constraint.
    SKIP = pyo.Constraint.Skip

    def __init__(self, model: Any, problem: PlannerProblem | None = None) -> None:
        self.model, self.problem = model, problem or problem_of(model)
        economy = self.economy = self.problem.economy
        self.market, self.option = labor_market(economy), economy.features.option
        self.output: Any = None
        # Python's own numbers and lists, since Pyomo is slow with NumPy's.
        rows = np.where(economy.masses > 0, np.arange(economy.wages.size), self.problem.owners)
        self._rows = rows.tolist()
        self._ranks_by_utility = economy.utility.formula == economy.utility.choice_formula

    @cached_property
    def _wages(self) -> list[Any]:
        """The wage at which each type values bundles."""
        wages = self.economy.wages[self._rows].tolist()
        if "wages" not in parameter_values(self.model):
            return wages
        # A wage of 0 stays a number, since nothing may be divided by it.
        return [
            self.model.wages[i] if wage else 0.0 for i, wage in zip(self._rows, wages, strict=True)
        ]

    def mean(self, terms: Iterable[tuple[int, Any]], weights: Array | None = None) -> Any:
        """Return the mean over people of a term for each type, with welfare weights if given."""
        economy, model = self.economy, self.model
        stakes = (economy.masses if weights is None else economy.masses * weights).tolist()
        if not self.problem.has_parameters:
            return weighted_sum(stakes, terms)
        factors = np.ones(len(stakes)) if weights is None else weights
        power = None if weights is None else economy.welfare.wage_power
        total = sum(
            model.masses[i] * (model.wages[i] ** power if power else float(factors[i])) * term
            for i, term in terms
        )
        # Masses that a user changes need not sum to 1.
        return total / sum(model.masses.values())

    @property
    def variables(self) -> list[list[Any]]:
        """The bundles' consumption variables, and their labour variables."""
        return [list(self.model.component(name).values()) for name in self.problem.variables.names]

    @cached_property
    def bundles(self) -> list[Bundle]:
        first, labor = (dict(self.model.component(n).items()) for n in self.problem.variables.names)
        wages = self.economy.wages.tolist()
        return [(first[j], labor[j], wages[j]) for j in self.problem.owners.tolist()]

    @cached_property
    def elsewhere(self) -> list[tuple[Any, ...]]:
        """Each type's consumption, and each one's income, in its second option if it has one."""
        return list(zip(*self.option.bundles(self), strict=True)) if self.option else []

    @cached_property
    def tax_variables(self) -> list[Any]:
        return self.problem.mechanism.tax_variables(self)

    @cached_property
    def accounts(self) -> list[Accounts]:
        """What each type adds to welfare and to the budget."""
        columns = (self.model.component(name).values() for name in _WORKERS_ACCOUNTS.values())
        workers = [Accounts(u, u, y, c) for u, y, c in zip(*columns, strict=True)]
        if not self.economy.features:
            return workers
        return [with_features(each, self.people(i), PYOMO) for i, each in enumerate(workers)]

    def people(self, i: int) -> People:
        if self.option is None:
            return People(self.economy, i)
        surpluses = self._own[i], self.option.surplus(self, i)
        indices = self.model.component("cost_index") or {}
        index = indices[i] if i in indices else None  # noqa: SIM401
        return People(self.economy, i, self.amounts(i)[2:], surpluses, index)

    @cached_property
    def second(self) -> "Planner | None":
        """A view of the block with the second option's bundles, if the planner sets those."""
        block, problem = self.model.component("second_schedule"), self.problem
        if block is None or (option := self.economy.features.second_schedule) is None:
            return None
        return Planner(block, replace(problem, economy=option.alone(self.economy), is_a_part=True))

    def declare_second_schedule(self) -> None:
        self.model.second_schedule = pyo.Block()
        assert self.second is not None
        _declare_bundles(self.second)
        self.problem.mechanism.declare(self.second)
        for feature in self.second.economy.features:
            feature.declare(self.second)

    def drop_constraints(self) -> None:
        for constraint in list(self.model.component_objects(pyo.Constraint)):
            self.model.del_component(constraint)

    def variables_at(self, allocation: Allocation) -> tuple[list[Any], Array]:
        """Return all the bundles' variables, and their values at an allocation."""
        rows, (first, labor) = self.problem.bundles, self.variables
        bundles = allocation.consumption[rows], allocation.income[rows], rows
        return first + labor, np.concatenate(self.problem.variables.encode(*bundles))

    def account(self, name: str, rows: Rows) -> Iterable[tuple[int, Any]]:
        """Return each of these types with its `utility`, what it `earned` or what it `spent`."""
        if self.economy.features:
            column = [getattr(accounts, name) for accounts in self.accounts]
        else:
            column = list(self.model.component(_WORKERS_ACCOUNTS[name]).values())
        return ((i, column[i]) for i in rows.tolist())

    def present(self) -> Allocation:
        return present_equilibrium(self.economy)

    def bundle(self, row: int) -> tuple[Any, Any]:
        """Return the consumption and income of a row of `Choices`, such as a type at work."""
        if (i := row - len(self._rows)) >= 0:
            return self.elsewhere[0][i], self.elsewhere[1][i]
        return self.model.consumption[row], self.model.income[row]

    def amounts(self, i: int) -> list[Any]:
        """Return type i's consumption and income at work, and then in its second option if any."""
        return [amount for row in self.economy.choices.rows_of(i) for amount in self.bundle(row)]

    def choice_utility(self, i: int, *, claiming: int) -> Any:
        """Return what type i gets from another type's bundle."""
        if i == claiming:
            return self._own[i]
        wage = self._wages[i]
        if self.market is not None:
            wage = self.market.wage_of_mimic(self, i, claiming)
        return self.problem.variables.choice_utility(self.bundles[claiming], self._rows[i], wage)

    @cached_property
    def _own(self) -> list[Any]:
        """What each type gets from its own bundle."""
        value = self.problem.variables.choice_utility
        return list(map(value, self.bundles, self._rows, self._wages))

    def utility(self, i: int) -> Any:
        if self._ranks_by_utility:
            return self._own[i]
        return self.problem.variables.utility(self.bundles[i], self._rows[i], self._wages[i])

    def formula_at(self, formula: Expression, i: int, consumption: Any, income: Any) -> Any:
        return self.economy.utility.evaluate(
            formula, i, PYOMO, consumption=consumption, income=income
        )

    def choice_utility_at(self, i: int, consumption: Any, income: Any) -> Any:
        """Return what type i gets from any bundle."""
        return self.formula_at(self.economy.utility.choice_formula, i, consumption, income)

    def mrs(self, i: int, bundle: tuple[Any, Any] | None = None) -> Any:
        """Return the slope of type i's indifference curve, by default at its own bundle."""
        return self.formula_at(self.economy.utility.mrs_formula, i, *(bundle or self.bundle(i)))

    def constrain(self, name: str, indices: Iterable[Any], rule: Callable[[Any], Any]) -> None:
        self.model.add_component(name, pyo.Constraint(list(indices), rule=lambda _, i: rule(i)))

    def require(self, name: str, relation: Any) -> None:
        self.model.add_component(name, pyo.Constraint(expr=relation))

    def express(self, name: str, rule: Callable[[int], Any]) -> None:
        """Declare an expression for each type."""
        self.model.add_component(name, pyo.Expression(self.model.types, rule=lambda _, i: rule(i)))

    def variable(
        self,
        name: str,
        indices: list[int] | None = None,
        least: float | None = None,
        start: float = 0.0,
    ) -> Any:
        """Declare and return one variable, or one for each index."""
        index = [] if indices is None else [indices]
        self.model.add_component(name, pyo.Var(*index, bounds=(least, None), initialize=start))
        return self.model.component(name)

    def growing_variable(self, name: str) -> Any:
        """Return the variable of this name, which is not negative and takes any index."""
        if self.model.component(name) is None:
            self.model.add_component(name, pyo.Var(pyo.Any, dense=False, bounds=(0, None)))
        return self.model.component(name)

    def growing_constraint(self, name: str) -> Any:
        if self.model.component(name) is None:
            self.model.add_component(name, pyo.Constraint(pyo.Any))
        return self.model.component(name)

    def pinned_level(self, name: str, level: float, sign: int) -> Any:
        """Return a limit's level as a variable. Its pin is relaxed as `sign` x the level rises."""
        variable = self.model.limit[name]
        variable.value = level
        self.model.add_component(
            self.pin_name(name), pyo.Constraint(expr=sign * variable == sign * level)
        )
        return variable

    def pin_name(self, limit: str) -> str:
        # A tax has a variable named grant already.
        return "grant_limit" if limit == "grant" and self.tax_variables else limit

    def fix_incomes(self, income: Array) -> None:
        """Give the bundles these incomes. Under a tax, households' own choices do that."""
        if not self.tax_variables:
            rows = self.problem.bundles
            _, values = self.problem.variables.encode(income[rows], income[rows], rows)
            for variable, value in zip(self.variables[1], values.tolist(), strict=True):
                variable.fix(value)


def _declare_bundles(planner: Planner) -> None:
    """Declare each type's `consumption`, `income` and `utility`."""
    model, problem, economy = planner.model, planner.problem, planner.economy
    variables, rows, start = problem.variables, problem.bundles, problem.start
    model.types = pyo.RangeSet(0, economy.wages.size - 1)
    if problem.has_parameters:
        declare_parameters(model, economy)
    model.bundles = pyo.Set(initialize=rows.tolist())
    values = variables.encode(start.consumption[rows], start.income[rows], rows)
    for name, numbers, bounds in zip(variables.names, values, variables.bounds(start), strict=True):
        model.add_component(name, declared := pyo.Var(model.bundles, bounds=bounds))
        # Pyomo's `initialize` would check each index and value, which is several times as slow.
        for variable, number in zip(declared.values(), numbers.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
    for j in rows[economy.wages[rows] == 0].tolist():
        planner.bundles[j][1].fix(0)
    variables.declare_amounts(model, planner.bundles)
    model.utility = pyo.Expression(model.types, rule=lambda _, i: planner.utility(i))


def _declare_accounts(planner: Planner) -> None:
    model, accounts = planner.model, planner.accounts
    model.employment = pyo.Expression(model.types, rule=lambda _, i: accounts[i].employment)
    model.mean_utility = pyo.Expression(model.types, rule=lambda _, i: accounts[i].utility)
    model.revenue = pyo.Expression(
        model.types, rule=lambda _, i: accounts[i].earned - accounts[i].spent
    )
    model.limit = pyo.Var([limit.name for limit in planner.economy.features.limits])


def _declare_welfare(planner: Planner) -> None:
    economy = planner.economy
    if economy.welfare.maximin:
        total = _lowest_utility(planner)
    else:
        values = planner.account("utility", np.flatnonzero(economy.masses * economy.weights))
        if economy.welfare.expression:
            values = (
                (i, social_value(economy, i, planner.amounts(i), planner.accounts[i], PYOMO))
                for i, _ in values
            )
        total = planner.mean(values, economy.weights)
    planner.model.welfare = pyo.Objective(expr=total + welfare_offset(economy), sense=pyo.maximize)


def _lowest_utility(planner: Planner) -> Any:
    """Return a variable that stands below every utility, since their minimum has a kink."""
    model, problem, economy = planner.model, planner.problem, planner.economy
    rows = problem.mechanism.worst_off(problem)
    offsets = np.broadcast_to(economy.utility.offset - welfare_offset(economy), economy.wages.shape)
    lowest = {i: planner.accounts[i].lowest_utility + float(offsets[i]) for i in rows}
    if planner.tax_variables and len(rows) == 1:
        return lowest[rows[0]]
    name, curvature = "least_utility", 0.0
    if not economy.features:
        # In choice utility the constraints are linear.
        lowest = {i: planner.choice_utility(i, claiming=i) for i in problem.bundles.tolist()}
        name, curvature = "least_surplus", economy.preferences.outer_curvature
    start = min(map(pyo.value, lowest.values()))
    model.add_component(
        name, least := pyo.Var(initialize=start, bounds=(0 if curvature else None, None))
    )
    planner.constrain("worst_off", lowest, lambda i: least <= lowest[i])
    return centred_crra_expression(least, curvature)


def _declare_resources(planner: Planner) -> None:
    """Declare `resources`: output pays for consumption and spending."""
    economy = planner.economy
    counted = np.flatnonzero(economy.masses)
    spent = planner.mean(planner.account("spent", counted))
    if (earned := planner.output) is None:
        earned = planner.mean(planner.account("earned", counted))
    needed = planner.model.spending if planner.problem.has_parameters else spending(economy)
    exact = planner.problem.mechanism.spends_all
    planner.model.resources = pyo.Constraint(
        expr=spent - earned == -needed if exact else spent + needed <= earned
    )
