"""From incomes that were read to the economy whose households choose them.

The grid has 400 types, or more if the step in the log wage would be wider than 0.03. It leaves out
at most about 0.2% of all income, if the tail's index is 1.25 or more.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mirrlees_models._support.formatting import counted
from mirrlees_models._support.values import Array, choice, rounded
from mirrlees_models.calibration.earners import Earners, earners_curve
from mirrlees_models.calibration.incomes import Groups, Sample
from mirrlees_models.calibration.margins import MarginSettings, as_if_alone, couples_of, with_margin
from mirrlees_models.calibration.matching import matched
from mirrlees_models.calibration.present_tax import (
    inferred_tax,
    law_with_grant,
    tax_faced,
    with_closed_budget,
)
from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.features.margins.couples import Couples, TwoEarners
from mirrlees_models.economy.features.margins.participation import Participation
from mirrlees_models.economy.features.tagging import Tagging
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.law import Law
from mirrlees_models.economy.preferences import Preferences
from mirrlees_models.equilibrium.baseline import baseline
from mirrlees_models.equilibrium.budget import lacks_level
from mirrlees_models.equilibrium.wages.costs import (
    ByIncome,
    Wanted,
    margin_at,
    with_those_at_home,
)
from mirrlees_models.equilibrium.wages.curves import Curve, smoothed
from mirrlees_models.equilibrium.wages.inversion import (
    check_top_rate,
    choices_at,
    is_invertible,
    log_wages,
    needed_spread,
    unchosen_share,
    wage_curve,
    wage_distribution,
    wage_grid,
)
from mirrlees_models.errors import InvalidEconomy, NotConverged
from mirrlees_models.files.tabular.table import listed
from mirrlees_models.taxes.schedule import Tax

_MOST_ROUNDS = 50
_MOST_GROUPS = 60
# Fewer say next to nothing of a group's tail, which sets its top rate.
FEWEST_EARNERS = 50


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything besides the incomes that decides the economy. `calibrate` describes each."""

    tax: Tax | None
    consumption_tax: float
    smoothing: float | None
    preferences: Preferences
    group_frisch: Mapping[str, float]
    government: Government
    units: Units
    margin: MarginSettings
    top_code: float | None
    pareto_index: float | None
    nonworkers: bool
    types: int | None
    continuum: bool

    @property
    def kinks(self) -> Array:
        """The incomes at which the given tax can cause bunching."""
        return np.empty(0) if self.tax is None or lacks_level(self.tax) else self.tax.breakpoints


@dataclass(frozen=True, eq=False)
class Fitted:
    """An economy, and what it was made from.

    `added_by_group` has the mass of each group's non-workers who are not in the data, and whom the
    participation elasticity implies.
    """

    economy: Economy
    incomes: Sample | Groups
    settings: Settings
    earners: Earners
    added_by_group: list[float]

    @property
    def added(self) -> float:
        return sum(self.added_by_group)


class _People(NamedTuple):
    """One group, or everyone. The three masses are for each person of the data's."""

    wages: Curve
    income_index: float
    workers: float
    able: float
    counted: float

    @property
    def size(self) -> float:
        return max(self.able, self.counted)

    @property
    def unable_share(self) -> float:
        return float(f"{1 - self.able / self.size:.8g}")


