"""`mirrlees refine`."""

from typing import Annotated

from mirrlees_models.cli import options, output
from mirrlees_models.cli.options import option


def refine(
    source: options.Source,
    *,
    tolerance: Annotated[
        float, option("ERROR", "The acceptable error of a rate, as a fraction.")
    ] = 0.001,
    method: Annotated[str, option("NAME", "The method that solves each grid.")] = "fixed-point",
    max_types: Annotated[int | None, option("N", "The size of the finest grid.")] = None,
    backend: options.Backend = None,
    target: output.Destination,
    page: output.Report,
    attach_data: output.AttachData = False,
    progress: options.Progress = True,
) -> None:
    """Extrapolate to a continuum of wages, and say whether the grid is fine enough."""
    from mirrlees_models.studies import refinement as study

    found = study.refine(
        source.load(),
        tolerance=tolerance,
        method=method,
        max_types=max_types,
        backend=backend,
        progress=progress,
    )
    page.publish(found, name=source.title, attach_data=attach_data)
    target.show(found, passed=all(solution.certificate.passed for solution in found.solutions))
