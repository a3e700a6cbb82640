"""What each report on a static economy has: certificates, stages, and how to make it again."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from math import inf
from typing import TYPE_CHECKING, Any

import pandas as pd

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.formatting import counted, small
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models._support.values import flag
from mirrlees_models.certificate.certificate import FIELDS, MODEL_FIELDS, Certificate
from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import money_per_unit
from mirrlees_models.files.economy_file import economy_document, economy_text
from mirrlees_models.results import display, private_data
from mirrlees_models.results.page import Recipe, dotted_keys, write_page

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution


def write_report(
    economy: Economy,
    path: PathLike,
    template: str,
    *,
    rows: pd.DataFrame,
    solutions: Mapping[str, "Solution"],
    command: str | None,
    arguments: Sequence[str],
    attach_data: bool,
    **context: Any,
) -> None:
    """Write a page that extends static.html. `arguments` stand in for an unknown `command`."""
    withheld = is_withheld(economy, attach_data)
    passed = sum(solution.certificate.passed for solution in solutions.values())
    verdict = f"{passed} of {len(solutions)} certificates passed."
    if len(solutions) == 1:
        verdict = "The certificate passed." if passed else "The certificate FAILED."
    document, regridded = economy_document(economy)
    keys = dict(dotted_keys(document, hide_lists=withheld))
    if regridded is not None:
        keys["--types"] = str(regridded)
    write_page(
        path,
        template,
        rows=rows,
        csv_note=_csv_units(economy, rows),
        verdict=f"{counted(economy.wages.size, 'type')}. {verdict}",
        all_passed=0 < passed == len(solutions),
        withheld=withheld,
        certificates=_certificate_table(solutions),
        on_certificates=_certificate_remarks(solutions),
        stages=_stages(solutions),
        keys=keys,
        recipe=recipe(economy, regridded, command, arguments, withheld=withheld),
        **context,
    )


def fit_to_share(study: Any, attach_data: bool) -> Callable[[Any], object]:
    """Return the study's plot of rates against wages, averaged if those wages are private."""
    if not is_withheld(study.economy, attach_data):
        return study.plot
    return lambda ax: private_data.average_lines(study.plot(ax), study.economy.types.count)


def is_withheld(economy: Economy, attach_data: bool) -> bool:
    return not flag("attach_data", attach_data) and private_data.has_private_wages(economy)


def _csv_units(economy: Economy, table: pd.DataFrame) -> str:
    if "income" not in table:
        return "In the CSV, rates are fractions, and columns that end in _pct are percentages."
    if money_per_unit(economy) == 1:
        return "The CSV is in model units. Its rates are fractions."
    unit = display.money(economy, 1.0)
    return f"The CSV is in model units, in which 1 stands for {unit}. Its rates are fractions."


def _ending(status: str, passed: bool) -> str:
    """Return an engine's own word on a run, unless it would read as a fault of a sound result."""
    return "set aside" if passed and "failed" in status.lower() else status


def _stages(solutions: Mapping[str, "Solution"]) -> pd.DataFrame:
    """Return the runs behind each result. Those that differ only in iterations share a row."""
    alike = ["Result", "purpose", "engine", "size", "status"]
    runs = [
        asdict(stage)
        | {
            "Result": name,
            "purpose": stage.purpose or "the result",
            "status": _ending(stage.status, each.certificate.passed),
        }
        for name, each in solutions.items()
        for stage in each.stages
    ]
    groups = pd.DataFrame(runs, columns=[*alike, "iterations"]).groupby(alike, sort=False)
    totals = groups["iterations"].agg(Runs="size", Iterations="sum")
    return totals.reset_index().rename(columns=str.capitalize)


def _certificate_table(solutions: Mapping[str, "Solution"]) -> pd.DataFrame:
    """Return a row of cells for each result."""
    rows = []
    for name, solution in solutions.items():
        certificate = solution.certificate
        fields = FIELDS if certificate.optimality_error is None else (*FIELDS, *MODEL_FIELDS)
        rows.append(
            {
                "Result": name,
                "Solved by": solution._solved_by,
                "Claim": certificate.claim,
                "Verdict": "passed" if certificate.passed else "FAILED",
                **{
                    field.replace("_", " ").capitalize(): small(getattr(certificate, field))
                    for field in fields
                },
            }
        )
    return pd.DataFrame(rows).fillna("-")


def _certificate_remarks(solutions: Mapping[str, "Solution"]) -> list[str]:
    """Return each failure, and each looser limit."""
    remarks = []
    for name, solution in solutions.items():
        certificate = solution.certificate
        remarks += [f"{name}: {failure}" for failure in certificate.failures]
        if looser := looser_limits(certificate):
            remarks.append(
                f'{name} passed as "{certificate.claim}", on looser limits. An exact Mirrlees '
                f"optimum must have {', '.join(looser)}."
            )
    return remarks


def looser_limits(certificate: Certificate) -> list[str]:
    """Return the limits of an exact optimum that a passed certificate is not shown to meet."""
    # A tax of one family is never held to the optimum's conditions, so it has no rate error.
    measured = vars(certificate) | ({"rate_error": inf} if certificate.rate_error is None else {})
    return [
        f"its {name.replace('_', ' ')} below {limit:g}"
        for name, limit in OPTIMUM_LIMITS.items()
        if certificate.passed and (measured[name] or 0) > limit
    ]


def recipe(
    economy: Economy,
    count: int | None,
    command: str | None,
    arguments: Sequence[str],
    *,
    withheld: bool,
) -> Recipe:
    """Return the recipe for an economy on `count` types, if that is not its own number.

    The file says the same at its top, since it travels without the page.
    """
    if withheld:
        return Recipe(["Ask the report's author for the economy and its wages."], command, None)
    notes = []
    if count is not None:
        notes.append(
            f"economy.toml alone does not give the report's result. Add `--types {count}`, or "
            f"`types={count}` in `mm.load`. Do not edit types.count instead, since spending and "
            "the status quo are worked out on that grid."
        )
    if command is not None:
        notes.append(
            "The report was made by the command below. If you lack its economy, use economy.toml "
            "in its place. Leave out any `--set`, whose values the file has, and keep every other "
            "option."
        )
    elif arguments:
        name, *flags = arguments
        flags = flags if count is None else ["--types", str(count), *flags]
        command = shlex.join(["mirrlees", name, "economy.toml", *flags, "--report", "report.html"])
        notes.append(
            "The report was made in Python. The command below solves the same economy by the same "
            "method, with the default for each option that it does not show."
        )
    else:
        notes.append("The report was made in Python, from inputs that economy.toml lacks.")
    comments = [note.replace("`", "") for note in notes] + ([f"  {command}"] if command else [])
    return Recipe(notes, command, economy_text(economy, comments))
