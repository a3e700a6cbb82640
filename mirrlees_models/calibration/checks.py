"""The checks that what was read could be a population's incomes, and that the economy fits them.

Four readings are refused. Incomes that are 40 or fewer small whole numbers, each shared by several
people, are codes for ranges. Groups whose means lie on their edges took a column of bounds for
means. A Pareto index above 15, with percentile 99 over 1.6 times percentile 90, shows a top that
is misread or cut off. A table's index below 1.15 shows a top row in another unit, or a total.

A gap in mean income is only a warning when a top code, a given Pareto index or too few types
explains it.
"""

import warnings
from dataclasses import replace

import numpy as np

from mirrlees_models._support.formatting import readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.earners import earners_curve
from mirrlees_models.calibration.fitting import fit
from mirrlees_models.calibration.incomes import Groups, Sample, sit_on_edges
from mirrlees_models.calibration.result import Calibration
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.table import Table

# Countries' incomes have Pareto indices from about 1.4 to 4.
_INDICES = 1.15, 15
# In real incomes, percentile 99 is at least this many times percentile 90.
_SPREAD = 1.6
_MOST_CODES = 40
_LARGEST_MISS = 0.25


def check_reading(
    table: Table,
    incomes: Sample | Groups,
    top_code: float | None,
    pareto_index: float | None,
    accept: bool,
) -> None:
    """Refuse incomes that no population has, or only warn of them if the user accepts them."""
    problem = _codes(incomes) if isinstance(incomes, Sample) else None
    if isinstance(incomes, Groups) and sit_on_edges(incomes.means, incomes.thresholds):
        problem = "Its groups' means lie on their edges, so they are bounds. Leave them out."
    if problem is None and pareto_index is None:
        problem = _tail(incomes, top_code)
    if problem is None:
        return
    if accept:
        table.warnings.append(f"{problem} The reading was kept because of --accept-fit.")
        return
    others = [c for c in table.numeric_columns() if c != incomes.column]
    columns = f" --income-column or --weight-column ({table.listing(others)})," if others else ""
    raise InvalidEconomy(
        f"{table.name} seems to be misread. {problem} {' '.join(table.notes)} For another "
        f"reading, give{columns} --layout or --values. To keep this one, give --accept-fit."
    )


def _codes(sample: Sample) -> str | None:
    if not 0 < sample.incomes[sample.rows // 2] <= _MOST_CODES:
        return None
    values = np.unique(sample.incomes)
    are_whole = (values == values.round()).all()
    are_repeated = values.size <= min(_MOST_CODES, sample.count / 3)
    if are_whole and are_repeated and 2 * (np.diff(values) == 1).sum() >= values.size:
        return (
            f"Its incomes are {values.size} small whole numbers, as codes for ranges of income "
            "are. If they are codes, replace each by its range, such as '5,000 to 9,999'."
        )
    return None


def _tail(incomes: Sample | Groups, top_code: float | None) -> str | None:
    curve = earners_curve(incomes, np.empty(0), top_code, None, []).curve
    index, (high, higher) = curve.pareto_index, curve.at(np.array([0.9, 0.99]))
    # Made-up incomes, such as uniform ones, thin out well before their top. Real ones do not.
    cut_off = index > _INDICES[1] and higher > _SPREAD * high
    # A sample's estimate can be this low by chance, and its mean is checked later.
    if cut_off or (index < _INDICES[0] and isinstance(incomes, Groups)):
        return (
            f"Its tail has a Pareto index of {index:,.1f}, where real incomes have 1.4 to 4. If "
            "only the top of the data is wrong or cut off, give --pareto-index or --top-code."
        )
    return None


def check_mean(
    found: Calibration,
    data_mean: float,
    top_code: float | None,
    pareto_index: float | None,
    accept: bool,
) -> None:
    """Refuse a mean that is over a quarter from the data's, or warn if something explains it."""
    fitted = found.fit["mean"]
    if _is_near(fitted, data_mean):
        return
    gap = (
        f"The economy's mean income is {readable(fitted)}, and the data's is {readable(data_mean)}."
    )
    if top_code is not None and fitted > data_mean > 0:
        reason = f"The tail adds the incomes that the top code of {readable(top_code)} hides."
    elif pareto_index is not None:
        reason = f"Its tail has the index {pareto_index:g} that --pareto-index gave it."
    elif _is_near(_mean_on_a_fine_grid(found), data_mean):
        reason = "Its grid is too coarse. Give more --types."
    elif accept:
        reason = "It was kept because of --accept-fit."
    else:
        raise InvalidEconomy(
            f"{gap} That is more than a quarter apart. Check that the rows are "
            f"{found.data['layout']}, and look for a few huge or negative incomes. If those are "
            "codes, give --missing or --top-code. To keep this economy, give --accept-fit."
        )
    warnings.warn(f"{gap} {reason}", stacklevel=3)


def _is_near(fitted: float, mean: float) -> bool:
    return abs(fitted - mean) <= _LARGEST_MISS * mean


def _mean_on_a_fine_grid(found: Calibration) -> float:
    fitted = found._fitted
    count = max(fitted.economy.types.count, 1000)
    finer = fit(fitted.incomes, replace(fitted.settings, types=count), [])
    return replace(found, economy=finer.economy, _fitted=finer).fit["mean"]


def check_group_means(found: Calibration) -> None:
    """Warn of each group whose mean is over a quarter from its mean in the data."""
    if (groups := found.groups) is None:
        return
    for name, data, fitted in groups[["group", "data_mean", "fit_mean"]].itertuples(index=False):
        if not _is_near(fitted, data):
            warnings.warn(
                f"In the group {name}, the economy's mean income is {readable(fitted)}, and the "
                f"data's is {readable(data)}. Look there for a few huge or top-coded incomes.",
                stacklevel=3,
            )


def check_tax_unit(kinks: Array, mean: float) -> None:
    """Warn if all of a tax's thresholds are far below the mean income, or far above it."""
    kinks = kinks[kinks > 0]
    if kinks.size and (kinks.max() < mean / 100 or kinks.min() > 30 * mean):
        warnings.warn(
            f"The tax's thresholds run from {readable(kinks.min())} to {readable(kinks.max())}, "
            f"and the mean income is {readable(mean)}. Check that both are in one unit.",
            stacklevel=3,
        )
