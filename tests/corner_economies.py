"""Seeded random economies that reach the Mirrlees problem's corners."""

import numpy as np

import mirrlees_models as mm


def corner_economy(seed, count=None):
    """Return an economy in which each corner appears with some chance."""
    random = np.random.default_rng(seed)
    count = count or int(random.integers(1, 9))
    wages = np.exp(random.normal(0, random.choice([0.2, 0.7]), count))
    masses = random.dirichlet(np.full(count, random.choice([0.7, 5.0])))
    if count > 2:
        first, second, third = random.permutation(count)[:3]
        if random.random() < 0.3:
            wages[first] = wages[second] * (1 + random.choice([0, 0, 1e-12, 1e-9, 1e-6, 1e-4]))
        if random.random() < 0.3:
            masses[random.choice([first, third])] = random.choice([0, 0, 1e-12])
        if random.random() < 0.25 and masses[third] > 0:
            wages[third] = random.choice([0, 0, 1e-3])
    kind = mm.GHH if random.random() < 0.5 else mm.Separable
    preferences = kind(
        risk_aversion=random.choice([0, 0.5, 1, 1, 2, 5]),
        frisch=random.choice([0.25, 0.5, 1]),
        labor_weight=random.choice([1, 2.5]),
    )
    weights = random.uniform(0.1, 2, count)
    welfare = [
        mm.Welfare(),
        mm.Welfare(weights=weights),
        mm.Welfare(weights=(wages + 0.1) ** 2),
        mm.Welfare(weights=np.where(masses >= np.median(masses), weights, 0)),
        mm.Welfare(criterion="maximin"),
    ][random.choice(5, p=[0.3, 0.25, 0.2, 0.1, 0.15])]
    return mm.Economy(
        types=mm.Types(wages=wages, masses=masses),
        preferences=preferences,
        welfare=welfare,
        government=mm.Government(spending_share=random.choice([-0.2, 0, 0.1, 0.2])),
    )
