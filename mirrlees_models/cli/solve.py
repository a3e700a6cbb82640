"""`mirrlees solve`."""

from typing import Annotated, Any

from mirrlees_models import methods
from mirrlees_models.cli import options, output
from mirrlees_models.cli.options import option, switch
from mirrlees_models.errors import InvalidEconomy


def solve(
    source: options.Source,
    *,
    method: Annotated[str, option("NAME", f"One of: {', '.join(methods.METHODS)}.")] = "mirrlees",
    backend: options.Backend = None,
    target: output.Destination,
    whole_grid: output.WholeGrid = False,
    page: output.Report,
    attach_data: output.AttachData = False,
    percentiles: output.Percentiles = None,
    explain: Annotated[
        bool, switch("--explain", "Add which constraints bind, the rents, and each rate's terms.")
    ] = False,
    additions: output.Additions,
    progress: options.Progress = True,
    **flags: Any,
) -> None:
    """Find an economy's optimal tax, and print it with its certificate."""
    rows, economy = options.parse_percentiles(percentiles), source.load()
    additions.check(economy)
    if explain and (additions.deciles or additions.scorecard):
        raise InvalidEconomy(
            "--explain, --deciles and --scorecard each add a table. Ask for one at a time."
        )
    chosen = options.method_options(flags)
    solution = methods.solve(economy, method, backend=backend, progress=progress, **chosen)
    page.publish(solution, name=source.title, percentiles=rows, attach_data=attach_data)
    beside = solution.explain() if explain else additions.beside(solution)
    target.show(solution, rows, beside, passed=solution.certificate.passed, whole_grid=whole_grid)
