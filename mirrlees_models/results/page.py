"""The pieces of a web page that needs no other file and no network. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike, check_writable, checked_path

if TYPE_CHECKING:
    import pandas as pd

# The browser itself then refuses to fetch or run anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
section { overflow-x: auto; }
h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; text-align: right; }
td:first-child { white-space: nowrap; }
thead th { border-bottom: 1px solid #888; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #f6f6f6; }
.pairs th, .pairs td { text-align: left; font-weight: normal; overflow-wrap: anywhere; }
pre { background: #f6f6f6; padding: 0.7rem; white-space: pre-wrap; overflow-wrap: anywhere; }
img { display: block; width: 46rem; max-width: 100%; }
.good, .bad { padding: 0.4rem 0.8rem; border-left: 4px solid #2e7d32; background: #eef7ee; }
.bad { border-color: #b45309; background: #fdf3e7; }
.small, .files { font-size: 0.85rem; color: #555; }
@media print { .files { display: none; } img, table { break-inside: avoid; } }
"""


def check_page_path(path: PathLike) -> None:
    """Refuse a place or a name under which a page cannot be saved."""
    if checked_path(path).suffix.lower() not in (".html", ".htm"):
        raise InvalidEconomy(f"Cannot write the report {path}: end its name in .html.")
    check_writable(path)


def document(title: str, lead: str, sections: Mapping[str, str]) -> str:
    """Return the whole page. `lead` and each section's content are HTML already."""
    parts = (
        f"<section><h2>{escape(name)}</h2>\n{html}</section>\n" for name, html in sections.items()
    )
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{escape(title)}</h1>\n{lead}{''.join(parts)}</body>\n</html>\n"
    )


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>\n"


def verdict(text: str, *, good: bool) -> str:
    return f'<p class="{"good" if good else "bad"}">{escape(text)}</p>\n'


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>\n"


def items(lines: Iterable[str], kind: str = "") -> str:
    listed = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return listed and f'<ul class="{kind}">{listed}</ul>\n'


def table(cells: "pd.DataFrame") -> str:
    return cells.to_html(index=False, border=0)


def pairs(values: Mapping[str, str]) -> str:
    rows = (
        f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in values.items()
    )
    return f'<table class="pairs">{"".join(rows)}</table>\n'


def image(svg: bytes, caption: str) -> str:
    return f'<img alt="{escape(caption)}" src="{_inline("image/svg+xml", svg)}">\n'


def downloads(files: Mapping[str, bytes]) -> str:
    """Return links that hold the files themselves."""
    links = (
        f'<a download="{escape(name)}" href="{_inline("application/octet-stream", content)}">'
        f"{escape(name)}</a>"
        for name, content in files.items()
    )
    return f'<p class="files">Save {" or ".join(links)}</p>\n'


def _inline(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
