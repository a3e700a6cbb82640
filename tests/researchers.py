"""Economies that a researcher might try. scripts/sweep_economies.py solves hundreds of them."""

import numpy as np

import mirrlees_models as mm


def researchers_economy(seed, most_types=5000):
    random = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    wages = mm.ExponentiallyModifiedGaussian(
        normal_variance=random.uniform(0.1, 0.5), pareto_index=random.uniform(1.5, 3)
    )
    kind = mm.GHH if random.random() < 0.5 else mm.Separable
    welfare = [
        mm.Welfare(),
        mm.Welfare(wage_power=random.uniform(-2, 0)),
        mm.Welfare(wage_power=random.uniform(0, 1)),
        mm.Welfare(criterion="maximin"),
    ][random.integers(4)]
    return mm.Economy(
        types=mm.WageGrid(distribution=wages, count=round(log_uniform(100, most_types))),
        preferences=kind(risk_aversion=log_uniform(0.25, 5), frisch=log_uniform(0.1, 2)),
        welfare=welfare,
        government=mm.Government(spending_share=random.uniform(0, 0.5)),
    )
