"""What all figures share. It loads matplotlib only to draw, and changes no global state."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.disk import PathLike, atomic, check_suffix
from mirrlees_models._support.formatting import abbreviated, with_currency
from mirrlees_models._support.values import Array, shown
from mirrlees_models.errors import InvalidEconomy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    # Signatures can name these without waiting for matplotlib to load.
    Axes = Figure = Any

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
Curves = Mapping[str, tuple[Array, Array]]
_SIZE = (7.0, 4.4)
# The format of a tick that has all its digits.
IN_FULL = "{x:,.10g}"
_STYLES = ("-", "--", "-.", ":")
# The average rate falls without limit toward zero income, and would flatten everything else.
_LOWEST_SHOWN = -0.5


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the user's Axes, or new ones that pyplot and notebooks will show."""
    if ax is not None and hasattr(ax, "plot"):
        return ax
    if ax is not None:
        raise InvalidEconomy(
            f"ax is {shown(ax)}. Give matplotlib Axes, or nothing. To save the figure, write "
            'plot().figure.savefig("rates.pdf").'
        )
    from matplotlib import pyplot

    return pyplot.subplots(figsize=_SIZE, layout="constrained")[1]


def new_figure(size: tuple[float, float] = _SIZE) -> Figure:
    """Return a figure that is meant for a file, and so needs no window or pyplot."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def save_figure(figure: Any, path: PathLike) -> None:
    """Save a figure whole or not at all, in the format of the path's suffix."""
    check_suffix(path, FIGURE_SUFFIXES)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=150)


def escape_math(label: str) -> str:
    """Return a label that matplotlib can draw, and will not read as mathematics."""
    return label.encode(errors="replace").decode().replace("$", r"\$")


def money_ticks(axis: Any, currency: str) -> None:
    """Show amounts as in $50k."""

    def tick(value: float, _: int) -> str:
        text = with_currency(abbreviated(round(value, 12) + 0.0), escape_math(currency))
        return text.replace("-", "\u2212", 1) if value < 0 else text

    axis.set_major_formatter(tick)


def percent_ticks(axis: Any, decimals: int | None = None) -> None:
    """Show fractions as percentages."""
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals))


def whole_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def percentile_ticks(ax: Axes, percentiles: Array) -> None:
    """Mark percentiles on a horizontal axis of log odds."""
    ax.set_xticks(np.log(percentiles / (100 - percentiles)), [f"{p:g}" for p in percentiles])


def style_axes(ax: Axes) -> Axes:
    """Give Axes the package's look, and a legend if they hold more than one labelled curve."""
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(frameon=False)
    return ax


def plot_rates(
    curves: Curves,
    *,
    ax: Axes | None = None,
    currency: str = "",
    title: str = "",
    against: str = "Income",
    joined: bool = True,
    behind: Curves | None = None,
) -> Axes:
    """Draw each labelled pair of incomes and rates. A wide range of incomes gets a log scale.

    The curves in `behind` are for comparison, and are thin and grey.
    """
    ax = axes_or_new(ax)
    incomes, rates = (np.concatenate(values) for values in zip(*curves.values(), strict=True))
    logarithmic = is_wide(incomes)
    for index, (label, (income, rate)) in enumerate(curves.items()):
        shown = income > 0 if logarithmic else slice(None)
        marker = ("o" if income.size <= 30 else "") if joined else "ox+s^d"[index % 6]
        style = _STYLES[index % len(_STYLES)] if joined else ""
        looks: dict[str, Any] = {"marker": marker, "fillstyle": "full" if joined else "none"}
        ax.plot(income[shown], rate[shown], linestyle=style, label=escape_math(label), **looks)
    for (label, (income, rate)), style in zip((behind or {}).items(), _STYLES, strict=False):
        ax.plot(income, rate, linestyle=style, color="0.45", linewidth=1, label=label, zorder=1.9)
        rates = np.append(rates, rate)
    finite = rates[np.isfinite(rates)]
    if finite.size and finite.min() < _LOWEST_SHOWN and np.median(finite) > _LOWEST_SHOWN:
        ax.set_ylim(_LOWEST_SHOWN, max(finite.max(), 0) + 0.05)
    income_axis(ax, incomes, currency, against)
    percent_ticks(ax.yaxis)
    ax.set_ylabel("Tax rate")
    ax.set_title(escape_math(title))
    style_axes(ax)
    if not joined and len(curves) > 1:
        ax.legend()  # Without a frame, its markers would pass for data.
    return ax


def is_wide(incomes: Array) -> bool:
    """Return whether these incomes need a log scale."""
    earned = incomes[incomes > 0]
    return earned.size > 0 and earned.max() > 50 * earned.min()


def income_axis(ax: Axes, incomes: Array, currency: str, label: str = "Income") -> None:
    """Scale and label the horizontal axis for these incomes, and draw a line at 0."""
    if is_wide(incomes):
        ax.set_xscale("log")
        label += " (log scale)"
        if incomes.max() < 2000 * incomes[incomes > 0].min():
            ax.locator_params("x", subs=(1, 2, 5))
        ax.xaxis.set_minor_formatter("")
    money_ticks(ax.xaxis, currency)
    ax.set_xlabel(label)
    ax.axhline(0, color="0.5", linewidth=0.6)


def plot_overlay(curves: Curves, *, ax: Axes | None, title: str, bold: str | None = None) -> Axes:
    """Draw marginal rates by wage. The `bold` curve is a wide grey band, under the others."""
    ax = axes_or_new(ax)
    if not curves:
        ax.text(0.5, 0.5, "Nothing was solved", ha="center", transform=ax.transAxes)
        return ax
    earlier = len(ax.lines)
    plot_rates(curves, ax=ax, title=title, against="Wage")
    for label, line in zip(curves, ax.lines[earlier:], strict=False):
        line.set_markersize(4)
        if label == bold:
            line.set(color="0.75", linewidth=5, linestyle="-", markersize=8, zorder=1.5)
    ax.set_ylabel("Marginal tax rate")
    return with_legend(ax)


def with_legend(ax: Axes) -> Axes:
    """Name the curves. A long legend finds no room between them, so it stands beside the axes."""
    count = len(ax.get_legend_handles_labels()[0])
    if count > 4:
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    elif count:
        ax.legend(frameon=False)
    return ax


def plot_series(
    counts: Array, series: Mapping[str, Array], *, ax: Axes | None = None, **labels: str
) -> Axes:
    """Draw each labelled series, the first in bold. `labels` are the title and the axes' labels."""
    ax = axes_or_new(ax)
    styles = cycle(("--", "-.", ":"))
    for index, (label, values) in enumerate(series.items()):
        style, width = (next(styles), 1.5) if index else ("-", 2.5)
        ax.plot(counts, values, linestyle=style, linewidth=width, label=label)
    whole_ticks(ax.xaxis)
    ax.set(**labels)
    return style_axes(ax)
