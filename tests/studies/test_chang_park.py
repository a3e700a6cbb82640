import pandas as pd
import pytest

from mirrlees_models.studies.replications import chang_park, folder, replicate


@pytest.mark.filterwarnings("ignore::mirrlees_models.errors.GridWarning")
def test_every_case_and_figure_is_written(tmp_path, monkeypatch):
    coarse = {"numerics.asset_nodes": 60, "numerics.horizon": 40}
    cases = {name: (preset, keys | coarse) for name, (preset, keys) in chang_park.CASES.items()}
    monkeypatch.setattr(chang_park, "CASES", cases)
    # Rendering the figures would take longer than solving the cases.
    monkeypatch.setattr(folder, "save_figure", lambda _, path: path.touch())
    summary = replicate("chang-park", tmp_path)
    assert "reconstruction" in summary and "left out" in summary
    assert len(list(tmp_path.glob("figure-*.png"))) == 4 + 14

    targets = pd.read_csv(tmp_path / "table-3.csv").dropna()
    assert targets["computed"].tolist() == pytest.approx([0.04, 0.1, 0.188], abs=1e-4)
    top = pd.read_csv(tmp_path / "cases.csv", index_col="case")["top_rate"]
    assert len(top) == 9 and top["lognormal"] < top["benchmark"] < top["lower-elasticity"]
    static = pd.read_csv(tmp_path / "without-saving.csv")
    gaps = static.sub(static["no_insurance"], axis=0).abs().mean()
    assert gaps["direct_search"] < 1e-4 and gaps["mirrlees_fine_grid"] < 0.03 < gaps["mirrlees"]
