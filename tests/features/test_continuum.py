"""The midpoint rule, and the warnings about figures that are the grid's."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models.methods import run

CONTINUUM = {"types.continuum": True}
PRESET = mm.load("heathcote-tsujiyama", overrides=CONTINUUM)
LOGNORMAL = mm.Lognormal(log_mean=0, log_standard_deviation=0.6)
KINKED = mm.Brackets(thresholds=[0, 0.4, 1.5], rates=[0.1, 0.4, 0.25], grant=0.1)
CES = mm.CustomUtility(expression="(0.5 * consumption**(-2) + 0.5 * (1 - hours)**(-2))**(-0.5)")


def lognormal(count, *, continuum=True, grid=None, **sections):
    types = mm.WageGrid(distribution=LOGNORMAL, count=count, continuum=continuum, **(grid or {}))
    return mm.Economy(types=types, **{"preferences": mm.Separable(), **sections})


def preset(count, **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return mm.load("heathcote-tsujiyama", overrides={"types.count": count, **CONTINUUM, **changes})


def test_400_types_give_the_gain_and_the_rates_of_the_differential_equation():
    economy = PRESET.with_types(400)
    found, ode = mm.solve(economy), run(economy, "ode")
    assert found.welfare_gain_pct == pytest.approx(2.0463, abs=0.006)
    ranks = np.cumsum(economy.masses)
    central = (ranks > 0.01) & (ranks - economy.masses < 0.999)
    assert np.abs(found.marginal_rate - ode.marginal_rate)[central].max() < 5e-4
    error = found.parameters["grid_error"]["welfare_gain_pct"]
    assert error == pytest.approx(found.welfare_gain_pct - 2.0463, abs=5e-4)


def test_the_schedule_follows_the_table_and_delivers_the_gain_to_a_finer_grid():
    found = run(PRESET.with_types(400), "fixed-point")
    schedule, apart = found.schedule, np.diff(found.income) > 1e-4 * found.income[1:]
    assert schedule(found.income) == pytest.approx(found.income - found.consumption, abs=1e-6)
    between = schedule.marginal_rate((found.income[1:] + found.income[:-1]) / 2)
    expected = (found.marginal_rate[1:] + found.marginal_rate[:-1]) / 2
    assert np.abs(between - expected)[apart].max() < 2e-3
    fine = mm.evaluate(PRESET.with_types(20_000), schedule, close_budget="grant")
    assert fine.welfare_gain_pct == pytest.approx(found.welfare_gain_pct, abs=0.02)


@pytest.mark.parametrize(
    ("method", "sections"),
    [
        ("fixed-point", {}),
        (
            "fixed-point",
            {"welfare": mm.Welfare(wage_power=-2), "preferences": mm.GHH(risk_aversion=2)},
        ),
        ("mirrlees", {"participation": mm.Participation(mean_cost=0.4)}),
    ],
)
def test_welfare_converges_with_the_square_of_the_step(method, sections):
    options = {"starts": 1} if method == "mirrlees" else {}
    found = [run(lognormal(count, **sections), method, **options) for count in (41, 81, 161)]
    first, second = np.diff([each.welfare for each in found])
    assert 1.7 < np.log2(first / second) < 2.5
    assert bool(found[-1].bunches) or "welfare" not in sections


def random_economy(seed):
    random = np.random.default_rng(seed)
    kind = random.choice([mm.Separable, mm.GHH])
    welfare = mm.Welfare(wage_power=random.uniform(-1.5, 0.3))
    grid = {"spacing": random.choice(["log", "quantile"])}
    if random.random() < 0.3:
        grid |= {"nonworker_share": 0.05, "nonworker_wage": random.choice([0, 0.01])}
        welfare = mm.Welfare()
    return lognormal(
        int(random.integers(20, 200)),
        grid=grid,
        preferences=kind(
            risk_aversion=random.choice([0.5, 1, 2, 3]), frisch=random.uniform(0.2, 1.2)
        ),
        welfare=mm.Welfare(criterion="maximin") if random.random() < 0.2 else welfare,
        government=mm.Government(spending_share=random.uniform(0, 0.25)),
    )


@pytest.mark.parametrize("seed", range(12))
def test_ipopt_and_the_fixed_point_agree_on_every_rate(seed):
    ipopt, newton = (run(random_economy(seed), method) for method in ("mirrlees", "fixed-point"))
    assert ipopt.certificate.passed
    assert newton.certificate.passed
    assert ipopt.marginal_rate == pytest.approx(newton.marginal_rate, abs=1e-8, nan_ok=True)


def test_the_certificate_tells_the_scheme_from_the_discrete_problem_and_sees_one_wrong_type():
    economy = lognormal(60)
    discrete, found = (
        run(lognormal(60, continuum=False), "fixed-point"),
        run(economy, "fixed-point"),
    )
    failures = mm.certify(
        economy, income=discrete.income, consumption=discrete.consumption
    ).failures
    assert "midpoint rule" in failures[0]
    other = run(replace(economy, welfare=mm.Welfare(weights=[1] * 59 + [1.5])), "fixed-point")
    assert mm.certify(economy, income=found.income, consumption=found.consumption).passed
    assert mm.certify(economy, income=other.income, consumption=other.consumption).rate_error > 1e-5


@pytest.mark.parametrize(
    ("limit", "gain"),
    [({"limits__pareto_improving": True}, 0.0362), ({"limits__max_marginal_rate": 0.5}, 1.6032)],
)
def test_the_gains_under_limits_are_those_of_a_prototype(limit, gain):
    found = run(preset(100, **limit))
    assert found.certificate.passed
    assert found.welfare_gain_pct == pytest.approx(gain, abs=0.003)


def test_a_floor_holds_for_own_rates_and_between_bundles():
    found = run(lognormal(60, limits=mm.Limits(min_marginal_rate=0.3)))
    apart = np.diff(found.income) > 1e-6
    slopes = np.diff(found.income - found.consumption)[apart] / np.diff(found.income)[apart]
    assert found.certificate.passed
    assert min(slopes.min(), found.marginal_rate.min()) == pytest.approx(0.3, abs=1e-7)


@pytest.mark.parametrize("count", [30, 90])
def test_with_no_losers_under_a_kinked_tax_the_gain_is_not_negative(count):
    taxed = lognormal(count, status_quo=KINKED)
    revenue = run(taxed, "status-quo").parameters["revenue"]
    limits, government = mm.Limits(pareto_improving=True), mm.Government(spending=revenue)
    found = run(replace(taxed, limits=limits, government=government))
    assert found.certificate.passed
    assert found.welfare_gain_pct >= 0


@pytest.mark.parametrize(
    ("groups", "gain"),
    [
        ({"wage_factors": [1, np.exp(0.3)]}, 0.6827),
        ({"distributions": [LOGNORMAL, replace(LOGNORMAL, log_mean=0.3)]}, 0.6827),
        ({}, 0),
    ],
)
def test_a_tag_gains_what_it_tells(groups, gain, tmp_path):
    economy = lognormal(
        100,
        grid={"lowest": np.exp(-2.7), "highest": np.exp(3)},
        government=mm.Government(spending=0.2),
        tagging=mm.Tagging(groups=["a", "b"], shares=[0.7, 0.3], **groups),
    )
    found = run(economy)
    assert found.parameters["tagging"]["welfare_gain_pct"] == pytest.approx(gain, abs=1e-3)
    assert np.unique(economy.wages).size == 100
    found.save(tmp_path / "tagged.json")
    assert mm.load_solution(tmp_path / "tagged.json").economy == economy


@pytest.mark.parametrize(
    "sections",
    [
        {"preferences": CES},
        {
            "participation": mm.Participation(mean_cost=0.4),
            "limits": mm.Limits(max_marginal_rate=0.45),
        },
        {"limits": mm.Limits(grant=0.3)},
        {"grid": {"nonworker_share": 0.1}},
        {"traits": mm.Traits(by_type={"labor_weight": np.linspace(1.2, 1, 50)})},
    ],
)
def test_the_scheme_combines_with_features_and_its_schedule_keeps_types_near_their_bundles(
    sections,
):
    economy = lognormal(50, **sections)
    found = run(economy, starts=1)
    assert found.certificate.passed, found.certificate.failures
    again = run(replace(economy, status_quo=found.schedule), "status-quo")
    assert again.welfare == pytest.approx(found.welfare, abs=2e-3)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"participation.mean_cost": 1, "participation.hours": 1}, "free choice of hours"),
        ({"traits.independent.frisch": [0.2, 1]}, "single crossing"),
        ({"types.count": 20, "traits.by_type.labor_weight": [1, 9] * 10}, "single crossing"),
    ],
)
def test_what_the_scheme_cannot_take_is_explained(overrides, words):
    with pytest.raises(mm.InvalidEconomy, match=f"{words}.*refine"):
        mm.solve(mm.load("heathcote-tsujiyama", overrides=CONTINUUM | overrides))


def test_listed_types_are_no_continuum():
    status, _, errors = mirrlees("solve", "two-types", "--continuum")
    assert (status, "needs a distribution" in errors, "refine" in errors) == (2, True, True)


def grid_warnings(solve):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve()
    return [str(each.message) for each in caught if "comes from its grid" in str(each.message)]


@pytest.mark.parametrize("continuum", [False, True])
@pytest.mark.parametrize("count", [30, 100, 800, 3000])
def test_a_gain_has_a_warning_if_and_only_if_the_grid_moves_it(count, continuum):
    economy = mm.load("heathcote-tsujiyama", types=count, overrides={"types.continuum": continuum})
    gain = run(economy, "fixed-point").welfare_gain_pct
    share = abs(gain - 2.0463) / max(0.05, gain / 10)
    said = grid_warnings(lambda: mm.solve(economy, "fixed-point"))
    assert not 0.5 < share < 1
    assert bool(said) == (share > 1)
    assert all("--continuum" in warning for warning in said)


def test_a_tag_that_gains_only_from_the_grid_has_a_warning():
    tagging = mm.Tagging(groups=["a", "b"], shares=[1, 1], wage_factors=[1, 1.02])
    economy = lognormal(100, continuum=False, tagging=tagging)
    assert "the tag's gain" in grid_warnings(lambda: mm.solve(economy))[0]


def test_where_there_is_no_continuum_the_warning_names_refine():
    fixed = mm.Participation(mean_cost=0.5, hours=0.4)
    economy = lognormal(
        8, continuum=False, participation=fixed, status_quo=mm.Linear(rate=0.3, grant=0.1)
    )
    assert "refine" in grid_warnings(lambda: mm.solve(economy, starts=1))[0]


def test_compare_tells_the_grids_part_of_each_familys_loss():
    options = {"ramsey": {"family": ["linear", "hsv"], "starts": 2}}
    with pytest.warns(mm.GridWarning, match="the loss of ramsey hsv"):
        coarse = mm.compare(mm.load("heathcote-tsujiyama", types=50), ["ramsey"], options=options)
    smooth = mm.compare(PRESET.with_types(200), ["ramsey"], options=options)
    for name in ("ramsey linear", "ramsey hsv"):
        row = coarse.rows[name]
        assert row.grid_loss_pct > 4
        assert row.loss_pct - row.grid_loss_pct == pytest.approx(
            smooth.rows[name].loss_pct, abs=0.02
        )


def test_a_smooth_tax_does_not_beat_the_extrapolated_optimum():
    found = mm.solve(PRESET.with_types(50), "ramsey", starts=2)
    assert 0 <= found.parameters["loss_pct"] < 0.05


@pytest.mark.filterwarnings("ignore::mirrlees_models.GridWarning")
def test_the_schedule_keeps_a_floor_that_takes_a_very_steep_subsidy():
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.45)
    economy = mm.Economy(
        types=mm.WageGrid(distribution=wages, count=60, continuum=True),
        preferences=mm.Separable(frisch=0.6),
        government=mm.Government(spending=0.1),
        limits=mm.Limits(min_consumption=0.6),
    )
    best = mm.solve(economy)
    assert best.marginal_rate[0] < -5
    assert mm.evaluate(economy, best.schedule).consumption.min() == pytest.approx(0.6, abs=1e-6)


def test_the_present_tax_gains_nothing_over_itself_on_any_grid():
    tax = mm.Brackets(thresholds=[0, 0.4, 1.5], rates=[0.5, 0.1, 0.4], grant=0.2)
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.8)
    types = mm.WageGrid(distribution=wages, count=25, continuum=True)
    economy = mm.Economy(types=types, preferences=mm.GHH(), status_quo=tax)
    revenue = mm.evaluate(economy, tax).parameters["revenue"]
    economy = replace(economy, government=mm.Government(spending=revenue))
    found = mm.evaluate(economy, tax, close_budget="grant")
    assert found.parameters["grid_error"]["welfare_gain_pct"] == pytest.approx(0, abs=1e-6)
