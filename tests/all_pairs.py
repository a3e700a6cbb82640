"""The Mirrlees problem with every incentive constraint, sharing no code with the package."""

import casadi
import numpy as np

import mirrlees_models as mm


def utility(amount, curvature):
    return casadi.log(amount) if curvature == 1 else amount ** (1 - curvature) / (1 - curvature)


def solve_all_pairs(economy, spending):
    """Return welfare and incomes among the types that have mass, or None if Ipopt fails."""
    kept = economy.masses > 0
    wages, masses, weights = economy.wages[kept], economy.masses[kept], economy.weights[kept]
    preferences, types = economy.preferences, range(kept.sum())
    g, power = preferences.risk_aversion, 1 + 1 / preferences.frisch
    ghh = isinstance(preferences, mm.GHH) or g == 0
    problem = casadi.Opti()
    surplus, cost = problem.variable(len(types)), problem.variable(len(types))
    problem.set_initial(surplus, 0.5 if ghh or g < 1 else -1)
    problem.set_initial(cost, 0.3)
    cost = [cost[i] if wages[i] else 0 for i in types]
    balance = -spending
    incomes = []
    for i in types:
        worth = surplus[i] + cost[i]
        if wages[i]:
            problem.subject_to(cost[i] >= 0)
        if ghh or g < 1:
            problem.subject_to((surplus[i] if ghh and g else worth) >= 0)
        elif g > 1:
            problem.subject_to(worth <= 0)
        if ghh:
            consumption = worth
        else:
            consumption = casadi.exp(worth) if g == 1 else ((1 - g) * worth) ** (1 / (1 - g))
        incomes.append(wages[i] * (power * cost[i] / preferences.labor_weight) ** (1 / power))
        balance += masses[i] * (incomes[i] - consumption)
        for j in types:
            if j != i and (wages[j] or not wages[i]):
                burden = (wages[i] / wages[j]) ** power if wages[i] else 0
                # A hair of slack gives tied types the interior that Ipopt needs.
                problem.subject_to(surplus[j] >= worth - burden * cost[i] - 1e-10 * (burden == 1))
    problem.subject_to(balance >= 0)
    outer = g if ghh else 0
    if economy.welfare.maximin:
        least = problem.variable()
        problem.subject_to(least <= surplus)
        problem.minimize(-least)
        welfare = utility(least, outer)
    else:
        stakes = masses * weights
        welfare = sum(stakes[i] * utility(surplus[i], outer) for i in types if stakes[i])
        problem.minimize(-welfare)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-11, "max_iter": 300}
    options |= {"bound_relax_factor": 0}
    settings = {"print_time": False, "expand": True, "show_eval_warnings": False}
    problem.solver("ipopt", settings | {"detect_simple_bounds": True}, options)
    try:
        found = problem.solve()
    except RuntimeError:
        return None
    return found.value(welfare), np.array([float(found.value(income)) for income in incomes])
