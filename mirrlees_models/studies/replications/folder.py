"""What every replication shares: published figures, checked solves and the folder of results."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mirrlees_models import methods
from mirrlees_models._support.disk import PathLike, check_writable, checked_path, write_text
from mirrlees_models._support.figures import (
    Axes,
    Curves,
    Figure,
    escape_math,
    new_figure,
    percent_ticks,
    save_figure,
    style_axes,
)
from mirrlees_models._support.formatting import figure
from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy, NotConverged
from mirrlees_models.files.loading import read_preset_or_file
from mirrlees_models.results.solution import Solution
from mirrlees_models.results.study import paragraphs
from mirrlees_models.results.tables import csv_table, latex_table, text_table

_LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Panel:
    """What one pair of axes shows.

    `dots` are drawn unjoined, and `guides` thin and grey under one legend entry, `guide_label`.
    `density` is shaded along the bottom with no scale, and `band` is a shaded range of x.
    """

    title: str
    xlabel: str
    ylabel: str
    curves: Curves
    dots: Curves = field(default_factory=dict)
    guides: Curves = field(default_factory=dict)
    guide_label: str = ""
    density: tuple[Array, Array] | None = None
    band: tuple[float, float] | None = None
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    log_x: bool = False
    log_y: bool = False
    percent: bool = False


def rate_panel(title: str, xlabel: str, curves: Curves, **more: Any) -> Panel:
    """Return a panel of marginal tax rates. `more` are its other fields."""
    return Panel(
        title=title, xlabel=xlabel, ylabel="Marginal tax rate", curves=curves, percent=True, **more
    )


def _draw_panels(title: str, panels: Sequence[Panel]) -> Figure:
    """Return a figure with the panels in a row."""
    figure = new_figure((max(5.6 * len(panels), 7.0), 4.6))
    figure.suptitle(escape_math(title))
    for index, panel in enumerate(panels):
        _draw(figure.add_subplot(1, len(panels), index + 1), panel)
    return figure


def _draw(ax: Axes, panel: Panel) -> None:
    for index, (label, (x, y)) in enumerate(panel.curves.items()):
        marker = "o" if x.size <= 12 else ""
        ax.plot(
            x,
            y,
            linestyle=_LINE_STYLES[index % len(_LINE_STYLES)],
            marker=marker,
            ms=4,
            label=escape_math(label),
        )
    for index, (x, y) in enumerate(panel.guides.values()):
        label = "" if index else escape_math(panel.guide_label)
        ax.plot(x, y, "--", color="0.45", linewidth=0.8, label=label, zorder=1.8)
    for index, (label, (x, y)) in enumerate(panel.dots.items()):
        ax.plot(x, y, "o", ms=4, color=f"C{3 + index}", label=escape_math(label))
    if panel.band is not None:
        ax.axvspan(*panel.band, color="0.93", zorder=0, label="Percentiles 5 to 95")
    if panel.density is not None:
        x, height = panel.density
        scaled, axes = 0.2 * height / height.max(), ax.get_xaxis_transform()
        ax.fill_between(x, scaled, color="0.75", transform=axes, label="Density of income")
    for axis, logarithmic, scale in (
        (ax.xaxis, panel.log_x, "xscale"),
        (ax.yaxis, panel.log_y, "yscale"),
    ):
        if logarithmic:
            ax.set(**{scale: "log"})
            axis.set_minor_formatter("")
        axis.set_major_formatter("{x:,g}")
    if panel.percent:
        percent_ticks(ax.yaxis, decimals=0)
    ax.set(
        xlim=panel.xlim,
        ylim=panel.ylim,
        xlabel=escape_math(panel.xlabel),
        ylabel=escape_math(panel.ylabel),
    )
    ax.set_title(escape_math(panel.title), fontsize="medium")
    style_axes(ax).legend(frameon=False, fontsize="small")


def published(name: str) -> dict[str, Any]:
    """Return the figures that ship in data/published."""
    return read_preset_or_file(name, "published")[0]


def certified(economy: Economy, method: str, **options: Any) -> Solution:
    """Solve, and stop the replication if the result fails its certificate."""
    _LOGGER.info("Solving %d types by %s", economy.wages.size, method)
    solution = methods.run(economy, method, **options)
    if not solution.certificate.passed:
        raise NotConverged(
            f"{method} failed its certificate on {economy.wages.size:,} types, so nothing was "
            f"written: {' '.join(solution.certificate.failures)}",
            solution,
            solution.history,
        )
    return solution


class Folder:
    """Tables and figures, held back until all are computed so that a failure writes nothing."""

    def __init__(self, path: PathLike, title: str) -> None:
        self._path, self._summary = checked_path(path), [f"{title}\n"]
        self._texts: dict[str, str] = {}
        self._figures: dict[str, tuple[str, Sequence[Panel]]] = {}
        self._pdfs: list[str] = []
        nearest = next(
            p for p in (self._path, *self._path.absolute().parents) if os.path.lexists(p)
        )
        if not (os.path.isdir(nearest) and os.access(nearest, os.W_OK)):
            raise InvalidEconomy(
                f"Cannot write into {path}: {nearest} is not a folder that can be written to. "
                "Give another with --output."
            )
        # A name that is too long would otherwise be found only after all the work.
        for name in self._path.absolute().relative_to(nearest.absolute()).parts:
            if not os.path.lexists(nearest / name):
                check_writable(nearest / name)

    def table(
        self, name: str, caption: str, table: pd.DataFrame, digits: Mapping[str, int]
    ) -> None:
        """Add a table as CSV, as LaTeX and to the summary. `digits` rounds the last two."""
        cells = table.assign(
            **{
                column: [figure(v, places) for v in table[column]]
                for column, places in digits.items()
            }
        ).rename(columns=lambda column: column.replace("_", " ").capitalize())
        self._texts |= {f"{name}.csv": csv_table(table), f"{name}.tex": latex_table(cells)}
        self._summary.append(f"{paragraphs([f'{caption} ({name}.csv)'])}\n{text_table(cells)}")

    def figure(self, name: str, title: str, *panels: Panel, pdf: bool = False) -> None:
        """Add a figure as PNG, if asked as PDF too, and its points as CSV."""
        if pdf:
            self._pdfs.append(name)
        self._figures[name] = title, panels
        points = [
            pd.DataFrame({"panel": panel.title, "curve": label, "x": x, "y": y})
            for panel in panels
            for label, (x, y) in {**panel.curves, **panel.dots, **panel.guides}.items()
        ]
        self._texts[f"{name}.csv"] = csv_table(pd.concat(points))

    def data(self, name: str, table: pd.DataFrame) -> None:
        """Add a table that is too long for the summary, as CSV."""
        self._texts[f"{name}.csv"] = csv_table(table)

    def note(self, text: str) -> None:
        """Add a paragraph to the summary."""
        self._summary.append(paragraphs([text]))

    def write(self) -> str:
        """Write everything, and return the summary."""
        drawn = {name: _draw_panels(*content) for name, content in self._figures.items()}
        listing = "".join(
            f"{name}.png: {title}\n" for name, (title, _) in sorted(self._figures.items())
        )
        summary = "\n".join([*self._summary, listing])
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InvalidEconomy(f"Cannot create {self._path}: {error.strerror}.") from None
        for name, picture in drawn.items():
            _LOGGER.info("Drawing %s", name)
            save_figure(picture, self._path / f"{name}.png")
            if name in self._pdfs:
                save_figure(picture, self._path / f"{name}.pdf")
        for name, text in {**self._texts, "summary.txt": summary}.items():
            write_text(self._path / name, text)
        return summary
