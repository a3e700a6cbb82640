import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from insurance_cases import small
from scipy.integrate import quad
from scipy.stats import lognorm

from mirrlees_models import insurance
from mirrlees_models.insurance.equilibrium import Labor
from mirrlees_models.insurance.wages import discretise


@given(st.integers(4, 60), st.floats(-0.9, 0.99), st.sampled_from(["pareto", "lognormal"]))
def test_the_masses_are_stationary(types, persistence, tail):
    chain = discretise(insurance.WageProcess(types=types, persistence=persistence, tail=tail), 1.5)
    assert chain.transition.min() >= 0 and np.allclose(chain.transition.sum(axis=1), 1)
    assert np.allclose(chain.masses @ chain.transition, chain.masses, rtol=1e-12, atol=0)
    assert (chain.wages[:-1] < chain.edges).all() and (chain.edges < chain.wages[1:]).all()


@pytest.mark.parametrize("share", [0.05, 0.001])
def test_end_cells_hold_their_mass_and_mean_earnings(share):
    """At the smaller share the Pareto tail starts inside the top cell."""
    chain = discretise(insurance.WageProcess(pareto_share=share), 1.5)
    body = lognorm(0.5611, scale=np.exp(2.757))
    start = body.isf(share)

    def moment(power, low, high):
        below = quad(lambda x: x**power * body.pdf(x), min(low, start), min(high, start))[0]
        tail = quad(lambda x: x ** (power - 3.4), max(low, start), max(high, start))[0]
        return below + share * 2.4 * start**2.4 * tail

    for cell, ends in ((0, (0, chain.edges[0])), (-1, (chain.edges[-1], np.inf))):
        assert chain.masses[cell] == pytest.approx(moment(0, *ends), rel=1e-5)
        assert chain.wages[cell] ** 1.5 == pytest.approx(
            moment(1.5, *ends) / moment(0, *ends), 1e-5
        )


def test_a_fine_lognormal_chain_has_the_persistence_asked_for():
    chain = discretise(insurance.WageProcess(types=60, persistence=0.8, tail="lognormal"), 1.5)
    gaps = np.log(chain.wages) - chain.masses @ np.log(chain.wages)
    variance = chain.masses @ gaps**2
    assert variance**0.5 == pytest.approx(0.5611, abs=0.003)
    assert (chain.masses * gaps) @ chain.transition @ gaps / variance == pytest.approx(
        0.8, abs=0.005
    )


def test_one_rate_for_all_is_a_linear_tax():
    labor, rate = Labor.of(small(preferences__labor_weight=2)), 0.3
    wages = labor.chain.wages
    hours = ((1 - rate) * wages / 2) ** 0.5
    grant = rate * labor.chain.masses @ (wages * hours)
    expected = (1 - rate) * wages * hours + grant - 2 * hours**3 / 3
    assert labor.surplus(np.full(5, rate)) == pytest.approx(expected, rel=1e-12)
