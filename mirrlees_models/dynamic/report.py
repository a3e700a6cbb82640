"""A dynamic result as one web page, with all that is needed to check it and make it again."""

from typing import TYPE_CHECKING

import tomli_w

from mirrlees_models._support.disk import PathLike
from mirrlees_models.dynamic.loading import economy_document
from mirrlees_models.results.page import Recipe, dotted_keys, write_page
from mirrlees_models.results.tables import data_frame

if TYPE_CHECKING:
    from mirrlees_models.dynamic.solution import Solution


def write_report(
    solution: "Solution", path: PathLike, command: str | None, name: str | None
) -> None:
    """Write the page. `command` is the one that was typed, and `name` the economy's."""
    certificate, document = solution.certificate, economy_document(solution.economy)
    if solution.objective is None:
        note = "The file below holds the economy, with the values of any --set."
        own = f"mirrlees dynamic economy.toml --method {solution.method} --report report.html"
        command = command or own
    else:
        note = "This solves a model that a script changed, so the economy below does not give it."
        command = None
    size = f"{solution.economy.size}, {solution.probability.size:,} nodes"
    write_page(
        path,
        "dynamic.html",
        name=name,
        title=f"dynamic taxes by the method {solution.method}",
        plots={"Wedges by age": solution.plot, "Labour wedges by type": solution.plot_by_type},
        latex=solution.to_latex(),
        rows=solution.table,
        csv_name="nodes.csv",
        verdict=f"{size}. The certificate {'passed' if certificate.passed else 'FAILED'}.",
        certificate=certificate,
        tables=map(data_frame, solution._tables()),
        notes=solution._remarks(),
        keys=dict(dotted_keys(document)),
        recipe=Recipe([note], command, tomli_w.dumps(document)),
    )
