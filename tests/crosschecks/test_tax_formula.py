import numpy as np
import pytest

import mirrlees_models as mm
from mirrlees_models.methods import run

OWN = mm.load("heathcote-tsujiyama")


@pytest.mark.parametrize(
    ("options", "gains"),
    [
        ({}, [2.048, 2.061, 2.129, 2.078, -2.881]),
        ({"interpolation": "quadratic"}, [2.046, 2.045, 1.998, 1.868, -1.140]),
        ({"formula": "continuous"}, [2.048, 2.061, 2.164, 2.215, -0.706]),
    ],
)
def test_gains_on_every_grid(options, gains):
    found = [run(OWN.with_types(n), "tax-formula", **options) for n in (10_000, 1000, 100, 50, 10)]
    assert [solution.welfare_gain_pct for solution in found] == pytest.approx(gains, abs=0.002)
    assert all(solution.certificate.passed for solution in found)


def test_the_terms_are_those_of_the_papers_equation_14():
    economy = OWN.with_types(10)
    table = run(economy, "tax-formula").table
    ratio, masses, consumption = (
        economy.wages[1] / economy.wages[0],
        economy.masses,
        table["consumption"],
    )
    excess = masses * (consumption - masses @ consumption)
    above = np.array([excess[i + 1 :].sum() for i in range(10)])
    assert table["a_term"].to_numpy() == pytest.approx((1 - ratio**-3) / (ratio - 1))
    assert table["b_term"].to_numpy() == pytest.approx(
        (ratio - 1) * above / masses / consumption, rel=1e-5
    )
    rates = table["marginal_rate"]
    assert np.allclose(rates / (1 - rates), table["a_term"] * table["b_term"], atol=1e-7)


def test_slack_constraints_and_deviations_are_those_of_figure_3():
    economy = OWN.with_types(10)
    solution = run(economy, "tax-formula")
    table, utility = solution.table, economy.preferences.utility
    assert (table["downward_slack"][1:] > 0).all() and table["deviation_gain"].argmax() == 8
    incomes = np.geomspace(solution.income[0], solution.income[-1], 50_000)
    line = np.interp(incomes, solution.income, solution.consumption)
    best = utility(line, incomes, economy.wages[:, None]).max(axis=1)
    gains = np.expm1(best - utility(solution.consumption, solution.income, economy.wages))
    assert table["deviation_gain"].to_numpy() == pytest.approx(gains, abs=1e-6)


def test_a_misspelt_variant_is_refused():
    with pytest.raises(mm.InvalidEconomy, match="Did you mean 'quadratic'"):
        run(OWN, "tax-formula", interpolation="quadradic")
