"""`mirrlees evaluate`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mirrlees_models import methods
from mirrlees_models._support.figures import Axes, escape_math, percent_ticks, style_axes
from mirrlees_models._support.formatting import percent
from mirrlees_models.cli import options, output
from mirrlees_models.cli.options import option, switch
from mirrlees_models.errors import InvalidEconomy

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy
    from mirrlees_models.taxes.schedule import Tax


def evaluate(
    source: options.Source,
    taxes: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="TAX...",
            help="A TOML file with a tax, a saved .json result, or us:YEAR. Several are scored "
            "side by side.",
        ),
    ] = None,
    *,
    close_budget: Annotated[
        str | None, option("PART", "Pay for spending with the grant or level.")
    ] = None,
    revenue_curve: Annotated[
        bool, switch("--revenue-curve", "Show revenue as one rate goes from 0 to 99%.")
    ] = False,
    bracket: Annotated[
        int | None, option("K", "The revenue curve's bracket, from 0. The top by default.")
    ] = None,
    small_reforms: Annotated[
        bool, switch("--small-reforms", "Score a small change in the present rate at each income.")
    ] = False,
    household: options.Household,
    target: output.Destination,
    whole_grid: output.WholeGrid = False,
    percentiles: output.Percentiles = None,
    additions: output.Additions,
) -> None:
    """Show what households do under a tax of your own, what it raises and who gains."""
    rows = options.parse_percentiles(percentiles)
    paths, by_type = taxes or [], bool(percentiles or additions.deciles)
    if bracket is not None and not revenue_curve:
        raise InvalidEconomy("--bracket chooses the rate of --revenue-curve. Add that option.")
    if small_reforms:
        if paths or revenue_curve or close_budget or by_type or additions.scorecard:
            raise InvalidEconomy(
                "--small-reforms changes the present tax a little, and has its own table. Leave "
                "out the tax and the options that belong to it."
            )
        from mirrlees_models.studies import small_reforms as study

        return target.show(study.small_reforms(source.load()))
    if not paths:
        raise InvalidEconomy("No tax was given. Name a tax after the economy, or --small-reforms.")
    if revenue_curve and (close_budget or by_type or additions.scorecard or len(paths) > 1):
        raise InvalidEconomy(
            "--revenue-curve takes one tax as it is and lists rates. Leave out --close-budget, "
            "--percentiles, --deciles and --scorecard."
        )
    if len(paths) > 1:
        if by_type:
            raise InvalidEconomy(
                "Several taxes get one scorecard. Leave out --percentiles and --deciles."
            )
        additions = replace(additions, scorecard=True)
    economy, schedules = source.load(), household.load_taxes(paths)
    additions.check(economy)
    if revenue_curve:
        return _deliver_curve(target, economy, schedules[0], bracket)
    solutions = [methods.evaluate(economy, tax, close_budget=close_budget) for tax in schedules]
    passed = all(solution.certificate.passed for solution in solutions)
    if len(solutions) == 1:
        beside = additions.beside(solutions[0])
        return target.show(solutions[0], rows, beside, passed=passed, whole_grid=whole_grid)
    from mirrlees_models.studies.scorecards import scorecards

    named = dict(zip(_names(paths), solutions, strict=True))
    target.show(scorecards(named, poverty_line=additions.poverty_line), passed=passed)


def _names(paths: list[Path]) -> list[str]:
    """Return the files' names without suffixes, or their paths if those names would repeat."""
    for names in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    raise InvalidEconomy("A tax is named twice. Give each once.")


def _deliver_curve(
    target: output.Destination, economy: "Economy", tax: "Tax", bracket: int | None
) -> None:
    from mirrlees_models.equilibrium.revenue import revenue_curve
    from mirrlees_models.results import tables
    from mirrlees_models.results.display import money_column

    curve = revenue_curve(economy, tax, bracket=bracket)
    if target.style == "json":
        target.write(tables.json_text(curve))
    elif target.style == "csv":
        target.write(tables.csv_table(curve))
    else:
        shown = curve[(curve.index % 5 == 0) | (curve.index == curve["revenue"].idxmax())].dropna()
        cells = {"Rate": [percent(rate) for rate in shown["rate"]]}
        for name in ("revenue", "output"):
            cells[name.capitalize()] = money_column(economy, shown[name])
        render = tables.latex_table if target.style == "latex" else tables.text_table
        target.write(render(tables.data_frame(cells)))
    target.draw(partial(_plot_curve, economy, curve))


def _plot_curve(economy: "Economy", curve: Any, ax: Axes) -> None:
    """Draw revenue against the rate, and mark the highest point."""
    from mirrlees_models.equilibrium.baseline import money_per_unit

    rates, revenue = curve["rate"], curve["revenue"] * money_per_unit(economy)
    peak, currency = revenue.idxmax(), escape_math(economy.units.currency)
    ax.plot(rates, revenue)
    ax.plot(rates[peak], revenue[peak], "o", color="C0")
    ax.set_title(f"Revenue is highest at a rate of {100 * rates[peak]:.4g}%")
    percent_ticks(ax.xaxis)
    ax.set_xlabel("Tax rate")
    ax.set_ylabel("Revenue for each person" + (f" ({currency})" if currency else ""))
    style_axes(ax)
