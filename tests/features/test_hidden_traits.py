"""Hidden traits where utility is at the edge of its domain, or many types bunch."""

import re
from dataclasses import replace

import numpy as np
import pytest
from researchers import economy_with_features, economy_with_traits
from scipy.optimize import minimize

import mirrlees_models as mm
from mirrlees_models.certificate.checks import certify_optimum
from mirrlees_models.economy.features.rate_limits import deviations
from mirrlees_models.methods import run

TRAITS = mm.Traits(independent={"frisch": [0.25, 0.8]})


@pytest.mark.parametrize("seed", [119, 136, 160, 176])
def test_a_low_risk_aversion_is_solved_although_the_lowest_wages_get_next_to_nothing(seed):
    economy = economy_with_traits(seed)
    assert economy.preferences.risk_aversion < 0.5
    assert run(economy, starts=1).certificate.passed


@pytest.mark.parametrize("kind", [mm.Separable, mm.GHH])
@pytest.mark.parametrize("method", [mm.mirrlees_model, mm.first_best_model])
def test_both_forms_of_the_model_have_one_optimum(kind, method):
    economy = mm.Economy(
        types=mm.Types(wages=[0, 0.8, 1.5], masses=[1, 4, 2]),
        preferences=kind(risk_aversion=2),
        traits=mm.Traits(independent={"frisch": [0.3, 1], "labor_weight": [1, 2]}),
    )
    found, textbook = (run(method(economy, form=form)) for form in ("convex", "textbook"))
    assert found.certificate.passed and textbook.certificate.passed
    assert found.income == pytest.approx(textbook.income, abs=1e-6)


@pytest.mark.parametrize(
    ("sections", "most"),
    [
        # A type's income less its disutility is at most w**(1 + e) / (1 + e).
        ({"traits": TRAITS}, (2**1.25 / 1.25 + 2**1.8 / 1.8) / 2),
        (
            {"tagging": mm.Tagging(groups=["a", "b"], shares=[1, 1], wage_factors=[1, 2])},
            (2**1.5 + 4**1.5) / 1.5 / 2,
        ),
    ],
)
def test_spending_beyond_what_each_kind_can_pay_is_refused(sections, most):
    economy = mm.Economy(types=mm.Types(wages=[2], masses=[1]), preferences=mm.GHH(), **sections)
    with pytest.raises(mm.Infeasible, match=f"at most {most:.6g} can be raised"):
        run(replace(economy, government=mm.Government(spending=1.001 * most)))
    assert run(replace(economy, government=mm.Government(spending=0.9 * most))).certificate.passed


def test_spending_that_the_kinds_could_pay_only_on_separate_schedules_is_refused():
    powers = 1 + 1 / np.array([0.25, 0.8])

    def slacks(x):
        surplus = x[:2] - x[2:] ** powers[:, None] / powers[:, None]
        return [*np.diag(surplus), surplus[0, 0] - surplus[0, 1], surplus[1, 1] - surplus[1, 0]]

    constraints = {"type": "ineq", "fun": slacks}
    best = minimize(lambda x: np.mean(x[:2] - x[2:]), [1, 1, 1, 1], constraints=constraints)
    economy = mm.Economy(
        types=mm.Types(wages=[1], masses=[1]),
        preferences=mm.GHH(),
        traits=TRAITS,
        government=mm.Government(spending=-1.01 * best.fun),
    )
    with pytest.raises(mm.Infeasible, match="most revenue") as error:
        run(economy)
    most = float(re.search(r"ends at ([\d.]+)", str(error.value))[1])
    assert most == pytest.approx(-best.fun, rel=1e-5)
    # The first start alone ends at a local optimum that raises 11% less.
    assert run(replace(economy, government=mm.Government(spending=0.97 * most))).certificate.passed


def test_the_certificate_tells_a_bunch_from_one_that_was_made_to_work_more():
    economy = replace(economy_with_features(0, ["traits"]), limits=mm.Limits(min_consumption=0.62))
    best = run(economy, starts=1)._allocation
    bunch = np.isclose(best.consumption, 0.62)
    assert bunch.sum() > 4 and certify_optimum(best).passed
    spoiled = best.at_work(best.consumption, best.income * np.where(bunch, 1 + 1e-4, 1))
    assert certify_optimum(spoiled).rate_error > 1e-5


@pytest.mark.parametrize(("way", "kept"), [(1, 0.69), (-1, 0.71)])
def test_no_ray_that_nearly_tempts_is_left_out(monkeypatch, way, kept):
    economy = replace(economy_with_features(3, ["traits"]), traits=TRAITS)
    flat = mm.evaluate(economy, mm.Linear(rate=0.3, grant=0.1))._allocation

    def rays():
        found = deviations.off_menu_deviations(flat, way, kept, local=False)
        near = found.gains > -1e-3
        return found.types.size, set(zip(found.types[near], found.sources[near], strict=True))

    monkeypatch.setattr(deviations, "_FIRST_BATCH", 1)
    count, near = rays()
    monkeypatch.setattr(deviations, "_FIRST_BATCH", 1000)
    all_count, all_near = rays()
    assert near and near == all_near and count < all_count
