"""The households' side of a Ramsey model.

A household's choice is not a smooth function of the tax, since it can jump between distant
incomes. So the model assigns each household to one segment of the schedule, and requires its
first-order condition there. `family` numbers the segments.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models.planner.model import Planner
from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.family import Family, Segments, start


def budget_line(planner: Planner, i: int, segment: int) -> Any:
    """Return the condition that type i consumes its income less its tax."""
    tax, (consumption, income) = tax_of(planner, i), planner.bundle(i)
    if not planner.economy.masses[i] or (not segment and not tax.pays_a_grant):
        return pyo.Constraint.Skip
    return consumption == (tax.consumption(segment, income) if segment else tax.idle_consumption())


def household_choice(planner: Planner, i: int, segment: int, *, destitute: bool = False) -> Any:
    """Return the condition that type i earns what it likes best on its segment."""
    tax, income = tax_of(planner, i), planner.model.income[i]
    if not (segment and planner.economy.masses[i]) or planner.economy.population.hours:
        return pyo.Constraint.Skip
    if segment % 2 == 0:
        return income == tax.model.thresholds[segment // 2]
    outlay = planner.mrs(i) + tax.rate(segment, income)
    # With quasi-linear utility, a lump-sum tax can make someone work just to pay it.
    return outlay >= 1 if destitute else outlay == 1


def tax_of(planner: Planner, i: int) -> Any:
    return planner.tax_variables[planner.economy.population.groups[i]]


def segments_of(planner: Planner, point: Candidate) -> Segments:
    """Return the segment that each type chooses under a candidate's taxes."""
    economy, found = planner.economy, np.zeros(planner.economy.wages.size, np.int64)
    income, hours = point.allocation.income, economy.population.hours
    if hours:
        income = np.where(income > 0, hours * economy.wages, 0.0)
    elif not economy.utility.is_common:
        income = np.where(income < 1e-9 * point.allocation.output, 0.0, income)
    groups = zip(
        economy.population.members, planner.tax_variables, point.taxes.values(), strict=True
    )
    for rows, variables, tax in groups:
        found[rows] = variables.segments(tax, income[rows]) | (bool(hours) & (income[rows] > 0))
    return found


class HouseholdConstraints:
    """Rewrites a model's household constraints as segments change.

    Attributes
    ----------
    workers
        The types that can work, one group and set of traits after another, each in wage order.
    linked
        Whether each of those, and the next, differ only in the wage.
    held
        The variables that are fixed for the present segments, and not by a user.
    """

    def __init__(self, planner: Planner, segments: Segments) -> None:
        self.planner, self.model, self.economy = planner, planner.model, planner.economy
        economy = self.economy
        chains = [rows[economy.wages[rows] > 0] for rows in economy.population.chains]
        self.workers = np.concatenate(chains)
        self.linked = np.diff(economy.population.kinds[self.workers]) == 0
        self.segments, self.destitute = segments, np.zeros(segments.size, dtype=bool)
        self.held: list[Any] = []
        self.family: Family = planner.tax_variables[0]

    def assign_segments(self, point: Candidate, segments: Segments) -> bool:
        """Put each household on a segment, and start from a candidate.

        Returns whether the user's own bounds and fixed values allow those segments.
        """
        model, planner, economy = self.model, self.planner, self.economy
        consumption, income = point.allocation.consumption, point.allocation.income
        self.release()
        self.start_from(point)
        counted, hours = economy.masses > 0, economy.population.hours
        destitute = (consumption <= 1e-9 * income) & (segments % 2 == 1)
        destitute &= economy.preferences.risk_aversion == 0 and not hours
        idle = (segments == 0) & counted
        pays = np.array([tax.pays_a_grant for tax in planner.tax_variables])
        unpaid = idle & ~pays[economy.population.groups]
        changed = ((segments != self.segments) | (destitute != self.destitute) | unpaid) & counted
        self.segments, self.destitute = segments.copy(), destitute
        for i in np.flatnonzero(changed).tolist():
            _replace(model.accounts, i, budget_line(planner, i, int(segments[i])))
            _replace(
                model.choice,
                i,
                household_choice(planner, i, int(segments[i]), destitute=destitute[i]),
            )
        for i in np.flatnonzero(~counted).tolist():
            self._pin(model.income[i], income[i])
            self._pin(model.consumption[i], consumption[i])
        known = np.flatnonzero(counted if hours else idle).tolist()
        allowed = [
            self._pin(model.income[i], 0.0 if idle[i] else hours * economy.wages[i]) for i in known
        ]
        with_nothing = unpaid | (destitute & counted)
        allowed += [
            self._pin(model.consumption[i], 0.0) for i in np.flatnonzero(with_nothing).tolist()
        ]
        if self.family.has_kinks and not hours:
            # Where the first unit of work costs nothing, only a rate of 100% deters it.
            rows = self.workers[idle[self.workers]]
            for i in rows[economy.utility.mrs(rows, consumption[rows], 0.0) == 0].tolist():
                allowed.append(self._pin(tax_of(planner, i).model.rates[0], 1.0))
        return all(allowed)

    def start_from(self, point: Candidate) -> None:
        """Give the variables that are not fixed a candidate's values."""
        for variables, tax in zip(self.planner.tax_variables, point.taxes.values(), strict=True):
            variables.write(tax)
        start(self.model.consumption.values(), point.allocation.consumption)
        start(self.model.income.values(), point.allocation.income)
        for variables in self.planner.tax_variables:
            variables.start_limits()
        if (least := self.model.component("least_utility")) is not None:
            start([least], [point.allocation.centred_welfare])

    def read_taxes(self) -> dict[str, Any]:
        taxes = (variables.read() for variables in self.planner.tax_variables)
        return dict(zip(self.economy.population.group_names, taxes, strict=True))

    def release(self) -> None:
        """Free the variables that `assign_segments` fixed."""
        while self.held:
            self.held.pop().unfix()

    def _pin(self, variable: Any, value: float) -> bool:
        if variable.fixed:
            return variable.value == value
        variable.fix(float(value), skip_validation=True)
        self.held.append(variable)
        low, high = variable.bounds
        return (low is None or low <= value) and (high is None or value <= high)


def _replace(constraint: Any, i: int, relation: Any) -> None:
    if relation is not pyo.Constraint.Skip:
        constraint[i] = relation
    elif i in constraint:
        del constraint[i]
