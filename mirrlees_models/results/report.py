"""A result as one web page, with all that is needed to check it and make it again."""

import io
import json
import platform
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from importlib import metadata
from typing import TYPE_CHECKING, Any

import pandas as pd

from mirrlees_models import __version__
from mirrlees_models.certificate.certificate import FIELDS, MODEL_FIELDS
from mirrlees_models.economy.coarseness import coarse_grid_warning
from mirrlees_models.economy.economy import Economy
from mirrlees_models.figures.canvas import new_figure
from mirrlees_models.files import PathLike, write_text
from mirrlees_models.readers.economy_file import economy_document
from mirrlees_models.readers.toml_text import economy_text
from mirrlees_models.results import display, indifference, page
from mirrlees_models.results.explaining import explain, is_changed, other_multipliers
from mirrlees_models.results.study import render
from mirrlees_models.results.tables import csv_table

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

Plots = Mapping[str, Callable[[Any], object]]

# The methods that solve the discrete problem, and so depend most on its grid.
_EXACT = ("mirrlees", "fixed-point")
# These rest on a tax or an allocation that the user gave.
_GIVEN = ("evaluate", "certify")
_CHANGED = "This solves a script's own Pyomo model, so the economy alone may not give it."
_LIBRARIES = ("pyomo", "casadi", "cyipopt", "numba", "numpy", "scipy", "pandas", "matplotlib")
# A longer table would make the page too large to send.
_MOST_ROWS = 20_000
_MEANINGS = [
    "Incentive violation: the most that any type gains from another's bundle, as a share of its "
    "consumption.",
    "Budget gap: the deficit or surplus, as a share of output.",
    "Rate error: the largest error of a marginal rate, by the optimality conditions.",
    "Duality gap: a bound on the welfare left on the table, as a share of consumption.",
    "Each result is held to its own claim, so a figure that the claim does not need may be large.",
]


def report_solution(
    solution: "Solution", path: PathLike, command: str | None, percentiles: Any
) -> None:
    """Write the report of one solution."""
    plots: dict[str, Callable[[Any], object]] = {"Tax rates": solution.plot}
    if not indifference.why_no_diagram(solution.economy):
        plots["Indifference curves"] = lambda ax: indifference.draw(solution, ax)
    if "utility" in solution.replaced:
        plots.clear()
    tables = display.printed_tables(solution, percentiles)
    arguments = ["solve", "--method", solution.method]
    if family := solution.parameters.get("family"):
        arguments += ["--family", family]
    coarse = coarse_grid_warning(solution.economy) if solution.method in _EXACT else None
    changed = is_changed(solution)
    caveat = " ".join([_CHANGED, *other_multipliers(solution)]) if changed else None
    explained = explain(solution, percentiles)
    write_report(
        solution,
        path,
        title=f"Taxes by the method {solution.method}",
        body="".join(map(page.table, tables)) + page.preformatted(display.facts(solution).rstrip()),
        latex=render(solution, "latex", percentiles),
        plots=plots,
        solutions={solution.method: solution},
        command=command,
        arguments=[] if changed or solution.method in _GIVEN else arguments,
        warnings=[caveat, coarse, *solution._grid_warnings],
        explanation=page.table(explained._cells())
        + page.items(explained.findings)
        + (page.preformatted(explained.model) if explained.model else ""),
    )


def write_report(
    result: Any,
    path: PathLike,
    *,
    title: str,
    body: str,
    latex: str,
    plots: Plots,
    solutions: Mapping[str, "Solution"],
    command: str | None,
    arguments: Sequence[str],
    warnings: Sequence[str | None],
    explanation: str = "",
) -> None:
    """Write the page of a result that has an `economy` and a `table`.

    `body` and `latex` are its printed table, in HTML and in LaTeX. `arguments` stand in for a
    `command` that is not known.
    """
    page.check_page_path(path)
    economy = result.economy
    passed = sum(solution.certificate.passed for solution in solutions.values())
    verdict = f"{passed} of {len(solutions)} certificates passed."
    if len(solutions) == 1:
        verdict = "The certificate passed." if passed else "The certificate FAILED."
    count = economy.wages.size
    lead = page.verdict(
        f"{count:,} type{'s' * (count > 1)}. {verdict}", good=0 < passed == len(solutions)
    )
    lead += "".join(page.verdict(warning, good=False) for warning in warnings if warning)
    tables = {"table.tex": latex.encode()}
    if len(table := result.table) <= _MOST_ROWS:
        tables["table.csv"] = csv_table(table).encode()
    sections = {
        "Figures": "".join(figure_html(caption, plot) for caption, plot in plots.items())
        or page.paragraph("There is nothing to draw."),
        "Results": body + page.downloads(tables),
        **({"Explanation": explanation} if explanation else {}),
        "Certificate": _certificates(solutions),
        "Engines": _stages(solutions),
        "Economy": page.pairs(
            dict(dotted_keys(economy_document(economy)[0])) | _regridding(economy)
        ),
        "To make this again": _recipe(economy, command, arguments),
        "Versions": page.pairs(library_versions()),
    }
    write_text(path, page.document(title, lead, sections))


