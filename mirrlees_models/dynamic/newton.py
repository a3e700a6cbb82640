"""A primal-dual interior-point method that is made for the tree of histories.

It holds the incentive constraint of every pair of types on every menu, so one run is enough. Each
constraint's barrier is weighted by the rarest history that its multiplier touches. A rare history
then converges as fast, and as far, as a common one.

`FullTree` repeats the tree and the utility function on purpose: the method checks the Pyomo model,
and must not share its mistakes. Goods are in units of typical consumption, and utility in units
that make marginal utility 1 there, so that the method's constants suit any economy.
"""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mirrlees_models._support.bisection import bisect
from mirrlees_models._support.values import Array
from mirrlees_models.dynamic.economy import Economy
from mirrlees_models.dynamic.elimination import factor, substitute

_LOGGER = logging.getLogger("mirrlees_models")
_FIRST_BARRIER = 0.03
# No slack is driven below this share of its constraint's terms, where rounding would swamp it.
_LEAST_SLACK = 1e-13
# A step leaves a positive quantity at least this share of its value.
_LEAST_SHARE = 0.005
_TOLERANCE = 1e-10
# Rounding can hold the error above the tolerance. Below this, an error that stops falling is final.
_STALLED = 1e-7


class FullTree:
    """Arrays with a row for each node. Those with two axes have a column for each claimant.

    A node has the utility of its consumption x, its disutility of work H, and its value V, which
    is x - H plus the discounted mean of the values that follow.
    """

    def __init__(self, economy: Economy) -> None:
        types, preferences = economy.types, economy.preferences
        periods, self.count = types.wages.shape
        self.curvature, self.power = preferences.risk_aversion, preferences.labor_power
        self.moves = economy.time.discount_factor * types.transition
        sizes = self.count ** np.arange(1, periods + 1)
        self.ends = np.append(0, np.cumsum(sizes))
        self.inner = self.ends[-2]
        self.period = np.repeat(np.arange(periods), sizes)
        self.type = np.arange(self.ends[-1]) % self.count
        self.own = np.arange(self.ends[-1]), self.type
        levels = [types.masses]
        for _ in range(periods - 1):
            levels.append((levels[-1].reshape(-1, self.count, 1) * types.transition).ravel())
        self.probability = np.concatenate(levels)
        self.cost = self.probability * economy.prices[self.period]
        self.weight = self.probability * economy.discounts[self.period]
        self.masses = economy.weighted_masses / economy.weighted_masses.sum()

        self.unit = _typical_consumption(economy)
        self.utility_unit = self.unit ** (1 - self.curvature)
        self.spending = economy.spending / self.unit
        # In these units, disutility is (income / wage)**power / power.
        factor = (self.utility_unit / preferences.labor_weight) ** (1 / self.power) / self.unit
        self.wages = types.wages * factor
        self.wage = self.wages[self.period, self.type]
        self.works = self.wage > 0
        effort = (self.wage[:, None] / self.wages[self.period]) ** self.power
        effort[~self.works] = 0.0
        # Someone with a wage of 0 cannot claim a node at which people work.
        self.is_constraint = np.isfinite(effort)
        self.effort = np.where(self.is_constraint, effort, 0.0)
        # Nobody lies by claiming their own node, so that column holds the bound on consumption.
        self.is_constraint[self.own] = self.curvature < 1
        self.least_utility = -1 / (1 - self.curvature) if self.curvature < 1 else 0.0

    def utility(self, consumption: Array) -> Array:
        power, log = 1 - self.curvature, np.log(consumption)
        return np.expm1(power * log) / power if power else log

    def consumption(self, utility: Array) -> Array:
        power = 1 - self.curvature
        return np.exp(np.log1p(power * utility) / power if power else utility)

    def income(self, disutility: Array) -> Array:
        return self.wage * (self.power * disutility) ** (1 / self.power)

    def values(self, flows: Array) -> Array:
        """Return the discounted sum of `flows` that a truthful person expects from each node on."""
        values, ends = flows.copy(), self.ends
        for t in range(len(ends) - 3, -1, -1):
            following = values[ends[t + 1] : ends[t + 2]].reshape(-1, self.count, self.count)
            values[ends[t] : ends[t + 1]] += np.einsum("hjk,jk->hj", following, self.moves).ravel()
        return values

    def by_claimant(self, values: Array) -> Array:
        """Return, for each node and claimant, the value at the claimant's own node of that menu."""
        return np.repeat(values.reshape(-1, self.count), self.count, axis=0)

    def rows(self, values: Array, disutility: Array) -> tuple[Array, Array]:
        """Return each node's x, and what each claimant of it loses against the truth."""
        following = values[self.count :].reshape(-1, self.count) @ self.moves.T
        utility = values + disutility
        utility[: self.inner] -= following[self.own[0][: self.inner], self.type[: self.inner]]
        losses = self.by_claimant(values)
        losses += self.effort * disutility[:, None]
        losses -= utility[:, None]
        losses[: self.inner] -= following
        losses[self.own] = utility
        return utility, losses

    def transposed(self, on_nodes: Array, on_losses: Array) -> Array:
        """Return the slopes in V and in H of a weighted sum of x, H and the losses of `rows`."""
        (on_utility, on_work), lies = on_nodes, on_losses.copy()
        lies[self.own] = 0.0
        net = on_utility + on_losses[self.own] - np.einsum("ni->n", lies)
        for_values = net + np.einsum("hji->hi", lies.reshape(-1, self.count, self.count)).ravel()
        for_work = on_work + net + np.einsum("ni,ni->n", lies, self.effort)
        lies[self.own] = net
        for_values[self.count :] -= (lies[: self.inner] @ self.moves).ravel()
        return np.array([for_values, for_work * self.works])

    def start(self) -> tuple[Array, Array]:
        """Return x and H under a flat tax and a grant, which give nobody a reason to lie."""
        kept, grant = 0.7, 0.3

        def works_more(log_hours: Array) -> Any:
            hours = np.exp(log_hours)
            reward = kept * self.wages * (grant + kept * self.wages * hours) ** -self.curvature
            return reward > hours ** (self.power - 1)

        ends = np.full(self.wages.shape, 200.0)
        hours = np.exp(bisect(works_more, -ends, ends))
        hours = hours[self.period, self.type] * self.works
        return self.utility(grant + kept * self.wage * hours), hours**self.power / self.power


