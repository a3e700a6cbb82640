"""A solution as its reader sees it: the printed table, the notebook's view and the plot."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from mirrlees_models._support.formatting import (
    amount_text,
    amounts,
    as_given,
    brief,
    first_few,
    fixed,
    percent,
    rate_text,
    with_currency,
)
from mirrlees_models._support.stages import summary
from mirrlees_models._support.values import Array
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import money_per_unit
from mirrlees_models.taxes.brackets import Brackets

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99, 99.9)
# Up to this many types, the printed table shows them all.
_FEW_TYPES = 12
_SHARES = (
    "marginal_rate",
    "average_rate",
    "income_tax_rate",
    "employment",
    "participation_tax_rate",
    "emigration",
    "second_earner_employment",
    "second_earner_tax_rate",
)
# Columns whose mean over all people is worth a line.
_TOTALS = ("employment", "emigration", "second_earner_employment")
# Parameters that are amounts of income, and so are printed in money.
_AMOUNTS = ("grant", "jump_at_zero", "revenue", "surplus")


def bracket_tables(solution: "Solution") -> list[dict[str, list[str]]]:
    """Return each tax in brackets as a ministry prints it."""
    economy, tables = solution.economy, []
    taxes: Any = solution.group_taxes or {"": solution.tax}
    for group, tax in taxes.items():
        if isinstance(tax, Brackets):
            starts = money_column(economy, tax.thresholds)
            cells = {
                **({"Group": [schedule_label(economy, group)] * len(starts)} if group else {}),
                "Income from": starts,
                "Up to": [*starts[1:], "-"],
                "Rate": [percent(rate) for rate in tax.rates],
                "Tax at its start": money_column(economy, tax(tax.thresholds)),
            }
            tables.append(cells)
    return tables


def printed_table(solution: "Solution", percentiles: Any = None) -> dict[str, list[str]]:
    """Return formatted cells, in money: every type if they are few, or else some percentiles."""
    economy = solution.economy
    rows, cells = printed_rows(economy, percentiles)
    table = solution._as_table({n: np.asarray(each)[rows] for n, each in solution._columns.items()})
    if "Mass" in cells:
        cells["Mass"] = amounts(table["mass"], 3)
    else:
        rows_of_a_type = len(table["mass"]) // rows.size
        cells["Percentile"] = np.repeat(cells["Percentile"], rows_of_a_type).tolist()
    shown = {name: each.tolist() for name, each in table.items() if not name.endswith("_abroad")}
    return cells | formatted_columns(economy, shown)


def formatted_columns(economy: Economy, table: dict[str, list[Any]]) -> dict[str, list[str]]:
    """Return the cells of some rows of a solution's table, without their masses."""
    cells = {"Wage": amounts(table["wage"])}
    for name in list(table)[2:]:
        values = table[name]
        if name in ("income", "consumption", "grant"):
            cells[label_of(name)] = money_column(economy, values)
        elif name in _SHARES:
            cells[label_of(name)] = [rate_text(value) for value in values]
        elif not all(isinstance(value, float) for value in values):
            cells[label_of(name)] = [str(value) for value in values]
        else:
            column = as_given if name in economy.population.traits else amounts
            cells[label_of(name)] = column(values)
    return cells


def printed_rows(economy: Economy, percentiles: Any) -> tuple[Any, dict[str, list[str]]]:
    """Return the rows that a printed table shows, and the column that leads them."""
    if percentiles is None and economy.wages.size <= _FEW_TYPES:
        return np.arange(economy.wages.size), {"Mass": amounts(economy.masses, 3)}
    percentiles = PERCENTILES if percentiles is None else percentiles
    groups = [(rows, economy.masses[rows]) for rows in economy.population.members]
    chosen = [rows[rows_at(masses / masses.sum(), percentiles)] for rows, masses in groups]
    labels = [f"{percentile:g}" for percentile in percentiles] * len(groups)
    return np.concatenate(chosen), {"Percentile": labels}


def rows_at(masses: Array, percentiles: Any) -> Any:
    """Return the row of the type that stands at each percentile of the population."""
    shares = np.clip(np.asarray(percentiles, dtype=float) / 100, 1e-300, None)
    rows = np.searchsorted(np.cumsum(masses), shares)
    return np.where(shares < 1, np.minimum(rows, masses.size - 1), np.flatnonzero(masses)[-1])


def money(economy: Economy, amount: float) -> str:
    """Return an amount of income in the economy's money."""
    return with_currency(amount_text(amount * money_per_unit(economy)), economy.units.currency)


