"""A reading that no population has is refused, and columns that are no incomes change nothing."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_process import mirrlees
from scipy import stats

import mirrlees_models as mm
from mirrlees_models.calibration.columns import Columns
from mirrlees_models.calibration.earners import find_top_code
from mirrlees_models.calibration.layouts import read_incomes
from mirrlees_models.files.tabular.sources import open_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RANDOM = np.random.default_rng(0)
PAY = RANDOM.lognormal(10.3, 0.8, 5000).round()
LAW = stats.fisk(2.5, scale=30_000)
EDGES = np.array([0, 10, 20, 30, 50, 75, 100, 200]) * 1000


def calibrated(columns, **options):
    return mm.calibrate(
        pd.DataFrame(columns), tax=mm.Linear(rate=0.2, grant=1), types=60, **options
    )


def brackets(edges=EDGES, law=LAW):
    labels = [f"{low} to {high}" for low, high in pairwise(edges)]
    people = (1e5 * np.diff(law.cdf([*edges, np.inf]))).round()
    return {"band": [*labels, f"{edges[-1]} or more"], "people": people}


@pytest.mark.parametrize(
    ("columns", "options", "problem"),
    [
        ({"income": RANDOM.integers(1, 26, 500), "v2": PAY[:500] / 1e3}, {}, "whole numbers.*v2"),
        (brackets() | {"x": EDGES}, {"income_column": "x"}, "on their edges.*incomes from x"),
        ({"income": LAW.ppf(np.linspace(0.001, 0.99, 200_000))}, {}, "Pareto index"),
        ({"p": [0, 0.5, 0.9, 0.99], "mean": [10, 30, 150, 9000]}, {}, "Pareto index of 1.1"),
    ],
)
def test_what_no_population_has_is_refused_unless_accepted(columns, options, problem):
    with pytest.raises(mm.InvalidEconomy, match=f"misread.*{problem}.*--accept-fit"):
        calibrated(columns, **options)
    with pytest.warns(UserWarning) as caught:
        calibrated(columns, accept_fit=True, **options)
    assert "reading was kept" in str(caught[0].message)


@pytest.mark.parametrize(
    "columns",
    [
        {"income": np.linspace(10_000, 50_000, 2000)},
        {"income": RANDOM.uniform(0, 100, 5000)},
        {"income": RANDOM.normal(50_000, 10_000, 5000)},
        {"income": np.arange(1, 31)},
        {"income": np.repeat([10, 20, 30, 40, 50, 60], 20)},
        {"percentile": np.arange(1, 100), "threshold": np.arange(1, 100) * 500},
        brackets(np.arange(0, 90_000, 10_000), stats.norm(50_000, 10_000)),
    ],
)
def test_made_up_incomes_with_no_tail_calibrate(columns):
    found = calibrated(columns)
    assert found.fit["mean"] == pytest.approx(found.data["mean"], rel=0.06)


def test_a_tail_that_overshoots_is_fitted_from_the_last_brackets():
    edges = np.array([0, 25, 50, 100, 150, 175, 200, 225, 250, 500]) * 1000
    above = np.array([1000, 640, 300, 90, 36, 26, 19, 14, 10.4, 3.2, 0])
    found = calibrated(brackets(edges) | {"people": -np.diff(above) * 100})
    assert found.fit["pareto_index"] == pytest.approx(np.log2(10.4 / 3.2), abs=0.03)
    assert "fitted again" in " ".join(found.notes)


@pytest.mark.parametrize("step", [1000, 10_000, 25_000])
@pytest.mark.parametrize("share", [0.6, 1])
def test_a_top_code_is_found_among_rounded_incomes_and_none_is_invented(step, share):
    for seed in range(10):
        random = np.random.default_rng(seed)
        incomes = LAW.rvs(20_000, random_state=random)
        incomes = np.where(random.random(20_000) < share, (incomes / step).round() * step, incomes)
        incomes = np.sort(incomes[incomes > 0])
        assert find_top_code(incomes, np.empty(0)) is None
        assert find_top_code(np.minimum(incomes, 99_999), np.empty(0)) == 99_999
        capped = np.minimum(incomes, 250_000)
        assert find_top_code(capped, np.empty(0)) == 250_000
        assert find_top_code(np.append(capped, [3e5, 4e5]), np.empty(0)) == 250_000


def test_groups_with_no_brackets_are_not_people():
    with pytest.raises(mm.InvalidEconomy, match="table of groups"):
        calibrated({"people": [5, 9, 7, 3, 1], "mean income": [4e3, 15e3, 3e4, 6e4, 2e5]})


def test_the_data_are_refused_before_us_law_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr("mirrlees_models.calibration.us_tax.us_tax", pytest.fail)
    pd.DataFrame({"wages": PAY, "salary": PAY[::-1]}).to_csv(path := tmp_path / "a.csv")
    status, _, message = mirrlees("calibrate", path, "--tax", "us:2023")
    assert status == 2 and "--income-column" in message


def mean_between(law, low, high):
    ranks = low + (high - low) * (np.arange(2000) + 0.5) / 2000
    return law.ppf(ranks).mean().round()


def table_and_decoys(kind, law):
    """Return a table, and columns that could stand beside it, each with its likely headings."""
    if kind.startswith("brackets"):
        table, lows, ranks = brackets(law=law), EDGES, law.cdf(EDGES)
    else:
        ranks = np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
        table, lows = {"percentile": 100 * ranks}, law.ppf(ranks).round()
    ends, highs = np.append(ranks[1:], 1), np.append(lows[1:], np.nan)
    means = np.array([mean_between(law, *pair) for pair in zip(ranks, ends, strict=True)])
    people, totals = (1e5 * (ends - ranks)).round(), (ends - ranks) * means
    table |= {"mean income": means} if kind.endswith("means") else {}
    table |= {"threshold": lows} if kind == "thresholds" else {}
    decoys = {
        ("x", "row", "order"): np.arange(1, lows.size + 1),
        ("x2", "cumulative", "running total", "cumulative number"): people.cumsum(),
        ("x3", "cumulative %", "cum share"): 100 * ends,
        ("x4", "cumulative income", "running income"): (1e5 * totals).cumsum().round(),
        ("cumulative share of income", "lorenz"): totals.cumsum() / totals.sum(),
    }
    if kind.startswith("brackets"):
        decoys[("x5", "income", "lower", "edge")] = lows
        decoys[("x6", "amount", "upper", "limit")] = highs
        decoys[("x7", "income k")] = highs / 1000
        decoys[("midpoint",)] = (lows + highs) / 2
    else:
        decoys[("mean below",)] = totals.cumsum() / ends
    if kind != "thresholds":
        decoys[("average above", "topavg")] = totals[::-1].cumsum()[::-1] / (1 - ranks)
    return table, decoys


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["brackets", "brackets with means", "thresholds", "means"]),
    st.sampled_from([stats.fisk(a, scale=s) for a in (2, 3.5) for s in (15_000, 40_000)]),
    st.data(),
)
def test_decoy_columns_leave_the_reading_or_bring_a_question(kind, law, data):
    table, decoys = table_and_decoys(kind, law)
    plain = read_incomes(open_table(pd.DataFrame(table)), Columns())
    for headings in data.draw(st.lists(st.sampled_from(list(decoys)), min_size=1, max_size=3)):
        table[data.draw(st.sampled_from(headings))] = decoys[headings]
    frame = pd.DataFrame(table)[data.draw(st.permutations(list(table)))]
    try:
        found = read_incomes(open_table(frame), Columns())
    except mm.InvalidEconomy as question:
        assert "--" in str(question)
        return
    for name in ("ranks", "thresholds", "means"):
        assert getattr(found, name) == pytest.approx(getattr(plain, name), nan_ok=True)
