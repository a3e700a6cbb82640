"""An income tax and a tax on consumption, as one schedule on income.

At the rate t on the price before tax, people keep k = 1 / (1 + t) of their net income. So the two
together take k T(y) + (1 - k) y.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.benefit import Benefit
from mirrlees_models.taxes.brackets import Brackets, SlidingBrackets
from mirrlees_models.taxes.decentralised import Decentralised
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.taxes.schedule import Tax, like, total
from mirrlees_models.taxes.tabulated import Tabulated


def with_consumption_tax(tax: Tax, rate: float) -> Tax:
    """Return the combined schedule. Its parts are of the same kinds as the tax's own."""
    kept = 1 / (1 + rate)
    parts = [like(part, _alone(part, kept)) for part in tax.parts]
    # Each part now holds the tax on consuming all income, and their sum must hold it once.
    extra = (len(parts) - 1) * (1 - kept)
    return _less_flat_rate(total(parts), extra) if extra else parts[0]


def _alone(tax: Tax, kept: float) -> Tax:
    def combined(rate: Any) -> Any:
        return 1 - kept * (1 - rate)

    match tax:
        case Linear():
            return replace(tax, rate=combined(tax.rate), grant=kept * tax.grant)
        case Brackets() | Interpolated():
            return replace(tax, rates=combined(tax.rates), grant=kept * tax.grant)
        case SlidingBrackets():
            rates = {"rates": combined(tax.rates), "end_rates": combined(tax.end_rates)}
            return replace(tax, **rates, grant=kept * tax.grant)
        case Polylog():
            coefficients = [combined(tax.coefficients[0]), *kept * tax.coefficients[1:]]
            return replace(tax, coefficients=np.array(coefficients), grant=kept * tax.grant)
        case HSV():
            return replace(tax, level=tax.level and kept * tax.level)
        case Tabulated():
            return replace(tax, taxes=kept * tax.taxes + (1 - kept) * tax.incomes)
        case Decentralised():
            return replace(tax, consumption=kept * tax.consumption, top_rate=combined(tax.top_rate))
        case Benefit():
            phase_out = tax.phase_out and kept * tax.phase_out
            smaller = replace(tax, amount=kept * tax.amount, phase_out=phase_out)
            return smaller + Linear(rate=1 - kept)
    raise InvalidEconomy(
        f"A {type(tax).__name__} cannot take a consumption tax. Give it through tax_from_function."
    )


def _less_flat_rate(tax: Tax, rate: float) -> Tax:
    """Return a tax whose flat parts are merged into one, with that much less of a rate."""
    flat: list[Any] = []
    rest: list[Tax] = []
    for part in tax.parts:
        # A grant in another year's dollars cannot be added to one in the economy's units.
        is_flat = isinstance(part, Linear) and not (part._dollars and part.grant)
        (flat if is_flat else rest).append(part)
    rate = round(sum(part.rate for part in flat) - rate, 15) + 0.0
    grant = sum(part.grant for part in flat)
    return total([*rest, Linear(rate=rate, grant=grant)] if rate or grant or not rest else rest)
