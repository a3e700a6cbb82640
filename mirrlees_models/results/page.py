"""HTML from the templates, which escape all text, and what every report has in common."""

import base64
import io
import json
import math
import platform
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from mirrlees_models import __version__
from mirrlees_models._support.disk import PathLike, check_suffix, write_text
from mirrlees_models._support.figures import Figure, new_figure
from mirrlees_models.results.tables import PAGE_SUFFIXES, csv_table

if TYPE_CHECKING:
    from matplotlib.artist import Artist

# A generous width of one letter, and a cell's padding in print, in ems.
_LETTER, _PADDING = 0.7, 0.8
Plots = Mapping[str, Callable[[Any], object]]

_LIBRARIES = ("pyomo", "casadi", "cyipopt", "numba", "numpy", "scipy", "pandas", "matplotlib")
# Other lists in an economy may have an entry for each type.
_LAWS = ("status_quo.brackets", "status_quo.polylog", "status_quo.interpolated")
# A longer table would make the page too large to send.
_MOST_ROWS = 20_000
# A phone shows this many inches at about their true size, so the text stays readable.
_PHONE_SIZE = (3.9, 3.4)


def _prose(text: str) -> Markup:
    """Return a message, with what it puts between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _ems(cells: pd.DataFrame) -> int:
    """Return the width of a table in which every word may have a line of its own."""
    words = (" ".join(map(str, [name, *column])).split() for name, column in cells.items())
    return round(sum(_LETTER * max(map(len, column), default=0) + _PADDING for column in words))


def _base64(content: str | bytes) -> str:
    raw = content.encode(errors="replace") if isinstance(content, str) else content
    return base64.b64encode(raw).decode()


_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters |= {"prose": _prose, "ems": _ems, "base64": _base64}


def filled(template: str, **context: Any) -> str:
    """Return a template's text for these values."""
    return _TEMPLATES.get_template(template).render(context).lstrip()


def table_html(cells: pd.DataFrame) -> str:
    """Return formatted cells as a report shows them."""
    return str(vars(_TEMPLATES.get_template("pieces.html").module)["table"](cells))


class Recipe(NamedTuple):
    """How to make a report again: some sentences, a command, and the text of economy.toml."""

    notes: list[str]
    command: str | None
    file: str | None


def write_page(
    path: PathLike,
    template: str,
    *,
    name: str | None,
    title: str,
    plots: Plots,
    latex: str,
    rows: pd.DataFrame,
    csv_name: str = "table.csv",
    csv_note: str = "",
    **context: Any,
) -> None:
    """Write a page that needs no other file and no network. `name` is the economy's."""
    check_suffix(path, PAGE_SUFFIXES)
    files = {"table.tex": latex}
    if len(rows) <= _MOST_ROWS:
        files[csv_name] = csv_table(rows)
    page = filled(
        template,
        title=f"{name}: {title}" if name else title[0].upper() + title[1:],
        figures={caption: _figure_files(plot) for caption, plot in plots.items()},
        files=files,
        csv_note=csv_note if csv_name in files else "",
        versions=_library_versions(),
        **context,
    )
    write_text(path, page)


def _figure_files(plot: Callable[[Any], object]) -> dict[str, bytes]:
    def saved(kind: str) -> bytes:
        figure.savefig(buffer := io.BytesIO(), format=kind)
        return buffer.getvalue()

    figure = new_figure()
    plot(figure.add_subplot())
    _move_legends_below(figure)
    files = {kind: saved(kind) for kind in ("svg", "pdf")}
    _fit_to_phone(figure)
    return files | {"narrow": saved("svg")}


def dotted_keys(
    table: Mapping[str, Any], where: str = "", *, hide_lists: bool = False
) -> Iterator[tuple[str, str]]:
    """Yield each dotted key, as --set names it, with its value in brief."""
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = value[0] if len(value) == 1 else dict(enumerate(value))
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{where}{key}.", hide_lists=hide_lists)
        elif isinstance(value, list) and hide_lists and not where.startswith(_LAWS):
            yield f"{where}{key}", f"{len(value):,} values, not attached"
        elif isinstance(value, list) and len(value) > 12:
            yield f"{where}{key}", f"{len(value):,} values, from {value[0]} to {value[-1]}"
        elif where:
            yield f"{where}{key}", json.dumps(value, ensure_ascii=False)


def _library_versions() -> dict[str, str]:
    versions = {"mirrlees-models": __version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        # A conda package may have no metadata for Python to read.
        found = [item.version for item in metadata.distributions(name=name)]
        if version := found[0] if found else getattr(sys.modules.get(name), "__version__", None):
            versions[name] = version
    return versions | {"System": f"{platform.system()} {platform.machine()}"}


def _move_legends_below(figure: Figure) -> None:
    """Put each legend under its axes, where it hides no curve, and make the figure taller."""
    for ax in figure.axes:
        if (legend := ax.get_legend()) is None:
            continue
        labels = [text.get_text() for text in legend.get_texts()]
        size = legend.get_texts()[0].get_fontsize()
        # In ems: a letter is about 0.55, and a sample of the line with its gaps is 4.
        room = 72 * (figure.get_figwidth() - 0.7) / float(size)
        columns = max(1, int(room / (0.55 * max(map(len, labels)) + 4)))
        ax.legend(
            cast("list[Artist]", legend.legend_handles),
            labels,
            title=legend.get_title().get_text(),
            fontsize=size,
            frameon=False,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.8,
            columnspacing=1,
            ncols=columns,
        )
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))


def _fit_to_phone(figure: Figure) -> None:
    """Make the figure narrow, with text of the same size."""

    figure.set_size_inches(_PHONE_SIZE)
    for ax in figure.axes:
        for text in (ax.title, ax.xaxis.label):
            text.set_wrap(True)
        if ax.get_xscale() == "log":
            ax.locator_params("x", subs=(1,), numticks=6)
    _move_legends_below(figure)
