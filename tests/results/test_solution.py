import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mirrlees_models as mm
from mirrlees_models.results.tables import csv_table, latex_table

pytestmark = pytest.mark.filterwarnings("ignore::mirrlees_models.errors.GridWarning")

IDLE = mm.Economy(
    types=mm.Types(wages=[2, 0, 1], masses=[1, 1, 1]),
    preferences=mm.GHH(),
    welfare=mm.Welfare(weights=lambda wage: 1 / (1 + wage)),
    units=mm.Units(money_per_unit=1000, currency="<$>"),
)


@pytest.mark.parametrize("economy", [IDLE, mm.load("heathcote-tsujiyama", types=30)])
def test_a_saved_result_opens_whole(economy, tmp_path):
    solution = mm.solve(economy)
    solution.save(tmp_path / "best.json")
    assert "NaN" not in (tmp_path / "best.json").read_text()
    opened = mm.load_solution(tmp_path / "best.json")
    pd.testing.assert_frame_equal(opened.table, solution.table, check_exact=True)
    pd.testing.assert_series_equal(opened.multipliers["upward"], solution.multipliers["upward"])
    assert (opened.certificate, str(opened)) == (solution.certificate, str(solution))
    assert mm.solve(opened.economy).welfare == solution.welfare


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("saved").glob("*.json")), ids=str)
def test_a_result_saved_by_any_release_still_opens(path):
    opened, stored = mm.load_solution(path), json.loads(path.read_text())
    assert opened.table["wage"].tolist() == pytest.approx(stored["types"]["wage"], rel=1e-10)
    again = opened.economy.social_welfare(opened.consumption, opened.income)
    assert again == pytest.approx(stored["welfare"], rel=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 99}', "upgrade"), ('{"format": 1}', "lacks 'economy'"), ("[1,", "not a whole")],
)
def test_a_file_that_cannot_be_opened_says_why(text, message, tmp_path):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(mm.InvalidEconomy, match=message):
        mm.load_solution(tmp_path / "x.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    solution, path = mm.solve(IDLE), tmp_path / "best.json"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(mm.InvalidEconomy, match="No space left"):
        solution.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_solution_can_be_pickled_but_not_changed():
    solution = mm.solve(mm.load("two-types"))
    assert pickle.loads(pickle.dumps(solution)).economy == solution.economy
    with pytest.raises(ValueError, match="read-only"):
        solution.income[0] = 1


def test_labels_stay_text():
    solution = mm.solve(IDLE)
    assert "&lt;$&gt;" in solution._repr_html_() and "<$>" not in solution._repr_html_()
    assert r"\textless{}\$\textgreater{}" in solution.to_latex()
    table = pd.DataFrame({"group": ["=1+1", r"\input{x}"], "rate": [-0.5, 1]})
    assert csv_table(table).splitlines()[1] == "'=1+1,-0.5"
    assert r"\textbackslash{}input\{x\}" in latex_table(table)


def test_the_plot_shows_both_rates_in_money():
    solution = mm.solve(IDLE)
    marginal, average = solution.plot(Figure().add_subplot()).lines[:2]
    assert marginal.get_xdata() == pytest.approx(1000 * solution.income)
    np.testing.assert_array_equal(marginal.get_ydata(), solution.marginal_rate)
    np.testing.assert_array_equal(average.get_ydata(), solution.table["average_rate"])


def test_a_ramsey_results_parameters_leave_out_the_mark_on_its_schedule():
    found = mm.solve(mm.load("two-types"), "ramsey", family="linear", starts=1)
    assert {"rate", "grant"} <= found.parameters.keys() and "effective" not in found.parameters
