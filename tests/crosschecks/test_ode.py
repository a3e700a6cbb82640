import numpy as np
import pytest
from scipy import stats

import mirrlees_models as mm
from mirrlees_models.errors import NotApplicable
from mirrlees_models.methods import run

OWN = mm.load("heathcote-tsujiyama")
FORMS = ["q", "mirrlees", "saez"]


@pytest.fixture(scope="module")
def reference():
    return run(OWN, "ode")


def test_the_published_calibration(reference):
    rates = np.interp([0.25, 0.5, 1, 2, 5, 20], OWN.wages, reference.marginal_rate)
    assert rates == pytest.approx([0.36354, 0.38936, 0.45269, 0.55420, 0.63538, 0.66620], abs=1e-5)
    assert reference.welfare_gain_pct == pytest.approx(2.0463, abs=1e-4)
    assert reference.certificate.passed and reference.parameters["step_error"] < 1e-5
    assert reference.bunches[0][0] == 0 and abs(reference.bunches[0][1] - 82) <= 1


@pytest.mark.parametrize("form", FORMS)
def test_every_form_converges_to_one_answer_with_order_four(form, reference):
    errors = [
        OWN.masses
        @ np.abs(run(OWN, "ode", form=form, steps=n).marginal_rate - reference.marginal_rate)
        for n in (200, 400)
    ]
    assert errors[1] < 1e-8 and np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("form", FORMS)
def test_matches_the_closed_form_without_income_effects(form):
    # With quasi-linear utility and maximin, T'/(1 - T') = p (1 - F) / (w f): 3 (2 - w) / w here.
    grid = mm.WageGrid(distribution=stats.uniform(1, 1), count=21, lowest=1, highest=2)
    economy = mm.Economy(
        types=grid,
        preferences=mm.Separable(risk_aversion=0),
        welfare=mm.Welfare(criterion="maximin"),
    )
    ratio = 3 * (2 - economy.wages) / economy.wages
    rates = run(economy, "ode", form=form).marginal_rate
    assert rates == pytest.approx(ratio / (1 + ratio), abs=1e-8)


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("heathcote-tsujiyama", {"preferences.kind": "ghh"}),
        ("heathcote-tsujiyama", {"preferences.risk_aversion": 3, "welfare.wage_power": 0.5}),
        ("mwy-2007", {}),
        ("mwy-1979", {"preferences.kind": "ghh", "welfare.criterion": "maximin"}),
    ],
)
def test_is_the_limit_of_finer_grids(preset, overrides):
    economy = mm.load(preset, types=2000, overrides=overrides)
    solution, limit = run(economy, "ode", steps=1000), mm.refine(economy, max_types=32_000)
    assert economy.masses @ np.abs(solution.marginal_rate - limit.marginal_rate) < 1e-4
    assert solution.welfare == pytest.approx(limit.welfare, rel=1e-4)


class TwoHumps:
    parts = stats.lognorm(0.15, scale=1), stats.lognorm(0.15, scale=2)

    def pdf(self, wage):
        return sum(part.pdf(wage) for part in self.parts) / 2

    def cdf(self, wage):
        return sum(part.cdf(wage) for part in self.parts) / 2

    def sf(self, wage):
        return sum(part.sf(wage) for part in self.parts) / 2


@pytest.mark.parametrize("form", FORMS)
def test_bunching_in_the_middle_is_ironed_as_on_a_fine_grid(form):
    grid = mm.WageGrid(distribution=TwoHumps(), count=20_000, lowest=0.7, highest=3)
    economy = mm.Economy(types=grid, preferences=mm.Separable())
    solution, discrete = run(economy, "ode", form=form, steps=1000), run(economy, "fixed-point")
    first, last = solution.bunches[-1]
    assert economy.masses[first:last].sum() > 0.01
    assert np.abs(solution.marginal_rate - discrete.marginal_rate).max() < 1e-3


def test_a_step_that_is_too_coarse_is_refused_unless_a_tolerance_refines_it(reference):
    with pytest.raises(mm.NotConverged, match=r"too coarse.*44 steps"):
        run(OWN, "ode", steps=9)
    controlled = run(OWN, "ode", steps=9, tolerance=1e-3)
    assert np.abs(controlled.marginal_rate - reference.marginal_rate).max() < 1e-3


def test_refusals_name_the_cause():
    with pytest.raises(NotApplicable, match="continuous distribution"):
        run(mm.load("two-types"), "ode")
    with pytest.raises(NotApplicable, match="floor"):
        overrides = {"preferences.risk_aversion": 0, "welfare.wage_power": 1}
        run(mm.load("mwy-2007", overrides=overrides), "ode")
    with pytest.raises(mm.NotConverged, match="Raise max_iterations") as stopped:
        run(OWN, "ode", max_iterations=1)
    assert not stopped.value.last_iterate.converged


def test_a_stable_step_that_leaves_one_rate_far_off_fails_the_certificate():
    rough, fine = (run(OWN, "ode", steps=steps) for steps in (44, 400))
    assert np.abs(rough.marginal_rate - fine.marginal_rate).max() > 0.1
    assert fine.certificate.passed and "Raise steps" in rough.certificate.failures[0]
