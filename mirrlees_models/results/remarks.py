"""Notes on results that are right, but would mislead if left bare."""

import math

from mirrlees_models.economy.allocation import Allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import baseline, money_per_unit, spending
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array

# A smaller share of output moves no gain by a visible amount.
_BALANCED = 1e-4
# An amount that is this many times the highest income was probably typed in money.
_FAR_BEYOND = 10


def on_the_gain(economy: Economy, gain_pct: float | None) -> tuple[str, ...]:
    """Say why the gain over the status quo is missing, or is not a like-for-like one."""
    if economy.status_quo is None:
        return ()
    present = baseline(economy)
    before = Allocation(economy.own_grid, present.consumption, present.income, present.grants)
    if gain_pct is None and not math.isfinite(before.welfare()):
        return ("No gain is given, since the status quo leaves some type at minus infinity.",)
    share = (before.revenue - spending(economy)) / present.output if present.output else 0.0
    if gain_pct is None or abs(share) < _BALANCED:
        return ()
    side, bias = ("surplus", "raises") if share > 0 else ("deficit", "lowers")
    return (f"The status quo runs a {side} of {abs(share):.2%} of output, which {bias} the gain.",)


def on_the_tax(economy: Economy, tax: Tax, income: Array) -> tuple[str, ...]:
    """Point out brackets that nobody reaches, and amounts that seem to be in the wrong unit."""
    top, notes = float(income[economy.masses > 0].max()), []
    if isinstance(tax, Brackets) and (empty := sum(start > top for start in tax.thresholds)):
        notes.append(f"Nobody's income reaches the top {'bracket' if empty == 1 else 'brackets'}.")
    largest, unit = max(tax.breakpoints.max(initial=0), abs(float(tax(0)))), money_per_unit(economy)
    if unit > _FAR_BEYOND and largest > _FAR_BEYOND * top:
        notes.append(
            f"The tax has an amount of {largest:,.6g}. Give amounts in the economy's own units, "
            f"in which 1 stands for {economy.units.currency}{unit:,.0f}."
        )
    return tuple(notes)
