"""From a user's incomes to an economy."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from mirrlees_models.calibration.abilities import wage_curve, wage_grid
from mirrlees_models.calibration.columns import Columns, after_tax_hint
from mirrlees_models.calibration.curves import MASSES, Curve
from mirrlees_models.calibration.earners import earners_curve
from mirrlees_models.calibration.present_tax import inferred_tax
from mirrlees_models.calibration.reading import read_incomes
from mirrlees_models.calibration.result import Calibration
from mirrlees_models.calibration.sources import open_table
from mirrlees_models.calibration.summary import data_figures, data_points
from mirrlees_models.calibration.tax_tables import read_tax_file
from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.preferences import Preferences, Separable
from mirrlees_models.equilibrium.baseline import baseline
from mirrlees_models.equilibrium.budget import close_budget, lacks_level
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax, check_tax
from mirrlees_models.values import Array, array, at_most_one, choice, flag, number, shown


def calibrate(
    data: Any,
    *,
    income_column: str | int | None = None,
    weight_column: str | int | None = None,
    percentile_column: str | int | None = None,
    after_tax_column: str | int | None = None,
    tax_column: str | int | None = None,
    sheet: str | int | None = None,
    rows: str | tuple[int, int] | None = None,
    where: Mapping[str, Any] | None = None,
    year: int | str | None = None,
    layout: str | None = None,
    values: str | None = None,
    decimal: str | None = None,
    missing: float | Iterable[float] | None = None,
    tax: Tax | PathLike | None = None,
    tax_year: int | str | None = None,
    filing_status: str | None = None,
    tax_sheet: str | int | None = None,
    tax_rows: str | tuple[int, int] | None = None,
    tax_decimal: str | None = None,
    preferences: Preferences | None = None,
    spending_share: float | None = None,
    top_code: float | None = None,
    pareto_index: float | None = None,
    nonworkers: bool = True,
    types: int | None = None,
    currency: str = "",
) -> Calibration:
    """Find the economy whose households choose the incomes in the data under the present tax.

    Parameters
    ----------
    data
        A DataFrame, or the path of a CSV, TSV, gzip, Excel, Stata or Parquet file. It holds
        microdata, a percentile table, or income brackets with counts.
    income_column, weight_column, percentile_column
        A heading, a letter or a number from 1. By default the headings decide. A bracket table's
        weights are its counts, and "none" asks for no weights.
    after_tax_column, tax_column
        Infer the present tax from incomes after tax, or from taxes paid.
    sheet, rows, where, year
        A sheet's name or number, the file's rows as "11-29", and the values that rows must have.
    layout, values, decimal
        For a file that leaves them open: "microdata", "percentiles" or "brackets"; a percentile
        table's "thresholds", "means" or "shares"; and "." or ",".
    missing
        Incomes in microdata that are codes for no answer.
    tax
        The present tax, or a file of brackets, which `tax_year`, `filing_status`, `tax_sheet`,
        `tax_rows` and `tax_decimal` pick from.
    preferences
        By default ``Separable()``: log utility, with a Frisch elasticity of 0.5.
    spending_share
        Of output. The tax's grant, or an HSV level, then closes the budget. By default spending
        is what the tax raises.
    top_code, pareto_index
        The income at which the data are capped, and the index of their tail, if known.
    nonworkers
        Keep those with no positive income, as people who cannot work.
    types
        By default, enough for the grid to move rates by about a quarter of a point.

    Examples
    --------
    >>> import pandas as pd
    >>> import mirrlees_models as mm
    >>> table = pd.DataFrame({"percentile": [10, 50, 90, 99], "threshold": [9, 30, 80, 250]})
    >>> calibrate(table, tax=mm.HSV(progressivity=0.181)).data["median"]
    30.0
    """
    at_most_one("calibrate", tax=tax, after_tax_column=after_tax_column, tax_column=tax_column)
    preferences = Separable() if preferences is None else preferences
    if not isinstance(preferences, Preferences):
        raise InvalidEconomy(
            f"preferences is {shown(preferences)}. Give Separable(...) or GHH(...)."
        )
    if not isinstance(where, Mapping | None):
        raise InvalidEconomy(f'where is {shown(where)}. Give a dict, such as {{"country": "US"}}.')
    for name, mark in (("decimal", decimal), ("tax_decimal", tax_decimal)):
        if mark not in (None, ".", ","):
            raise InvalidEconomy(f"{name} is {shown(mark)}. Give a point or a comma.")
    top_code = None if top_code is None else number("top_code", top_code, above=0)
    pareto_index = None if pareto_index is None else number("pareto_index", pareto_index, above=1)
    government = Government(spending_share=spending_share)
    picks = {"year": tax_year, "filing_status": filing_status, "sheet": tax_sheet}
    present, tax_notes = _given_tax(tax, picks | {"rows": tax_rows, "decimal": tax_decimal})
    codes = () if missing is None else tuple(array("missing", np.ravel(missing)))  # type: ignore[arg-type]
    kind = values and choice("values", values, ["thresholds", "means", "shares"])
    named = income_column, weight_column, after_tax_column, tax_column, percentile_column

    table = open_table(data, sheet=sheet, decimal=decimal).selected(rows, where or {}, year)
    incomes = read_incomes(table, Columns(*named, values=kind, missing=codes), layout)
    notes = table.notes
    kinks = np.empty(0) if present is None or lacks_level(present) else present.breakpoints
    curve, idle_share = earners_curve(incomes, kinks, top_code, pareto_index, notes)
    notes += tax_notes
    if incomes.after_tax is not None:
        present = inferred_tax(incomes, notes)
    elif present is None:
        warnings.warn(
            "No present tax was given, so none is assumed. Give --tax, --progressivity or "
            f"--after-tax-column{after_tax_hint(table, incomes.column)}.",
            stacklevel=2,
        )
    kept_share = idle_share if flag("nonworkers", nonworkers) else 0.0
    faced = _faced(present, curve, kept_share, spending_share)
    wages = wage_curve(curve, preferences, faced, notes)
    grid = wage_grid(wages, preferences, curve.pareto_index, types)
    if idle_share:
        grid = _with_nonworkers(grid, idle_share, nonworkers, faced if present else None, notes)
    if present is not None and not lacks_level(present):
        present = faced
    economy = Economy(
        types=grid,
        preferences=preferences,
        government=government,
        status_quo=present,
        units=Units(currency=currency),
    )
    figures, estimated = data_figures(incomes, curve)
    ranks, points = data_points(incomes, curve)
    if idle_share and not nonworkers:
        ranks = (ranks - idle_share) / (1 - idle_share)
    found = Calibration(
        economy=_balanced(economy),
        data={"layout": incomes.layout, "rows": incomes.rows, "count": incomes.count, **figures},
        estimated=tuple(estimated),
        notes=tuple(notes),
        source=table.name,
        points=(ranks, points),
        tail_percentile=100 * (kept_share + (1 - kept_share) * float(expit(curve.tail))),
    )
    _warn_of_misfits(found, kinks, whole=top_code is None and kept_share == idle_share)
    return found


def _warn_of_misfits(found: Calibration, kinks: Array, *, whole: bool) -> None:
    """Catch a table that was misread. `whole` is whether the economy should have its mean."""
    mean, fitted, kinks = found.data["mean"], found.fit["mean"], kinks[kinks > 0]
    if whole and not 0.8 < fitted / mean < 1.25:
        warnings.warn(
            f"The economy's mean income is {fitted:,.6g}, and the data's is {mean:,.6g}. Check "
            f"that the rows are {found.data['layout']}. If so, give --pareto-index for the tail.",
            stacklevel=3,
        )
    if kinks.size and (kinks.max() < mean / 100 or kinks.min() > 30 * mean):
        warnings.warn(
            f"The tax's thresholds run from {kinks.min():,.6g} to {kinks.max():,.6g}, and the mean "
            f"income is {mean:,.6g}. Check that both are in one unit.",
            stacklevel=3,
        )


def _given_tax(tax: Any, picks: dict[str, Any]) -> tuple[Tax | None, list[str]]:
    if isinstance(tax, str) or hasattr(tax, "__fspath__") or hasattr(tax, "columns"):
        return read_tax_file(tax, **picks)
    if any(pick is not None for pick in picks.values()):
        raise InvalidEconomy(
            "A tax year, filing status, sheet or rows need a file. Give --tax FILE."
        )
    if tax is not None:
        check_tax(tax)
    return tax, []


def _faced(tax: Tax | None, curve: Curve, idle_share: float, spending_share: float | None) -> Tax:
    """Return the tax that households face, with the budget closed at the incomes in the data."""
    if tax is None:
        return Linear()
    if spending_share is None and not lacks_level(tax):
        return tax
    income = np.exp((curve.logs[1:] + curve.logs[:-1]) / 2)
    masses = (1 - idle_share) * MASSES
    spending = (spending_share or 0.0) * (masses @ income)
    if not lacks_level(tax):
        return _with_more_grant(tax, masses @ tax(income) + idle_share * tax(0) - spending)
    if not isinstance(tax, HSV):
        raise InvalidEconomy("The present tax adds an HSV tax with no level to others. Give one.")
    level = (masses @ income - spending) / (masses @ income ** (1 - tax.progressivity))
    return replace(tax, level=level)


def _with_more_grant(tax: Tax, amount: float) -> Tax:
    if hasattr(tax, "grant"):
        return replace(tax, grant=tax.grant + float(amount))  # type: ignore[type-var]
    return tax + Linear(grant=float(amount))


def _with_nonworkers(
    grid: WageGrid, share: float, wanted: bool, tax: Tax | None, notes: list[str]
) -> WageGrid:
    start = f"Those with no positive income, {share:.2%} of people,"
    if not wanted:
        notes.append(f"{start} were left out of the economy.")
        return grid
    if tax is None or tax(0) < 0:
        notes.append(f"{start} became a type that cannot work.")
        return replace(grid, nonworker_share=float(f"{share:.8g}"))
    notes.append(
        f"{start} got half the lowest wage, since the present tax gives them nothing. Gains over "
        "the status quo depend on that choice."
    )
    wage = float(f"{grid.wages[0] / 2:.6g}")
    return replace(grid, nonworker_share=float(f"{share:.8g}"), nonworker_wage=wage)


def _balanced(economy: Economy) -> Economy:
    """Return the economy with its present budget closed on its own grid."""
    tax, share = economy.status_quo, economy.government.spending_share
    if tax is None or lacks_level(tax):
        return economy
    if share is None:
        present = baseline(economy)
        consumed = float(economy.masses @ present.consumption)
        return replace(economy, government=Government(spending_share=1 - consumed / present.output))
    return replace(economy, status_quo=close_budget(economy, tax, "grant", 0.0, share))
