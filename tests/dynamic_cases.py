"""Dynamic economies, and a slow model of them that lists every reporting strategy."""

from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

import mirrlees_models as mm


def economy(wages, masses, transition, *, beta=0.9, gross=None, weights=None, spending=0, **tastes):
    return mm.dynamic.Economy(
        types=mm.dynamic.Types(wages=wages, masses=masses, transition=transition),
        time=mm.dynamic.Time(discount_factor=beta, interest_rate=(gross or 1 / beta) - 1),
        preferences=mm.Separable(**tastes),
        welfare=mm.Welfare(weights=weights),
        government=mm.Government(spending=spending),
    )


def two_types(transition, **options):
    return economy([[1, 2]] * 3, [0.6, 0.4], transition, **options)


def distant_lies():
    """The lowest type is likelier than the middle one to be in the middle next period."""
    transition = [[0.1, 0.8, 0.1], [0.6, 0.2, 0.2], [0.1, 0.2, 0.7]]
    return economy([[1, 1.5, 2]] * 2, [0.3, 0.4, 0.3], transition)


def tauchen(types, periods, persistence=0.7):
    points = np.linspace(-3, 3, types)
    cuts = np.r_[-np.inf, (points[1:] + points[:-1]) / 2, np.inf]
    scores = (cuts - persistence * points[:, None]) / np.sqrt(1 - persistence**2)
    # The upper tail keeps its digits only if it is measured from above.
    transition = np.where(scores[:, :-1] > 0, -np.diff(ndtr(-scores)), np.diff(ndtr(scores)))
    return economy([np.exp(0.4 * points)] * periods, np.diff(ndtr(cuts)), transition)


def random_economy(seed, types, periods, *, zeros=False):
    rng = np.random.default_rng(seed)
    transition = rng.dirichlet(np.full(types, 2.0), types)
    wages = rng.uniform(0.6, 2, (periods, types))
    if zeros:
        transition[np.arange(types), rng.integers(types, size=types)] *= np.arange(types) == 1
        transition /= transition.sum(axis=1, keepdims=True)
    if seed % 3 == 0:
        wages[:, 0] = 0
    return economy(
        wages,
        rng.dirichlet(np.full(types, 4.0)),
        transition,
        beta=rng.uniform(0.7, 1),
        gross=rng.uniform(1, 1.3),
        weights=rng.uniform(0.5, 1.5, types),
        spending=rng.uniform(0, 0.1),
        risk_aversion=[1, 2, 0.7, 1.5][seed % 4],
        frisch=rng.uniform(0.3, 1),
    )


def every_strategy(given):
    """Return the histories, welfare, consumption and income that SLSQP finds.

    There is no recursion of values: each way of reporting over a life is a constraint of its own.
    """
    wages, masses, moves = given.types.wages, given.types.masses, given.types.transition
    curvature, power = given.preferences.risk_aversion, 1 + 1 / given.preferences.frisch
    beta, gross = given.time.discount_factor, 1 + given.time.interest_rate
    kinds = range(len(masses))

    def chance(history):
        return masses[history[0]] * np.prod(moves[history[:-1], history[1:]])

    nodes = [h for t in range(len(wages)) for h in product(kinds, repeat=t + 1) if chance(h) > 0]
    place, count = {history: n for n, history in enumerate(nodes)}, len(nodes)
    wage = np.array([wages[len(h) - 1, h[-1]] for h in nodes])
    price = np.array([chance(h) / gross ** (len(h) - 1) for h in nodes])

    def payoffs(past, true, honest):
        """Yield each strategy's payoff, which is linear in u(c) and in hours**power / power."""
        period = len(past)
        for report in [true] if honest else kinds:
            node = place.get((*past, report))
            if node is None or (wages[period, true] == 0 and wage[node] > 0):
                continue
            now = np.zeros(2 * count)
            now[node] = 1
            now[count + node] = -((wage[node] / wages[period, true]) ** power) if wage[node] else 0
            later = np.flatnonzero(moves[true]) if period + 1 < len(wages) else []
            for plan in product(*(list(payoffs((*past, report), k, honest)) for k in later)):
                yield now + sum(beta * moves[true, k] * p for k, p in zip(later, plan, strict=True))

    truth = {i: next(payoffs((), i, True)) for i in np.flatnonzero(masses)}
    rows = np.array([truth[i] - lie for i in truth for lie in payoffs((), i, False)])
    rows = rows[np.abs(rows).max(axis=1) > 0]
    welfare = sum(masses[i] * given.welfare.weights[i] * truth[i] for i in truth)

    def bundles(z):
        x, work = z[:count], z[count:]
        c = np.exp(x) if curvature == 1 else ((1 - curvature) * x) ** (1 / (1 - curvature))
        return c, wage * (power * work) ** (1 / power)

    def surplus(z):
        c, y = bundles(z)
        return price @ (y - c - given.spending)

    def slopes(z):
        c, y = bundles(z)
        return np.r_[-price * c**curvature, price * y / (power * z[count:])]

    start = 0.0 if curvature == 1 else 1 / (1 - curvature)
    side = (-5, 5) if curvature == 1 else (1e-9, None) if curvature < 1 else (None, -1e-9)
    found = minimize(
        lambda z: -welfare @ z,
        np.r_[np.full(count, start), np.full(count, 0.3)],
        jac=lambda z: -welfare,
        bounds=[side] * count + [(1e-3, 20)] * count,
        constraints=[
            {"type": "ineq", "fun": lambda z: rows @ z, "jac": lambda z: rows},
            {"type": "ineq", "fun": surplus, "jac": slopes},
        ],
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    assert (rows @ found.x).min() > -1e-9 and surplus(found.x) > -1e-9
    return nodes, welfare @ found.x, *bundles(found.x)
