"""The equilibrium under a given tax, as a `Solution`."""

from mirrlees_models.economy.economy import Economy
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.equilibrium.hsv import balanced_hsv, hsv_allocation
from mirrlees_models.errors import NotApplicable
from mirrlees_models.results.certificate import judge
from mirrlees_models.results.checks import measure_feasibility
from mirrlees_models.results.solution import Solution, make_solution
from mirrlees_models.taxes.hsv import HSV


def solve_status_quo(economy: Economy) -> Solution:
    """Return the equilibrium under the economy's present tax."""
    tax = economy.status_quo
    if not isinstance(tax, HSV):
        raise NotApplicable("This economy has no present tax. Give it a [status_quo].")
    limits = {"incentive_violation": 1e-8}
    if tax.level is None:
        tax = balanced_hsv(economy, tax, spending(economy))
        limits["budget_gap"] = 1e-8
    consumption, income = hsv_allocation(economy, tax)
    certificate = judge("equilibrium", measure_feasibility(economy, consumption, income), limits)
    return make_solution(
        economy, consumption, income, method="status-quo", certificate=certificate, tax=tax
    )
