"""From marginal rates to incomes, prices, market clearing and the steady state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mirrlees_models._support.bisection import last_true
from mirrlees_models._support.values import Array
from mirrlees_models.economy.arithmetic import crra
from mirrlees_models.errors import Infeasible
from mirrlees_models.insurance.economy import Economy, Government
from mirrlees_models.insurance.households import Households, SavingProblem, solve_households
from mirrlees_models.insurance.root_finding import NoRoot, rising_root
from mirrlees_models.insurance.wages import Chain, discretise

# The market clears to this share of output.
CLEARED = 1e-9


@dataclass(frozen=True)
class Labor:
    """The types and their supply of labour, which wealth does not affect.

    `skills` are earnings under no tax. ``spans[i, j]`` is the range of skill in cell j that lies
    between the lowest type and type i. Rate j holds throughout cell j.
    """

    chain: Chain
    frisch: float
    skills: Array
    spans: Array

    @classmethod
    def of(cls, economy: Economy) -> Self:
        frisch, weight = economy.preferences.frisch, economy.preferences.labor_weight
        chain = discretise(economy.wages, 1 + frisch)
        skills, edges = (x ** (1 + frisch) / weight**frisch for x in (chain.wages, chain.edges))
        spans = np.minimum(skills[:, None], np.r_[edges, np.inf]) - np.r_[skills[0], edges]
        return cls(chain, frisch, skills, np.maximum(spans, 0))

    def earnings(self, rates: Array) -> Array:
        return self.skills * (1 - rates) ** self.frisch

    def effort(self, rates: Array) -> Array:
        """Return the cost of work, in consumption."""
        return self.earnings(rates) * (1 - rates) * self.frisch / (1 + self.frisch)

    def surplus(self, rates: Array) -> Array:
        """Return earnings less tax and effort, if all revenue is returned as a lump sum.

        The differences between types follow from the envelope theorem.
        """
        rents = self.spans @ (1 - rates) ** (1 + self.frisch) / (1 + self.frisch)
        return rents + self.chain.masses @ (self.earnings(rates) - self.effort(rates) - rents)

    def surplus_slopes(self, rates: Array) -> Array:
        """Return the derivative of type i's surplus in rate j."""
        masses = self.chain.masses
        lost = self.frisch * masses * self.earnings(rates) * rates / (1 - rates)
        return (masses @ self.spans - self.spans) * (1 - rates) ** self.frisch - lost

    def redistribution(self, weights: Array) -> Array:
        """Return Saez's ``rate / (1 - rate)`` for these social weights on the types."""
        masses = self.chain.masses
        given_up = masses * (1 - weights / (masses @ weights))
        return given_up @ self.spans / (self.frisch * masses * self.skills)

    def hsv(self, government: Government, labor_share: float) -> tuple[float, Array, Array]:
        """Return the status quo's level, its marginal rates and the net incomes."""
        bend, masses = government.progressivity, self.chain.masses
        power = 1 + self.frisch * bend
        # A level scales all earnings alike, so the one that pays for spending has a closed form.
        unit = (self.skills * (1 - bend) ** self.frisch) ** (1 / power)
        kept = 1 - government.spending_share / labor_share
        level = float(kept * (masses @ unit) / (masses @ unit ** (1 - bend))) ** power
        earnings = unit * level ** (self.frisch / power)
        rates = 1 - level * (1 - bend) * earnings**-bend
        return level, rates, level * earnings ** (1 - bend) - self.effort(rates)


@dataclass(frozen=True)
class Schedule:
    """N marginal rates, and lump sums by type that add up to nothing."""

    rates: Array
    offset: Array | float = 0.0


