import pandas as pd
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models.studies.replications import folder, mwy, replicate


def test_mwy_matches_the_authors_code(tmp_path):
    status, out, _ = mirrlees("replicate", "mwy", "--output", tmp_path / "new" / "mwy")
    written = tmp_path / "new" / "mwy"
    table = pd.read_csv(written / "listing.csv")
    assert status == 0 and (written / "summary.txt").read_text() in out
    assert (table["computed"] - table["published_code"]).abs().max() < 1e-6
    assert len(list(written.glob("schedule-*.csv"))) == 3 and len(list(written.glob("*.png"))) == 2


def test_heathcote_tsujiyama_on_two_of_its_grids(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(folder, "save_figure", lambda _, path: drawn.append(path.stem))
    replicate("heathcote-tsujiyama", tmp_path, counts=[50, 10])
    table = pd.read_csv(tmp_path / "table-1.csv").set_index("method")
    assert len(table) == 10 and table["difference"].drop("ramsey").abs().max() < 0.02
    assert (table["difference"]["ramsey"] > 0).all()
    figures = [f"figure-{name}" for name in [*"123456", "a1", "a2", "a3"]]
    assert sorted(drawn) == [*figures, "footnote-12"]
    errors = pd.read_csv(tmp_path / "footnote-12-errors.csv").set_index("spacing")
    assert errors["gain"]["level"] > 1.5 * errors["gain"]["log"]


def test_a_failure_writes_nothing(tmp_path, monkeypatch):
    def stopped(*_):
        raise mm.NotConverged("stopped")

    monkeypatch.setattr(mwy, "_rates", stopped)
    assert mirrlees("replicate", "mwy", "--output", tmp_path / "mwy")[0] == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "message"), [("mwy", "not a folder"), ("mwz", "Did you mean")])
def test_bad_input_is_refused_before_any_work(tmp_path, name, message):
    (tmp_path / "file").touch()
    status, _, err = mirrlees("replicate", name, "--output", tmp_path / "file" / "inside")
    assert status == 2 and message in err
