"""The revenue that a rate raises: the Laffer curve."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mirrlees_models._support.values import array, whole_number
from mirrlees_models.economy.economy import Economy, require_supported
from mirrlees_models.equilibrium.baseline import in_own_units
from mirrlees_models.equilibrium.best_response import Taxes, check_taxes
from mirrlees_models.equilibrium.hsv import NoEquilibrium
from mirrlees_models.equilibrium.market import equilibrium
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax, check_tax, fraction, with_part

if TYPE_CHECKING:
    import pandas as pd


def revenue_curve(
    economy: Economy,
    tax: Taxes | Callable[[float], Taxes] | None = None,
    *,
    rates: ArrayLike | None = None,
    bracket: int | None = None,
) -> "pd.DataFrame":
    """Return revenue, output and welfare as one rate varies and the rest of the tax stays.

    Parameters
    ----------
    tax
        A schedule, or a function from a rate to one. By default a flat tax with no grant. The
        rate that varies is a bracket's if the schedule has brackets, or else its linear part's,
        or else that of a flat tax that is added to it. With a tax for each group, that rate
        takes the same value in all of them.
    rates
        By default 0, 0.01, ..., 0.99.
    bracket
        The bracket whose rate varies, counted from 0. By default the top one.

    Returns
    -------
    DataFrame
        The columns rate, revenue, output and welfare. Revenue is net of transfers. A rate at
        which someone cannot consume, or no wages clear the market, has NaN.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> economy = mm.Economy(types=mm.load("two-types").types, preferences=mm.GHH(frisch=1))
    >>> curve = revenue_curve(economy)
    >>> float(curve["rate"][curve["revenue"].idxmax()])
    0.5
    """
    import pandas as pd

    require_supported(economy)
    at_rate = _varied(Linear() if tax is None else in_own_units(economy, tax), bracket)
    points = np.arange(100) / 100 if rates is None else array("rates", rates)
    rows: list[tuple[Any, ...]] = []
    refusals = []
    for i, rate in enumerate(points.tolist()):
        schedule = in_own_units(economy, at_rate(fraction(f"rates[{i}]", rate)))
        check_taxes(economy, schedule)
        try:
            found = equilibrium(economy, economy.effective_tax(schedule))
        except NoEquilibrium as refusal:
            refusals.append(refusal)
            rows.append((rate, np.nan, np.nan, np.nan))
            continue
        rows.append((rate, found.revenue, found.output, found.welfare()))
    if len(refusals) == points.size:
        raise refusals[0]
    return pd.DataFrame(rows, columns=["rate", "revenue", "output", "welfare"])


def _varied(tax: Any, bracket: int | None) -> Callable[[float], Any]:
    if isinstance(tax, Mapping):
        each = {name: _varied(own, bracket) for name, own in tax.items()}
        return lambda rate: {name: at_rate(rate) for name, at_rate in each.items()}
    if not callable(tax):
        check_tax(tax)
    parts = tax.parts if isinstance(tax, Tax) else ()
    table = next((part for part in parts if isinstance(part, Brackets)), None)
    if table is None and bracket is not None:
        raise InvalidEconomy(f"bracket is {bracket}, but this tax has no brackets. Leave it out.")
    if not isinstance(tax, Tax):
        return tax
    if table is not None:
        top = table.rates.size - 1
        index = (
            top if bracket is None else whole_number("bracket", bracket, at_least=0, at_most=top)
        )
        chosen = np.arange(top + 1) == index
        return lambda rate: with_part(
            tax, table, replace(table, rates=np.where(chosen, rate, table.rates))
        )
    flat = next((part for part in parts if isinstance(part, Linear)), None)
    if flat is None:
        return lambda rate: tax + Linear(rate=rate)
    return lambda rate: with_part(tax, flat, replace(flat, rate=rate))
