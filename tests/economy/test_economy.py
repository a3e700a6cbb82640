import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

import mirrlees_models as mm
from mirrlees_models.equilibrium.baseline import spending
from mirrlees_models.studies.replications.mwy import on_their_grid

LOGNORMAL = mm.Lognormal(log_mean=0.2, log_standard_deviation=0.5)


@pytest.mark.parametrize("spacing", ["log", "level", "quantile"])
@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (LOGNORMAL, np.exp(0.325)),
        (mm.ExponentiallyModifiedGaussian(normal_variance=0.1, pareto_index=5, mean_wage=3), 3),
        (stats.gamma(4, scale=2), 8),
    ],
)
def test_a_grid_keeps_its_distributions_mean(distribution, mean, spacing):
    grid = mm.WageGrid(distribution=distribution, count=2000, spacing=spacing)
    assert grid.masses @ grid.wages == pytest.approx(mean, rel=2e-3)


def test_the_mwy_presets_have_their_published_bins():
    economy = on_their_grid("mwy-2007")
    assert economy.masses[:5] == pytest.approx([0.05, 0.01992, 0.11282, 0.16548, 0.15912], abs=1e-5)
    assert economy.masses @ economy.wages == pytest.approx(20.3665, abs=1e-4)
    assert on_their_grid("mwy-1979").masses.min() > 0


def test_spending_stays_on_the_own_grid_but_follows_every_other_key():
    def loaded(**options):
        return mm.load("heathcote-tsujiyama", **options)

    assert spending(loaded(types=10)) == pytest.approx(0.1758945904622, abs=1e-12)
    changed = loaded(types=10, overrides={"preferences.frisch": 0.25})
    # With log utility, hours under HSV are (1 - progressivity)**(e / (1 + e)).
    assert spending(changed) == pytest.approx(0.188 * 0.819**0.2)
    replaced = dataclasses.replace(loaded(types=10), preferences=mm.Separable(frisch=0.25))
    assert replaced == changed and spending(replaced) == spending(changed)
    assert mm.solve(changed.own_grid, "status-quo").welfare_gain_pct == pytest.approx(0, abs=1e-9)


def test_listed_weights_are_interpolated_when_the_grid_changes():
    grid = mm.WageGrid(distribution=LOGNORMAL, count=2, spacing="level", lowest=1, highest=3)
    economy = mm.Economy(types=grid, preferences=mm.GHH(), welfare=mm.Welfare(weights=[4, 2]))
    assert list(economy.with_types(3).weights) == [4, 3, 2]


def test_an_economy_is_a_frozen_value():
    economy = mm.load("mwy-2007", types=20)
    assert pickle.loads(pickle.dumps(economy)) == economy != mm.load("mwy-2007", types=21)
    with pytest.raises(dataclasses.FrozenInstanceError):
        economy.preferences = mm.GHH()


def test_setting_a_key_replaces_its_rival():
    overrides = {"welfare.criterion": "maximin", "government.spending_share": 0.1}
    economy = mm.load("two-types", overrides=overrides)
    assert economy.welfare.maximin and spending(economy) == pytest.approx(0.14)


def test_a_section_of_the_wrong_class_is_told_the_right_one():
    with pytest.raises(mm.InvalidEconomy, match=r"limits is 0.5. Give Limits\("):
        dataclasses.replace(mm.load("two-types"), limits=0.5)
    with pytest.raises(mm.InvalidEconomy, match=r"Give mm.dynamic.Time\("):
        dataclasses.replace(mm.dynamic.load("disability"), time=3)
    with pytest.raises(mm.InvalidEconomy, match=r"Give mm.insurance.Government\("):
        mm.insurance.Economy(government=mm.Government())