@dataclass(frozen=True)
class Model:
    """An economy with all its parameters. Methods that take `interest` also take a path of it.

    `base_output` and `base_interest` are the status quo's, in which the wage level is 1.
    """

    economy: Economy
    labor: Labor
    base_output: float
    base_interest: float
    discount: float
    limit: float

    @property
    def spending(self) -> float:
        return self.economy.government.spending_share * self.base_output

    @cached_property
    def grid(self) -> Array:
        numerics = self.economy.numerics
        span = numerics.asset_top * self.base_output + self.limit
        return span * np.linspace(0, 1, numerics.asset_nodes) ** 3 - self.limit

    def prices(self, interest: Any) -> tuple[Any, Any]:
        """Return what a unit of assets costs this year, and what one from last year pays."""
        one = 1.0 + 0 * interest
        return (one, 1 + interest) if self.economy.market.has_capital else (1 / (1 + interest), one)

    def pay(self, interest: Any) -> Any:
        """Return the factor by which the wage level scales earnings."""
        market = self.economy.market
        if not market.has_capital:
            return 1.0 + 0 * interest
        rental = (self.base_interest + market.depreciation) / (interest + market.depreciation)
        return rental ** ((1 + self.labor.frisch) * market.capital_share / market.labor_share)

    def income(self, schedule: Schedule, interest: Any) -> Array:
        """Return each type's earnings less tax and effort, with the budget balanced."""
        surplus = np.multiply.outer(self.pay(interest), self.labor.surplus(schedule.rates))
        return surplus - self.spending + schedule.offset

    def output(self, schedule: Schedule, interest: Any) -> Any:
        earned = float(self.labor.chain.masses @ self.labor.earnings(schedule.rates))
        return self.pay(interest) * earned / self.economy.market.labor_share

    def capital(self, schedule: Schedule, interest: Any) -> Any:
        """Return firms' demand for assets."""
        market = self.economy.market
        if not market.has_capital:
            return 0.0 * interest
        rent = market.capital_share * self.output(schedule, interest)
        return rent / (interest + market.depreciation)

    def slack(self, schedule: Schedule, interest: Any) -> Any:
        """Return what the poorest have left after interest on the largest debt."""
        price, payout = self.prices(interest)
        return self.income(schedule, interest).min(axis=-1) - (payout - price) * self.limit

    def natural_limit(self, schedule: Schedule, interest: float) -> float:
        """Return the largest debt whose interest the poorest can pay, as a multiple of output."""
        price, payout = self.prices(interest)
        lowest = float(self.income(schedule, interest).min())
        return lowest / (payout - price) / self.base_output if interest > 0 else np.inf

    def at(self, schedule: Schedule, interest: float, start: "State | None") -> "State":
        """Return the stationary households at an interest rate, which may not clear the market."""
        chain, income = self.labor.chain, self.income(schedule, interest)
        price, payout = self.prices(interest)
        curvature = self.economy.preferences.risk_aversion
        problem = SavingProblem(
            self.grid, chain.transition, income, price, payout, self.discount, curvature
        )
        households = solve_households(problem, chain.masses, start.households if start else None)
        return State(self, schedule, interest, households)


@dataclass(frozen=True)
class State:
    """A stationary economy."""

    model: Model
    schedule: Schedule
    interest: float
    households: Households

    @property
    def output(self) -> float:
        return float(self.model.output(self.schedule, self.interest))

    @property
    def earnings(self) -> Array:
        return self.model.pay(self.interest) * self.model.labor.earnings(self.schedule.rates)

    @property
    def effort(self) -> Array:
        return self.model.pay(self.interest) * self.model.labor.effort(self.schedule.rates)

    @property
    def income(self) -> Array:
        return self.households.problem.income

    @property
    def consumption(self) -> Array:
        return self.households.net + self.effort[:, None]

    @property
    def excess(self) -> float:
        """Households' saving less firms' demand, as a share of the status quo's output."""
        demand = self.model.capital(self.schedule, self.interest)
        return float(self.households.mean(self.households.saving) - demand) / self.model.base_output

    @property
    def welfare(self) -> float:
        return self.households.mean(crra(self.households.net, self.households.problem.curvature))


def steady_state(model: Model, schedule: Schedule, start: State) -> State:
    """Return the state whose interest rate clears the market, searching from a similar one."""
    latest = start

    def excess(interest: float) -> float:
        nonlocal latest
        latest = model.at(schedule, interest, latest)
        return latest.excess

    moved = float(np.abs(schedule.rates - start.schedule.rates).max())
    step = min(max(0.05 * moved, 1e-6), 0.005) if moved else 0.002
    bounds = model.economy.market.lowest_interest_rate, highest_interest(model, schedule)
    try:
        interest = rising_root(excess, start.interest, step, bounds, CLEARED)
    except NoRoot as end:
        raise _uncleared(model, schedule, end.point) from None
    return latest if latest.interest == interest else model.at(schedule, interest, latest)


def highest_interest(model: Model, schedule: Schedule) -> float:
    """Return the rate above which saving has no limit, or the poorest cannot pay their debts."""
    low, high = model.economy.market.lowest_interest_rate + 1e-4, 1 / model.discount - 1
    if model.slack(schedule, high) > 0:
        return high
    if not model.slack(schedule, low) > 0:
        raise _uncleared(model, schedule, low)
    return last_true(lambda interest: model.slack(schedule, interest) > 0, low, high, 40)


def _uncleared(model: Model, schedule: Schedule, interest: float) -> Infeasible:
    poorest = model.income(schedule, interest + 1e-3).min()
    if poorest <= 0:
        return Infeasible(
            "No interest rate clears the market, since the lowest net income leaves nothing to "
            "live on once spending is paid for. The rates must raise more revenue, or "
            "government.spending_share must be lower."
        )
    if model.slack(schedule, interest + 1e-3) <= 0:
        return Infeasible(
            f"No interest rate clears the market. Above {interest:.2%} the lowest net income "
            f"cannot cover the interest on a debt of {model.limit / model.base_output:.3g} times "
            "output, so the borrowing limit is past the natural one. Tighten "
            "market.borrowing_limit, or give rates that leave the poorest more."
        )
    return Infeasible(
        f"No interest rate clears the market, as far as {interest:.2%}. Households may need more "
        "assets than the grid holds, or face almost no risk. Raise numerics.asset_top."
    )
