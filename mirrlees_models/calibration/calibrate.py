"""From a user's incomes to an economy."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.values import array, at_most_one, choice, flag, number, shown
from mirrlees_models.calibration import eurostat
from mirrlees_models.calibration.checks import (
    check_group_means,
    check_mean,
    check_reading,
    check_tax_unit,
)
from mirrlees_models.calibration.columns import Columns, after_tax_hint
from mirrlees_models.calibration.fitting import Settings, fit
from mirrlees_models.calibration.incomes import Sample, data_figures, data_points, mean_of_earners
from mirrlees_models.calibration.layouts import read_incomes
from mirrlees_models.calibration.margins import MarginSettings
from mirrlees_models.calibration.present_tax import with_more_grant
from mirrlees_models.calibration.result import Calibration, revenue_of_the_law
from mirrlees_models.calibration.tax_tables import read_tax_file
from mirrlees_models.calibration.us_tax import named_us_tax
from mirrlees_models.economy.economy import Government, Units
from mirrlees_models.economy.law import Law
from mirrlees_models.economy.preferences import CustomUtility, Preferences, Separable
from mirrlees_models.equilibrium.budget import lacks_level
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.sources import open_table
from mirrlees_models.files.tabular.table import selected
from mirrlees_models.taxes.dollars import in_dollars_of, year_of
from mirrlees_models.taxes.schedule import Tax, check_tax


def calibrate(
    data: Any,
    *,
    income_column: str | int | None = None,
    weight_column: str | int | None = None,
    percentile_column: str | int | None = None,
    after_tax_column: str | int | None = None,
    tax_column: str | int | None = None,
    group_column: str | int | None = None,
    second_income_column: str | int | None = None,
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
    children: int | None = None,
    reform: PathLike | Mapping[str, Any] | None = None,
    grant: float | None = None,
    tax_sheet: str | int | None = None,
    tax_rows: str | tuple[int, int] | None = None,
    tax_where: Mapping[str, Any] | None = None,
    tax_decimal: str | None = None,
    tax_rate_column: str | int | None = None,
    consumption_tax: float = 0.0,
    smoothing: float | None = None,
    preferences: Preferences | None = None,
    group_frisch: Mapping[str, float] | None = None,
    participation_elasticity: float | Mapping[float, float] | None = None,
    employment_rate: float | Mapping[float, float] | None = None,
    migration_elasticity: float | Mapping[float, float] | None = None,
    foreign_tax: Tax | PathLike | None = None,
    emigration_rate: float | None = None,
    filing: str | None = None,
    spending_share: float | None = None,
    top_code: float | None = None,
    pareto_index: float | None = None,
    nonworkers: bool = True,
    types: int | None = None,
    continuum: bool = True,
    currency: str = "",
    dollar_year: int | None = None,
    accept_fit: bool = False,
) -> Calibration:
    """Find the economy whose households choose the incomes in the data under the present tax.

    Parameters
    ----------
    data
        A DataFrame, or the path of a CSV, TSV, gzip, Excel, Stata, SPSS, SAS, R or Parquet file.
        It holds microdata, a percentile table, or income brackets with counts.
    income_column, weight_column, percentile_column
        A heading, a letter or a number from 1. By default the headings decide. A bracket table's
        weights are its counts, and "none" asks for no weights.
    after_tax_column, tax_column
        Infer the present tax from incomes after tax, or from taxes paid.
    group_column
        Give each value in this column of microdata its own wages, and its own tax.
    second_income_column, filing
        Make each row of microdata a couple, with this column for the second earner's income. The
        present tax is "joint" by default, or "individual".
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
        `tax_rows`, `tax_where`, `tax_decimal` and `tax_rate_column` pick from. A name such as
        "us:2023" stands for `us_tax`, with `filing_status`, `children` and `reform`.
    grant
        Transfers that the tax leaves out. They are added to it, as a payment to everyone.
    consumption_tax
        A fraction of the price before tax, such as 0.19.
    smoothing
        The standard deviation of log earnings around the plan. By default it is 0, unless 2% of
        earners or more have incomes that nobody would choose under the law as it is written.
    preferences
        By default ``Separable()``: log utility, with a Frisch elasticity of 0.5.
    group_frisch
        The Frisch elasticity of some groups, by their names. The others have that of `preferences`.
    participation_elasticity
        Add costs of working that give this elasticity of employment to the reward for work. With
        couples it is the second earner's. A dict gives elasticities by income.
    employment_rate
        Match this rate too, as one number or a dict by income. Without it, the elasticity sets the
        rate, and one elasticity falls from the median earner to near 0 at percentile 90.
    migration_elasticity, foreign_tax, emigration_rate
        The elasticity of residents to their consumption, the tax abroad, and the share who live
        there now. By default that tax is the present one, and the share is 5%.
    spending_share
        Of output. The tax's grant, or an HSV level, then closes the budget. By default spending
        is what the tax raises.
    top_code, pareto_index
        The income at which the data are capped, and the index of their tail, if known.
    nonworkers
        Keep those with no positive income, as people who cannot work.
    types
        By default 400, or more if wages are very unequal. A discrete grid gets some thousands.
    continuum
        Whether the types stand for a continuum of wages. If not, they are discrete.
    dollar_year
        The year whose dollars the data are in. By default it is the year of a US present tax.
    accept_fit
        Return the economy even if no population has such incomes, or if its mean income is more
        than a quarter from the data's.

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
            f"preferences is {shown(preferences)}. Give Separable(...), GHH(...) or "
            "CustomUtility(...)."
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
    picks["rate_column"] = tax_rate_column
    margin = MarginSettings(
        participation_elasticity=participation_elasticity,
        employment_rate=employment_rate,
        migration_elasticity=migration_elasticity,
        foreign_tax=_given_tax(foreign_tax, dict.fromkeys(picks), None, None)[0],
        emigration_rate=emigration_rate,
        has_couples=second_income_column is not None,
        filing=filing,
    )
    others = {"after_tax_column": after_tax_column, "tax_column": tax_column}
    for name, column in (others | {"group_column": group_column}).items():
        at_most_one("calibrate", second_income_column=second_income_column, **{name: column})
    codes = () if missing is None else tuple(array("missing", np.ravel(missing)))  # type: ignore[arg-type]
    kind = values and choice("values", values, ["thresholds", "means", "shares"])
    named = income_column, weight_column, after_tax_column, tax_column, percentile_column
    columns = Columns(
        *named,
        group=group_column,
        second_income=second_income_column,
        values=kind,
        missing=codes,
        layout=layout,
        logs=None if logs is None else flag("logs", logs),
        drop_negative_weights=flag("drop_negative_weights", drop_negative_weights),
    )

    table = eurostat.in_long_form(open_table(data, sheet=sheet, decimal=decimal))
    table = selected(table, rows, where or {}, year)
    incomes = read_incomes(table, columns)
    for option, given in (
        ("--logs", logs),
        ("--group-column", group_column is not None),
        ("--second-income-column", margin.has_couples),
    ):
        if given and not isinstance(incomes, Sample):
            raise InvalidEconomy(
                f"{option} is for microdata, and {table.name} holds {incomes.layout}. Leave it out."
            )
    check_reading(table, incomes, top_code, pareto_index, accept_fit)

    # US law takes seconds to load, so it waits until the data have been read.
    present, tax_notes = _given_tax(tax, picks, children, reform)
    if grant is not None and (
        present is None or (spending_share is not None and not lacks_level(present))
    ):
        raise InvalidEconomy(
            "--grant adds to a tax that you give, and spending is then what is left. Give --tax, "
            "and leave out --spending-share, which would set the grant itself."
        )
    law = Law(consumption_tax=consumption_tax, smoothing=0 if smoothing is None else smoothing)
    if law != Law() and present is None and after_tax_column is None and tax_column is None:
        raise InvalidEconomy(
            "--consumption-tax and --smoothing apply to a present tax. Give --tax, or "
            "--progressivity 0 --level 1 for no income tax."
        )
    group_frisch = _checked_elasticities(group_frisch, preferences, group_column)
    if group_frisch and (participation_elasticity or migration_elasticity):
        raise InvalidEconomy(
            "Costs are stored by wage, and so cannot give one participation or migration "
            "elasticity to groups with different elasticities of hours. Leave one of the two out."
        )
    units = Units(currency=currency, dollar_year=dollar_year)
    if present is not None and (law_year := year_of(present)):
        units = _dollars_of_the_data(units, law_year, year)
        present = in_dollars_of(present, units.dollar_year)
        tax_notes.append(f"Incomes and the law are in dollars of {units.dollar_year}.")
    if present is not None and grant is not None:
        present = with_more_grant(present, number("grant", grant))
    guesses = list(dict.fromkeys(table.warnings))
    for guess in guesses:
        warnings.warn(guess, stacklevel=2)
    if present is None and incomes.after_tax is None:
        warnings.warn(
            "No present tax was given, so none is assumed. Give --tax, --progressivity or "
            f"--after-tax-column{after_tax_hint(table, incomes.column)}.",
            stacklevel=2,
        )
    settings = Settings(
        tax=present,
        consumption_tax=law.consumption_tax,
        smoothing=None if smoothing is None else law.smoothing,
        preferences=preferences,
        group_frisch=group_frisch,
        government=government,
        units=units,
        margin=margin,
        top_code=top_code,
        pareto_index=pareto_index,
        nonworkers=flag("nonworkers", nonworkers),
        types=types,
        continuum=flag("continuum", continuum),
    )
    notes = table.notes + guesses + tax_notes
    fitted = fit(incomes, settings, notes)
    curve, nonworker_share, top_code = fitted.earners
    figures, estimated = data_figures(incomes, curve)
    if fitted.economy.status_quo is not None:
        figures["revenue"] = revenue_of_the_law(fitted)
        estimated += [] if isinstance(incomes, Sample) else ["revenue"]
    ranks, points = data_points(incomes, curve)
    if nonworker_share and not nonworkers:
        ranks = (ranks - nonworker_share) / (1 - nonworker_share)
    kept_share = nonworker_share if nonworkers else 0.0
    found = Calibration(
        economy=fitted.economy,
        data={"layout": incomes.layout, "rows": incomes.rows, "count": incomes.count, **figures},
        estimated=tuple(estimated),
        notes=tuple(notes),
        source=table.name,
        points=(ranks, points),
        tail_percentile=100 * (kept_share + (1 - kept_share) * float(expit(curve.tail))),
        _fitted=fitted,
    )
    mean = figures["mean"] if nonworkers else mean_of_earners(incomes, figures["mean"])
    check_mean(found, mean, top_code, pareto_index, accept_fit)
    check_group_means(found)
    check_tax_unit(settings.kinks, figures["mean"])
    return found


