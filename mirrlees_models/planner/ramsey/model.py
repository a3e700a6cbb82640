"""The Ramsey problem as a Pyomo model that a user can change."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.ipopt.backends import choose_backend
from mirrlees_models.planner.ramsey.candidates import Candidate
from mirrlees_models.planner.ramsey.climbing import Climber
from mirrlees_models.planner.ramsey.declaration import declare
from mirrlees_models.planner.ramsey.families import MANY_TYPES, Family
from mirrlees_models.planner.ramsey.regime import Regime
from mirrlees_models.planner.ramsey.report import no_solution, ramsey_solution
from mirrlees_models.planner.ramsey.scouting import balanced, scouted, starting_taxes
from mirrlees_models.planner.ramsey.search import (
    STARTS,
    checked_family,
    checked_starts,
    local_optima,
)
from mirrlees_models.results.solution import Solution


def ramsey_model(
    economy: Economy,
    *,
    family: str | None = None,
    degree: int | None = None,
    thresholds: Sequence[float] | None = None,
    brackets: int | None = None,
) -> Any:
    """Return the problem of the best tax in a family, as a Pyomo model for `solve`.

    The model has `consumption`, `income` and `utility` for each type, the objective `welfare`
    and the constraint `resources`. The tax's variables have the names of its class's arguments.
    Each household is held to the part of the schedule that it chooses under a good first guess;
    `solve` moves households as the tax changes, and keeps whatever else was added to the model.

    Parameters
    ----------
    family
        "linear", "hsv", "polylog" (the default) or "brackets".
    degree
        Of a polylog tax's marginal rate. The default is 3.
    thresholds
        Where each bracket starts, from 0, in the units of income.
    brackets
        Or the number of brackets, whose thresholds are then free. The default is 3.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> model = ramsey_model(mm.load("two-types"), family="linear")
    >>> model.rate.setub(0.1)
    >>> round(mm.solve(model).tax.rate, 6)
    0.1
    """
    chosen = checked_family(economy, family, degree, thresholds, brackets)
    origins = scouted(economy, chosen, starting_taxes(chosen, STARTS, 0))
    regime, best = declare(economy, chosen), origins[0]
    regime.hold(best.tax, regime.form.places(best.tax, best.income), best.consumption, best.income)
    regime.guard(best.tax, best.income)
    regime.model._problem = RamseyProblem(economy, chosen, origins)
    return regime.model


@dataclass(frozen=True, eq=False)
class RamseyProblem:
    """What a model was built from. The model keeps it, so that `solve` can search."""

    economy: Economy
    family: Family
    origins: list[Candidate]
    method = "ramsey"

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def solve(
        self, model: Any, *, backend: str | None = None, starts: int = STARTS, seed: int = 0
    ) -> Solution:
        """Solve a copy of the model as it now stands."""
        economy, family, backend = self.economy, self.family, choose_backend(backend)
        starts, seed = checked_starts(starts, seed)
        climber = Climber(Regime(model.clone(), economy, family), backend)
        # Scouts know nothing of what was added, so unimproved starts are tried as well.
        taxes = starting_taxes(family, starts, seed)
        plain = [found for tax in taxes if (found := balanced(economy, family, tax))]
        origins = [self._with_fixed(climber.regime, one) for one in self.origins[:2] + plain]
        few = economy.wages.size < MANY_TYPES
        first = len(origins) if few else 3
        optima = local_optima(climber, origins[:first], starts if few else 2, restart=True)
        optima = optima or local_optima(climber, origins[first:], 1, restart=True)
        if not optima:
            raise no_solution(climber, self.origins[0], changed=True)
        optima[0] = climber.polish(optima[0])
        return ramsey_solution(economy, family, optima, backend)

    def _with_fixed(self, regime: Regime, origin: Candidate) -> Candidate:
        """Return a start moved to the values that the user fixed, so that its places fit them."""
        regime.release()
        regime.form.write(origin.tax)
        try:
            tax = regime.form.read()
        except InvalidEconomy:
            return origin
        same = np.array_equal(tax.pieces, origin.tax.pieces)
        return origin if same else balanced(self.economy, self.family, tax) or origin