def _typical_consumption(economy: Economy) -> float:
    """Return the equal consumption that people could afford if their wages were seen."""
    preferences, wages = economy.preferences, economy.types.wages
    shares = economy.types.shares * economy.prices[:, None] / economy.prices.sum()
    top, frisch = wages.max(), preferences.frisch
    log_output = np.log((shares * (wages / top) ** (1 + frisch)).sum() * top)
    log_output += frisch * np.log(top / preferences.labor_weight)

    def deficit(log: float) -> float:
        output = np.exp(min(log_output - frisch * preferences.risk_aversion * log, 700))
        return np.exp(log) + economy.spending - output

    if not deficit(-700) < 0 < deficit(700):
        return 1.0
    return float(np.exp(brentq(deficit, -700, 700, maxiter=500, xtol=1e-6)))


@dataclass(frozen=True, eq=False)
class NewtonResult:
    """The last iterate in the economy's units, its multipliers, and each iteration's error."""

    consumption: Array
    income: Array
    resources: float
    incentives: Array
    history: tuple[float, ...]
    converged: bool


@np.errstate(all="ignore")
def solve_by_newton(economy: Economy, max_iterations: int) -> NewtonResult:
    """Solve an economy whose masses and transition probabilities are all above 0."""
    tree = FullTree(economy)
    point, converged = _Iterate(tree), False
    history: list[float] = []
    while len(history) < max_iterations and not converged:
        _LOGGER.info("Newton, %s nodes: iteration %d", f"{tree.type.size:,}", len(history) + 1)
        history.append(error := point.advance())
        if not np.isfinite(error):
            break
        stalled = len(history) > 5 and _STALLED > error > history[-6] / 2
        converged = error < _TOLERANCE or stalled
    consumption = tree.consumption(point.utility)
    if tree.curvature < 1:
        consumption[point.multipliers[tree.own] / tree.weight > point.slacks[tree.own]] = 0.0
    total_weight = economy.weighted_masses.sum()
    return NewtonResult(
        consumption * tree.unit,
        tree.income(point.work) * tree.unit,
        point.price * total_weight * tree.utility_unit / tree.unit,
        point.multipliers * total_weight,
        tuple(history),
        converged,
    )


