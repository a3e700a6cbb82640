"""Judd and Su's problems with several hidden traits, with the parameters of NCL.jl's models."""

import numpy as np

import mirrlees_models as mm

WAGES = [6.30, 8.05, 10.20, 12.90, 16.30, 20.70, 26.20, 33.10, 41.90, 53.00, 67.15, 85.00]
MASSES = [26, 40, 49, 46, 45, 41, 35, 22, 14, 7, 3, 2]
THREE = {"frisch": [2, 1, 0.5], "basic_needs": [0, 1, 1.5]}
FOUR = THREE | {"labor_weight": [1, 1.5]}
# Each problem's traits, and the weight of its regularising term.
PROBLEMS = {
    "tax1D": ({"frisch": [1]}, 0),
    "tax2D": ({"frisch": [1, 1 / 2, 1 / 3, 1 / 5, 1 / 8]}, 1e-6),
    "pTax3D": (THREE, 0),
    "pTax4D": (FOUR, 1e-8),
    "pTax5D": (FOUR | {"risk_aversion": [1 / 2, 1 / 3]}, 1e-8),
}


def judd_su(name):
    """Return the economy, and the total mass by which its objective is stated."""
    traits, penalty = PROBLEMS[name]
    total = sum(MASSES) * int(np.prod([len(values) for values in traits.values()]))
    expression = f"utility - {penalty / total / 2!r} * (consumption**2 + income**2) / mass"
    economy = mm.Economy(
        types=mm.Types(wages=WAGES, masses=MASSES),
        preferences=mm.Separable(risk_aversion=1),
        traits=mm.Traits(independent=traits),
        welfare=mm.Welfare(expression=expression if penalty else None),
    )
    return economy, total


def two_traits(wage_count: int, frisch_count: int) -> mm.Economy:
    """Return Judd and Su's economy with wages and elasticities on a finer grid."""
    wages = np.geomspace(WAGES[0], WAGES[-1], wage_count)
    return mm.Economy(
        types=mm.Types(wages=wages, masses=np.interp(wages, WAGES, MASSES)),
        preferences=mm.Separable(),
        traits=mm.Traits(independent={"frisch": np.geomspace(1 / 8, 1, frisch_count)}),
    )