def money_column(economy: Economy, values: Any) -> list[str]:
    """Return amounts of income in the economy's money, with one number of decimals."""
    scaled = np.asarray(values, dtype=float) * money_per_unit(economy)
    # Beside thousands, nobody wants cents.
    whole = np.abs(scaled[np.isfinite(scaled)]).max(initial=0) >= 1000
    texts = [fixed(value, 0) for value in scaled] if whole else amounts(scaled)
    return [with_currency(text, economy.units.currency) for text in texts]


def facts(solution: "Solution") -> str:
    """Return the lines that follow the tables: the labelled figures, and then the notes."""
    found = labelled_figures(solution)
    width = max(map(len, found))
    lines = [f"{name:<{width}}  {text}" for name, text in found.items()]
    return "".join(f"{line}\n" for line in [*lines, *solution.notes])


def labelled_figures(solution: "Solution") -> dict[str, str]:
    """Return welfare and the method's own figures, as text."""
    economy = solution.economy
    found = {"Welfare": f"{solution.welfare:.8g}"}
    if solution.welfare_gain_pct is not None:
        gain = round(solution.welfare_gain_pct, 4) + 0.0
        found["Gain over the status quo"] = f"{gain:.4f}% of consumption"
    output = float(economy.masses @ solution.income)
    if economy.features.option:
        output = solution._allocation.output
    found["Mean income"] = money(economy, output)
    for name in filter(solution.extra_columns.__contains__, _TOTALS):
        found[label_of(name)] = percent(float(economy.masses @ solution.extra_columns[name]))
    found["Spending"] = money(economy, solution.spending)
    if solution.value_of_public_funds is not None:
        found["Value of public funds"] = f"{solution.value_of_public_funds:.6g}"
    has_wages = "utility" not in solution.replaced
    bunches = solution.bunches if has_wages and not economy.traits else []
    if economy.is_continuum:
        # A few cells at the grid's end may bunch, and stand for next to nobody.
        bunches = [(a, b) for a, b in bunches if economy.masses[a : b + 1].sum() >= 1e-3]
    if bunches:
        wages = economy.wages
        groups = economy.population.groups
        ranges = [
            f"{amount_text(wages[a])} to {amount_text(wages[b])} "
            f"({(groups[a : b + 1] == groups[a]).sum():,} types)"
            for a, b in bunches
        ]
        found["Bunching"] = f"wages {first_few(ranges, 2, 'ranges')}"
    tiny = 1e-12 * output
    named = [(name, label_of(name), value) for name, value in solution.parameters.items()]
    for group, entries in solution.parameters.get("groups", {}).items():
        who = schedule_label(economy, group)
        named += [(name, f"{label_of(name)}, {who}", value) for name, value in entries.items()]
    for name, label, value in named:
        items = value if isinstance(value, list | tuple | np.ndarray) else [value]
        if name in _AMOUNTS and isinstance(value, float):
            found[label] = money(economy, 0.0 if abs(value) < tiny else value)
        elif name == "top_rate":
            found["Marginal rate of the top 1%"] = percent(value)
        elif name in ("winner_share", "loser_share"):
            shares = (percent(solution.parameters[key]) for key in ("winner_share", "loser_share"))
            found["Winners and losers"] = " and ".join(shares)
        elif name in ("thresholds", "rates") and any(
            isinstance(t, Brackets) for t in solution._taxes.values()
        ):
            continue
        elif 0 < len(items) <= 10 and all(isinstance(item, str | numbers.Real) for item in items):
            found[label] = ", ".join(map(brief, items))
        elif solution.changed and set(map(type, items)) == {float}:
            found[label] = f"{len(items):,} values, from {brief(items[0])} to {brief(items[-1])}"
    for part, label in (("welfare", "Welfare"), ("budget", "Spending"), ("utility", "Mean income")):
        if part in solution.replaced and label.lower() not in solution.parameters:
            del found[label]
    if solution.confirmed is False:
        found["Engines"] = f"{summary(solution.stages)}. Ipopt did not solve or confirm this point."
    return found


def schedule_label(economy: Economy, name: Any) -> str:
    """Return the name of a group, or of a kind of couple."""
    words = {"1": "one earner", "2": "two earners"} if economy.couples else {}
    return words.get(str(name), str(name))


def people_in(table: Any) -> Any:
    """Return the share of all people who take the bundle in each row of a result's table."""
    return table["mass"] * table.get("employment", 1.0) * (1 - table.get("emigration", 0.0))


def label_of(name: str) -> str:
    """Return a column's or a parameter's name as a heading."""
    words = name.replace("_", " ").capitalize()
    return f"{words.removesuffix(' pct')}, %" if name.endswith("_pct") else words