def _dollars_of_the_data(units: Units, law_year: int, rows_year: int | str | None) -> Units:
    """Return the units of data that were earned under US law."""
    if units.dollar_year is None and rows_year is not None and str(rows_year) != str(law_year):
        raise InvalidEconomy(
            f"The data are of {rows_year}, and the law is of {law_year}. Say which year's dollars "
            "the incomes are in, with --dollar-year."
        )
    return Units(currency=units.currency or "$", dollar_year=units.dollar_year or law_year)


def _checked_elasticities(given: Any, preferences: Preferences, column: Any) -> dict[str, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InvalidEconomy(f'group_frisch is {shown(given)}. Give a dict: {{"women": 0.8}}.')
    if column is None or isinstance(preferences, CustomUtility):
        raise InvalidEconomy(
            "group_frisch needs --group-column, and separable or GHH preferences. Give those, or "
            "leave it out."
        )
    return {str(k): number(f"group_frisch[{k!r}]", v, above=0) for k, v in given.items()}


def _given_tax(
    tax: Any, picks: dict[str, Any], children: int | None, reform: Any
) -> tuple[Tax | None, list[str]]:
    status = picks["filing_status"]
    if (law := named_us_tax(tax, status, children, reform)) is not None:
        if sum(pick is not None for pick in picks.values()) > (status is not None):
            raise InvalidEconomy(
                f"A tax year, sheet or rows need a file, and {tax} is none. Leave them out."
            )
        household = f"filing status {status or 'single'} and children = {children or 0}"
        changed = ", as the reform changes it" if reform is not None else ""
        return law, [f"The present tax is {tax} from Tax-Calculator{changed}, for {household}."]
    if isinstance(tax, str) or hasattr(tax, "__fspath__") or hasattr(tax, "columns"):
        return read_tax_file(tax, **picks)
    if any(pick is not None for pick in picks.values()):
        raise InvalidEconomy(
            "A tax year, filing status, sheet or rows need a file. Give --tax FILE."
        )
    if tax is not None:
        check_tax(tax)
    return tax, []