def fit(incomes: Sample | Groups, settings: Settings, notes: list[str]) -> Fitted:
    """Return the economy for these incomes, and add to `notes` what was done."""
    earners = earners_curve(
        incomes, settings.kinks, settings.top_code, settings.pareto_index, notes
    )
    present = settings.tax if incomes.after_tax is None else inferred_tax(incomes, notes)
    margin, wanted, data, couples = settings.margin, None, incomes, None
    if margin.has_nonworkers:
        wanted = Wanted.of(margin.participation_elasticity, margin.employment_rate, earners.curve)
    if margin.has_couples:
        couples = couples_of(data, margin)  # type: ignore[arg-type]
        incomes, earners = _first_earners(data, couples, earners, settings)
    parts = _groups(incomes, earners, settings)
    spending_share = settings.government.spending_share
    at_home, gaps = earners.nonworker_share * settings.nonworkers, []
    levied = Law(consumption_tax=settings.consumption_tax)
    unsmoothed = tax_faced(present, levied, earners.curve, at_home, spending_share)
    check_top_rate(unsmoothed)
    by_group = _preferences_by_group(
        incomes, settings.group_frisch, settings.preferences, earners.curve, unsmoothed
    )
    curves = [part[1].curve for part in parts] if settings.group_frisch else [earners.curve]
    law = replace(levied, smoothing=_spread(curves, by_group, unsmoothed, settings, notes))
    # A grant that closes the budget depends on how many stay at home, and they depend on it.
    for _ in range(_MOST_ROUNDS):
        faced, found = tax_faced(present, law, earners.curve, at_home, spending_share), list[str]()
        own_tax = TwoEarners(couples).by_schedule(faced)[1] if couples else faced
        everyone = _people(incomes, earners, 1.0, own_tax, law, settings, wanted, found)
        groups = [
            _people(*part, faced, law, replace(settings, preferences=own), wanted, [])
            for part, own in zip(parts, by_group, strict=False)
        ] or [everyone]
        size = sum(group.size for group in groups)
        gaps.append(1 - sum(group.workers for group in groups) / size - at_home)
        if wanted is None or spending_share is None or abs(gaps[-1]) < 1e-5:
            break
        at_home += gaps[-1]
    else:
        raise NotConverged(
            "No grant was found that closes the budget at this participation elasticity. Give "
            "--grant in place of --spending-share.",
            history=gaps,
        )
    notes += found
    reached = [(group.wages, group.income_index) for group in groups]
    grid = wage_grid(
        everyone.wages, settings.preferences, reached, settings.types, settings.continuum
    )
    if earners.nonworker_share and not settings.nonworkers:
        notes.append(f"{_without_income(earners)} were left out of the economy.")
    if unable := sum(group.size - group.able for group in groups) / size:
        start = _without_income(earners)
        if wanted is not None:
            start = f"The rest of those with no positive income, {unable:.2%} of people,"
        grid = replace(grid, nonworker_share=float(f"{unable:.8g}"))
        notes.append(f"{start} became a type that cannot work.")
        if present is not None and faced(0) >= 0:
            notes.append(
                "The present tax leaves them nothing to live on, so no gain over it can be given. "
                "If they have other transfers, add those with --grant."
            )
    economy = Economy(
        types=grid,
        preferences=settings.preferences,
        government=settings.government,
        status_quo=present and law_with_grant(present, law, faced),
        law=law,
        units=settings.units,
        tagging=_tagging(incomes, groups, by_group, settings) if parts else None,
    )
    if wanted is not None and wanted.employment is None:
        costs = _participation(grid, settings.preferences, faced, wanted.elasticities)
        economy = replace(economy, participation=costs)
    economy = with_margin(economy, faced, margin, couples, incomes, notes)
    added = [(group.size - group.counted) / size for group in groups]
    fitted = Fitted(with_closed_budget(economy), data, settings, earners, added)
    if wanted is not None:
        notes.append(_on_employment(fitted))
    return fitted


def _first_earners(
    data: Any, couples: Couples, earners: Earners, settings: Settings
) -> tuple[Sample, Earners]:
    """Return the incomes of couples' first earners, as they would be with no second earner."""
    tax = settings.tax
    if tax is None or lacks_level(tax) or settings.government.spending_share is not None:
        raise InvalidEconomy(
            "--second-income-column needs a present tax that is stated in full. Give --tax, or "
            "--progressivity with --level, and leave out --spending-share."
        )
    law = Law(consumption_tax=settings.consumption_tax, smoothing=settings.smoothing or 0.0)
    cap = earners.top_code or math.inf
    alone = as_if_alone(data, couples, settings.preferences, law.applied_to(tax), cap)
    return alone, earners_curve(alone, settings.kinks, cap, settings.pareto_index, [])


def _groups(
    incomes: Sample | Groups, everyone: Earners, settings: Settings
) -> list[tuple[Sample, Earners, float]]:
    """Return each group's sample, its earners and its share of people."""
    if not (isinstance(incomes, Sample) and incomes.group_names):
        return []
    _check_groups(incomes)
    # A survey caps every group's incomes alike, and the whole sample shows best where.
    options = settings.kinks, everyone.top_code or math.inf, settings.pareto_index
    found = []
    for name, sample in split_by_group(incomes).items():
        try:
            earners = earners_curve(sample, *options, [])
        except InvalidEconomy as error:
            raise InvalidEconomy(f"In the group {name}: {error}") from None
        found.append((sample, earners, sample.count / incomes.count))
    return found


def _people(
    incomes: Sample | Groups,
    earners: Earners,
    share: float,
    tax: Tax,
    law: Law,
    settings: Settings,
    wanted: Wanted | None,
    notes: list[str],
) -> _People:
    def smooth(rough: Curve) -> Curve:
        if not isinstance(incomes, Sample):
            return smoothed(rough)
        fixed_tail = earners.top_code is not None or settings.pareto_index is not None
        return matched(smoothed(rough), rough, earners, incomes, fixed_tail=fixed_tail, notes=notes)

    preferences, able_per_worker = settings.preferences, 1.0
    if law.smoothing and is_invertible(earners.curve, preferences, tax):
        # The law's marks on wages are then real, and smoothing them away would move incomes.
        wages = wage_curve(smooth(earners.curve), preferences, tax, notes)
    else:
        wages = smooth(wage_curve(earners.curve, preferences, tax, notes))
    if wanted is not None:
        wages, able_per_worker = with_those_at_home(wages, settings.preferences, tax, wanted)
    workers = share * (1 - earners.nonworker_share)
    counted = share if settings.nonworkers else workers
    return _People(wages, earners.curve.pareto_index, workers, workers * able_per_worker, counted)


