"""Households' rules and their stationary distribution, at given prices and incomes.

A household has ``net + price * saving = income + payout * assets``, where `net` is consumption
less the cost of work. Arrays are (type, asset node), and ``transition[i, j]`` is the chance of
going from type i to type j.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from mirrlees_models._support.kernels import kernel
from mirrlees_models._support.values import Array
from mirrlees_models.errors import NotConverged
from mirrlees_models.insurance.root_finding import AndersonAcceleration

_TOLERANCE = 1e-12
_ROUNDS = 3000
# Years between two mixings, so that mixing takes a small share of the time.
_RULE_YEARS, _MASS_YEARS = 6, 20
_MASS_ROUNDS = 200
Nodes = NDArray[np.uint32]


@dataclass(frozen=True)
class SavingProblem:
    """Maximise discounted utility of `net`, where ``net + price * a' = income + payout * a``."""

    grid: Array
    transition: Array
    income: Array
    price: float
    payout: float
    discount: float
    curvature: float

    @property
    def cash(self) -> Array:
        return self.income[:, None] + self.payout * self.grid

    @property
    def inflow(self) -> Array:
        return np.ascontiguousarray(self.transition.T)

    def step_back(self, marginal: Array, next_payout: float, saving: Array, net: Array) -> None:
        """Fill this year's rules by Carroll's endogenous grid method.

        `marginal` holds next year's marginal utility, and is left holding this year's. The powers
        take most of the time, and NumPy's use vector instructions where numba's do not.
        """
        mix(self.transition * (self.discount * next_payout / self.price), marginal, net)
        np.power(net, -1 / self.curvature, out=marginal)
        _choose(marginal, self.grid, self.income, self.price, self.payout, saving, net)
        np.power(net, -self.curvature, out=marginal)


@dataclass(frozen=True)
class Households:
    """Net consumption, saving and mass at the start of a year, by type and asset node."""

    problem: SavingProblem
    net: Array
    saving: Array
    masses: Array

    @property
    def marginal_utility(self) -> Array:
        return self.net**-self.problem.curvature

    @property
    def constrained_share(self) -> float:
        # Unlike the share that chooses the limit, the lowest node's mass moves continuously.
        return float(self.masses[:, 0].sum())

    def mean(self, values: Array) -> float:
        """Return the mean over all households."""
        return float((self.masses * values).sum())


def solve_households(
    problem: SavingProblem, type_masses: Array, start: Households | None = None
) -> Households:
    """Return the stationary households, starting from those of a similar problem."""
    net, saving = _rules(problem, None if start is None else start.net)
    if start is None:
        masses = np.zeros(net.shape)
        masses[:, np.searchsorted(problem.grid, 0.0)] = type_masses
    else:
        masses = start.masses
    return Households(problem, net, saving, _distribution(problem, saving, masses))


@kernel
def locate_on_grid(grid: Array, saving: Array) -> tuple[Nodes, Array]:
    """Return the node below each saving, and the share of its mass that goes to the next.

    Saving must rise along each row.
    """
    lower, share = np.empty(saving.shape, np.uint32), np.empty(saving.shape)
    for i in range(saving.shape[0]):
        low = 0
        for k in range(saving.shape[1]):
            while low < grid.size - 2 and grid[low + 1] < saving[i, k]:
                low += 1
            lower[i, k] = low
            share[i, k] = min((saving[i, k] - grid[low]) / (grid[low + 1] - grid[low]), 1.0)
    return lower, share


def _rules(problem: SavingProblem, net: Array | None) -> tuple[Array, Array]:
    p = problem
    if net is None:
        most = p.cash - p.price * p.grid[0]
        net = most[0, 0] + 0.1 * (most - most[0, 0])
    saving, accelerator, history = np.empty(net.shape), AndersonAcceleration(8, net.size), []
    # Near the natural limit net consumption is a small difference, and has few exact digits.
    scale = np.maximum(net, np.abs(p.cash) / 10)
    for _ in range(_ROUNDS):
        marginal, image = net**-p.curvature, np.empty(net.shape)
        for _ in range(_RULE_YEARS):
            p.step_back(marginal, p.payout, saving, image)
        change = (image - net) / scale
        history.append(float(np.abs(change).max()))
        if history[-1] < _TOLERANCE:
            return image, saving
        if not np.isfinite(history[-1]):
            break
        net = accelerator(image, change)
        # The endogenous grid needs consumption that is positive and rises with assets.
        if not (net[:, 0].min() > 0 and (net[:, 1:] > net[:, :-1]).all()):
            net = image
    raise _not_converged("saving rule", problem, history)


