"""The economy must stay near its data, whatever the weights, or be refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
from in_process import mirrlees
from oversampling import DESIGNS, misses, oversampled

import mirrlees_models as mm

TAX = mm.HSV(progressivity=0.181)
CASES = list(itertools.product(DESIGNS, (1.5, 2, 3), (400, 4000, 40_000), (30, 1000)))


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_oversampling_the_rich_keeps_the_mean_and_the_top_share(seed):
    sample, population = oversampled(*CASES[seed], seed)
    mean, share = misses(mm.calibrate(sample, tax=TAX), population)
    assert mean < 0.1
    assert share < 0.03 or len(sample) < 4000


def pareto(rows=4000):
    """Return the exact quantiles of a Pareto distribution with index 2."""
    return 20_000 * ((np.arange(rows) + 0.5) / rows)[::-1] ** -0.5


def test_a_top_code_is_found_below_a_few_larger_incomes():
    incomes = np.minimum(pareto(), 199_999)
    incomes[-3:] = 210_000, 240_000, 330_000
    found = mm.calibrate(pd.Series(incomes), tax=TAX)
    assert any(note.startswith("40 rows at 199,999 or more") for note in found.notes)
    assert found.fit["pareto_index"] == pytest.approx(2, rel=0.05)


def test_rounded_incomes_are_no_top_code():
    incomes = pareto()
    incomes[::2] = np.maximum(incomes[::2].round(-5), 20_000)
    assert "top-coded" not in str(mm.calibrate(pd.Series(incomes), tax=TAX).notes)


def test_a_mean_far_from_the_datas_writes_no_file_unless_accepted(tmp_path):
    data, economy = tmp_path / "data.csv", tmp_path / "economy.toml"
    pd.DataFrame({"income": [*pareto(200), -4e6]}).to_csv(data, index=False)
    command = "calibrate", data, "--progressivity", 0.1, "--output", economy
    status, _, err = mirrlees(*command)
    assert status == 2 and "--accept-fit" in err and not economy.exists()
    with pytest.warns(UserWarning, match="kept because of --accept-fit"):
        mm.calibrate(data, tax=TAX, accept_fit=True)
    assert mirrlees(*command, "--accept-fit")[0] == 0 and economy.exists()
    # Without those who have no positive income, the economy is compared with the others.
    assert mm.calibrate(data, tax=TAX, nonworkers=False).fit["mean"] == pytest.approx(4e4, rel=0.07)


def test_a_top_code_or_a_given_index_explains_a_higher_mean():
    with pytest.warns(UserWarning, match="top code of 30,000"):
        mm.calibrate(pd.Series(np.minimum(pareto(), 30_000)), tax=TAX)
    with pytest.warns(UserWarning, match="--pareto-index"):
        mm.calibrate(pd.Series(pareto(100)), tax=TAX, pareto_index=1.1)