def _spread(
    curves: list[Curve], by_group: list[Preferences], tax: Tax, settings: Settings, notes: list[str]
) -> float:
    """Return the smoothing that was given, or else the least that suits every group."""
    if settings.smoothing is not None:
        return settings.smoothing
    pairs = list(zip(curves, by_group, strict=False))
    spread = max(needed_spread(curve, preferences, tax) for curve, preferences in pairs)
    if spread:
        share = max(unchosen_share(curve, preferences, tax) for curve, preferences in pairs)
        notes.append(
            f"Under the law as it is written, {share:.0%} of earners have incomes that nobody "
            f"would choose. So people respond to it smoothed, with a spread of {spread:g}: the "
            "standard deviation of log earnings around their plans. --smoothing sets another."
        )
    return spread


def _without_income(earners: Earners) -> str:
    return f"Those with no positive income, {earners.nonworker_share:.2%} of people,"


def _tagging(
    incomes: Any, groups: list[_People], by_group: list[Preferences], settings: Settings
) -> Tagging:
    names = ("frisch", "labor_weight") if settings.group_frisch else ()
    sizes, unable = np.array([(group.size, group.unable_share) for group in groups]).T
    return Tagging(
        groups=incomes.group_names,
        shares=rounded(sizes / sizes.sum(), 8),
        distributions=tuple(wage_distribution(group.wages) for group in groups),
        nonworker_shares=unable if unable.any() else None,
        traits={name: [getattr(own, name) for own in by_group] for name in names} or None,
    )


def _participation(
    grid: WageGrid, preferences: Preferences, tax: Tax, wanted: ByIncome
) -> Participation:
    atom = bool(grid.nonworker_share)
    costs = margin_at(choices_at(grid.wages[atom:], preferences, tax), tax, wanted).costs
    return Participation(mean_cost=np.append([0.0] if atom else [], rounded(costs, 6)))


def _on_employment(fitted: Fitted) -> str:
    present = baseline(fitted.economy)
    employed = fitted.economy.masses @ (present.employment * (present.income > 0))
    note = f"With these costs of working, {employed:.1%} of people work."
    if fitted.added:
        note += (
            f" The elasticity needs more non-workers than the data have, so {fitted.added:.1%} of "
            "the economy's people were added. They get the grant, and the comparison with the "
            "data leaves them out."
        )
    return note


def split_by_group(data: Sample) -> dict[str, Sample]:
    """Return each group's own sample."""
    return {name: data.take(data.groups == place) for place, name in enumerate(data.group_names)}


def _check_groups(data: Sample) -> None:
    """Refuse one group, a great many, or one that is too small to fit."""
    names = data.group_names
    if not 1 < len(names) <= _MOST_GROUPS:
        raise InvalidEconomy(
            f"--group-column has {counted(len(names), 'different value')}: "
            f"{listed(names)}. Give a column with 2 to {_MOST_GROUPS} groups."
        )
    earners = np.bincount(data.groups[data.incomes > 0], minlength=len(names))
    if earners.min() < FEWEST_EARNERS:
        raise InvalidEconomy(
            f"The group {names[earners.argmin()]} has {counted(int(earners.min()), 'row')} with an "
            f"income above 0, and a distribution of wages needs {FEWEST_EARNERS} or more. Merge "
            "it with another group in the data, or remove its rows."
        )


def _preferences_by_group(
    data: Any, frisch: Mapping[str, float], common: Any, earners: Curve, tax: Tax
) -> list[Preferences]:
    """Return each group's preferences, or everyone's alone.

    A group with an elasticity of its own also gets the weight on work at which the median income
    takes the same wage as in any other group. So wages mean the same in all of them.
    """
    names = getattr(data, "group_names", ())
    for name in frisch:
        choice("A group in group_frisch", name, names)
    median = earners.at(np.array([0.5]))
    # Averaged over a wide range of incomes, the rate is below 100% whatever the law.
    typical = tax.smoothed(1) if frisch else tax
    found = []
    for name in names:
        own = replace(common, frisch=frisch[name]) if name in frisch else common
        if own is not common:
            gap = log_wages(median, common, typical) - log_wages(median, own, typical)
            own = replace(own, labor_weight=own.labor_weight * math.exp(own.labor_power * gap[0]))
        found.append(own)
    return found or [common]
