"""The households' side of a Ramsey model: where each is held, and what keeps it there.

A household's choice is not a smooth function of the tax, so the model holds each one to a place
on the schedule. *Limits* keep the households at each end of a place from sliding out of it, and
*incentives* keep them from jumping elsewhere. Single crossing then holds those between.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.preferences import inverse_crra
from mirrlees_models.planner.forms import crra_expression
from mirrlees_models.planner.ramsey.families import Family
from mirrlees_models.planner.ramsey.forms import (
    BracketForm,
    HSVForm,
    Places,
    PolylogForm,
    form_of,
    start,
)
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

# A household must prefer its place by this share of consumption, so that rounding cannot move it.
_MARGIN = 1e-9
_MOST_CHECKED = 64


class Regime:
    """Rewrites a model's household constraints as places change."""

    def __init__(self, model: Any, economy: Economy, family: Family) -> None:
        self.model, self.economy, self.form = model, economy, form_of(model, family)
        self.workers = np.flatnonzero((economy.masses > 0) & (economy.wages > 0))
        self.places: Places = np.full(economy.wages.size, -1)
        self._floored = np.zeros(economy.wages.size, dtype=bool)
        self._guarded: set[tuple[int, str, float]] = set()

    def surplus(self, i: int, consumption: Any, income: Any) -> Any:
        """Return the expression for type i's surplus at a bundle."""
        preferences, wage = self.economy.preferences, float(self.economy.wages[i])
        worth, power = (
            crra_expression(consumption, preferences.inner_curvature),
            preferences.labor_power,
        )
        if wage == 0:
            return worth
        return worth - preferences.labor_weight / power * (income / wage) ** power

    def hold(self, tax: Tax, places: Places, consumption: Array, income: Array) -> bool:
        """Hold each household to a place, and start from this tax and allocation.

        Returns whether the user's own bounds and fixed values allow those places.
        """
        model, form = self.model, self.form
        self.release()
        form.write(tax)
        start(model.consumption.values(), consumption)
        start(model.income.values(), income)
        counted = self.economy.masses > 0
        # With quasi-linear utility, a lump-sum tax can make someone work just to pay it.
        floored = (consumption <= 1e-9 * income) & (places % 2 == 1)
        floored &= self.economy.preferences.risk_aversion == 0
        changed = ((places != self.places) | (floored != self._floored)) & counted
        self.places, self._floored = places.copy(), floored
        for i in np.flatnonzero(changed).tolist():
            self._place(i, int(places[i]))
        for i in np.flatnonzero(~counted).tolist():
            self._pin(model.income[i], income[i])
            self._pin(model.consumption[i], consumption[i])
        idle = np.flatnonzero((places == 0) & counted).tolist()
        allowed = [self._pin(model.income[i], 0.0) for i in idle]
        destitute = (
            idle if isinstance(form, HSVForm) else np.flatnonzero(floored & counted).tolist()
        )
        allowed += [self._pin(model.consumption[i], 0.0) for i in destitute]
        if isinstance(form, BracketForm) and (places[self.workers] == 0).any():
            # The first unit of work costs nothing, so only a rate of 100% deters it.
            allowed.append(self._pin(model.rates[0], 1.0))
        for guards in (model.limits, model.incentives, model.tangencies, self._guarded):
            guards.clear()
        return all(allowed)

    def release(self) -> None:
        """Free the variables that `hold` fixed."""
        while self.model._held:
            self.model._held.pop().unfix()

    def guard(self, tax: Tax, income: Array, depth: int = 0) -> None:
        """Keep each place's households in it, except for the last `depth` at each end."""
        workers = self.workers
        edges = np.flatnonzero(np.diff(self.places[workers], prepend=-1, append=-1)).tolist()
        jumps = self.jumps(self.places).tolist()
        for a, b in pairwise(edges):
            first, last = int(workers[min(a + depth, b - 1)]), int(workers[max(b - 1 - depth, a)])
            if isinstance(self.form, BracketForm) and (self.places[first] % 2 or depth < b - a):
                self._limit(first, last)
            if a - 1 in jumps:
                self.deter(first, tax, float(income[workers[a - 1]]))
            if b - 1 in jumps:
                self.deter(last, tax, float(income[workers[b]]))
        if isinstance(self.form, PolylogForm) and self.form.family.degree:
            self._guard_smooth(tax, income)

    def jumps(self, places: Places) -> Places:
        """Return where among `workers` the next one's place does not adjoin this one's."""
        return np.flatnonzero(np.diff(places[self.workers]) > isinstance(self.form, BracketForm))

    def deter(self, i: int, tax: Any, income: float) -> bool:
        """Keep type i from an income, or from its bracket. Returns whether that is new."""
        model, form = self.model, self.form
        if not isinstance(form, BracketForm):
            tried = [other for j, kind, other in self._guarded if (j, kind) == (i, "income")]
            if any(other / 2 < income < 2 * other for other in tried):
                return self._forbid_peak(i, tax, income)
            return self._forbid(i, income)
        k = int(np.searchsorted(tax.thresholds, income, side="right") - 1)
        if income == 0 or (k == 0 and model.rates[0].fixed and model.rates[0].value == 1):
            return self._forbid(i, 0.0)
        if self.places[i] in (2 * k, 2 * k + 1, 2 * k + 2) or (i, "bracket", k) in self._guarded:
            return False
        self._guarded.add((i, "bracket", k))
        self._forbid_bracket(i, tax, k)
        return True

    def _place(self, i: int, place: int) -> None:
        model, form = self.model, self.form
        consumption, income = model.consumption[i], model.income[i]
        left = form.consumption(place, income) if place else form.idle_consumption()
        if place or not isinstance(form, HSVForm):
            model.accounts[i] = consumption == left
        if place % 2:
            outlay = self._cost(i, consumption, income) + form.rate(place, income)
            model.choice[i] = outlay >= 1 if self._floored[i] else outlay == 1
        elif place:
            model.choice[i] = income == model.thresholds[place // 2]
        elif i in model.choice:
            del model.choice[i]

    def _cost(self, i: int, consumption: Any, income: Any) -> Any:
        """Return the consumption that makes up to type i for one more unit of income."""
        preferences, wage = self.economy.preferences, float(self.economy.wages[i])
        cost = preferences.labor_weight / wage * (income / wage) ** (1 / preferences.frisch)
        curvature = preferences.inner_curvature
        return cost * consumption**curvature if curvature else cost

    def _pin(self, variable: Any, value: float) -> bool:
        if variable.fixed:
            return variable.value == value
        variable.fix(float(value), skip_validation=True)
        self.model._held.append(variable)
        low, high = variable.bounds
        return (low is None or low <= value) and (high is None or value <= high)

    def _limit(self, first: int, last: int) -> None:
        model = self.model
        rates, thresholds = model.rates, model.thresholds
        k, inside = divmod(int(self.places[first]), 2)
        if inside:
            if k:
                model.limits[first, -1] = thresholds[k] <= model.income[first]
            if k + 1 in thresholds:
                model.limits[last, 1] = model.income[last] <= thresholds[k + 1]
        elif k:
            costs = [self._cost(i, model.consumption[i], model.income[i]) for i in (first, last)]
            model.limits[first, -1] = costs[0] + rates[k - 1] <= 1
            model.limits[last, 1] = costs[1] + rates[k] >= 1

    def _guard_smooth(self, tax: Tax, income: Array) -> None:
        """Keep some workers at a maximum, since their first-order condition has other roots."""
        model = self.model
        working = self.workers[(self.places[self.workers] > 0) & ~self._floored[self.workers]]
        for i in working[:: working.size // _MOST_CHECKED + 1].tolist():
            self._add(i, self._is_peak(i, model.consumption[i], model.income[i]))
        if working.size and -tax(0) > 0 and income[working[0]] > 1e-6 * -tax(0):
            self._forbid(int(working[0]), 0.0)

    def _is_peak(self, i: int, consumption: Any, income: Any) -> Any:
        """Return the second-order condition, at a bundle that meets the first-order one."""
        preferences, cost = self.economy.preferences, self._cost(i, consumption, income)
        growth = 1 / preferences.frisch
        if preferences.inner_curvature:
            growth += preferences.inner_curvature * cost * income / consumption
        return cost * growth + self.form.steepness(income) >= 0  # type: ignore[attr-defined]

    def _forbid_peak(self, i: int, tax: Tax, near: float) -> bool:
        """Keep type i from another local maximum, wherever that moves to."""
        peaks = [other for j, kind, other in self._guarded if (j, kind) == (i, "peak")]
        if any(other / 1.1 < near < 1.1 * other for other in peaks):
            return self._forbid(i, near)
        self._guarded.add((i, "peak", near))
        income, consumption = self._tangency(near), self._tangency(near - float(tax(near)))
        self._add(i, consumption == self.form.consumption(1, income))
        self._add(i, self._cost(i, consumption, income) + self.form.rate(1, income) == 1)
        self._add(i, self._is_peak(i, consumption, income))
        self._add(i, self.surplus(i, consumption, income) <= self._own(i))
        return True

    def _own(self, i: int) -> Any:
        consumption = self.model.consumption[i]
        scale = max(consumption.value, 1e-4 * self.form.family.incomes.mean)
        margin = _MARGIN * scale ** (1 - self.economy.preferences.inner_curvature)
        return self.surplus(i, consumption, self.model.income[i]) - margin

    def _add(self, i: int, relation: Any) -> None:
        self.model.incentives[i, len(self.model.incentives)] = relation

    def _forbid(self, i: int, income: float) -> bool:
        if (i, "income", income) in self._guarded or (income == 0 and self.places[i] == 0):
            return False
        self._guarded.add((i, "income", income))
        # Utility may have no value at the rival's consumption, so a variable bounds it above.
        left = self.form.consumption(1, income) if income else self.form.idle_consumption()
        bound = self._tangency(self._indifferent(i, income))
        self._add(i, left <= bound)
        self._add(i, self.surplus(i, bound, income) <= self._own(i))
        return True

    def _forbid_bracket(self, i: int, tax: Any, k: int) -> None:
        """Keep a whole bracket beneath some tangent to type i's indifference curve."""
        model, thresholds = self.model, tax.thresholds
        own = max(model.income[i].value, 1e-3 * thresholds[1])
        top = thresholds[k + 1] if k + 1 < thresholds.size else 10 * max(thresholds[k], own)
        trials = np.geomspace(thresholds[k] or 1e-4 * top, top, 400)
        values = self.economy.preferences.surplus(
            trials - tax(trials), trials, self.economy.wages[i]
        )
        nearest = float(trials[values.argmax()])
        income, consumption = self._tangency(nearest), self._tangency(self._indifferent(i, nearest))
        slope = self._cost(i, consumption, income)
        self._add(i, self.surplus(i, consumption, income) <= self._own(i))
        for end in (k, k + 1):
            if end in model.thresholds:
                self._add(
                    i, model.corners[end] <= consumption + slope * (model.thresholds[end] - income)
                )
            else:
                self._add(i, slope + model.rates[k] >= 1)

    def _indifferent(self, i: int, income: float) -> float:
        """Return the consumption at which type i would be content with another income."""
        preferences, wage = self.economy.preferences, self.economy.wages[i]
        consumption = self.model.consumption[i].value
        own = preferences.surplus(consumption, self.model.income[i].value, wage)
        needed = inverse_crra(
            own + preferences.disutility(income, wage), preferences.inner_curvature
        )
        return float(np.clip(needed, 1e-6 * consumption, 1e3 * max(consumption, income)))

    def _tangency(self, value: float) -> Any:
        variable = self.model.tangencies[len(self.model.tangencies)]
        variable.set_value(value, skip_validation=True)
        return variable