class _Iterate:
    """Each node's x and H, each constraint's slack and multiplier, and the price of resources.

    `duals` are the priced slopes of the budget in x and in H. They are variables of their own, as
    a bound's multiplier is, which keeps the curvature right while x and H are far from the answer.
    """

    def __init__(self, tree: FullTree) -> None:
        self._tree, self._barrier, self._weights = tree, _FIRST_BARRIER, _barrier_weights(tree)
        self.utility, self.work = tree.start()
        self.price = 1.0
        self.slacks = np.where(tree.is_constraint, self._relaxed_losses()[0], 1.0)
        self.multipliers = self._barrier * self._weights / self.slacks * tree.is_constraint
        self._duals = self._budget()[1]

    def advance(self) -> float:
        """Take one step, and return the largest relative error that the step revealed."""
        tree, slacks, multipliers = self._tree, self.slacks, self.multipliers
        losses, floors = self._relaxed_losses()
        misses = (losses - slacks) * tree.is_constraint
        deficit, slopes = self._budget()
        # These are the changes of x and of H that change consumption and H by 100%.
        utility_size = 1 + (1 - tree.curvature) * self.utility
        work_size = np.where(tree.works, self.work, 1.0)
        curvatures = self._duals * [tree.curvature / utility_size, (1 / tree.power - 1) / work_size]
        stiffness = multipliers / slacks
        factors = factor(
            tree.moves,
            tree.effort,
            curvatures[0] + stiffness[tree.own],
            np.where(tree.works, curvatures[1], 1.0),
            stiffness,
        )

        # The budget is the one dense row. It borders the matrix, and costs a second substitution.
        aims = np.maximum(self._barrier * self._weights, floors * multipliers) * tree.is_constraint
        aims = aims / slacks - stiffness * misses
        right = tree.transposed(-self.price * slopes, aims)
        right[0, : tree.count] += tree.masses
        border = tree.transposed(slopes, np.zeros(slacks.shape))
        move, response = substitute(*factors, right), substitute(*factors, border)
        price_move = (np.vdot(border, move) + deficit) / np.vdot(border, response)
        value_move, work_move = move - price_move * response
        utility_move, loss_moves = tree.rows(value_move, work_move)
        slack_moves = (loss_moves + misses) * tree.is_constraint

        growth = (utility_move / utility_size).max() * max((tree.curvature - 1) / 0.9, 0.5)
        length = min(
            _longest(slack_moves / slacks, _LEAST_SHARE),
            _longest(work_move / work_size, 0.1),
            1 / max(growth, 1.0),
        )
        self.utility = self.utility + length * utility_move
        self.work = self.work + length * work_move
        self.slacks = slacks + length * slack_moves

        # Each multiplier stops short of 0 by itself, so that no one of them holds up the others.
        dual_length = _longest(price_move / self.price, 0.1)
        aimed = multipliers + dual_length * (aims - stiffness * loss_moves - multipliers)
        self.multipliers = np.maximum(aimed, _LEAST_SHARE * multipliers)
        duals = (self.price + price_move) * slopes + curvatures * [utility_move, work_move]
        duals = self._duals + dual_length * (duals - self._duals)
        self._duals = np.where(duals / self._duals > 0.1, duals, 0.1 * self._duals)
        self.price += dual_length * price_move

        if tree.curvature < 1:
            utility_size = np.maximum(utility_size, 1e-3)
        size = np.abs([utility_move / utility_size, work_move / work_size]).max()
        loose = np.minimum(_LEAST_SLACK * self.slacks / floors, self.multipliers / self._weights)
        held_back = (self.multipliers - aimed) / self._weights
        length = min(length, dual_length)
        error = np.max([size, loose.max(), held_back.max(), self._barrier, 1 - length])
        self._lower_barrier(length, size)
        return float(error)

    def _lower_barrier(self, length: float, size: float) -> None:
        if length > 0.9 and size < 0.3:
            self._barrier *= 0.02 if size < 1e-4 else 0.1
        elif length > 0.4 and size < 1:
            self._barrier *= 0.4

    def _budget(self) -> tuple[float, Array]:
        """Return the deficit, and its slopes in each node's x and H."""
        tree = self._tree
        consumption, income = tree.consumption(self.utility), tree.income(self.work)
        earned = np.where(tree.works, income / (tree.power * self.work), 0.0)
        slopes = tree.cost * np.array([consumption**tree.curvature, -earned])
        return float(tree.cost @ (consumption + tree.spending - income)), slopes

    def _relaxed_losses(self) -> tuple[Array, Array]:
        """Return what each lie loses, and the least slack that each constraint is driven to.

        The losses are raised by an amount that vanishes with the barrier. Types with the same wage
        and the same prospects would otherwise leave no point strictly inside the constraints.
        """
        tree = self._tree
        losses = tree.rows(tree.values(self.utility - self.work), self.work)[1]
        sizes = tree.values(1 + abs(self.utility) + self.work)
        floors = _LEAST_SLACK * (sizes[:, None] + tree.by_claimant(sizes))
        losses += self._barrier + 2 * floors
        losses[tree.own] = self.utility - tree.least_utility
        return losses, floors


def _barrier_weights(tree: FullTree) -> Array:
    """Return the multiplier at which each constraint would first outweigh some history.

    It acts on the claimant's own node, on the claimed node and, by the claimant's transition
    probabilities, on the nodes that follow the claimed one.
    """
    weights = np.minimum(tree.weight[:, None], tree.by_claimant(tree.weight))
    ratios, inner = (tree.moves[:, None] / tree.moves).min(axis=2), slice(tree.inner)
    weights[inner] = np.minimum(weights[inner], tree.weight[inner, None] * ratios[tree.type[inner]])
    return weights


def _longest(relative_moves: Array | float, least_share: float) -> float:
    """Return the longest step, up to 1, that leaves each quantity that share of its value."""
    return (1 - least_share) / max(-np.min(relative_moves), 1 - least_share)
