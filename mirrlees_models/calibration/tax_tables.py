"""A user's file of tax brackets."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from mirrlees_models.calibration.bracket_tables import LOWER, UPPER, label_columns
from mirrlees_models.calibration.cells import reading
from mirrlees_models.calibration.labels import income_range
from mirrlees_models.calibration.sources import open_table
from mirrlees_models.calibration.table import YEAR, Table, listed
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike
from mirrlees_models.readers.tax_files import load_tax
from mirrlees_models.taxes.brackets import Brackets
from mirrlees_models.taxes.schedule import Tax
from mirrlees_models.values import Array


def read_tax_file(
    path: PathLike,
    *,
    year: Any = None,
    filing_status: str | None = None,
    sheet: Any = None,
    rows: Any = None,
    decimal: str | None = None,
) -> tuple[Tax, list[str]]:
    """Return the tax in a table of brackets or a TOML file, and notes on how it was read."""
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".toml":
        return load_tax(path), []
    table = open_table(path, sheet=sheet, decimal=decimal, prefix="--tax-").selected(rows, {}, None)
    rates = table.matching("rate|satz|taux|%", table.numeric_columns())
    rates = table.matching("marginal", rates) or rates
    if len(rates) != 1:
        raise InvalidEconomy(
            f"{table.name} needs one column of rates, headed rate. It has: {table.listing()}."
        )
    rated = np.array([reading(cell) is not None for cell in table.cells[rates[0]]])
    data = rated.copy()
    data[table.unlabelled(rates[0], rated)] = True
    table = table.only(data)
    table = _picked(table, YEAR, year, "--tax-year")
    if len(labelled := label_columns(table)) > 1:
        # Each filing status has a column of its own.
        if filing_status is not None:
            labelled = [table.column(filing_status, "--filing-status")]
        table.one_of(labelled, "brackets", "--filing-status")
    else:
        table = _picked(table, "status|filer", filing_status, "--filing-status")
    values = table.numbers(rates[0])
    if np.isnan(values).any():
        raise table.bad_label(int(np.isnan(values).argmax()), rates[0], "0.25 or 25%")
    return _brackets(table, *_bounds(table, labelled, rates[0]), values), table.notes


def _picked(table: Table, pattern: str, wanted: Any, option: str) -> Table:
    found = table.matching(pattern)
    if not found:
        if wanted is not None:
            raise InvalidEconomy(f"{table.name} has no column for {option}. Leave the option out.")
        return table
    # A year or a status may stand in the first of its rows only.
    column = table.cells[found[0]]
    table.cells = table.cells.copy()
    table.cells[found[0]] = column.mask(column == "").ffill()
    if wanted is not None:
        return table.where(found[0], wanted)
    if len(values := table.values(found[0])) > 1:
        raise InvalidEconomy(f"{table.name} holds several taxes. Give {option}: {listed(values)}.")
    return table


def _bounds(table: Table, labelled: list[int], rate: int) -> tuple[Array, Array]:
    if labelled:
        ranges = [income_range(cell) for cell in table.cells[labelled[0]]]
        if None in ranges:
            line = table.cells.index[ranges.index(None)]
            raise InvalidEconomy(f"{table.name}, row {line}: write the bracket as '100 to 200'.")
        lower, upper = np.array(ranges).T
        return np.maximum(lower, 0), upper
    others = [c for c in table.cells if c != rate and c not in table.matching(f"{YEAR}|status")]
    highs = table.matching(UPPER, others)
    lows = [c for c in table.matching(f"{LOWER}|threshold|above", others) if c not in highs]
    if not lows + highs:
        raise InvalidEconomy(
            f"{table.name} does not say where its brackets start. Head that column lower or from."
        )
    upper = np.full(len(table.cells), np.inf)
    if highs:
        upper = np.nan_to_num(table.numbers(highs[0], strict=False), nan=np.inf)
    if lows:
        return np.nan_to_num(table.numbers(lows[0])), upper
    edges = np.append(0, np.sort(upper))
    return edges[np.searchsorted(edges, upper) - 1], upper


def _brackets(table: Table, lower: Array, upper: Array, rates: Array) -> Brackets:
    order = np.argsort(lower, kind="stable")
    lower, upper, rates, lines = lower[order], upper[order], rates[order], table.cells.index[order]
    if (np.diff(lower) == 0).any():
        raise table.ask_to_narrow(f"has two brackets from {lower[np.argmin(np.diff(lower))]:,g}")
    gaps = lower[1:] - upper[:-1]
    if (wrong := np.isfinite(gaps) & (np.abs(gaps) > 1)).any():
        i = int(wrong.argmax())
        raise InvalidEconomy(
            f"{table.name}, row {lines[i + 1]}: the bracket starts at {lower[i + 1]:,g}, but the "
            f"one before ends at {upper[i]:,g}. Make them meet."
        )
    if moved := int((gaps > 0).sum()):
        lower[1:] = np.where(gaps > 0, upper[:-1], lower[1:])
        table.notes.append(f"{moved} tax brackets were started at the end of the one before.")
    if np.isfinite(upper[-1]):
        table.notes.append(f"The top tax bracket's end, {upper[-1]:,g}, was ignored.")
    if rates.max() > 1:
        rates = rates / 100
        table.notes.append("The tax rates were read as percentages.")
    if lower[0] > 1:
        table.notes.append(f"The first tax bracket starts at {lower[0]:,g}, so less is untaxed.")
        lower, rates = np.append(0, lower), np.append(0, rates)
    return Brackets(thresholds=np.append(0, lower[1:]), rates=rates)
