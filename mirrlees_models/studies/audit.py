"""The verdict of `compare`, on an allocation that was computed elsewhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes
from mirrlees_models._support.formatting import figure
from mirrlees_models._support.tolerances import OPTIMUM_LIMITS
from mirrlees_models._support.values import Array
from mirrlees_models.certificate.checks import certify_optimum, given_allocation
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns
from mirrlees_models.studies.assessment import Assessment, assess, assessment_document
from mirrlees_models.studies.compare import Comparison, find_optimum


@dataclass(frozen=True, eq=False)
class Audit(Study):
    """An allocation with its certificate, and its distance from the optimum if that was found."""

    solution: Solution
    assessment: Assessment
    optimum: Solution | None

    @property
    def table(self) -> pd.DataFrame:
        """One row for each of the certificate's checks."""
        values = [getattr(self.solution.certificate, name) for name in OPTIMUM_LIMITS]
        table = pd.DataFrame({"check": list(OPTIMUM_LIMITS), "value": np.array(values, float)})
        table["limit"] = OPTIMUM_LIMITS.values()
        if not self.solution.economy.features.keep(Property.CONVEX):
            table = table[table["check"] != "duality_gap"]
        return table.assign(passed=table["value"] <= table["limit"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the allocation's marginal rates over the optimum's, and return the Axes."""
        rows = {"given": self.assessment}
        if self.optimum is not None:
            rows[self.optimum.method] = assess(self.optimum, self.optimum)
        return Comparison(economy=self.solution.economy, optimum=self.optimum, rows=rows).plot(ax)

    def _title(self) -> str:
        certificate = self.solution.certificate
        return f"Certificate: {'passed' if certificate.passed else 'FAILED'} ({certificate.claim})"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table
        cells = {
            "Check": table["check"].str.replace("_", " "),
            "Value": [f"{value:.1e}".replace("nan", "not finite") for value in table["value"]],
            "Limit": [f"{limit:.0e}" for limit in table["limit"]],
            "Verdict": np.where(table["passed"], "passed", "FAILED"),
        }
        return [cells]

    def _findings(self) -> list[str]:
        found, gain = self.assessment, self.solution.welfare_gain_pct
        lines = [f"Welfare is {self.solution.welfare:.8g}."]
        if gain is not None:
            lines.append(f"The gain over the status quo is {figure(gain, 4)}% of consumption.")
        if found.loss_pct is not None:
            lines.append(
                f"The loss against the optimum is {figure(found.loss_pct, 4)}% of consumption."
            )
        if found.rate_distance is not None:
            largest, mean = (
                figure(d, 2, scale=100) for d in (found.rate_distance, found.mean_rate_distance)
            )
            lines.append(
                f"Marginal rates differ from the optimum's by up to {largest} points, "
                f"and by {mean} on average."
            )
        lines += [
            failure
            for failure in self.solution.certificate.failures
            if failure.split()[0] not in OPTIMUM_LIMITS
        ]
        return [*lines, found.diagnosis or ""]

    def _document(self) -> dict[str, Any]:
        return assessment_document(self.assessment)


def audit(economy: Economy, **columns: Array) -> Audit:
    """Certify an allocation given in wage order. The certificate does not use the optimum."""
    with np.errstate(all="ignore"):
        given = given_allocation(economy, **columns)
        solution = make_solution(given, method="certify", certificate=certify_optimum(given))
        optimum = find_optimum(economy)
        return Audit(solution, assess(solution, optimum), optimum)
