"""The margin that a calibration adds: participation, migration or a couple's second earner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models._support.formatting import amount_text
from mirrlees_models._support.values import Array, choice, number
from mirrlees_models.calibration.incomes import Sample
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.features.margins.couples import Couples, TwoEarners
from mirrlees_models.economy.features.margins.migration import Migration
from mirrlees_models.economy.features.margins.participation import Participation
from mirrlees_models.economy.features.margins.tax_units import FILINGS
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.equilibrium.best_response import best_response
from mirrlees_models.equilibrium.wages.costs import (
    UNMATCHED,
    ByIncome,
    checked_by_income,
    with_matched_costs,
)
from mirrlees_models.equilibrium.wages.inversion import choices_at, log_wages
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.schedule import Tax

Numbers = float | Mapping[float, float]
_EMIGRATION = 0.05
# Second earners' employment is measured in this many bands of the first earner's income.
_BANDS = 5


@dataclass(frozen=True, kw_only=True)
class MarginSettings:
    """The options of `calibrate` that describe a margin."""

    participation_elasticity: Numbers | None = None
    employment_rate: Numbers | None = None
    migration_elasticity: Numbers | None = None
    foreign_tax: Tax | None = None
    emigration_rate: float | None = None
    has_couples: bool = False
    filing: str | None = None

    def __post_init__(self) -> None:
        limits: dict[str, Any] = {"participation_elasticity": {}, "migration_elasticity": {}}
        for name, own in (limits | {"employment_rate": {"above": 0, "below": 1}}).items():
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_by_income(name, given, **own))
        if self.emigration_rate is not None:
            number("emigration_rate", self.emigration_rate, above=0, below=1)
        if self.filing is not None:
            choice("filing", self.filing, FILINGS)
        working, moving = self.participation_elasticity, self.migration_elasticity
        if working and moving:
            raise InvalidEconomy(
                "--participation-elasticity and --migration-elasticity are two margins, and an "
                "economy can have one. Leave one of them out."
            )
        for option, given, other, needed in (
            ("--employment-rate", self.employment_rate, "--participation-elasticity", working),
            ("--second-income-column", self.has_couples, "--participation-elasticity", working),
            ("--foreign-tax", self.foreign_tax, "--migration-elasticity", moving),
            ("--emigration-rate", self.emigration_rate, "--migration-elasticity", moving),
            ("--filing", self.filing, "--second-income-column", self.has_couples),
        ):
            if given and not needed:
                raise InvalidEconomy(f"{option} needs {other}. Give that too, or leave it out.")

    @property
    def has_nonworkers(self) -> bool:
        """Whether the margin is a choice of not working at all."""
        return self.participation_elasticity is not None and not self.has_couples


def couples_of(data: Sample, settings: MarginSettings) -> Couples:
    """Return couples whose second income is the mean of those that the data have."""
    second: Any = data.second_incomes
    if not 0 < data.masses @ (second > 0) < 1 - 1e-9:
        raise InvalidEconomy(
            "--second-income-column needs some couples with a second income, and some with none. "
            "Write 0 where the second partner does not work."
        )
    mean = float(np.average(second[second > 0], weights=data.masses[second > 0]))
    return Couples(
        second_income=float(f"{mean:.6g}"), cost=UNMATCHED, filing=settings.filing or "joint"
    )


def as_if_alone(
    data: Sample, couples: Couples, preferences: Preferences, tax: Tax, cap: float
) -> Sample:
    """Return the sample with what each first earner would earn if the second did not work."""
    option, incomes = TwoEarners(couples), data.incomes
    taxes = option.by_schedule(tax)
    low, high = log_wages(incomes[incomes > 0][[0, -1]], preferences, Linear())
    wages = np.exp(np.linspace(low - 1, high + 4, 4000))
    alone, beside = (
        choices_at(wages, preferences, t).income for t in (taxes[1], option.faced(taxes))
    )
    works = beside > 0
    moved = incomes * np.interp(incomes, beside[works], alone[works] / beside[works])
    has_two = np.greater(data.second_incomes, 0) & (incomes < cap)  # type: ignore[arg-type]
    incomes = np.where(has_two, np.minimum(moved, cap), incomes)
    return replace(data, incomes=incomes).take(np.argsort(incomes, kind="stable"))


def with_margin(
    economy: Economy,
    tax: Tax,
    settings: MarginSettings,
    couples: Couples | None,
    data: Any,
    notes: list[str],
) -> Economy:
    """Return the economy with logistic costs that match the settings, if they ask for any."""
    section: dict[str, Any]
    elasticity, shares = settings.participation_elasticity, _by_income(settings.employment_rate)
    if couples is not None:
        section = {"couples": couples}
        shares = shares or _second_earners(data)
        notes.append(
            f"In {data.masses @ (data.second_incomes > 0):.1%} of couples a second earner works. "
            f"Each is given their mean income, {amount_text(couples.second_income)}. The present "
            f"tax is {couples.filing}, and the table compares first earners' incomes."
        )
    elif settings.migration_elasticity:
        elasticity, away = settings.migration_elasticity, settings.emigration_rate or _EMIGRATION
        section = {"migration": Migration(foreign_tax=settings.foreign_tax or tax, cost=UNMATCHED)}
        shares = _by_income(1 - away)
        abroad = "the given tax" if settings.foreign_tax else "a copy of the present tax"
        notes.append(
            f"The data are the residents. {away:.1%} of each wage are taken to live abroad, under "
            f"{abroad}. --emigration-rate and --foreign-tax change that."
        )
    elif shares:
        section = {"participation": Participation(cost=UNMATCHED)}
    else:
        return economy
    assert shares is not None and elasticity is not None
    today = best_response(replace(economy, **section), tax, allow_destitute=True)
    elasticities = ByIncome.of(elasticity).at(today.income)
    return with_matched_costs(today, tax, shares.at(today.income), elasticities)


def _by_income(given: Numbers | None) -> ByIncome | None:
    return None if given is None else ByIncome.of(given)


def _second_earners(data: Any) -> ByIncome:
    """Return the share of couples with a second earner, in bands of the first earner's income."""
    bands = np.minimum((data.ranks - data.masses / 2) * _BANDS, _BANDS - 1).astype(int)
    # Equal incomes belong in one band, whatever the order of their rows.
    bands = np.unique(bands[np.searchsorted(data.incomes, data.incomes)], return_inverse=True)[1]

    def means(values: Any) -> Array:
        return np.bincount(bands, data.masses * values) / np.bincount(bands, data.masses)

    return ByIncome(
        means(data.incomes), np.clip(means(np.greater(data.second_incomes, 0)), 0.01, 0.99)
    )
