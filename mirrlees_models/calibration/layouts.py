"""The layouts of income tables, and the choice among them.

Each layout is a module with two functions. `recognise(table, columns)` returns its evidence that
a table has that layout, or None. `read(table, columns)` returns the incomes. Microdata need no
evidence: they are what remains.
"""

from typing import Any

from mirrlees_models._support.values import choice
from mirrlees_models.calibration import (
    bracket_tables,
    cumulative_tables,
    eurostat,
    microdata,
    percentile_tables,
    wide_percentiles,
)
from mirrlees_models.calibration.columns import COUNT, MEAN, WEIGHT, Columns
from mirrlees_models.calibration.incomes import Groups, Sample
from mirrlees_models.calibration.ranks import ask_about_unnamed_ranks
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.number_parsing import text_of
from mirrlees_models.files.tabular.table import YEAR, Table

# For each value of --layout, the modules in the order they are tried. The last is the default.
_LAYOUTS: dict[str, list[Any]] = {
    "percentiles": [eurostat, wide_percentiles, percentile_tables],
    "brackets": [cumulative_tables, bracket_tables],
    "cumulative": [cumulative_tables],
    "microdata": [microdata],
}
_PLACE = r"^(country|entity|geo|state|region|county|province|area|nation)( name| code)?$"
_GROUPS = r"\b(thr|threshold|share|percentile|decile|quintile|bracket|cumul|p\d\d\b|number of)"
_DESCRIPTION = {"mean", "std", "min", "max"}
_FEW_ROWS = 30
_MOST_ROWS = 100_000


def read_incomes(table: Table, columns: Columns) -> Sample | Groups:
    """Return the incomes in a table, whose layout is recognised unless it is given."""
    if (layout := columns.layout) is None:
        _refuse_description(table, columns)
        *candidates, default = *_LAYOUTS["percentiles"], *_LAYOUTS["brackets"], microdata
    else:
        *candidates, default = _LAYOUTS[choice("layout", layout, _LAYOUTS)]
    for module in candidates:
        if evidence := module.recognise(table, columns):
            incomes = module.read(table, columns)
            table.notes.insert(0, f"The table was read as {incomes.layout}, since {evidence}.")
            if columns.missing:
                raise InvalidEconomy(
                    f"--missing is for microdata, and {table.name} holds {incomes.layout}. Empty "
                    "the cells that have the code."
                )
            return incomes
    if layout is None:
        _refuse_statistics(table)
        ask_about_unnamed_ranks(table, columns)
    return default.read(table, columns)


def _refuse_description(table: Table, columns: Columns) -> None:
    """Refuse the summary that pandas's `describe` writes, whose labels look like brackets."""
    problem = (
        f"{table.name} is a summary with a mean, std, min and max, as pandas's describe() writes "
        "it. It is best to calibrate to the data that it describes."
    )
    if {*_DESCRIPTION, "50%"} <= {table.heading(column) for column in table.cells}:
        raise InvalidEconomy(f"{problem} Otherwise save it with a row for each statistic.")
    if columns.percentile is not None:
        return
    for column in table.cells.columns[:3]:
        if {text_of(cell).casefold() for cell in table.sample(column)} >= _DESCRIPTION:
            raise InvalidEconomy(
                f"{problem} To use its percentiles alone, give --percentile-column {column + 1}."
            )


def _refuse_statistics(table: Table) -> None:
    """Refuse a table that no layout recognised, if its rows do not look like people either."""
    has_group_means = table.matching(MEAN) and table.matching(COUNT)
    if (has_group_means or table.matching(_GROUPS)) and len(table.cells) <= _FEW_ROWS:
        raise InvalidEconomy(
            f"{table.name} looks like a table of groups, but its ranks or brackets were not "
            "found. Give each group a row of its own, and name their column with "
            "--percentile-column. Only if each row is one person, give --layout microdata."
        )
    if len(table.cells) > _MOST_ROWS or table.matching(rf"\b(p|hh)?id\b|{WEIGHT}"):
        return
    years = table.matching(rf"{YEAR}|^(date|observation date|time)$")[:1]
    if years and table.matching(YEAR) and _identify_rows(table, years):
        raise InvalidEconomy(
            f"{table.name} has one row for each year, so it holds yearly statistics and not "
            "people. Use a table of people, percentiles or brackets. Only if each row is one "
            "person after all, give --layout microdata."
        )
    keys = table.matching(_PLACE)[:1] + years
    if keys and _identify_rows(table, keys):
        table.warnings.append(
            f"Each row was taken as one person, but there is one for each "
            f"{' and '.join(map(table.heading, keys))}. If rows are statistics, such as averages, "
            "they are no distribution of people. If they are people, give --layout microdata."
        )


def _identify_rows(table: Table, columns: list[int]) -> bool:
    """Return whether no two rows have the same values in these columns."""
    keys = table.cells[columns].astype(object).map(text_of)
    keys = keys[(keys != "").all(axis=1)]
    return len(keys) >= 5 and not keys.duplicated().any()
