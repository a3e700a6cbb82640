"""Small economies: listed ones, and seeded ones that visit every corner of the problem."""

import numpy as np

import mirrlees_models as mm


def economy_of(wages, masses, preferences=None, spending=0.0, **welfare):
    return mm.Economy(
        types=mm.Types(wages=wages, masses=masses),
        preferences=preferences or mm.Separable(),
        welfare=mm.Welfare(**welfare),
        government=mm.Government(spending=spending),
    )


def awkward_economy(seed, sizes=(1, 2, 3, 5, 10, 30, 100, 400)):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    count = pick(*sizes)
    spread = pick(0.3, 1.0, 1.5)
    logs = pick(np.linspace(-1, 1, count), np.sort(random.uniform(-1, 1, count)))
    wages = np.exp(spread * logs) * pick(1.0, 1.0, 20.0, 5e4)
    masses = pick(
        np.ones(count),
        random.uniform(0.05, 1, count),
        np.exp(-8 * logs**2),
        0.02 + np.cos(4 * logs) ** 2,
    )
    if count > 2:
        row = random.integers(1, count - 1)
        corner = pick("", "", "idle", "tiny wage", "tie", "near tie", "no mass", "tiny mass")
        if corner in ("idle", "tiny wage"):
            wages[0] *= 0 if corner == "idle" else 1e-3
        elif corner in ("tie", "near tie"):
            wages[row] = wages[row - 1] * (1 if corner == "tie" else 1 + pick(1e-14, 1e-10, 1e-7))
        elif corner:
            masses[pick(0, row, count - 1)] = 0 if corner == "no mass" else 1e-12
    welfare = pick(
        {},
        {},
        {"criterion": "maximin"},
        {"weights": random.uniform(0, 2, count)},
        {"weights": np.exp(pick(-2, 1, 3) * logs)},
        {"weights": np.exp(-4 * logs**2)},
        {"weights": np.where(np.arange(count) == count // 2, 1, random.integers(0, 2, count))},
    )
    if "weights" in welfare and not masses @ welfare["weights"] > 1e-9:
        welfare = {}
    preferences = pick(mm.Separable, mm.GHH)(
        risk_aversion=pick(0, 0.3, 0.7, 1, 1, 1.5, 2, 5),
        frisch=pick(0.2, 0.5, 0.5, 1, 2),
        labor_weight=pick(1, 2.55),
    )
    return mm.Economy(
        types=mm.Types(wages=wages, masses=masses),
        preferences=preferences,
        welfare=mm.Welfare(**welfare),
        government=mm.Government(spending_share=pick(0, 0, 0.1, 0.3, 0.6, -0.3)),
    )
