"""Life cycles by plain NumPy: a plan's utility, and exhaustive search of short lives."""

import itertools

import numpy as np

import mirrlees_models as mm


def tax_paid(household, earnings, interest=0.0):
    """Return a working year's tax. The first axis of `earnings` is the adult."""
    adults, total = len(earnings), 0.0
    for part in household.payroll_tax.parts if household.payroll_tax else ():
        total = total + sum(part(y) for y in earnings)
    for part in household.tax.parts if household.tax else ():
        if household.filing == "joint" or isinstance(part, mm.Benefit):
            total = total + adults * part(sum(earnings) / adults + interest / adults)
        else:
            total = total + sum(part(y + interest / adults) for y in earnings)
    return total


def lifetime_utility(household, earnings, consumption):
    """Return utility, for earnings by (adult, working year, ...) and consumption by (year, ...)."""
    h, adults, working = household, *household.wages.shape
    power, curvature, total = 1 + 1 / h.frisch, h.risk_aversion, 0.0
    for t in range(h.years):
        labor = [earnings[a][t] / h.wages[a, t] for a in range(adults)] if t < working else []
        cost = sum(h.labor_weight * hours**power / power for hours in labor)
        each = (consumption[t] - (h.preferences == "ghh") * cost) / adults
        with np.errstate(all="ignore"):
            joy = np.log(each) if curvature == 1 else each ** (1 - curvature) / (1 - curvature)
        yearly = adults * np.where(each > 0, joy, -np.inf) - (h.preferences != "ghh") * cost
        total = total + yearly / (1 + h.time_preference) ** t
    return total


def check_plan(plan):
    """Assert that a plan is feasible, has the utility that it claims, and is within its bound."""
    h, assets, size = plan.household, 0.0, plan.consumption.max()
    for t in range(h.years):
        interest = h.interest * assets if h.tax_base == "total_income" else 0.0
        if t < h.wages.shape[1]:
            tax = tax_paid(h, plan.earnings[:, t], interest)
        else:
            parts = (
                [part for part in h.tax.parts if not isinstance(part, mm.Benefit)] if h.tax else []
            )
            adults = len(plan.earnings)
            tax = sum(adults * (part(interest / adults) - part(0)) for part in parts)
        closing = (1 + h.interest) * assets + plan.income[t] - tax - plan.consumption[t]
        assets = plan.assets[t]
        assert abs(closing - assets) < 1e-9 * size and assets >= 0
    utility = lifetime_utility(h, plan.earnings, plan.consumption)
    assert abs(utility - plan.utility) <= 1e-11 * max(abs(utility), 1)
    assert plan.upper_bound is None or plan.utility <= plan.upper_bound


def best_with_earnings(household, earnings):
    """Return utility with the best saving: each year spends what its tightest horizon allows."""
    h, working = household, household.wages.shape[1]
    price = (1 + h.interest) ** -np.arange(h.years)
    shape = ((1 + h.interest) / (1 + h.time_preference)) ** (np.arange(h.years) / h.risk_aversion)
    net = [sum(earnings[:, t]) - tax_paid(h, earnings[:, t]) for t in range(working)]
    earned = np.cumsum([net[t] * price[t] for t in range(working)], axis=0)
    spent, consumption = 0.0, []
    for t in range(h.years):
        levels = [
            (earned[min(end, working - 1)] - spent) / (price * shape)[t : end + 1].sum()
            for end in range(t, h.years)
        ]
        consumption.append(np.min(levels, axis=0) * shape[t])
        spent = spent + price[t] * consumption[-1]
    return lifetime_utility(h, earnings, consumption)


def exhaustive(household, step=5000, top=100_000):
    """Return the best utility over every choice of levels, or on a grid that is then refined."""

    def best_of(axes):
        grid = np.reshape(np.meshgrid(*axes), (len(axes), -1))
        values = best_with_earnings(household, grid.reshape(*household.wages.shape, -1))
        return values, grid

    if household.labor_levels is not None:
        return best_of([wage * household.labor_levels for wage in household.wages.flat])[0].max()
    values, grid = best_of([np.arange(0.0, top + 1, step)] * household.wages.size)
    most = -np.inf
    for point in grid[:, np.argsort(-values)[:3]].T:
        for halving, _ in itertools.product(range(1, 14), range(2)):
            moves = np.array([-1, 0, 1]) * step / 2**halving
            near, points = best_of([np.maximum(y + moves, 0) for y in point])
            point, most = points[:, near.argmax()], max(most, near.max())
    return most


def random_tax(random):
    """Return brackets with kinks of both kinds, a notch and a phase-out, all on round incomes."""
    thresholds = np.append(0, np.sort(random.choice(np.arange(1, 16), 3, replace=False)) * 5000)
    notch, fade = (
        {"amount": 1000.0 * random.integers(1, 9), "income_limit": 5000.0 * random.integers(1, 9)}
        for _ in range(2)
    )
    return (
        mm.Brackets(thresholds=thresholds, rates=random.uniform(0, 0.6, 4))
        + mm.Benefit(**notch)
        + mm.Benefit(**fade, phase_out=random.choice([0.2, 0.4, 0.8, 1.6]))
    )
