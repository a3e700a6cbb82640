"""An optimum's marginal rates, split into terms. docs/mathematics.md gives the formula.

In a continuum the wages at both ends of a type's cell distort it. So the elasticity term has half
a step on each side, the multiplier is a weighted mean of the two ends', and the mass above
includes half of the type's own. Where only an upward constraint distorts a discrete type, the
factors are those of the pair of types below it, and the redistribution term is negative.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from mirrlees_models._support.tolerances import SAME_WAGE
from mirrlees_models._support.values import Array, sums_by
from mirrlees_models.certificate.optimality import ChainConditions
from mirrlees_models.economy.economy import Economy

FACTORS = ("elasticity_term", "distribution_term", "redistribution_term")
ADDITIONS = ("bunching_term", "other_term")


@np.errstate(all="ignore")
def rate_terms(economy: Economy, consumption: Array, income: Array) -> dict[str, Array]:
    """Return each type's terms, which are NaN at a mass or a wage of 0.

    No term is a residual: they add up to the rates only if the allocation is the optimum.
    """
    every = ChainConditions.at(economy, consumption, income)
    first = np.append(True, np.diff(every.wages) > SAME_WAGE * every.wages[1:])
    tied = np.cumsum(first) - 1
    formula = _Formula(
        economy,
        every.wages[first],
        sums_by(tied, every.masses),
        sums_by(tied, every.stakes),
        every.consumption[first],
        every.income[first],
    )
    rates = economy.preferences.marginal_rate(formula.consumption, formula.income, formula.wages)

    def error(terms: dict[str, Array]) -> float:
        misses = np.abs(rebuilt_rates(terms) - rates[formula.workers])
        return float(np.median(np.nan_to_num(misses, nan=np.inf)))

    terms = min(map(formula.terms, formula.prices_of_funds()), key=error)
    rows = np.searchsorted(formula.wages[formula.workers], economy.wages, side="right") - 1
    works = (economy.masses > 0) & (economy.wages > 0)
    return {name: np.where(works, values[rows], np.nan) for name, values in terms.items()}


def rebuilt_rates(terms: dict[str, Array]) -> Array:
    """Return the marginal rates that the terms give."""
    with np.errstate(all="ignore"):
        product = np.prod([terms[name] for name in FACTORS], axis=0)
        return 1 - 1 / (1 + product + sum(terms[name] for name in ADDITIONS))


class _Formula(ChainConditions):
    """The certificate's conditions for effort, rearranged for rate / (1 - rate)."""

    def terms(self, price: float) -> dict[str, Array]:
        workers, preferences = self.workers, self.economy.preferences
        net, _, floor = self._multipliers(price)
        net, masses, funds = net[workers], self.masses[workers], price * self.cost[workers]
        steps = np.diff(np.log(self.wages[workers]))
        factors = self._in_cells if self.economy.is_continuum and steps.size else self._of_types
        main, other = factors(steps, net, masses, funds)
        if floor and self.wages[0] > 0 and preferences.outer_curvature == 0:
            other[0] -= floor / funds[0]

        # Each type alone would be given this marginal product of effort, which must not rise.
        untaxed = self.burden * self.cost[workers] / masses
        alone = untaxed * (1 + main.prod(axis=0) + other)
        pools = isotonic_regression(alone, weights=masses, increasing=False)
        sizes = np.diff(pools.blocks)
        bunching = np.where(np.repeat(sizes > 1, sizes), (pools.x - alone) / untaxed, 0.0)
        return dict(zip(FACTORS + ADDITIONS, [*main, bunching, other], strict=True))

    def _of_types(
        self, steps: Array, net: Array, masses: Array, funds: Array
    ) -> tuple[Array, Array]:
        """Return the three factors and the other term of discrete types."""
        power, above = self.economy.preferences.labor_power, np.cumsum(masses[:0:-1])[::-1]

        def factors(own: slice, sign: int) -> Array:
            """Return the three factors of one of the two types in each pair of neighbours."""
            elasticity = sign * np.expm1(sign * power * steps) / steps
            redistribution = net / above * masses[own] / funds[own]
            return np.array([elasticity, above * steps / masses[own], redistribution])

        # A bundle is distorted to deter the type above it, the type below it, or both.
        from_above = np.hstack([factors(slice(-1), -1), [[power], [0.0], [0.0]]])
        from_below = np.hstack([np.zeros((3, 1)), factors(slice(1, None), 1)])
        from_above[2] = np.maximum(from_above[2], 0)
        from_below[2] = np.minimum(from_below[2], 0)
        only_below = (from_above[2] == 0) & (from_below[2] < 0)
        main = np.where(only_below, from_below, from_above)
        return main, np.where(only_below, 0.0, from_below.prod(axis=0))

    def _in_cells(
        self, steps: Array, net: Array, masses: Array, funds: Array
    ) -> tuple[Array, Array]:
        """Return the same for a continuum, where the wages at a cell's two ends distort it."""
        up, down = np.append(steps, steps[-1]) / 2, np.append(steps[0], steps) / 2
        if self.economy.population.atoms[0] and self.wages[0] > 0:
            # No wage lies between an atom and the first cell. One of the two tempts the other.
            up[0], down[0] = (steps[0], 0.0) if net[0] > 0 else (0.0, steps[0])
            down[1] = down[0]
        power, width = self.economy.preferences.labor_power, up + down
        upper, lower = -np.expm1(-power * up), np.expm1(power * down)
        multiplier = (upper * np.append(net, 0) + lower * np.append(0, net)) / (upper + lower)
        above = np.cumsum(masses[::-1])[::-1] - masses / 2
        elasticity, distribution = (upper + lower) / width, above * width / masses
        redistribution = multiplier / above * masses / funds
        return np.array([elasticity, distribution, redistribution]), np.zeros(masses.size)
