"""A search over a dense grid of incomes, which shares nothing with the package's own."""

import numpy as np

import mirrlees_models as mm


def best_gain(solution, tax=None, points=20_001):
    """Return the most surplus that any type gains at another income, over its consumption's."""
    economy, tax = solution.economy, tax or solution.schedule
    preferences, top = economy.preferences, 5 * max(solution.income.max(), 1e-3)
    grid = np.concatenate(
        [np.linspace(0, top, points), np.geomspace(1e-9 * top, 1e3 * top, points), tax.breakpoints]
    )
    left = grid - tax(grid)
    grid, left = grid[left >= 0], left[left >= 0]
    gains = []
    for wage, consumption, income in zip(
        economy.wages, solution.consumption, solution.income, strict=True
    ):
        gain = preferences.surplus(left, grid, wage).max()
        gain -= preferences.surplus(consumption, income, wage)
        gains.append(gain * max(consumption, 1e-3 * top) ** (preferences.inner_curvature - 1))
    return max(gains)


def random_economy(seed, count):
    """Return a seeded economy with either kind of utility, and some spending."""
    generator = np.random.default_rng(seed)
    kind = (mm.Separable, mm.GHH)[seed % 2]
    return mm.Economy(
        types=mm.Types(
            wages=generator.lognormal(0, 0.5, count), masses=generator.uniform(0.2, 1, count)
        ),
        preferences=kind(
            risk_aversion=generator.choice([0.5, 1, 2]), frisch=generator.uniform(0.3, 1)
        ),
        welfare=mm.Welfare(wage_power=generator.uniform(-1, 0.5)),
        government=mm.Government(spending_share=generator.uniform(0, 0.1)),
    )
