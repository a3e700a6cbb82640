"""Gains by decile."""

import numpy as np
from matplotlib.axes import Axes

from mirrlees_models.figures.canvas import axes_or_new, style_axes
from mirrlees_models.values import Array


def plot_gains(gains_pct: Array, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each decile's gain."""
    ax, deciles = axes_or_new(ax), np.arange(1, gains_pct.size + 1)
    shown = np.where(np.isfinite(gains_pct), gains_pct, np.nan)
    ax.bar_label(ax.bar(deciles, shown, zorder=2), fmt="%.1f", padding=2, fontsize="small")
    ax.axhline(0, color="0.5", linewidth=0.6)
    ax.set(xticks=deciles, xlabel="Decile of income under the present tax")
    ax.set_ylabel("Mean gain, % of consumption")
    return style_axes(ax)
