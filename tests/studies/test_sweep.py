import sqlite3
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mirrlees_models as mm
from mirrlees_models.studies.sweeps.job import Job
from mirrlees_models.studies.sweeps.journal import open_journal

FRISCH = "preferences.frisch"


def serial(vary, economy="two-types", methods=("fixed-point",), **options):
    return mm.sweep(economy, vary, methods, workers=1, **options)


def test_each_row_is_the_solve_of_its_own_economy():
    vary = {FRISCH: np.array([0.25, 1]), "types": [40, 60]}
    overrides = {"types.count": 50, "welfare.consumption_power": -1}
    table = serial(vary, "heathcote-tsujiyama", overrides=overrides).table
    assert table[[FRISCH, "types"]].values.tolist() == [[0.25, 40], [0.25, 60], [1, 40], [1, 60]]
    for _, row in table.iterrows():
        changed = overrides | {FRISCH: row[FRISCH]}
        economy = mm.load("heathcote-tsujiyama", types=row["types"], overrides=changed)
        with pytest.warns(mm.GridWarning):
            best = mm.solve(economy, "fixed-point")
        median = np.argmax(np.cumsum(economy.masses) >= 0.5)
        assert row["welfare_gain_pct"] == best.welfare_gain_pct
        assert row["spending"] == best.spending
        assert row["marginal_rate_p50"] == best.marginal_rate[median]
        assert row["mean_marginal_rate"] == pytest.approx(economy.masses @ best.marginal_rate)
        assert "too coarse" in row["warning"]


def test_a_failed_point_has_its_reason_and_leaves_a_gap_in_the_plot():
    economy = mm.load("two-types", overrides={"preferences.kind": "ghh"})
    found = serial({"government.spending": [0.1, 9, 0, "x"]}, economy)
    assert found.table["passed"].tolist() == [True, False, True, False]
    assert found.table["reason"][1].startswith("Infeasible")
    assert found.table["reason"][3].startswith("InvalidEconomy")
    found = serial({"government.spending": [0.1, 9, 0]}, economy)
    x, y = found.plot(Figure().add_subplot(), column="spending").lines[0].get_data()
    np.testing.assert_array_equal([x, y], [[0, 0.1, 9], [0, 0.1, np.nan]])


def test_an_option_is_varied_only_for_the_methods_that_have_it():
    table = serial({"formula": ["discrete", "continuous"]}, methods=["tax-formula", "mwy"]).table
    assert table["method"].tolist() == ["tax-formula", "mwy", "tax-formula"]
    assert table["formula"].isna().tolist() == [False, True, False]


def test_an_executor_gives_the_serial_table_and_stays_open():
    vary = {FRISCH: [0.2, 0.4, 0.8]}
    with ThreadPoolExecutor(2) as threads:
        table = mm.sweep("two-types", vary, ["fixed-point"], executor=threads).table
        assert threads.submit(abs, -1).result() == 1
    expected = serial(vary).table
    pd.testing.assert_frame_equal(table.drop(columns="seconds"), expected.drop(columns="seconds"))


def test_a_machines_fault_is_tried_again_and_nothing_else_is(tmp_path, monkeypatch):
    solve, solved, journal = Job.solve, [], tmp_path / "kept"

    def short_of_memory_once(job, point):
        solved.append(point[FRISCH])
        if solved == [0.5, -1, 1]:
            raise MemoryError
        return solve(job, point)

    monkeypatch.setattr(Job, "solve", short_of_memory_once)
    assert serial({FRISCH: [0.5, -1, 1]}, journal=journal).lost == 1
    again = serial({FRISCH: [0.5, -1, 1, 2]}, journal=journal)
    assert solved == [0.5, -1, 1, 1, 2] and (again.resumed, again.lost) == (2, 0)


def test_a_journal_that_is_not_this_sweeps_is_refused_untouched(tmp_path):
    journal, notes, database, vary = tmp_path / "a", tmp_path / "b", tmp_path / "c", {FRISCH: [1]}
    economy, wages = tmp_path / "economy.toml", tmp_path / "wages.csv"
    economy.write_text('[types]\nfile = "wages.csv"\n[preferences]\n')
    wages.write_text("wage,mass\n1,1\n2,1\n")
    serial(vary, economy, journal=journal)
    wages.write_text("wage,mass\n1,1\n3,1\n")
    notes.write_text("Somebody's notes")
    other = sqlite3.connect(database)
    other.execute("CREATE TABLE people (name)")
    other.close()
    refusals = {journal: "differs in its economy", notes: "not a sweep", database: "not a sweep"}
    for path, message in refusals.items():
        before = path.read_bytes()
        with pytest.raises(mm.InvalidEconomy, match=message):
            serial(vary, economy, journal=path)
        assert path.read_bytes() == before
    with open_journal(tmp_path / "d", {}), pytest.raises(mm.InvalidEconomy, match="in use"):
        serial(vary, journal=tmp_path / "d")


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"preferences.frish": [1, 2]}, {}, "Did you mean 'frisch'"),
        ({"frisch": [1]}, {}, "has its section"),
        ({FRISCH: 1}, {}, "list of values"),
        ({FRISCH: [np.nan]}, {}, "finite"),
        ({FRISCH: range(400), "types": range(400)}, {}, "160,000 points"),
        ({}, {}, "keys and values"),
        ({FRISCH: [1]}, {"scheduler": "somewhere"}, "both workers and scheduler"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(vary, options, message):
    with pytest.raises(mm.InvalidEconomy, match=message):
        serial(vary, **options)
