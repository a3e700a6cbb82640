"""Eurostat's tables, as its bulk downloads give them.

The first column joins several dimensions, under a heading such as "quantile,indic_il,geo\\time".
Each other column is a year. A colon marks a missing value, and letters after a value are flags.
"""

import re
from dataclasses import replace

import numpy as np

from mirrlees_models.calibration import percentile_tables
from mirrlees_models.calibration.columns import VALUE, Columns
from mirrlees_models.calibration.incomes import Groups
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.headers import EUROSTAT_HEADING
from mirrlees_models.files.tabular.number_parsing import is_missing, parse_number, text_of
from mirrlees_models.files.tabular.table import Table, ask_for_one_table, rows_with

# The percentiles in one step of a decile, a percentile, a quartile and a quintile.
_STEPS = {"D": 10, "P": 1, "Q": 25, "QU": 20}
_QUANTILE = re.compile(r"(D|P|QU?)(\d+)")
_TOP_CUT_OFF = "TC"


def in_long_form(table: Table) -> Table:
    """Return a bulk download with a column for each dimension, the year and the value.

    Any other table is returned as it is.
    """
    joined = next(
        (c for c in table.cells if re.fullmatch(EUROSTAT_HEADING, table.heading(c))), None
    )
    if joined is None:
        return table
    names = table.heading(joined).split("\\")[0].split(",")
    years = [c for c in table.cells if c != joined and re.match(r" *\d{4}", table.heading(c))]
    records, lines = [], []
    for line, row in zip(table.cells.index, table.cells.to_numpy().tolist(), strict=True):
        if len(keys := text_of(row[joined]).split(",")) != len(names):
            if any(parse_number(row[c]) for c in years):
                raise table.bad_label(table.cells.index.get_loc(line), joined, ",".join(names))
            continue
        for column in years:
            if not is_missing(
                value := re.sub(r"(?<=[\d:]) ?[a-z@C]+$|^[a-z]+$", "", text_of(row[column]))
            ):
                records.append((*keys, table.heading(column).strip(), value))
                lines.append(line)
    if not records:
        raise InvalidEconomy(f"{table.name} has no numbers. Check the file.")
    columns = dict(zip([*names, "year", "value"], zip(*records, strict=True), strict=True))
    long = table.with_columns(columns, lines)
    # Eurostat writes decimal points, and never groups thousands.
    as_published = table.delimiter == "\t" and not any("," in value for value in columns["value"])
    return replace(long, decimal=table.decimal or ("." if as_published else None))


def recognise(table: Table, columns: Columns) -> str | None:
    """Return the evidence that rows are Eurostat's quantiles, with their top cut-off points."""
    found = _quantiles_and_indicator(table)
    return found and f"{table.heading(found[0])} holds Eurostat's codes for quantiles"


def read(table: Table, columns: Columns) -> Groups:
    """Read the top cut-off points of one country, year and currency as a percentile table."""
    found = _quantiles_and_indicator(table)
    assert found is not None
    quantile, indicator = found
    value = table.matching(VALUE)[0]
    if _TOP_CUT_OFF not in table.values(indicator):
        raise InvalidEconomy(
            f"{table.name}: these rows give shares but no income. Use the top cut-off points, "
            f"with --where {table.heading(indicator)}={_TOP_CUT_OFF}."
        )
    table = rows_with(table, indicator, _TOP_CUT_OFF)
    if table.cells[quantile].duplicated().any():
        raise ask_for_one_table(table, "gives each quantile more than once", [quantile, value])
    codes = [_QUANTILE.fullmatch(text_of(cell)) for cell in table.cells[quantile]]
    ranks = np.array([_STEPS[code[1]] * int(code[2]) if code else 100 for code in codes])
    values = table.numbers(value)
    # The top group has no cut-off point, and D2 is the same point as QU1.
    kept = np.flatnonzero((ranks < 100) & ~np.isnan(values))
    kept = kept[np.unique(ranks[kept], return_index=True)[1]]
    points = {"percentile": [f"p{rank}" for rank in ranks[kept]], "cut-off point": values[kept]}
    return percentile_tables.read(
        table.with_columns(points), replace(columns, income=None, percentile=1)
    )


def _quantiles_and_indicator(table: Table) -> tuple[int, int] | None:
    quantiles, indicators = table.matching("^quant"), table.matching("^(indic il|statinfo)$")
    if not (quantiles and indicators and table.matching(VALUE)):
        return None
    coded = any(map(_QUANTILE.fullmatch, table.values(quantiles[0])))
    known = {_TOP_CUT_OFF, "SHARE"} & set(table.values(indicators[0]))
    return (quantiles[0], indicators[0]) if coded and known else None
