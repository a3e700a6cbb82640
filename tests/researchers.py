"""Economies that a researcher might try. scripts/sweep_economies.py solves hundreds of them."""

from dataclasses import replace

import numpy as np

import mirrlees_models as mm
from mirrlees_models.economy.distributions import quantile

LIMITS = ("min_consumption", "max_marginal_rate", "min_marginal_rate", "grant", "pareto_improving")
FEATURES = (*LIMITS, "tagging", "participation", "traits", "custom_utility")
# Each margin, with what it is tried beside.
MARGINS = {
    "employment": ("ghh", "maximin", "tagging", *LIMITS),
    "migration": ("ghh", "maximin", "tagging", *(name for name in LIMITS if name != "grant")),
    "couples": ("ghh", "maximin"),
}


def grid_of(distribution, count, continuum=False):
    """Return a grid that is stated in full, so that no change of a default moves it."""
    lowest, highest = quantile(distribution, np.array([1e-4, 1 - 1e-4]))
    return mm.WageGrid(
        distribution=distribution, count=count, lowest=lowest, highest=highest, continuum=continuum
    )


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
        types=grid_of(wages, round(log_uniform(100, most_types))),
        preferences=kind(risk_aversion=log_uniform(0.25, 5), frisch=log_uniform(0.1, 2)),
        welfare=welfare,
        government=mm.Government(spending_share=random.uniform(0, 0.5)),
    )


def economy_with_traits(seed):
    """Return a standard economy of 30 wages, each of which comes with two elasticities."""
    economy, traits = researchers_economy(seed), mm.Traits(independent={"frisch": [0.25, 0.8]})
    return replace(economy, types=grid_of(economy.types.distribution, 30), traits=traits)


def features_of(seed):
    """Return one feature or two. Each comes first equally often."""
    first = FEATURES[seed % len(FEATURES)]
    second = str(np.random.default_rng([seed, 0]).choice(FEATURES))
    if seed < 3 * len(FEATURES) or {first, second} == {"traits", "custom_utility"}:
        return [first]
    return sorted({first, second})


def economy_with_features(seed, names=None):
    """Return an economy under a progressive tax, with a mean income near 1 and some features."""
    random = np.random.default_rng([seed, 1])
    if names is None:
        names = features_of(seed)
    wages = mm.ExponentiallyModifiedGaussian(
        normal_variance=random.uniform(0.12, 0.35), pareto_index=random.uniform(2, 3), mean_wage=1
    )
    count = int(random.choice([8, 12, 20] if "traits" in names else [20, 60, 150, 300]))
    continuum = "traits" not in names and random.random() < 0.6
    levels = {
        "min_consumption": random.uniform(0.25, 0.6),
        "max_marginal_rate": random.uniform(0.4, 0.65),
        "min_marginal_rate": random.uniform(0, 0.3),
        "grant": random.uniform(0.1, 0.3),
        "pareto_improving": True,
    }
    sections = {
        "types": grid_of(wages, count, continuum),
        "preferences": mm.Separable(
            risk_aversion=random.choice([1, 1, 2]), frisch=random.uniform(0.25, 0.75)
        ),
        "government": mm.Government(spending_share=random.uniform(0.1, 0.25)),
        "status_quo": mm.HSV(progressivity=random.uniform(0.1, 0.2)),
        "limits": mm.Limits(**{name: levels[name] for name in LIMITS if name in names}),
    }
    if "tagging" in names:
        sections["tagging"] = mm.Tagging(
            groups=["young", "old"],
            shares=[random.uniform(0.3, 0.6), 0.5],
            wage_factors=[random.uniform(0.6, 0.9), 1.1],
        )
    if "participation" in names:
        sections["participation"] = mm.Participation(mean_cost=random.uniform(0.1, 0.6))
        sections["status_quo"] += mm.Linear(rate=0, grant=0.1)
    if "traits" in names:
        sections["traits"] = mm.Traits(independent={"frisch": [0.25, random.uniform(0.5, 1)]})
    if "custom_utility" in names:
        leisure = random.choice(["log(1 - hours / 2)", "crra(1 - hours / 2, 2)"])
        sections["preferences"] = mm.CustomUtility(
            expression=f"log(consumption) + a * {leisure}", parameters={"a": random.uniform(0.7, 1)}
        )
    return mm.Economy(**sections)


def margin_and_feature(seed):
    """Return a margin, and at most one feature that it combines with."""
    margin = list(MARGINS)[seed % len(MARGINS)]
    others = [[], *([name] for name in MARGINS[margin])]
    return [margin, *others[seed // len(MARGINS) % len(others)]]


def economy_with_a_margin(seed):
    """Return an economy with logistic costs of working, of leaving or of a second job."""
    random, (margin, *names) = np.random.default_rng([seed, 2]), margin_and_feature(seed)
    economy = economy_with_features(seed, names)
    if "ghh" in names:
        economy = replace(economy, preferences=mm.GHH(frisch=economy.preferences.frisch))
    if "maximin" in names:
        economy = replace(economy, welfare=mm.Welfare(criterion="maximin"))
    scale, odds = random.uniform(0.15, 0.6), random.uniform(2, 4)
    if margin == "migration":
        abroad = mm.Linear(rate=random.uniform(0.2, 0.4), grant=random.uniform(0.05, 0.2))
        cost = mm.LogisticCost(location=odds * scale, scale=scale)
        return replace(economy, migration=mm.Migration(foreign_tax=abroad, cost=cost))
    if margin == "couples":
        cost = mm.LogisticCost(location=random.uniform(0.1, 0.4), scale=scale)
        couples = mm.Couples(second_income=random.uniform(0.3, 0.7), cost=cost)
        return replace(economy, couples=couples)
    cost = mm.LogisticCost(location=random.uniform(0, 0.6), scale=scale)
    status_quo = economy.status_quo + mm.Linear(rate=0, grant=0.1)
    return replace(economy, status_quo=status_quo, participation=mm.Participation(cost=cost))
