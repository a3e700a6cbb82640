"""Wages that respond to the tax, solved from the CES formula and SLSQP alone."""

import numpy as np
from scipy.optimize import minimize


class CES:
    """An economy whose output is (sum of a (mass x hours)**rho)**(1 / rho), with no status quo."""

    def __init__(self, economy):
        self.economy, self.masses, preferences = economy, economy.masses, economy.preferences
        self.power, self.curvature = 1 + 1 / preferences.frisch, preferences.risk_aversion
        self.ghh = type(preferences).__name__ == "GHH"
        elasticity, wages = economy.production.elasticity_of_substitution, economy.wages
        income_effect = 0 if self.ghh else self.curvature
        self.untaxed_hours = wages ** ((1 - income_effect) / (self.power - 1 + income_effect))
        labor = self.masses * self.untaxed_hours
        self.rho, self.output = 1 - 1 / elasticity, labor @ wages
        self.factors = wages * (labor / self.output) ** (1 / elasticity)

    def wages(self, hours):
        labor = self.masses * hours
        if self.rho:
            output = (self.factors @ labor**self.rho) ** (1 / self.rho)
        else:
            output = self.output * np.prod((hours / self.untaxed_hours) ** self.factors)
        return self.factors * (output / labor) ** (1 - self.rho)

    def surplus(self, consumption, hours):
        return (
            consumption if self.ghh else self._crra(consumption)
        ) - hours**self.power / self.power

    def utility(self, consumption, hours):
        surplus = self.surplus(consumption, hours)
        return self._crra(np.maximum(surplus, 1e-9)) if self.ghh else surplus

    def _crra(self, amount):
        power = 1 - self.curvature
        return amount**power / power if power else np.log(amount)

    def optimum(self, *, incentives=True, floor=0.0):
        """Return welfare, consumption, income and wages, with a constraint for every pair."""
        count, stakes = self.masses.size, self.masses * self.economy.weights
        others = ~np.eye(count, dtype=bool) & incentives

        def margins(logs):
            consumption, hours = np.exp(logs).reshape(2, count)
            wages = self.wages(hours)
            claims = self.surplus(consumption, wages * hours / wages[:, None])
            left = self.masses @ (wages * hours - consumption) - self.economy.government.spending
            return np.r_[(np.diag(claims)[:, None] - claims)[others], left, consumption - floor]

        def loss(logs):
            return -stakes @ self.utility(*np.exp(logs).reshape(2, count))

        def slopes(function):
            steps = 1e-30j * np.eye(2 * count)
            return lambda logs: np.array([function(logs + step).imag for step in steps]).T / 1e-30

        logs = np.log(np.r_[self.economy.wages * self.untaxed_hours, self.untaxed_hours])
        for _ in range(2):
            logs = minimize(
                loss,
                logs,
                jac=slopes(loss),
                method="SLSQP",
                bounds=[(-6, 4)] * logs.size,
                constraints={"type": "ineq", "fun": margins, "jac": slopes(margins)},
                options={"ftol": 1e-15, "maxiter": 300},
            ).x
        assert margins(logs).min() > -1e-9
        consumption, hours = np.exp(logs).reshape(2, count)
        return -loss(logs), consumption, self.wages(hours) * hours, self.wages(hours)
