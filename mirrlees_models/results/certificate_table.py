"""Several results' certificates, as a section of a report."""

from collections.abc import Mapping
from math import inf
from typing import TYPE_CHECKING

import pandas as pd

from mirrlees_models.certificate.certificate import FIELDS, MODEL_FIELDS, Certificate
from mirrlees_models.results import page
from mirrlees_models.tolerances import OPTIMUM_LIMITS

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

_MEANINGS = [
    "Incentive violation: the most that any type gains from another's bundle, as a share of its "
    "consumption.",
    "Budget gap: the deficit or surplus, as a share of output.",
    "Rate error: the largest error of a marginal rate, by the optimality conditions.",
    "Duality gap: a bound on the welfare left on the table, as a share of consumption.",
    "Each result is held to its own claim, so a figure that the claim does not need may be large.",
]


def certificate_section(solutions: Mapping[str, "Solution"]) -> str:
    """Return the table, then each failure and each looser limit, then what the columns mean."""
    if not solutions:
        return page.paragraph("Nothing was solved.")
    rows, remarks = [], []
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
                    field.replace("_", " ").capitalize(): _measured(getattr(certificate, field))
                    for field in fields
                },
            }
        )
        remarks += [f"{name}: {failure}" for failure in certificate.failures]
        if looser := looser_limits(certificate):
            remarks.append(
                f'{name} passed as "{certificate.claim}", on looser limits. An exact Mirrlees '
                f"optimum must have {', '.join(looser)}."
            )
    return page.table(pd.DataFrame(rows)) + page.items(remarks) + page.items(_MEANINGS, "small")


def looser_limits(certificate: Certificate) -> list[str]:
    """Return the limits of an exact optimum that a passed certificate is not shown to meet."""
    # A tax of one family is never held to the optimum's conditions, so it has no rate error.
    measured = vars(certificate) | ({"rate_error": inf} if certificate.rate_error is None else {})
    return [
        f"its {name.replace('_', ' ')} below {limit:g}"
        for name, limit in OPTIMUM_LIMITS.items()
        if certificate.passed and (measured[name] or 0) > limit
    ]


def _measured(value: float | None) -> str:
    if value is None:
        return "-"
    return "over 1,000" if value > 1000 else f"{value:.1e}"
