"""Ordinary parameters that are hard to solve."""

from dataclasses import replace

import numpy as np
import pytest
from researchers import researchers_economy

import mirrlees_models as mm
from mirrlees_models.methods import run

METHODS = ("mirrlees", "fixed-point")


@pytest.mark.parametrize("method", [*METHODS, "first-best"])
@pytest.mark.parametrize("kind", [mm.Separable, mm.GHH])
def test_results_are_continuous_at_a_risk_aversion_of_one(kind, method):
    def solved(risk_aversion):
        wages = mm.Lognormal(log_mean=10.5 * (kind is mm.Separable), log_standard_deviation=0.6)
        economy = mm.Economy(
            types=mm.WageGrid(distribution=wages, count=150),
            preferences=kind(risk_aversion=risk_aversion),
            status_quo=mm.Linear(rate=0.25, grant=8000 if kind is mm.Separable else 0.2),
        )
        return run(economy, method)

    log = solved(1)
    for near in (1.0000001, 0.9999999999999999, 0.996, 1.006):
        found, room = solved(near), 20 * abs(near - 1) + 1e-9
        assert found.certificate.passed
        assert found.welfare_gain_pct == pytest.approx(log.welfare_gain_pct, rel=room)
        assert found.marginal_rate == pytest.approx(log.marginal_rate, abs=room)


def test_weights_that_favour_the_top():
    wages = mm.Lognormal(log_mean=-0.5, log_standard_deviation=1)
    economy = mm.Economy(
        types=mm.WageGrid(distribution=wages, count=100, spacing="quantile"),
        preferences=mm.Separable(risk_aversion=0.25, frisch=2),
        welfare=mm.Welfare(wage_power=1),
        government=mm.Government(spending_share=0.5),
    )
    found = run(economy, "fixed-point")
    assert (found.certificate.passed, found.welfare) == (True, pytest.approx(1.66288491, abs=1e-8))


@pytest.mark.parametrize(
    ("preferences", "index", "welfare"),
    [
        (mm.Separable(frisch=2, risk_aversion=2), 3, mm.Welfare(criterion="maximin")),
        (mm.GHH(frisch=2, risk_aversion=3), 1.5, mm.Welfare(wage_power=-1)),
    ],
)
def test_both_methods_certify_elastic_labour_with_strong_redistribution(
    preferences, index, welfare
):
    changes = {
        "types.count": 100,
        "types.distribution.pareto_index": index,
        "government.spending_share": 0,
    }
    economy = replace(
        mm.load("heathcote-tsujiyama", overrides=changes), preferences=preferences, welfare=welfare
    )
    first, second = (run(economy, method) for method in METHODS)
    assert (first.certificate.passed, second.certificate.passed) == (True, True)
    assert first.welfare == pytest.approx(second.welfare, rel=1e-8)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_sample_of_the_economies_that_researchers_try(seed):
    economy = researchers_economy(seed, most_types=400)
    first, second = (run(economy, method) for method in METHODS)
    assert (first.certificate.passed, second.certificate.passed) == (True, True)
    assert np.abs(first.marginal_rate - second.marginal_rate)[economy.masses > 1e-9].max() < 1e-5
