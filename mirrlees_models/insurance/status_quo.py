"""The status quo: the parameters with which it meets its targets, and what small reforms gain."""

import logging
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.figures import Axes, plot_series
from mirrlees_models._support.formatting import figure, percent
from mirrlees_models._support.values import Array
from mirrlees_models.economy import economy as static
from mirrlees_models.economy.types import Types
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.insurance.economy import FORMAT, Economy, economy_document
from mirrlees_models.insurance.equilibrium import CLEARED, Labor, Model, Schedule, State
from mirrlees_models.insurance.root_finding import NoRoot, rising_root
from mirrlees_models.insurance.steady_state import PARTS, Diagnostics, SteadyState, grid_warnings
from mirrlees_models.results.study import Study
from mirrlees_models.results.tables import Columns

_LOGGER = logging.getLogger(__name__)
_INTEREST, _CONSTRAINED = 0.04, 0.10
_STEP = 0.003
# With fewer households than this changing type in a year, there is almost no risk to save for.
_FEW_MOVERS = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class StatusQuo(Study):
    """An economy calibrated to its targets, under the present tax.

    Attributes
    ----------
    steady_state
        Its prices, households and propensity to consume.
    """

    steady_state: SteadyState

    def __repr__(self) -> str:
        return f"<StatusQuo: {self._name}, discount factor {self.discount_factor:.4f}>"

    @property
    def economy(self) -> Economy:
        """The economy, with the asset grid that was used in the end."""
        return self._model.economy

    @property
    def discount_factor(self) -> float:
        return self._model.discount

    @property
    def borrowing_limit(self) -> float:
        """As a multiple of output."""
        return self._model.limit / self._model.base_output

    @property
    def natural_limit(self) -> float:
        """The largest debt whose interest the poorest can pay, as a multiple of output."""
        state = self.steady_state._state
        return state.model.natural_limit(state.schedule, state.interest)

    @property
    def tax_level(self) -> float:
        """The level of the HSV tax that pays for spending."""
        return self._model.labor.hsv(self.economy.government, self.economy.market.labor_share)[0]

    @property
    def spending(self) -> float:
        return self._model.spending

    @property
    def marginal_rate(self) -> Array:
        return self.steady_state._state.schedule.rates.copy()

    @property
    def wage_transition(self) -> Array:
        """The chance of going from the row's type to the column's in a year."""
        return self._model.labor.chain.transition.copy()

    @property
    def diagnostics(self) -> Diagnostics:
        return self.steady_state.diagnostics

    @property
    def static_economy(self) -> static.Economy:
        """The same types, preferences and spending with no saving, for `mm.solve`."""
        chain = self._model.labor.chain
        return static.Economy(
            types=Types(wages=chain.wages, masses=chain.masses),
            preferences=self.economy.preferences,
            government=static.Government(spending=self.spending),
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each type, ending with the gain from raising its rate and that gain's parts."""
        gains = self.steady_state.reform_gains.add_prefix("reform_")
        return self.steady_state.table.drop(columns=list(PARTS)).join(gains)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the gain from raising each rate, and its parts."""
        gains = self.steady_state.reform_gains.rename(columns={"gain": "total"})
        return plot_series(
            self.table["type"].to_numpy(),
            {str(name).capitalize(): gains[name].to_numpy() for name in gains},
            ax=ax,
            title=f"Reform of the status quo: {self._name}",
            xlabel="Type whose marginal rate rises by one point",
            ylabel="Welfare gain (% of consumption)",
        )

    @property
    def _model(self) -> Model:
        return self.steady_state._state.model

    @property
    def _name(self) -> str:
        return f"{self.economy.market.kind.capitalize()}, {self.economy.wages.types} types"

    def _title(self) -> str:
        return f"The status quo: {self._name}"

    def _tables(self, percentiles: Any = None) -> list[Columns]:
        table = self.table
        cells = {
            "Type": table["type"],
            "Income": table["income"].map(lambda amount: figure(amount, 2)),
            "Assets": table["assets"].map(lambda amount: figure(amount, 2)),
            "Marginal rate": table["marginal_rate"].map(percent),
        }
        for name in ("gain", *PARTS):
            cells[name.capitalize()] = [figure(gain, 4) for gain in table[f"reform_{name}"]]
        return [cells]

    def _overview(self) -> str:
        state = self.steady_state
        return (
            f"Status quo: discount factor {self.discount_factor:.4f}, borrowing limit "
            f"{self.borrowing_limit:.3f} times output, tax level {self.tax_level:.4f}, output "
            f"{state.output:.5g}, interest rate {state.interest_rate:.2%}, "
            f"{state.constrained_share:.1%} constrained, propensity to consume {state.mpc:.3f}."
        )

    def _warnings(self) -> list[str]:
        return grid_warnings(self.steady_state._state, self.diagnostics)

    def _findings(self) -> list[str]:
        meaning = (
            "Gain is the rise in welfare, in percent of consumption, from raising that type's "
            "marginal rate by one point for good. The last four columns add up to it."
        )
        return [meaning, self._overview(), str(self.diagnostics), *self._warnings()]

    def _figures(self) -> dict[str, Any]:
        own = ("discount_factor", "borrowing_limit", "natural_limit", "tax_level", "spending")
        state = ("output", "interest_rate", "constrained_share", "mpc")
        return {
            **{name: getattr(self, name) for name in own},
            **{name: getattr(self.steady_state, name) for name in state},
            "types": self.table,
            "wage_transition": self.wage_transition,
            "diagnostics": asdict(self.diagnostics),
        }

    def _document(self) -> dict[str, Any]:
        return {"format": FORMAT, **self._figures(), "economy": economy_document(self.economy)}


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
            self.natural = self.model.natural_limit(self.schedule, interest)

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
        output, natural = (
            best.model.base_output,
            best.model.natural_limit(best.schedule, best.interest),
        )
        raise InvalidEconomy(
            f"market.constrained_share is {target:g}, and no borrowing limit meets that target. "
            f"The nearest share is {best.households.constrained_share:.4g}, at a limit of "
            f"{best.model.limit / output:.4g} times output, where the natural limit is "
            f"{natural:.4g}. Change the target, or set market.borrowing_limit."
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