def figure_html(caption: str, plot: Callable[[Any], object]) -> str:
    figure, files = new_figure(), {}
    plot(figure.add_subplot())
    for kind in ("svg", "pdf"):
        figure.savefig(buffer := io.BytesIO(), format=kind)
        files[kind] = buffer.getvalue()
    name = caption.lower().replace(" ", "-")
    return page.image(files["svg"], caption) + page.downloads({f"{name}.pdf": files["pdf"]})


def _certificates(solutions: Mapping[str, "Solution"]) -> str:
    if not solutions:
        return page.paragraph("Nothing was solved.")
    rows, failures = [], []
    for name, solution in solutions.items():
        certificate = solution.certificate
        fields = FIELDS if certificate.optimality_error is None else (*FIELDS, *MODEL_FIELDS)
        measured = {field: getattr(certificate, field) for field in fields}
        rows.append(
            {
                "Result": name,
                "Solved by": solution._solved_by,
                "Claim": certificate.claim,
                "Verdict": "passed" if certificate.passed else "FAILED",
                **{
                    field.replace("_", " ").capitalize(): _measured(value)
                    for field, value in measured.items()
                },
            }
        )
        failures += [f"{name}: {failure}" for failure in certificate.failures]
    return page.table(pd.DataFrame(rows)) + page.items(failures) + page.items(_MEANINGS, "small")


def _stages(solutions: Mapping[str, "Solution"]) -> str:
    """Return the runs behind each result. Those of one engine, size and status share a row."""
    runs = pd.DataFrame(
        [
            {"Result": name, **asdict(stage)}
            for name, each in solutions.items()
            for stage in each.stages
        ]
    )
    if runs.empty:
        return page.paragraph("No record was kept.")
    totals = runs.groupby(["Result", "engine", "size", "status"], sort=False)["iterations"]
    return page.table(
        totals.agg(Runs="size", Iterations="sum").reset_index().rename(columns=str.capitalize)
    )


def _measured(value: float | None) -> str:
    if value is None:
        return "-"
    return "over 1,000" if value > 1000 else f"{value:.1e}"


def dotted_keys(table: Mapping[str, Any], where: str = "") -> Iterator[tuple[str, str]]:
    """Yield each dotted key, as --set names it, with its value in brief."""
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = value[0] if len(value) == 1 else dict(enumerate(value))
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{where}{key}.")
        elif isinstance(value, list) and len(value) > 12:
            yield f"{where}{key}", f"{len(value):,} values, from {value[0]} to {value[-1]}"
        elif where:
            yield f"{where}{key}", json.dumps(value, ensure_ascii=False)


def _regridding(economy: Economy) -> dict[str, str]:
    count = economy_document(economy)[1]
    return {} if count is None else {"--types": str(count)}


def _recipe(economy: Economy, command: str | None, arguments: Sequence[str]) -> str:
    file = page.downloads({"economy.toml": economy_text(economy).encode()})
    if command is None and not arguments:
        return page.paragraph("This page was made in Python, from inputs that it lacks.") + file
    if command is None:
        name, *flags = arguments
        types = [part for pair in _regridding(economy).items() for part in pair]
        words = ["mirrlees", name, "economy.toml", *types, *flags, "--report", "report.html"]
        command = shlex.join(words)
        note = (
            "This page was made in Python. The command reads the file below. It has the default "
            "for each option that it does not show, and no constraint that was added to a model."
        )
    else:
        note = (
            "If you lack the economy's own file, use the one below in its place, and leave out any "
            "--set: the file has those values already."
        )
    return page.preformatted(command) + page.paragraph(note) + file


def library_versions() -> dict[str, str]:
    versions = {"mirrlees-models": __version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        # A conda package may have no metadata for Python to read.
        found = [item.version for item in metadata.distributions(name=name)]
        if version := found[0] if found else getattr(sys.modules.get(name), "__version__", None):
            versions[name] = version
    return versions | {"System": f"{platform.system()} {platform.machine()}"}
