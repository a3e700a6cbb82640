"""Telling a table's layout, and reading it."""

from collections.abc import Callable

from mirrlees_models.calibration.bracket_tables import has_brackets, read_brackets
from mirrlees_models.calibration.columns import Columns
from mirrlees_models.calibration.incomes import Groups, Sample
from mirrlees_models.calibration.microdata import read_microdata
from mirrlees_models.calibration.percentile_tables import has_percentiles, read_percentiles
from mirrlees_models.calibration.table import Table
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.values import choice

_READERS: dict[str, Callable[[Table, Columns], Sample | Groups]] = {
    "microdata": read_microdata,
    "percentiles": read_percentiles,
    "brackets": read_brackets,
}
_FEW_ROWS = 30


def read_incomes(table: Table, columns: Columns, layout: str | None) -> Sample | Groups:
    """Return the incomes in a table, whose layout is found unless it is given."""
    if layout is not None:
        return _READERS[choice("layout", layout, _READERS)](table, columns)
    if has_percentiles(table, columns):
        return read_percentiles(table, columns)
    if has_brackets(table):
        return read_brackets(table, columns)
    if table.matching(
        r"\b(thr|threshold|share|percentile|decile|quintile|bracket|cumul|p\d\d\b|number of)"
    ) and (len(table.cells) <= _FEW_ROWS):
        raise InvalidEconomy(
            f"{table.name} looks like a table of groups, but its ranks or brackets were not "
            "found. Give each group a row of its own, and name their column with "
            "--percentile-column. If the rows are people, give --layout microdata."
        )
    return read_microdata(table, columns)
