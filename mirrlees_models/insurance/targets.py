"""The parameters with which the status quo meets its targets."""

import logging
from dataclasses import replace

import numpy as np

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.insurance.economy import Economy
from mirrlees_models.insurance.equilibrium import CLEARED, Model, Schedule, State
from mirrlees_models.insurance.incomes import Labor
from mirrlees_models.insurance.root_finding import NoRoot, rising_root

_LOGGER = logging.getLogger(__name__)
_INTEREST, _CONSTRAINED = 0.04, 0.10
_STEP = 0.003
# With fewer households than this changing type in a year, there is almost no risk to save for.
_FEW_MOVERS = 0.01


def natural_limit(state: State) -> float:
    """Return the largest debt on which the poorest can pay interest for ever."""
    return _natural_limit(state.model, state.schedule, state.interest)


def _natural_limit(model: Model, schedule: Schedule, interest: float) -> float:
    price, payout = model.prices(interest)
    lowest = float(model.income(schedule, interest).min())
    return lowest / (payout - price) if interest > 0 else np.inf


def calibrated(economy: Economy) -> State:
    """Return the status quo that meets the targets.

    An outer root search finds the borrowing limit, and an inner one the discount factor.
    """
    market, search = economy.market, _Search(economy)
    if market.constrained_share is None and (market.borrowing_limit or market.has_capital):
        return search.with_limit(market.borrowing_limit or 0.0)
    return search.with_share(market.constrained_share or _CONSTRAINED)


class _Search:
    """The nested root searches, in which each solve starts from the last.

    Borrowing limits are multiples of output.
    """

    def __init__(self, economy: Economy) -> None:
        market, labor = economy.market, Labor.of(economy)
        _, rates, incomes = labor.hsv(economy.government, market.labor_share)
        output = float(labor.chain.masses @ labor.earnings(rates)) / market.labor_share
        self.fixed_discount = market.discount_factor is not None
        if market.discount_factor is None:
            interest = _INTEREST if market.interest_rate is None else market.interest_rate
            discount = min(0.95 / (1 + interest), 0.98)
        else:
            discount = market.discount_factor
            interest = 0.5 * (1 / discount - 1)
        self.model = Model(economy, labor, output, interest, discount, 0.0)
        self.schedule = Schedule(rates, incomes - self.model.income(Schedule(rates), interest))
        self.latest: State | None = None
        self.roots: dict[float, float] = {}
        self.natural = np.inf
        if not self.fixed_discount:
            self.natural = _natural_limit(self.model, self.schedule, interest) / output

    def with_share(self, target: float) -> State:
        """Find the borrowing limit at which this share of households is constrained."""
        reached: dict[float, State] = {}
        refusals: list[InvalidEconomy] = []

        def shortfall(limit: float) -> float:
            _LOGGER.info("Calibrating: a borrowing limit of %.4f times output", limit)
            try:
                reached[limit] = self.with_limit(limit)
            except InvalidEconomy as error:
                refusals.append(error)
                return target
            return target - reached[limit].households.constrained_share

        widest = min(self.natural, 50.0)
        guess = min(0.65 * widest, 1.2)
        tolerance = min(1e-5, 1e-3 * target)
        try:
            rising_root(shortfall, guess, 0.1 * guess, (0.0, widest), tolerance)
        except NoRoot:
            if not reached:
                raise refusals[-1] from None
        best = min(reached.values(), key=lambda s: abs(s.households.constrained_share - target))
        if abs(best.households.constrained_share - target) < 10 * tolerance:
            return best
        output = self.model.base_output
        raise InvalidEconomy(
            f"market.constrained_share is {target:g}, and no borrowing limit meets that target. "
            f"The nearest share is {best.households.constrained_share:.4g}, at a limit of "
            f"{best.model.limit / output:.4g} times output, where the natural limit is "
            f"{natural_limit(best) / output:.4g}. Change the target, or set market.borrowing_limit."
            + self._lack_of_risk()
        )

    def with_limit(self, limit: float) -> State:
        """Find the discount factor, or else the interest rate, that clears the market."""
        if limit >= self.natural:
            raise InvalidEconomy(
                f"market.borrowing_limit is {limit:g} times output, past the natural limit of "
                f"{self.natural:.4g}: the poorest could not pay the interest. Give a smaller limit."
            )
        model = replace(self.model, limit=limit * self.model.base_output)
        market = model.economy.market
        if self.fixed_discount:
            name, bounds = "base_interest", (market.lowest_interest_rate, self._highest(model))
        else:
            name, bounds = "discount", (0.0, min(1 / (1 + model.base_interest), 1.0))

        def state_at(value: float) -> State:
            trial = replace(model, **{name: value})  # type: ignore[arg-type]
            last = self.latest.model if self.latest else None
            if last is None or (last.limit, getattr(last, name)) != (trial.limit, value):
                self.latest = trial.at(self.schedule, trial.base_interest, self.latest)
            assert self.latest is not None
            return self.latest

        try:
            guess, step = self._start(limit, getattr(model, name))
            value = rising_root(lambda x: state_at(x).excess, guess, step, bounds, CLEARED)
        except NoRoot as end:
            raise self._unmet(limit, end, bounds[1]) from None
        state = state_at(value)
        self.model, self.roots[limit] = state.model, value
        return state

    def _start(self, limit: float, last: float) -> tuple[float, float]:
        """Return a guess and a first step, from the roots at the two nearest limits."""
        if len(self.roots) < 2:
            return last, _STEP
        near, far = sorted(self.roots, key=lambda other: abs(other - limit))[:2]
        move = (self.roots[far] - self.roots[near]) * (limit - near) / (far - near)
        return self.roots[near] + move, min(max(0.1 * abs(move), 1e-9), _STEP)

    def _highest(self, model: Model) -> float:
        """Return the highest interest rate to try.

        The wage level is 1 at whatever rate clears the market, so incomes do not depend on the
        rate.
        """
        lowest = float(model.income(self.schedule, model.base_interest).min())
        owed = lowest / model.limit if model.limit else np.inf
        if not model.economy.market.has_capital:
            owed = owed / (1 - owed) if owed < 1 else np.inf
        return min(owed, 1 / model.discount - 1)

    def _lack_of_risk(self) -> str:
        chain = self.model.labor.chain
        movers = float(chain.masses @ (1 - chain.transition.diagonal()))
        return (
            f" Only a share {movers:.1e} of households changes type in a year, since the types are "
            "too far apart for so persistent a wage. Raise wages.types or lower wages.persistence."
        ) * (movers < _FEW_MOVERS)

    def _unmet(self, limit: float, end: NoRoot, highest: float) -> InvalidEconomy:
        amount = f"{abs(end.value):.3g} times output too {'much' if end.value > 0 else 'little'}"
        if not self.fixed_discount:
            return InvalidEconomy(
                f"market.interest_rate is {self.model.base_interest:g}, and no discount factor "
                f"meets that target: at {end.point:.4f}, households save {amount}. Change "
                "the target, the borrowing limit or the risk in wages." + self._lack_of_risk()
            )
        past = end.value < 0 and highest < 1 / self.model.discount - 1
        return InvalidEconomy(
            f"market.discount_factor is {self.model.discount:g}, and no interest rate clears the "
            f"market: at {end.point:.2%}, households save {amount}. "
            + f"At a higher rate, a borrowing limit of {limit:g} is past the natural one. " * past
            + "Change the discount factor or the borrowing limit."
        )