def _distribution(problem: SavingProblem, saving: Array, masses: Array) -> Array:
    lottery, inflow = locate_on_grid(problem.grid, saving), problem.inflow
    accelerator, history = AndersonAcceleration(12, masses.size), []
    for count in range(_MASS_ROUNDS + 10):
        if count == _MASS_ROUNDS:
            masses = _stationary(problem, *lottery, masses)
            accelerator.restart()
        image = advance(masses, *lottery, inflow, _MASS_YEARS)
        change = image - masses
        history.append(float(np.abs(change).sum()))
        if history[-1] < _TOLERANCE:
            image = np.maximum(image, 0)
            return image / image.sum()
        masses = accelerator(image, change)
    raise _not_converged("distribution of assets", problem, history)


def _stationary(problem: SavingProblem, lower: Nodes, share: Array, masses: Array) -> Array:
    """Solve for the distribution by inverse iteration, where wealth mixes too slowly to wait."""
    types, nodes = masses.shape
    states = np.arange(masses.size)
    below = (lower + nodes * np.arange(types)[:, None]).ravel()
    entries = (
        np.r_[1 - share.ravel(), share.ravel()],
        (np.r_[below, below + 1], np.r_[states, states]),
    )
    saving = sparse.csc_array(entries, shape=(masses.size, masses.size))
    year = sparse.kron(problem.inflow, sparse.eye_array(nodes)) @ saving
    factors = splu(sparse.csc_array((1 + 1e-11) * sparse.eye_array(masses.size) - year))
    flat = np.maximum(masses.ravel(), 0)
    for _ in range(4):
        flat = factors.solve(flat / flat.sum())
    return (flat / flat.sum()).reshape(masses.shape)


def _not_converged(what: str, problem: SavingProblem, history: list[float]) -> NotConverged:
    return NotConverged(
        f"The {what} did not settle at a discount factor of {problem.discount:.6g} and an interest "
        f"rate of {problem.payout / problem.price - 1:.4%}: its last change was {history[-1]:.1e}. "
        "Wages may be too persistent or too safe for so few types. Lower wages.persistence, or "
        "raise wages.types or wages.log_standard_deviation.",
        history=history,
    )


@kernel
def mix(matrix: Array, values: Array, out: Array) -> None:
    """Set `out` to ``matrix @ values``, which is too small a product to share among threads."""
    for i in range(out.shape[0]):
        row = out[i]
        for k in range(row.size):
            row[k] = 0.0
        for j in range(out.shape[0]):
            chance, other = matrix[i, j], values[j]
            if chance > 1e-18:
                for k in range(row.size):
                    row[k] += chance * other[k]


@kernel
def _choose(
    planned: Array,
    grid: Array,
    income: Array,
    price: float,
    payout: float,
    saving: Array,
    net: Array,
) -> None:
    """Fill the rules, given the net consumption at which each node would be the best saving."""
    size = grid.size
    needed, slope = np.empty(size), np.empty(size - 1)
    for i in range(income.size):
        for k in range(size):
            needed[k] = planned[i, k] + price * grid[k]
        for k in range(size - 1):
            slope[k] = (grid[k + 1] - grid[k]) / (needed[k + 1] - needed[k])
        low = 0
        for k in range(size):
            cash = income[i] + payout * grid[k]
            while low < size - 2 and needed[low + 1] < cash:
                low += 1
            chosen = grid[low] + slope[low] * max(cash - needed[low], 0.0)
            saving[i, k], net[i, k] = chosen, cash - price * chosen


@kernel
def advance(start: Array, lower: Nodes, share: Array, inflow: Array, years: int) -> Array:
    """Return the distribution so many years later. `inflow` is the transposed transition."""
    masses, moved = start.copy(), np.empty(start.shape)
    for _ in range(years):
        for i in range(masses.shape[0]):
            for k in range(masses.shape[1]):
                moved[i, k] = 0.0
            for k in range(masses.shape[1]):
                upper = share[i, k] * masses[i, k]
                moved[i, lower[i, k]] += masses[i, k] - upper
                moved[i, lower[i, k] + 1] += upper
        mix(inflow, moved, masses)
    return masses
