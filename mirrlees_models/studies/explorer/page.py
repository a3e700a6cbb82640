"""The explorer's page, in Bokeh."""

from html import escape
from typing import Any

from bokeh.events import ConnectionLost, DocumentReady
from bokeh.layouts import column, row
from bokeh.models import Button, Checkbox, CustomJS, Div, PreText, RadioButtonGroup, Slider

from mirrlees_models import methods
from mirrlees_models.errors import MirrleesError
from mirrlees_models.files.economy_file import economy_text
from mirrlees_models.results.page import filled, table_html
from mirrlees_models.results.solution import Solution
from mirrlees_models.studies.explorer import scripts
from mirrlees_models.studies.explorer.model import (
    CONTROLS,
    COST_OF_WORKING,
    economy_at,
    figures,
    on_rates,
    type_table,
    what_is_drawn,
)
from mirrlees_models.studies.explorer.plots import Plots

_ABOUT = (
    "<h2 style='margin:0'>The optimal income tax</h2>Move a slider, and the economy is solved "
    "again. Wages are lognormal, and average 1. Point at a plot to read a type's numbers. A type "
    "prefers whatever lies above its indifference curve."
)
_TERMS = (
    "People <i>bunch</i> when different wages earn the same income. The <i>certificate</i> checks, "
    "without trusting the solver, that nobody prefers another's bundle, that the budget balances, "
    "and that the conditions for an optimum hold."
)
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


class Page:
    """One visitor's controls, plots and table."""

    def __init__(self, document: Any) -> None:
        self.document, self.due, self.plots = document, False, Plots()
        labels = ["A continuum", "A few types"]
        self.population = RadioButtonGroup(name="population", labels=labels, active=0, **_WIDE)
        self.participation = Checkbox(name="participation", label="People choose whether to work")
        self.sliders = {
            name: Slider(name=name, **_WIDE, **control._asdict())
            for name, control in {**CONTROLS, "mean_cost": COST_OF_WORKING}.items()
        }
        self.status, self.on_rates, self.on_curves, self.table = (
            _text(name=name) for name in ("status", "on_rates", "on_curves", "table")
        )
        self.table.stylesheets = [*self.table.stylesheets, filled("table.css")]
        wrapped = "pre { white-space: pre-wrap; }"
        self.file = PreText(name="file", stylesheets=[wrapped], **_WIDE)
        self._watch_controls()
        document.title, document.template = "mirrlees explore", scripts.TEMPLATE
        document.add_root(self._layout())
        self._outlive_the_server()
        self.redraw()

    def redraw(self) -> None:
        """Solve at the controls' values, and replace every number that is shown."""
        self.due, continuum = False, self.population.active == 0
        participation = self.participation.active
        values = {name: round(slider.value, 6) for name, slider in self.sliders.items()}
        self.document.hold("combine")
        try:
            self.sliders["types"].visible = not continuum
            self.sliders["mean_cost"].visible = participation
            economy = economy_at(values, continuum=continuum, participation=participation)
            self.file.text = economy_text(economy)
            solution = methods.run(economy, "mirrlees")
            if solution.certificate.passed:
                self._show(solution)
            else:
                self._show_nothing(" ".join(solution.certificate.failures))
        except MirrleesError as error:
            self._show_nothing(str(error))
        finally:
            # The browser compares these with the controls, to know whether the page is up to date.
            self.file.tags = [getattr(control, field) for control, field in self._controls()]
            self.document.unhold()

    def _controls(self) -> list[tuple[Any, str]]:
        """Return each control, with the name of the property that holds its setting."""
        switches = [(self.population, "active"), (self.participation, "active")]
        return [*switches, *((slider, "value") for slider in self.sliders.values())]

    def _script(self, code: str, **more: Any) -> Any:
        return CustomJS(args={"controls": self._controls(), "file": self.file, **more}, code=code)

    def _watch_controls(self) -> None:
        mark = self._script(scripts.MARK_WHILE_SOLVING)
        self.file.js_on_change("tags", mark)
        for control, field in self._controls():
            control.on_change(field, self._moved)
            control.js_on_change(field, mark)
        names = CustomJS(args={"sliders": list(self.sliders.values())}, code=scripts.NAME_SLIDERS)
        self.document.js_on_event(DocumentReady, names)

    def _moved(self, attr: str, old: Any, new: Any) -> None:
        # A drag sends many values. Those that arrive together share one solve.
        if not self.due:
            self.due = True
            self.document.add_timeout_callback(self.redraw, 20)

    def _show_nothing(self, reason: str) -> None:
        self.plots.clear()
        self.on_rates.text = self.on_curves.text = self.table.text = ""
        self.status.text = f"<b>No optimum was found at this setting.</b> {escape(reason)}"

    def _show(self, solution: Solution) -> None:
        self.plots.show(solution)
        self.on_rates.text = escape(on_rates(solution))
        self.on_curves.text = escape(what_is_drawn(solution))
        self.table.text = table_html(type_table(solution))
        lines = [f"{label}: <b>{value}</b><br>" for label, value in figures(solution).items()]
        self.status.text = f"{''.join(lines)}Certificate: passed<br><br>{_TERMS}"

    def _layout(self) -> Any:
        save, copy = Button(name="save", label="Save economy.toml"), Button(label="Copy")
        save.js_on_click(self._script(scripts.SAVE))
        copy.js_on_click(self._script(scripts.COPY, button=copy))
        saving = _text(text="<b>This economy as a file</b>, for <code>mirrlees solve</code>:")
        *sliders, cost = self.sliders.values()
        self.status.styles = {"visibility": "var(--status, visible)"}
        for result in (
            self.plots.rates,
            self.plots.curves,
            self.on_rates,
            self.on_curves,
            self.table,
            self.file,
        ):
            result.styles = {"opacity": "var(--results, 1)"}
        plots = _wrapping(
            _panel("1 1 240px", self.population, *sliders, self.participation, cost, self.status),
            _panel("3 1 340px", self.plots.rates, self.on_rates),
            _panel("3 1 340px", self.plots.curves, self.on_curves),
        )
        numbers = _wrapping(
            _panel("2 1 560px", self.table),
            _panel("1 1 300px", saving, row(save, copy), self.file),
        )
        return column(_text(text=_ABOUT), plots, numbers, styles={"padding": "10px"}, **_WIDE)

    def _outlive_the_server(self) -> None:
        # Bokeh's own reconnection would offer a restarted server a session that it never had.
        self.document.config.update(reconnect_session=False, notify_connection_status=False)
        for event, code in (
            (ConnectionLost, scripts.WAIT_FOR_SERVER),
            (DocumentReady, scripts.RESTORE_CONTROLS),
        ):
            self.document.js_on_event(event, self._script(code))


def _text(**options: Any) -> Any:
    style = ":host { font-size: 14px; } .bk-clearfix { display: block !important; }"
    return Div(stylesheets=[style], **_WIDE, **options)


def _panel(flex: str, *children: Any) -> Any:
    return column(*children, styles={"flex": flex, "min-width": "0"}, **_WIDE)


def _wrapping(*panels: Any) -> Any:
    """Return panels side by side, or one under another where the screen is narrow."""
    return row(*panels, styles={"flex-wrap": "wrap", "gap": "12px"}, **_WIDE)
