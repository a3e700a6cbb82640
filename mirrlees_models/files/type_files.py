"""Types, and allocations for them, from text files of numbers."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mirrlees_models._support.disk import read_text
from mirrlees_models._support.values import Array, array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.economy.types import Types
from mirrlees_models.errors import InvalidEconomy

# Wages in an allocation's file may be rounded to about four digits.
_SAME_WAGE = 1e-3


def read_types_file(path: Path) -> Types:
    """Read a CSV file with the columns `wage` and `mass`, or one of bin edges and their CDF.

    The second kind is the input of Mankiw, Weinzierl and Yagan (2009): two columns, no header.
    Each bin becomes a type at its midpoint.
    """
    rows = _matlab_rows(path)
    columns = read_columns(path, ["wage", "mass"]) if rows is None else _bins(path, rows)
    try:
        return Types(wages=columns[0], masses=columns[1], from_file=True)  # type: ignore[arg-type]
    except InvalidEconomy as error:
        raise InvalidEconomy(f"{path}: {error}") from None


def read_allocation(path: Path, economy: Economy) -> dict[str, Array]:
    """Read the columns `consumption`, `income` and, with participation, `grant`.

    With production, a column `market_wage` is read too.
    Rows are in the order of a result's table. If there is a `wage` column, they are sorted by it.
    """
    names = ["consumption", "income", *(["grant"] if economy.choices.divided.any() else [])]
    moving = not economy.features.keep(Property.FIXED_WAGES)
    if moving and read_columns(path, names, optional=["market_wage"])[len(names) :]:
        names.append("market_wage")
    columns = read_columns(path, names, optional=["wage"])
    if len(columns[0]) != economy.wages.size:
        raise InvalidEconomy(
            f"{path} has {len(columns[0]):,} rows for {economy.wages.size:,} types. "
            "Give one row for each type, or set --types."
        )
    checked = [
        array(f"{path}: {n}", column, at_least=0)
        for n, column in zip([*names, "wage"], columns, strict=False)
    ]
    amounts, wages = dict(zip(names, checked, strict=False)), checked[len(names) :]
    if not wages:
        return amounts
    order = np.argsort(wages[0], kind="stable")
    wrong = ~np.isclose(wages[0][order], economy.wages, rtol=_SAME_WAGE, atol=0)
    if wrong.any():
        raise InvalidEconomy(
            f"{path} has the wage {wages[0][order][wrong.argmax()]:g} where the economy has "
            f"{economy.wages[wrong.argmax()]:g}. Check that both have the same grid and units."
        )
    return {name: column[order] for name, column in amounts.items()}


def read_columns(path: Path, names: list[str], optional: Sequence[str] = ()) -> list[list[float]]:
    """Return the named columns of numbers from a file of delimited text.

    Names are in lower case. The `optional` columns that the file has come after the others.
    """
    # Imported here, so that loading an economy with no such file does not load pandas.
    from mirrlees_models.files.tabular.delimited import named_columns

    return named_columns(str(path), read_text(path), names, optional)


def _matlab_rows(path: Path) -> dict[int, list[float]] | None:
    """Return each line's numbers by its line number, or None if the file starts with words.

    This is the format of MATLAB's `load`, in which any line may use any separator.
    """
    rows = {}
    for line, text in enumerate(read_text(path).split("\n"), 1):
        # MATLAB's comments start with %, and Octave's with either sign.
        cells = re.findall(r"[^\s,;]+", re.split("[%#]", text)[0])
        try:
            if cells:
                rows[line] = [float(cell) for cell in cells]
        except ValueError:
            if len(rows) < 2:
                return None
            raise InvalidEconomy(
                f"{path}, line {line}: {text.strip()!r} is not two numbers. "
                "Give a bin edge and the CDF there."
            ) from None
    return rows or None


def _bins(path: Path, rows: dict[int, list[float]]) -> tuple[Array, Array]:
    advice = (
        "With no header, each row is a bin edge and the CDF there. "
        "For wages and masses, head the columns wage and mass."
    )
    before = None
    for line, row in rows.items():
        if len(row) != 2 or not np.isfinite(row).all():
            problem = "it does not hold two finite numbers"
        elif not 0 <= row[1] <= 1 + 1e-6:
            problem = f"the CDF is {row[1]:g}, outside 0 to 1"
        elif before and row[0] <= before[0]:
            problem = f"the edge {row[0]:g} is not above the one before"
        elif before and row[1] < before[1]:
            problem = f"the CDF falls to {row[1]:g}"
        else:
            before = row
            continue
        raise InvalidEconomy(f"{path}, line {line}: {problem}. {advice}")
    edges, cdf = np.array(list(rows.values())).T
    if cdf[0] == cdf[-1] or (cdf[0] > 0 and abs(cdf.sum() - 1) < 1e-6):
        raise InvalidEconomy(f"{path}: the second column does not look like a CDF. {advice}")
    return (edges[:-1] + edges[1:]) / 2, np.diff(cdf)
