"""A solution as its JSON document."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mirrlees_models.certificate.certificate import FIELDS, MODEL_FIELDS, Certificate
from mirrlees_models.files.economy_file import FORMAT, economy_document
from mirrlees_models.files.sections import Table
from mirrlees_models.files.tax_sections import tax_section

if TYPE_CHECKING:
    from mirrlees_models.results.solution import Solution

SCALARS = ("method", "backend", "converged", "welfare", "welfare_gain_pct", "spending", "seconds")


def solution_document(solution: "Solution") -> Table:
    """Return everything about a solution, ready for `json_text`."""
    economy, regridded = economy_document(solution.economy)
    return {
        "format": FORMAT,
        **{name: getattr(solution, name) for name in SCALARS},
        "certificate": certificate_document(solution.certificate),
        "parameters": solution.parameters,
        "notes": solution.notes,
        "changed": solution.changed,
        "replaced": solution.replaced,
        "types": solution.table,
        "multipliers": {name: _listed(value) for name, value in solution.multipliers.items()},
        "history": solution.history,
        "stages": [asdict(stage) for stage in solution.stages],
        "confirmed": solution.confirmed,
        "tax": solution.tax and tax_section(solution.tax),
        "group_taxes": {name: tax_section(tax) for name, tax in solution.group_taxes.items()},
        "economy": economy,
        "regridded_to": regridded,
    }


def certificate_document(certificate: Certificate) -> Table:
    """Return a certificate as its JSON object."""
    measured = [name for name in MODEL_FIELDS if getattr(certificate, name) is not None]
    names = ("passed", *FIELDS, *measured, "claim", "failures")
    return {name: getattr(certificate, name) for name in names}


def _listed(multiplier: Any) -> Any:
    if not hasattr(multiplier, "index"):
        return multiplier
    return {"index": multiplier.index.tolist(), "values": multiplier.to_numpy()}
