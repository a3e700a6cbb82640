"""A household that works, saves and retires under any tax, with a bound on what it could gain."""

from mirrlees_models.lifecycle.best_plan import solve
from mirrlees_models.lifecycle.household import Household, load
from mirrlees_models.lifecycle.plan import Plan
from mirrlees_models.lifecycle.stress import StressTest, stress_test
from mirrlees_models.lifecycle.wage_range import WageRange, solve_wages

__all__ = [
    "Household",
    "Plan",
    "StressTest",
    "WageRange",
    "load",
    "solve",
    "solve_wages",
    "stress_test",
]
