"""From a user's incomes to an economy."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from mirrlees_models.calibration import eurostat
from mirrlees_models.calibration.budget import tax_faced, with_closed_budget
from mirrlees_models.calibration.columns import Columns, after_tax_hint
from mirrlees_models.calibration.curves import smoothed
from mirrlees_models.calibration.earners import earners_curve
from mirrlees_models.calibration.fit_checks import check_mean, check_tax_unit
from mirrlees_models.calibration.incomes import Sample
from mirrlees_models.calibration.layouts import read_incomes
from mirrlees_models.calibration.matching import matched
from mirrlees_models.calibration.present_tax import inferred_tax
from mirrlees_models.calibration.result import Calibration
from mirrlees_models.calibration.summary import data_figures, data_points, mean_of_earners
from mirrlees_models.calibration.tax_tables import read_tax_file
from mirrlees_models.calibration.wages import wage_curve, wage_grid
from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.preferences import Preferences, Separable
from mirrlees_models.equilibrium.budget import lacks_level
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike
from mirrlees_models.tabular.selection import selected
from mirrlees_models.tabular.sources import open_table
from mirrlees_models.taxes.schedule import Tax, check_tax
from mirrlees_models.values import array, at_most_one, choice, flag, number, shown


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
    logs: bool | None = None,
    drop_negative_weights: bool = False,
    tax: Tax | PathLike | None = None,
    tax_year: int | str | None = None,
    filing_status: str | None = None,
    tax_sheet: str | int | None = None,
    tax_rows: str | tuple[int, int] | None = None,
    tax_where: Mapping[str, Any] | None = None,
    tax_decimal: str | None = None,
    preferences: Preferences | None = None,
    spending_share: float | None = None,
    top_code: float | None = None,
    pareto_index: float | None = None,
    nonworkers: bool = True,
    types: int | None = None,
    currency: str = "",
    accept_fit: bool = False,
) -> Calibration:
    """Find the economy whose households choose the incomes in the data under the present tax.

    Parameters
    ----------
    data
        A DataFrame, or the path of a CSV, TSV, gzip, Excel, Stata, SPSS, SAS or Parquet file.
        It holds microdata, a percentile table, or income brackets with counts.
    income_column, weight_column, percentile_column
        A heading, a letter or a number from 1. By default the headings decide. A bracket table's
        weights are its counts, and "none" asks for no weights.
    after_tax_column, tax_column
        Infer the present tax from incomes after tax, or from taxes paid.
    sheet, rows, where, year
        A sheet's name or number, the file's rows as "11-29", and the values that rows must have.
    layout, values, decimal
        For a file that leaves them open: "microdata", "percentiles", "brackets" or "cumulative";
        a percentile table's "thresholds", "means" or "shares"; and "." or ",".
    missing
        Incomes in microdata that are codes for no answer.
    logs
        Whether microdata give the logarithms of incomes. It is needed only if they seem to.
    drop_negative_weights
        Leave out the rows of microdata whose weight is negative, which are otherwise an error.
    tax
        The present tax, or a file of brackets, which `tax_year`, `filing_status`, `tax_sheet`,
        `tax_rows`, `tax_where` and `tax_decimal` pick from.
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
    accept_fit
        Return the economy even if its mean income is more than a quarter from the data's.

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
    for name, conditions in (("where", where), ("tax_where", tax_where)):
        if not isinstance(conditions, Mapping | None):
            raise InvalidEconomy(
                f'{name} is {shown(conditions)}. Give a dict, such as {{"country": "US"}}.'
            )
    accept_fit = flag("accept_fit", accept_fit)
    for name, mark in (("decimal", decimal), ("tax_decimal", tax_decimal)):
        if mark not in (None, ".", ","):
            raise InvalidEconomy(f"{name} is {shown(mark)}. Give a point or a comma.")
    top_code = None if top_code is None else number("top_code", top_code, above=0)
    pareto_index = None if pareto_index is None else number("pareto_index", pareto_index, above=1)
    government = Government(spending_share=spending_share)
    picks: dict[str, Any] = {"year": tax_year, "filing_status": filing_status, "sheet": tax_sheet}
    picks |= {"rows": tax_rows, "where": tax_where or None, "decimal": tax_decimal}
    present, tax_notes = _given_tax(tax, picks)
    codes = () if missing is None else tuple(array("missing", np.ravel(missing)))  # type: ignore[arg-type]
    kind = values and choice("values", values, ["thresholds", "means", "shares"])
    named = income_column, weight_column, after_tax_column, tax_column, percentile_column
    columns = Columns(
        *named,
        values=kind,
        missing=codes,
        layout=layout,
        logs=None if logs is None else flag("logs", logs),
        drop_negative_weights=flag("drop_negative_weights", drop_negative_weights),
    )

    table = eurostat.in_long_form(open_table(data, sheet=sheet, decimal=decimal))
    table = selected(table, rows, where or {}, year)
    incomes = read_incomes(table, columns)
    if logs and not isinstance(incomes, Sample):
        raise InvalidEconomy(
            f"--logs is for microdata, and {table.name} holds {incomes.layout}. Leave it out."
        )
    guesses = list(dict.fromkeys(table.warnings))
    for guess in guesses:
        warnings.warn(guess, stacklevel=2)
    notes = table.notes + guesses
    kinks = np.empty(0) if present is None or lacks_level(present) else present.breakpoints
    earners = earners_curve(incomes, kinks, top_code, pareto_index, notes)
    curve, nonworker_share, top_code = earners
    notes += tax_notes
    if incomes.after_tax is not None:
        present = inferred_tax(incomes, notes)
    elif present is None:
        warnings.warn(
            "No present tax was given, so none is assumed. Give --tax, --progressivity or "
            f"--after-tax-column{after_tax_hint(table, incomes.column)}.",
            stacklevel=2,
        )
    kept_share = nonworker_share if flag("nonworkers", nonworkers) else 0.0
    faced = tax_faced(present, curve, kept_share, spending_share)
    rough = wage_curve(curve, preferences, faced, notes)
    wages = smoothed(rough)
    if isinstance(incomes, Sample):
        fixed_tail = top_code is not None or pareto_index is not None
        wages = matched(wages, rough, earners, incomes, fixed_tail=fixed_tail, notes=notes)
    grid = wage_grid(wages, preferences, curve.pareto_index, types)
    if nonworker_share:
        grid = _with_nonworkers(
            grid, nonworker_share, nonworkers, faced if present else None, notes
        )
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
    if nonworker_share and not nonworkers:
        ranks = (ranks - nonworker_share) / (1 - nonworker_share)
    found = Calibration(
        economy=with_closed_budget(economy),
        data={"layout": incomes.layout, "rows": incomes.rows, "count": incomes.count, **figures},
        estimated=tuple(estimated),
        notes=tuple(notes),
        source=table.name,
        points=(ranks, points),
        tail_percentile=100 * (kept_share + (1 - kept_share) * float(expit(curve.tail))),
    )
    mean = figures["mean"] if nonworkers else mean_of_earners(incomes, figures["mean"])
    check_mean(found, mean, top_code, pareto_index, accept_fit)
    check_tax_unit(kinks, figures["mean"])
    return found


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
