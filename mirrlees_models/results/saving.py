"""Opening a saved result, and checking that its numbers still meet its certificate."""

import json
import math
import warnings
from typing import Any

import numpy as np

from mirrlees_models._support.disk import PathLike, read_text
from mirrlees_models._support.stages import Stage
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models._support.values import parse_data
from mirrlees_models.certificate.certificate import FIELDS, MODEL_FIELDS, Certificate
from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.certificate.feasibility import (
    budget_gap,
    incentive_violation,
    largest_deviation_gain,
)
from mirrlees_models.errors import CertificateWarning, InvalidEconomy
from mirrlees_models.files.economy_file import FORMAT, check_format, read_economy
from mirrlees_models.files.migrations import OLDER_SCHEME, migrated_result
from mirrlees_models.files.sections import Table
from mirrlees_models.files.tax_sections import read_tax
from mirrlees_models.results.documents import SCALARS
from mirrlees_models.results.solution import Solution

_COLUMNS = ("wage", "mass", "income", "consumption", "marginal_rate", "average_rate")
# These report the rates at which households would choose their bundles.
_OWN_RATES = ("mirrlees", "fixed-point", "first-best", "ramsey", "status-quo", "evaluate")


def load_solution(path: PathLike) -> Solution:
    """Open a result that `Solution.save` or `mirrlees solve --output FILE.json` wrote.

    It gives a `CertificateWarning` if the numbers in the file no longer meet its certificate.
    """
    text = read_text(path)
    try:
        document = parse_data("it", json.loads, text)
        check_format(document["format"], FORMAT)
        solution = _read_solution(migrated_result(document))
    except InvalidEconomy as error:
        raise InvalidEconomy(f"{path}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InvalidEconomy(
            f"{path} is not a whole saved result ({cause}). "
            "Give a .json file that a solution's save, or solve --output, wrote."
        ) from None
    if found := _discrepancy(solution):
        message = f"{path} no longer meets its stored certificate: {found} Solve its economy again."
        warnings.warn(message, CertificateWarning, stacklevel=2)
    return solution


def _read_solution(document: Table) -> Solution:
    economy = read_economy(document["economy"])
    if document["regridded_to"] is not None:
        economy = economy.with_types(document["regridded_to"])
    columns = {name: _column(values) for name, values in document["types"].items()}
    if option := economy.features.option:
        columns = option.by_type(columns)
    if {len(column) for column in columns.values()} != {economy.wages.size}:
        raise ValueError("its columns do not have one entry for each type")
    certificate = {name: document["certificate"][name] for name in (*FIELDS, "claim")}
    scalars = {name: document[name] for name in SCALARS}
    certificate |= {name: document["certificate"].get(name) for name in MODEL_FIELDS}
    replaced = tuple(document.get("replaced", ()))
    if scalars["welfare"] is None:
        scalars["welfare"] = math.nan if "welfare" in replaced else -math.inf
    if "budget" in replaced:
        scalars["spending"] = math.nan
    return Solution(
        economy=economy,
        **scalars,
        **{name: columns[name] for name in ("income", "consumption", "marginal_rate")},
        extra_columns={name: column for name, column in columns.items() if name not in _COLUMNS},
        certificate=Certificate(**certificate, failures=tuple(document["certificate"]["failures"])),
        parameters=document["parameters"],
        multipliers={name: _unlisted(value) for name, value in document["multipliers"].items()},
        history=tuple(np.array(document["history"], dtype=float).tolist()),
        stages=tuple(Stage(**stage) for stage in document.get("stages", ())),
        confirmed=document.get("confirmed"),
        notes=tuple(document["notes"]),
        changed=document["changed"],
        replaced=replaced,
        tax=document["tax"] and read_tax("tax", document["tax"]),
        group_taxes={
            name: read_tax(name, tax) for name, tax in document.get("group_taxes", {}).items()
        },
    )


def _column(values: list[Any]) -> Any:
    return np.array(values, dtype=float if None in values else None)


def _unlisted(multiplier: Any) -> Any:
    if not isinstance(multiplier, dict):
        return multiplier
    import pandas as pd

    index = pd.Index([tuple(key) if isinstance(key, list) else key for key in multiplier["index"]])
    return pd.Series(multiplier["values"], index=index, dtype=float)


@np.errstate(all="ignore")
def _discrepancy(solution: Solution) -> str | None:
    """Return a sentence on what fails now, although the stored certificate passed."""
    stored, found = solution.certificate, solution._allocation
    if not stored.passed or solution.changed:
        # A changed model's own constraints are not in the file.
        return None
    measured = {"budget_gap": budget_gap(found)}
    if OLDER_SCHEME in solution.parameters:
        measured = {"incentive_violation": incentive_violation(found)}
    elif solution._taxes and solution.method != "lockwood":
        measured["incentive_violation"] = largest_deviation_gain(found, solution._taxes)
    elif solution.method in ("mirrlees", "fixed-point", "first-best"):
        again = certify_optimum(found, sees_wages=solution.method == "first-best")
        if not again.passed:
            return again.failures[0]
    else:
        measured["incentive_violation"] = incentive_violation(found)
    if solution.method in ("ode", "lockwood"):
        # Their figures are of a continuum, or of weights of their own.
        return None
    for name, now in measured.items():
        if (
            before := getattr(stored, name)
        ) is not None and not now <= 1.01 * before + OPTIMUM_LIMITS[name]:
            return f"{name} is {now:.2g}, and was {before:.2g}."
    chosen = (solution.economy.masses > 0) & (not solution.economy.population.hours)
    rates = solution.marginal_rate[chosen], found.marginal_rate[chosen]
    if not np.allclose(*rates, 1e-6, 1e-6, True) and solution.method in _OWN_RATES:
        return "its marginal rates are not those of its allocation."
    if not math.isclose(found.welfare(), solution.welfare, rel_tol=1e-9, abs_tol=1e-12):
        return (
            f"its allocation gives a welfare of {found.welfare():.8g}, not {solution.welfare:.8g}."
        )
    return None
