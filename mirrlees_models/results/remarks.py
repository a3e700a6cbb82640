"""Notes on results that are right, but would mislead if left bare."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mirrlees_models._support.tolerances import VIOLATION
from mirrlees_models._support.values import Array
from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.equilibrium.baseline import (
    BALANCED,
    baseline,
    destitute_share,
    money_per_unit,
    share_in_lower_jobs,
    spending,
)
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.schedule import Tax

# A note that starts with these words is also given as a `GridWarning`.
GRID_WARNING = "Part of this result comes from its grid:"
# The methods that find the optimum itself, and so depend most on the grid.
EXACT_METHODS = ("mirrlees", "fixed-point")
_VISIBLE_RATE = 0.005
# An amount that is this many times the highest income was probably typed in money.
_FAR_BEYOND = 10
_REASONS = {
    "utility": "No tax rates, wages or schedule are given. They rest on the economy's utility and "
    "wages, and the model no longer has the constraints that show them to be its own. Work out "
    "rates from the variables' values.",
    "welfare": "No welfare, gain or value of public funds is given, since the model's objective is "
    "not the economy's welfare. The objective's own value is shown.",
    "budget": "No spending, gain or value of public funds is given, since the model does not have "
    "the economy's budget.",
}


def why_no_gain(economy: Economy, *, by_planner: bool) -> tuple[str, ...]:
    """Say why a result has no gain, if its economy has a status quo."""
    if economy.status_quo is None:
        return ()
    before = baseline(economy)
    if share := destitute_share(economy):
        reason = (
            f"the present tax leaves the {share:.1%} of people who cannot work nothing to live on. "
            "Give it a grant for their other transfers, as calibrate does with --grant."
        )
    elif not math.isfinite(before.welfare()):
        reason = "the status quo leaves some type at minus infinity."
    elif by_planner and (share := share_in_lower_jobs(before)):
        reason = (
            f"under the present tax {share:.1%} of people take a lower-paid job than their own, "
            "which this problem rules out. Lower participation.hours, or leave hours free."
        )
    else:
        reason = "no rise or fall in everyone's present consumption gives this welfare."
    return (f"No gain is given, since {reason}",)


def on_the_gain(economy: Economy, gain_pct: float | None) -> tuple[str, ...]:
    """Say why the gain over the status quo is not a like-for-like one."""
    if economy.status_quo is None or gain_pct is None:
        return ()
    before = baseline(economy)
    notes, grid = [], economy.own_grid.types
    share = (before.revenue - spending(economy)) / before.output if before.output else 0.0
    if abs(share) >= BALANCED:
        side, bias = ("surplus", "raises") if share > 0 else ("deficit", "lowers")
        notes.append(
            f"The status quo runs a {side} of {abs(share):.2%} of output, which {bias} the gain."
        )
    if isinstance(grid, WageGrid) and grid.nonworker_share and grid.nonworker_wage:
        notes.append(
            "The gain depends on types.nonworker_wage, which stands in for having no income. "
            "Try other values before you quote it."
        )
    return tuple(notes)


def on_the_consumption_tax(rate: float) -> str:
    """Say which rates hold the consumption tax."""
    return (
        f"Marginal and average rates include the consumption tax of {100 * rate:g}%, and amounts "
        "are at prices before it. The income tax rate is the marginal rate without it."
    )


def on_smoothing(spread: float) -> str:
    """Say that the laws in a result are not the written ones."""
    return (
        f"People respond to each law smoothed by a spread of {spread:g}. That is an assumption, "
        "and law.smoothing changes it."
    )


def price_in_words(price: float | None) -> str:
    if price is None:
        return "no finite shadow price, since utility is infinitely steep at 0"
    return f"shadow price {price + 0.0:.4g}"


def on_the_features(parameters: Mapping[str, Any]) -> list[str]:
    """State each limit's shadow price and cost, and the gain from a tag."""
    notes = [
        f"limits.{name}: {price_in_words(entry['shadow_price'])}, welfare cost "
        f"{_in_words(entry['welfare_cost'], entry['welfare_cost_pct'])}."
        for name, entry in parameters.get("limits", {}).items()
        if "welfare_cost" in entry
    ]
    if tag := parameters.get("tagging"):
        gain = _in_words(tag["welfare_gain"], tag["welfare_gain_pct"])
        notes.append(f"tagging: welfare gain {gain}.")
    return notes


def _in_words(welfare: float | None, percent: float | None) -> str:
    amounts = [] if welfare is None else [f"{welfare:.4g}"]
    if percent is not None:
        amounts.append(f"{percent:.4g}% of consumption")
    return ", or ".join(amounts) or "unknown"


def on_alternating_rates(allocation: Allocation) -> list[str]:
    """Warn where a continuum's rates go up and down from one type to the next."""
    economy, largest = allocation.economy, 0.0
    for rows in economy.population.chains if economy.is_continuum else []:
        cells = rows[~economy.population.atoms[rows]]
        ranks = np.cumsum(economy.masses[cells]) / economy.masses[cells].sum()
        # Where the grid ends, rates are those of next to nobody.
        steps = np.diff(allocation.marginal_rate[cells[(ranks > 0.001) & (ranks < 0.9999)]])
        turns = np.where(
            steps[1:] * steps[:-1] < 0, np.minimum(abs(steps[1:]), abs(steps[:-1])), 0.0
        )
        largest = max(largest, np.minimum(turns[1:], turns[:-1]).max(initial=0.0))
    if largest < _VISIBLE_RATE:
        return []
    return [
        f"{GRID_WARNING} marginal rates alternate from type to type, by up to {100 * largest:.1f} "
        "points. Read them as averages over neighbouring types, or use more types."
    ]


def on_a_changed_model(economy: Economy, income: Array) -> tuple[str, ...]:
    """Point out a constraint that seems to have been written in money."""
    if money_per_unit(economy) <= _FAR_BEYOND:
        return ()
    if economy.masses @ income > _FAR_BEYOND * baseline(economy).output > 0:
        return (f"Incomes are far above the usual. {_in_own_units(economy)}",)
    return ()


def _in_own_units(economy: Economy) -> str:
    unit = f"{economy.units.currency}{money_per_unit(economy):,.0f}"
    return f"Give amounts in the economy's own units, in which 1 stands for {unit}."


def on_the_tax(economy: Economy, tax: Tax, income: Array) -> tuple[str, ...]:
    """Point out brackets that nobody reaches, a tax on no income, and amounts in a wrong unit."""
    top, notes = float(income[economy.masses > 0].max()), []
    if isinstance(tax, Brackets) and (empty := sum(start > top for start in tax.thresholds)):
        notes.append(f"Nobody's income reaches the top {'bracket' if empty == 1 else 'brackets'}.")
    if tax(0) > VIOLATION * (economy.masses @ income):
        floor = " limits.min_consumption holds only for this economy's types."
        notes.append(
            "The grant is negative, so someone with no income would owe tax."
            + (floor if economy.limits.min_consumption else "")
        )
    largest, unit = max(tax.breakpoints.max(initial=0), abs(float(tax(0)))), money_per_unit(economy)
    if unit > _FAR_BEYOND and largest > _FAR_BEYOND * top:
        notes.append(f"The tax has an amount of {largest:,.6g}. {_in_own_units(economy)}")
    return tuple(notes)


def why_withheld(replaced: Collection[str]) -> tuple[str, ...]:
    """Return a note for each part of the economy that the model has replaced."""
    return tuple(reason for part, reason in _REASONS.items() if part in replaced)
