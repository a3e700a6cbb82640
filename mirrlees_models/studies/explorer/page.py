"""The explorer's page, in Bokeh."""

from html import escape
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Div, NumeralTickFormatter, PreText, Range1d, Slider
from bokeh.palettes import Category10
from bokeh.plotting import figure

from mirrlees_models import methods
from mirrlees_models.errors import MirrleesError
from mirrlees_models.readers.toml_text import economy_text
from mirrlees_models.results.solution import Solution
from mirrlees_models.studies.explorer.model import CONTROLS, MOST_CURVES, economy_at, some_curves

_COLUMNS = {
    "types": ["wage", "income", "consumption", "marginal_rate", "average_rate"],
    "curves": ["incomes", "curve", "income", "consumption", "color", "label"],
    "schedule": ["income", "consumption"],
}
_ABOUT = (
    "<h2 style='margin:0'>The optimal income tax</h2>Wages are lognormal with mean 1, and the "
    "types have equal masses. A type prefers whatever lies above its indifference curve. Its "
    "incentive constraint binds where that curve meets another type's bundle."
)
# The average rate falls without limit toward zero income.
_LOWEST_RATE = -0.5


class Page:
    """One visitor's sliders and plots."""

    def __init__(self, document: Any) -> None:
        self.document, self.due = document, False
        self.sliders = {
            name: Slider(name=name, sizing_mode="stretch_width", **control._asdict())
            for name, control in CONTROLS.items()
        }
        self.sources = {name: ColumnDataSource(name=f"{name}_data") for name in _COLUMNS}
        self.status, self.file = Div(name="status", width=290), PreText(name="file")
        self._clear()
        self.rates, self.curves = self._rates(), self._curves()
        for slider in self.sliders.values():
            slider.on_change("value", self._moved)
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        controls = column(*self.sliders.values(), self.status, width=310)
        plots = row(self.rates, self.curves, **wide)
        saving = Div(text="<b>This economy as a file</b>, for <code>mirrlees solve</code>:")
        body = row(controls, column(plots, saving, self.file, **wide), **wide)
        document.title = "mirrlees explore"
        document.add_root(column(Div(text=_ABOUT, **wide), body, margin=15, **wide))
        self.redraw()

    def redraw(self) -> None:
        """Solve at the sliders' values, and replace every plotted number."""
        self.due = False
        values = {name: round(slider.value, 6) for name, slider in self.sliders.items()}
        self.document.hold("combine")
        try:
            economy = economy_at(values)
            self.file.text = economy_text(economy)
            self._show(methods.run(economy, "fixed-point"))
        except MirrleesError as error:
            self._clear()
            self.status.text = f"<b>No solution.</b> {escape(str(error))}"
        finally:
            self.document.unhold()

    def _moved(self, attr: str, old: Any, new: Any) -> None:
        # A drag sends many values. Those that arrive together share one solve.
        if not self.due:
            self.due = True
            self.document.add_timeout_callback(self.redraw, 20)

    def _clear(self) -> None:
        for name, columns in _COLUMNS.items():
            self.sources[name].data = {key: [] for key in columns}

    def _show(self, solution: Solution) -> None:
        table, diagram = solution.table, some_curves(solution)
        incomes, count = diagram.incomes, len(diagram.labels)
        self.sources["types"].data = {key: table[key].to_numpy() for key in _COLUMNS["types"]}
        self.sources["curves"].data = {
            "incomes": [incomes] * count,
            "curve": list(diagram.curves),
            "income": diagram.income,
            "consumption": diagram.consumption,
            "color": list(Category10[MOST_CURVES][:count]),
            "label": diagram.labels,
        }
        after_tax = incomes - solution.schedule(incomes)
        self.sources["schedule"].data = {"income": incomes, "consumption": after_tax}
        for plot in (self.rates, self.curves):
            plot.x_range.end = incomes[-1]
        self.curves.y_range.end = diagram.highest_consumption
        certificate, rates = solution.certificate, solution.marginal_rate
        verdict = "passed" if certificate.passed else "FAILED. " + " ".join(certificate.failures)
        self.rates.y_range.start = min(_LOWEST_RATE, 1.1 * rates.min())
        bunched = sum(last - first + 1 for first, last in solution.bunches)
        self.status.text = (
            f"Mean marginal rate: <b>{np.mean(rates):z.1%}</b><br>"
            f"Mean income: {solution.income.mean():.3f}<br>"
            f"Lowest consumption: {solution.consumption.min():.3f}<br>"
            f"Bunched types: {bunched}<br>Certificate: {escape(verdict)}"
        )

    def _rates(self) -> Any:
        plot = _plot("Tax rates at each type's income", "Tax rate", Range1d(_LOWEST_RATE, 1))
        for name, color in (("marginal_rate", "#1c1c1c"), ("average_rate", "#999999")):
            label = name.replace("_", " ").capitalize()
            style = {"source": self.sources["types"], "color": color, "legend_label": label}
            plot.line("income", name, line_width=2, **style)
            plot.scatter("income", name, size=5, **style)
        plot.yaxis.formatter = NumeralTickFormatter(format="0%")
        plot.legend.location = "bottom_right"
        return plot

    def _curves(self) -> Any:
        plot = _plot("Indifference curves", "Consumption", Range1d(0, 1))
        schedule, curves = self.sources["schedule"], self.sources["curves"]
        band = {"color": "#dddddd", "line_width": 7, "legend_label": "Income after tax"}
        plot.line("income", "consumption", source=schedule, **band)
        dotted = {"color": "#777777", "line_dash": "dotted", "legend_label": "No tax"}
        plot.line("income", "income", source=schedule, **dotted)
        own = {"source": curves, "color": "color"}
        plot.multi_line("incomes", "curve", line_width=2, legend_field="label", **own)
        plot.scatter("income", "consumption", size=10, line_color="white", **own)
        plot.legend.update(location="bottom_right", label_text_font_size="11px", spacing=0)
        return plot


def _plot(title: str, ylabel: str, y_range: Any) -> Any:
    options: dict[str, Any] = {"x_axis_label": "Income", "y_axis_label": ylabel, "tools": "save"}
    options |= {"x_range": Range1d(0, 1), "y_range": y_range, "sizing_mode": "stretch_width"}
    plot = figure(title=title, height=480, min_width=320, **options)
    plot.toolbar.logo = None
    return plot
