import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import mirrlees_models as mm
from mirrlees_models.economy.coarseness import coarse_grid_warning, rough_rate_error
from mirrlees_models.studies.replications.mwy import on_their_grid
from mirrlees_models.studies.subdivision import subdivided

OWN = mm.load("heathcote-tsujiyama")


@pytest.fixture(scope="module")
def refinement():
    return mm.refine(OWN.with_types(100))


def test_four_thousand_types_give_the_continuous_limit(refinement):
    assert list(refinement.table["types"]) == [100, 1000, 2000, 4000]
    assert refinement.welfare_gain_pct == pytest.approx(2.0463, abs=1e-4)
    assert refinement.order == pytest.approx(1, abs=0.02)


def test_the_error_is_the_distance_from_the_continuous_solution(refinement):
    economy = refinement.economy
    distance = np.abs(
        refinement.solutions[0].marginal_rate - mm.solve(economy, "ode").marginal_rate
    )
    assert refinement.mean_rate_error == pytest.approx(economy.masses @ distance, rel=1e-3)
    assert refinement.welfare_error_pct == pytest.approx(100 * (1 - 102.0463 / 104.4069), abs=1e-3)


def test_the_advised_number_of_types_is_about_the_least_that_will_do(refinement):
    needed = refinement.types_needed
    assert mm.refine(OWN.with_types(int(1.02 * needed))).fine_enough
    assert not mm.refine(OWN.with_types(int(0.95 * needed))).fine_enough


def test_listed_types_reach_the_limit_of_their_distribution():
    economy = OWN.with_types(100)
    listed = dataclasses.replace(
        economy,
        types=mm.Types(wages=economy.wages, masses=economy.masses),
        welfare=mm.Welfare(weights=np.full(100, 3.0)),
    )
    found, wanted = mm.refine(listed), mm.refine(economy)
    assert economy.masses @ np.abs(found.marginal_rate - wanted.marginal_rate) < 1e-3
    assert found.welfare_gain_pct == pytest.approx(2.046, abs=0.03)


def test_subdivision_keeps_shape_and_the_non_workers():
    types = mm.Types(wages=[0, 1, 2, 2, 3, 4], masses=[2, 0, 3, 3, 2, 0])
    finer = subdivided(mm.Economy(types=types, preferences=mm.Separable()), 4)
    assert finer.wages == pytest.approx([0, *np.linspace(1, 4, 13)])
    assert finer.masses[0] == pytest.approx(0.2)
    assert (np.diff(finer.masses[1:6]) > 0).all() and (np.diff(finer.masses[5:]) < 0).all()


def test_it_is_shown_in_every_way(refinement):
    assert "Limit" in refinement.plot(Figure().add_subplot()).get_legend_handles_labels()[1]
    for text in (str(refinement), refinement.to_latex(), refinement._repr_html_()):
        assert "2.0463" in text
    assert "needs about" in repr(refinement)


@pytest.mark.parametrize(
    "economy",
    [
        OWN.with_types(100),
        mm.load("heathcote-tsujiyama", types=300, overrides={"preferences.frisch": 2}),
        mm.load("heathcote-tsujiyama", types=300, overrides={"preferences.kind": "ghh"}),
        on_their_grid("mwy-2007"),
    ],
)
def test_the_cheap_rule_is_near_the_measured_error(economy):
    assert 0.7 < mm.refine(economy).mean_rate_error / rough_rate_error(economy) < 1.6


def test_only_a_coarse_sample_of_a_continuum_is_warned_of():
    with pytest.warns(mm.GridWarning, match="too coarse for policy advice"):
        mm.solve(OWN.with_types(100), "fixed-point")
    coarse = on_their_grid("mwy-2007")
    listed = mm.Types(wages=coarse.wages, masses=coarse.masses)
    assert coarse_grid_warning(dataclasses.replace(coarse, types=listed))
    assert coarse_grid_warning(OWN.with_types(1000)) is None
    assert coarse_grid_warning(mm.load("two-types")) is None


def test_what_cannot_be_refined_is_refused():
    with pytest.raises(mm.InvalidEconomy, match="only one wage"):
        mm.refine(mm.load("two-types", overrides={"types.wages": [0, 1]}))
    with pytest.raises(mm.InvalidEconomy, match="no grid to refine"):
        mm.refine(OWN, method="ode")
    with pytest.raises(mm.InvalidEconomy, match="tolerance is 0"):
        mm.refine(OWN, tolerance=0)
