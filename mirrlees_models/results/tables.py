"""Any table as text, CSV, LaTeX or JSON. A label from a user's file stays a label in each."""

import json
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mirrlees_models._support.disk import PathLike, check_suffix

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = "pd.DataFrame | Mapping[str, Any]"
SUFFIXES = {".json": "json", ".csv": "csv", ".tex": "latex", ".txt": "table"}
PAGE_SUFFIXES = (".html", ".htm")
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    **{character: "\\" + character for character in "&%$#_{}"},
}
# pdflatex knows these characters, and the Latin letters up to U+017F with one of these accents.
_KNOWN = "ßæÆøØœŒłŁ€£¥¢₩₦₱₫₡฿§°±·…"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_CURRENCIES = {
    "₹": "INR", "₽": "RUB", "₺": "TRY", "₴": "UAH", "₪": "ILS", "₸": "KZT", "₾": "GEL", "₼": "AZN",
    "₵": "GHS", "₮": "MNT", "₭": "LAK", "₲": "PYG", "৳": "BDT", "֏": "AMD", "៛": "KHR",
}  # fmt: skip
_PUNCTUATION = {
    "\u2013": "--", "\u2014": "---", "\u2018": "`", "\u2019": "'", "\u201c": "``", "\u201d": "''",
    "\u2212": "$-$", "\u00d7": r"$\times$", "\u2264": r"$\le$", "\u2265": r"$\ge$",
    "\u0131": r"\i{}",
}  # fmt: skip
# The others look like Latin letters, and so have no command.
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)


def format_of(path: PathLike) -> str | None:
    """Return the format that a destination's suffix asks for, or None if it has no suffix."""
    check_suffix(path, [*SUFFIXES, ""])
    return SUFFIXES.get(Path(path).suffix.lower())


def data_frame(columns: Columns) -> "pd.DataFrame":
    """Return columns as a DataFrame. pandas takes half a second to load, so it waits till now."""
    import pandas as pd

    return pd.DataFrame(columns)


def text_table(cells: Columns) -> str:
    """Return cells that are already formatted, aligned on the right under their headings."""
    columns = [[str(name), *map(str, cells[name])] for name in cells]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def latex_table(cells: "pd.DataFrame") -> str:
    """Return cells that are already formatted as a booktabs `tabular`."""

    def line(row: Any) -> str:
        return " & ".join(_latex_cell(str(cell)) for cell in row) + r" \\"

    body = [line(row) for row in cells.itertuples(index=False)]
    worded = [column.astype(str).str.match("[A-Za-z]{2}|-$").all() for _, column in cells.items()]
    alignment = "".join("l" if is_text else "r" for is_text in worded)
    head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(cells), r"\midrule"]
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}", ""])


def _latex_cell(cell: str) -> str:
    """Return a cell with true minus signs and powers of ten, and a dash if it has no value."""
    if cell == "-":
        return "--"
    text = latex_text(re.sub(r"(?<![^\s(])-(?=[^\s\d-]{0,3}\d)", "\u2212", cell))
    return re.sub(r"(?<=\d)e([-+]\d+)\b", lambda it: rf"$\times 10^{{{int(it[1])}}}$", text)


def csv_table(table: "pd.DataFrame") -> str:
    """Return a table at full precision, with no text that a spreadsheet would run."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    labels = {name: table[name].map(inert) for name in table.select_dtypes(exclude="number")}
    return table.assign(**labels).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def json_text(document: Any) -> str:
    """Return JSON in which a table is a list for each column, and a missing value is null."""
    return json.dumps(_plain(document), allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def latex_text(text: str) -> str:
    """Return LaTeX that prints this text, and can run no command that the text holds."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if not character.isprintable():
        return " "
    accented = character <= "\u017f" and _ACCENTED.fullmatch(
        unicodedata.normalize("NFD", character)
    )
    if character.isascii() or accented or character in _KNOWN:
        return _ESCAPES.get(character, character)
    if character in _PUNCTUATION:
        return _PUNCTUATION[character]
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        name = greek[2].replace("LAMDA", "LAMBDA").lower()
        name = name if greek[1] == "SMALL" else name.capitalize()
        if _GREEK.fullmatch(name):
            return f"$\\{name}$"
    # Only XeLaTeX and LuaLaTeX define \Umathcode, and they can take the character itself.
    return rf"\ifdefined\Umathcode {character}\else {_substitute(character)}\fi{{}}"


def _substitute(character: str) -> str:
    """Return a currency's code, a letter without its accent, or else the character's number."""
    if character in _CURRENCIES:
        return _CURRENCIES[character] + r"\,"
    parts = unicodedata.normalize("NFKD", character)
    bare = "".join(part for part in parts if not unicodedata.combining(part))
    return bare if bare.isascii() and bare.isalpha() else f"(U+{ord(character):04X})"
