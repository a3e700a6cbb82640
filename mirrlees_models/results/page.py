"""The pieces of a web page that needs no other file and no network. All text is escaped."""

import base64
import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike, check_writable, checked_path

if TYPE_CHECKING:
    import pandas as pd

# The browser itself then refuses to fetch or run anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# A wide table scrolls by itself, under its first column. Paper cannot scroll, so there the type
# shrinks until the table's width, which it gives in `--ems`, fits between the margins.
TABLE_STYLE = """
.table { overflow-x: auto; margin: 0.8em 0; width: fit-content; max-width: 100%;
         background: linear-gradient(to left, white 50%, transparent) right / 40px 100% local,
                     linear-gradient(to left, #0005, transparent) right / 14px 100% scroll;
         background-repeat: no-repeat; }
table { border-collapse: separate; border-spacing: 0; font-size: 14px;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.7em; text-align: right; }
.table td:not(.words) { white-space: nowrap; }
thead th { border-bottom: 1px solid #888; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #00000009; }
.table tr > :first-child { position: sticky; left: 0; background: white; text-align: left; }
.table tbody tr:nth-child(even) > :first-child { background: #f6f6f6; }
@media screen and (max-width: 600px) {
  table { font-size: 12px; }
  th, td { padding: 0.3em 0.25em; }
  thead th { font-size: 10px; font-weight: normal; }
}
@media print {
  .table { overflow: visible; background: none; break-inside: avoid; }
  .table table { font-size: min(9pt, 17cm / var(--ems)); }
  .table tr > :first-child { position: static; }
  th, td { padding: 0.2em 0.4em; }
}
"""
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h1, p, li { overflow-wrap: anywhere; }
h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #ddd; break-after: avoid; }
ul { padding-left: 1.2rem; }
.pairs th, .pairs td { text-align: left; font-weight: normal; overflow-wrap: anywhere; }
pre { background: #f6f6f6; padding: 0.7rem; white-space: pre-wrap; overflow-wrap: anywhere; }
img { display: block; width: 46rem; max-width: 100%; break-inside: avoid; }
.headlines { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr));
             gap: 0.6rem; }
.headlines div { border: 1px solid #ddd; padding: 0.5rem 0.8rem; }
.headlines dd { margin: 0; }
.headlines strong { font-size: 1.5rem; }
.good, .bad { padding: 0.4rem 0.8rem; border-left: 4px solid #2e7d32; background: #eef7ee; }
.bad { border-color: #b45309; background: #fdf3e7; }
.small, .files { font-size: 0.85rem; color: #555; }
@page { margin: 15mm; }
@media print { body { margin: 0; padding: 0; font-size: 10pt; } .files { display: none; } }
"""
# A generous width of one letter, and a cell's padding in print, in ems.
_LETTER, _PADDING = 0.7, 0.8


class Headline(NamedTuple):
    """A figure at the top of a page."""

    name: str
    value: str
    meaning: str


def check_page_path(path: PathLike) -> None:
    """Refuse a place or a name under which a page cannot be saved."""
    if checked_path(path).suffix.lower() not in (".html", ".htm"):
        raise InvalidEconomy(f"Cannot write the report {path}: end its name in .html.")
    check_writable(path)


def document(name: str | None, title: str, lead: str, sections: Mapping[str, str]) -> str:
    """Return the whole page of the economy `name`. `lead` and the sections are HTML already."""
    title = f"{name}: {title}" if name else title[0].upper() + title[1:]
    parts = (
        f"<section><h2>{escape(key)}</h2>\n{html}</section>\n" for key, html in sections.items()
    )
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{TABLE_STYLE}{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{escape(title)}</h1>\n{lead}{''.join(parts)}</body>\n</html>\n"
    )


def paragraph(text: str) -> str:
    return f"<p>{_prose(text)}</p>\n"


def verdict(text: str, *, good: bool) -> str:
    return f'<p class="{"good" if good else "bad"}">{_prose(text)}</p>\n'


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>\n"


def items(lines: Iterable[str], kind: str = "") -> str:
    listed = "".join(f"<li>{_prose(line)}</li>" for line in lines)
    return listed and f'<ul class="{kind}">{listed}</ul>\n'


def headlines(figures: Iterable[Headline]) -> str:
    boxes = (
        f"<div><dt>{escape(name)}</dt><dd><strong>{escape(value)}</strong></dd>"
        f'<dd class="small">{escape(meaning)}</dd></div>'
        for name, value, meaning in figures
    )
    return f'<dl class="headlines">{"".join(boxes)}</dl>\n'


def table(cells: "pd.DataFrame") -> str:
    """Return formatted cells. The first column labels the rows, and stays in view."""
    words = (" ".join(map(str, [name, *column])).split() for name, column in cells.items())
    ems = sum(_LETTER * max(map(len, column), default=0) + _PADDING for column in words)
    html = cells.to_html(index=False, border=0)
    # Only a cell of several words may wrap. A browser would also break 1.8e-15 at its hyphen.
    html = re.sub(r"<td>(?=[^<]* )", '<td class="words">', html)
    return f'<div class="table" tabindex="0" style="--ems: {ems:.0f}">{html}</div>\n'


def pairs(values: Mapping[str, str]) -> str:
    rows = (
        f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in values.items()
    )
    return f'<table class="pairs">{"".join(rows)}</table>\n'


def image(svg: bytes, caption: str) -> str:
    return f'<img alt="{escape(caption)}" src="{_inline("image/svg+xml", svg)}">\n'


def downloads(files: Mapping[str, bytes], note: str = "") -> str:
    """Return links that hold the files themselves."""
    links = (
        f'<a download="{escape(name)}" href="{_inline("application/octet-stream", content)}">'
        f"{escape(name)}</a>"
        for name, content in files.items()
    )
    return f'<p class="files">Save {" or ".join(links)}. {escape(note)}</p>\n'


def _prose(text: str) -> str:
    """Return a message, with what it puts between backticks set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def _inline(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
