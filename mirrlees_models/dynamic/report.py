"""A dynamic result as one web page, with all that is needed to check it and make it again."""

from typing import TYPE_CHECKING

import tomli_w

from mirrlees_models.dynamic.loading import economy_document
from mirrlees_models.files import PathLike, write_text
from mirrlees_models.results import page
from mirrlees_models.results.report import dotted_keys, figure_html, library_versions
from mirrlees_models.results.tables import csv_table

if TYPE_CHECKING:
    from mirrlees_models.dynamic.solution import Solution

# A longer table would make the page too large to send.
_MOST_ROWS = 20_000
_WEDGES = [
    "Labour wedge: the marginal tax on earnings at which a person would choose to work as told.",
    "Saving wedge: the tax on the gross return at which a person would neither save nor borrow.",
    "Gain in consumption: against one tax for all ages. No policy allows private saving.",
]
_MEANINGS = {
    "incentive_violation": "Incentive violation: the most that anyone gains by any strategy of "
    "reports, as a share of remaining consumption.",
    "budget_gap": "Budget gap: the deficit or surplus, as a share of the present value of output.",
    "rate_error": "Rate error: the largest relative error of any history's optimality conditions.",
    "duality_gap": "Duality gap: a bound on the welfare left to gain, as a share of consumption.",
    "inverse_euler_error": "Inverse Euler error: the largest relative error of that equation.",
}


def write_report(
    solution: "Solution", path: PathLike, command: str | None, name: str | None
) -> None:
    """Write the page. `command` is the one that was typed, and `name` the economy's."""
    page.check_page_path(path)
    certificate, document = solution.certificate, economy_document(solution.economy)
    verdict = "passed" if certificate.passed else "FAILED"
    lead = page.verdict(
        f"{solution.economy.size}, {solution.probability.size:,} nodes. The certificate {verdict}.",
        good=certificate.passed,
    )
    files = {"table.tex": solution.to_latex().encode()}
    if solution.probability.size <= _MOST_ROWS:
        files["nodes.csv"] = csv_table(solution.table).encode()
    meanings = [text for key, text in _MEANINGS.items() if vars(certificate).get(key) is not None]
    plots = {"Wedges by age": solution.plot, "Labour wedges by type": solution.plot_by_type}
    sections = {
        "Figures": "".join(figure_html(caption, plot) for caption, plot in plots.items()),
        "Results": "".join(map(page.table, solution._tables()))
        + page.items(solution._remarks())
        + page.items(_WEDGES, "small")
        + page.downloads(files),
        "Certificate": page.preformatted(str(certificate)) + page.items(meanings, "small"),
        "Economy": page.pairs(dict(dotted_keys(document))),
        "To make this again": _recipe(solution, command)
        + page.downloads({"economy.toml": tomli_w.dumps(document).encode()}),
        "Versions": page.pairs(library_versions()),
    }
    title = f"dynamic taxes by the method {solution.method}"
    write_text(path, page.document(name, title, lead, sections))


def _recipe(solution: "Solution", command: str | None) -> str:
    if solution.objective is not None:
        return page.paragraph(
            "This solves a model that a script changed, so the economy below does not give it."
        )
    own = f"mirrlees dynamic economy.toml --method {solution.method} --report report.html"
    return page.preformatted(command or own) + page.paragraph(
        "The file below holds the economy, with the values of any --set."
    )
