"""Added incentive constraints, which may be violated at a penalty that rises round by round.

Without single crossing, types pool and far more constraints bind than there are variables. Ipopt
then crawls, and each pair that joins throws it far off. Under a penalty, a new pair costs a few
iterations and the types settle into their pools gradually.
"""

from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap

from mirrlees_models._support.values import Array
from mirrlees_models.solver.ipopt.options import (
    LAST_PENALTY_ROUND,
    rough_round_options,
    warm_start_options,
)
from mirrlees_models.solver.ipopt.program import Point, Program, Row, with_checked_limits
from mirrlees_models.solver.ipopt.scaling import ElasticProgram
from mirrlees_models.solver.ipopt.solver import ACCEPTABLE, OUT_OF_ITERATIONS, Engines, Outcome

# The neighbours' constraints always hold: they keep the early rounds near the answer.
SOFT_CONSTRAINTS = {"incentives", "no_detour"}
_FIRST_PENALTY, _GROWTH, _SLOW_GROWTH, _MOST_PENALTY = 1e4, 5.0, 3.0, 1e13
_RESTS = 4
# After this many, a round from a warm start gains little, and the next can go on from there.
_ROUGH_ITERATIONS = 50
# A fifth of the incentive violation that the certificate allows.
_LEAST_GAIN = 2e-9
# From this violation on, the next round may be the last, so it is solved to the least tolerance.
_NEARLY_MET, _LEAST_TOLERANCE = 1e-7, 1e-10
# A pair with less slack than this would be broken again as soon as it was dropped.
_FAR_FROM_BINDING = 3e-4


class AugmentedLagrangian:
    """The penalty and the multipliers of an augmented Lagrangian, from one start.

    The first penalty decides which local optimum is reached, so `random` varies it.
    """

    def __init__(self, masses: Array, random: np.random.Generator | None) -> None:
        self._masses = masses / masses.mean()
        # A high barrier speeds the types into their pools, but throws a very rare one far off.
        self._most_barrier = float(np.clip(self._masses[masses > 0].min(), 1e-6, 1e-4))
        self._penalty = _FIRST_PENALTY * (1.0 if random is None else 10 ** random.uniform(-1, 3))
        self._prices: dict[Row, float] = {}
        self._bound_prices = ComponentMap()
        self._slacks: dict[Row, float] = {}
        # The largest violation of any row in the last solve, as a share of its terms.
        self._max_violation = 1.0
        self._tolerance, self._failures, self._rests = 1.0, 0, _RESTS
        # Whether the last solve was at the lowest barrier, at which even the rarest type counts.
        self._was_finest = False

    @property
    def is_tight(self) -> bool:
        return self._was_finest and self._is_within(_LEAST_GAIN / 4)

    def _is_within(self, violation: float) -> bool:
        """Return whether no row is violated by more than this, or no higher penalty is left."""
        return self._max_violation < violation or self._penalty >= _MOST_PENALTY

    @property
    def is_stuck(self) -> bool:
        """Whether Ipopt keeps failing or has left utility's domain, or no penalty is enough."""
        hopeless = self._failures >= 3 or self._penalty >= _MOST_PENALTY
        # A round that is solved loosely leaves a violation of about its tolerance.
        broken = self._max_violation > max(1e-6, 100 * self._tolerance)
        return not np.isfinite(self._max_violation) or (hopeless and broken)

    @property
    def allowed_gain(self) -> float:
        """A pair that gains less than this can wait, since those already known gain as much."""
        return max(self._max_violation, _LEAST_GAIN)

    def solve(self, program: Program, backend: str, max_iterations: int) -> Outcome:
        """Solve from the last multipliers, to a tolerance that falls with the violation."""
        names = program.row_names
        soft = [name in SOFT_CONSTRAINTS for name, _ in names]
        start = Point(
            program.start,
            np.array([self._prices.get(row, 0.0) for row in names]),
            np.array([self._bound_prices.get(variable, 0.0) for variable in program.variables]),
        )
        self._was_finest = self._is_within(_NEARLY_MET)
        options = self._options(max_iterations)
        if start.multipliers.any():
            options |= warm_start_options(options["mu_init"])
        engines = Engines(with_checked_limits(program), backend, max_iterations)
        elastic = ElasticProgram(engines.program, start, np.flatnonzero(soft), self._penalty)
        outcome = engines.ipopt_on(elastic, start, options)
        if self._was_finest and not outcome.confirmed:
            outcome = engines.crossover(outcome)
        self._prices = dict(zip(names, outcome.point.multipliers.tolist(), strict=True))
        self._bound_prices = program.values(outcome.point.bound_multipliers)
        self._slacks = dict(zip(names, (outcome.slacks - outcome.violations).tolist(), strict=True))
        self._max_violation = outcome.violation
        is_paused = outcome.status == OUT_OF_ITERATIONS and options["max_iter"] < max_iterations
        will_do = is_paused or (outcome.status == ACCEPTABLE and not self._was_finest)
        self._failures = 0 if outcome.converged or will_do else self._failures + 1
        return outcome

    def _options(self, max_iterations: int) -> dict[str, Any]:
        violation = self._max_violation
        if self._was_finest:
            self._tolerance = _LEAST_TOLERANCE
            # A higher barrier would throw off the types whose incomes are next to nothing.
            barrier = float(np.clip(violation / 1000, 1e-12, self._most_barrier))
            options = {**LAST_PENALTY_ROUND, "max_iter": max_iterations}
        else:
            self._tolerance = min(violation / 1000, 1e-5)
            barrier = min(violation / 10, self._most_barrier)
            limit = min(max_iterations, _ROUGH_ITERATIONS) if self._prices else max_iterations
            options = {**rough_round_options(self._tolerance, violation / 30), "max_iter": limit}
        return options | {"mu_init": barrier, "tol": self._tolerance}

    def slack_pairs(self) -> list[tuple[int, int]]:
        """Return the added pairs that are so far from binding that they only cost time."""
        far = max(2 * self._max_violation, _FAR_FROM_BINDING)
        rows = (row for row, slack in self._slacks.items() if slack > far)
        pairs = (pair for name, pair in rows if name == "incentives")
        # A rare type's slack is the barrier's doing, and would be gone without the pair.
        is_seen = self._masses > 1e4 * self._tolerance
        return [(i, j) for i, j in pairs if is_seen[i] and is_seen[j]]

    def advance(self, worst_gain: float) -> None:
        """Raise the penalty, but more slowly while missing pairs gain far more than the rest.

        It first rests a few rounds, in which types find better pools. After that it never rests: at
        one penalty, a large model finds new pairs to break for ever.
        """
        settled = worst_gain <= 10 * self._max_violation
        self._rests = 0 if settled else self._rests - 1
        if self._rests <= 0:
            growth = _GROWTH if settled else _SLOW_GROWTH
            self._penalty = min(growth * self._penalty, _MOST_PENALTY)
        # A row's terms come to about four times the type's consumption.
        self._max_violation = max(self._max_violation, worst_gain / 4)
