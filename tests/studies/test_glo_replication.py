import pytest

from mirrlees_models.studies.replications import glo, replicate

FULL = "income+fica+basic"
QUANTITIES = ("labor_change_pct", "wealth_change_pct", "excess_burden_pct")
# Where the printed figure is not the optimum's: the range of labour, wealth and burden over the
# plans within 1e-6 of the bound.
TIED = [(-14.84, -11.9), (-18.43, -18.21), (3.53, 3.64)]
RANGES = {
    (FULL, 35_000, 1.0): [(-58.707, -58.687), (-49.743, -49.723), (39.987, 40.007)],
    (FULL, 40_000, 1.0): [(-41.04, -28.63), (-36.6, -36.34), (24.12, 24.47)],
    (FULL, 35_000, 0.5): [(-45.48, -36.49), (-39.17, -38.85), (35.71, 36.14)],
    (FULL, 130_000, 1.0): TIED,
    ("income+fica", 130_000, 1.0): TIED,
}
# Wealth under the full system, where the paper took it a year early.
WEALTH = {
    1.0: {150: -19.025, 200: -22.238},
    0.5: {25: -31.836, 30: -41.765, 40: -13.939, 50: -15.451, 100: -17.006}
    | {130: -17.175, 150: -10.803, 200: -14.799},
}


@pytest.fixture(scope="module")
def cells():
    return glo.distortion_cells(starts=0)


def test_plans_with_the_papers_burden_near_the_notch_are_worse(cells):
    table = glo.local_optima(cells)
    assert len(table) == 3 and (table["its_loss_pct"] > 0.1).all()
    assert table["its_burden"].tolist() == pytest.approx(table["paper_burden"].tolist(), abs=0.6)


def test_every_cell_of_tables_4_to_7(cells):
    assert len(cells) == 135 and cells["gap"].between(0, 1e-6).all()
    for cell in cells.itertuples():
        expected = cell.paper
        if cell.tax_system == FULL and cell.quantity == "wealth_change_pct":
            expected = WEALTH[cell.frisch].get(cell.wage // 1000, expected)
        ranges = RANGES.get((cell.tax_system, cell.wage, cell.frisch))
        low, high = (
            ranges[QUANTITIES.index(cell.quantity)]
            if ranges
            else (expected - 0.006, expected + 0.006)
        )
        assert low <= cell.computed <= high, cell


def test_table_1_has_the_papers_ranges_and_those_that_it_missed():
    table = glo.behaviour_table()
    assert table["income"].tolist() == [
        *(10_275, 15_000, 15_000, 89_075, 147_000, 170_050, 215_950, 539_000)
    ]
    bunching = table[table["behaviour"] == "bunching"]
    firsts = [13_686, 18_342, 81_929, 143_640, 192_574, 483_593]
    assert bunching["first"].tolist() == pytest.approx(firsts, abs=3)


def test_the_folder_has_every_table_and_figure(cells, tmp_path, monkeypatch):
    from mirrlees_models.studies.replications import folder

    # The slow parts have their own tests, and drawing is the same for every replication.
    monkeypatch.setattr(glo, "distortion_cells", lambda: cells)
    monkeypatch.setattr(glo, "_DIMENSIONS", (2, 5))
    monkeypatch.setattr(glo, "_SCANNED", 12)
    monkeypatch.setattr(folder, "_draw_panels", lambda *_: None)
    monkeypatch.setattr(folder, "save_figure", lambda _, path: path.touch())
    summary = replicate("glo", tmp_path, starts=2, runs=2)
    assert all((tmp_path / f"table-{n}.csv").exists() for n in (1, 3, 4, 5, 6, 7))
    assert len(list(tmp_path.glob("figure-*.png"))) == 15 and "of the 135 cells" in summary
