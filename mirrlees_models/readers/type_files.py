"""Types from a text file of wages and masses."""

import csv
from pathlib import Path

from mirrlees_models.economy.types import Types
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import read_text


def read_types_file(path: Path) -> Types:
    """Read a CSV file with the columns `wage` and `mass`."""
    wages, masses = read_columns(path, ["wage", "mass"])
    try:
        return Types(wages=wages, masses=masses)  # type: ignore[arg-type]
    except InvalidEconomy as error:
        raise InvalidEconomy(f"{path}: {error}") from None


def read_columns(path: Path, names: list[str]) -> list[list[float]]:
    """Return the named columns of numbers from a file split by commas, semicolons or tabs."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines):
        for delimiter in ",;\t":
            header = [cell.strip(' "').lower() for cell in line.split(delimiter)]
            if set(names) <= set(header):
                rows = enumerate(csv.reader(lines[start + 1 :], delimiter=delimiter), start + 2)
                filled = [(n, row) for n, row in rows if "".join(row).strip()]
                return [[_cell(path, n, row, header, name) for n, row in filled] for name in names]
    raise InvalidEconomy(f"{path} has no header row. Head its columns {' and '.join(names)}.")


def _cell(path: Path, line: int, row: list[str], header: list[str], name: str) -> float:
    if any(cell.strip() for cell in row[len(header) :]):
        raise InvalidEconomy(
            f"{path}, line {line}: there are more cells than headings. "
            "Write numbers with a decimal point and no thousands separator."
        )
    column = header.index(name)
    text = row[column] if column < len(row) else ""
    try:
        return float(text)
    except ValueError:
        raise InvalidEconomy(
            f"{path}, line {line}: {name} is {text!r}. Give a plain number, such as 1234.5."
        ) from None
