"""An economy as the text of its file."""

import json
import re
import textwrap
from collections.abc import Iterable
from typing import Any

from mirrlees_models.economy.economy import Economy
from mirrlees_models.readers.economy_file import economy_document
from mirrlees_models.readers.sections import Table

_WIDTH = 100


def economy_text(economy: Economy, comments: Iterable[str] = ()) -> str:
    """Return TOML that `load` turns back into this economy, on its own grid."""
    # A comment may quote a user's label, which must not be able to end the line.
    safe = (re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", comment) for comment in comments)
    lines = [f"# {line}" for comment in safe for line in textwrap.wrap(comment, _WIDTH - 2)]
    return "\n".join([*lines, *_lines(economy_document(economy)[0], "")]) + "\n"


def _lines(table: Table, where: str) -> list[str]:
    keys, sections = [], []
    for key, value in table.items():
        if isinstance(value, dict):
            inner = _lines(value, f"{where}{key}.")
            sections += ["", f"[{where}{key}]", *inner] if inner and inner[0] else inner
        elif isinstance(value, list) and isinstance(value[0], dict):
            for entry in value:
                sections += ["", f"[[{where}{key}]]", *_lines(entry, f"{where}{key}.")]
        else:
            keys.append(f"{key} = {_value(value)}")
    return keys + sections


def _value(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if not isinstance(value, list) or len(text) < _WIDTH - 20:
        return text
    rows = textwrap.wrap(text[1:-1] + ",", _WIDTH - 4, break_on_hyphens=False)
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"
