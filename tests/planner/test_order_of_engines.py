"""Ipopt does the work of an ordinary solve, and each later attempt has an economy that needs it."""

from dataclasses import replace
from pathlib import Path

import pytest
from awkward_economies import awkward_economy
from researchers import economy_with_features, grid_of, researchers_economy

import mirrlees_models as mm
from mirrlees_models.methods import run
from mirrlees_models.solver.ipopt import options, solver

PRESETS = sorted(path.stem for path in (Path(mm.__file__).parent / "data/presets").glob("*.toml"))
WITH_A_DISTRIBUTION = [name for name in PRESETS if isinstance(mm.load(name).types, mm.WageGrid)]
# Wages in dollars with a long lower tail, under brackets with a credit that is phased out.
SURVEYED = mm.Economy(
    types=mm.WageGrid(
        distribution=mm.WagePercentiles(
            percentiles=[0.02, 0.3, 2, 8, 28, 50, 75, 93, 99, 99.9],
            wages=[300, 2200, 8000, 19_000, 40_000, 60_000, 96_000, 175_000, 380_000, 900_000],
            pareto_index=2.7,
        ),
        count=400,
        lowest=200,
        highest=1e7,
        continuum=True,
    ),
    preferences=mm.Separable(),
    government=mm.Government(spending_share=0.2),
    status_quo=mm.Brackets(
        thresholds=[0, 12_000, 22_000, 47_000, 160_000], rates=[-0.25, 0.18, 0.35, 0.28, 0.36]
    ),
)
ORDINARY = {
    **{
        name: mm.load(name, overrides={"types.count": 400, "types.continuum": True})
        for name in WITH_A_DISTRIBUTION
        # Ipopt finds its best individual tax, and the central path goes on from there.
        if name != "couples"
    },
    "survey": SURVEYED,
    "cap": replace(SURVEYED, limits=mm.Limits(max_marginal_rate=0.5)),
    "no losers": replace(SURVEYED, limits=mm.Limits(pareto_improving=True)),
    "participation": replace(SURVEYED, participation=mm.Participation(mean_cost=0.3)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ipopt_solves_a_continuum_with_no_help_from_the_central_path(name, monkeypatch):
    monkeypatch.setattr(solver, "follow_central_path", lambda *_: pytest.fail("It was called."))
    found = run(ORDINARY[name])
    assert found.certificate.passed and found.confirmed
    first, *later = (stage for stage in found.stages if not stage.purpose)
    assert (first.engine, first.status) == ("ipopt", "Solve_Succeeded") and first.iterations >= 10
    assert {stage.engine for stage in later} == {"crossover"}


def test_the_central_path_gives_a_large_problem_its_start_unless_that_is_turned_off():
    economy = replace(SURVEYED, types=grid_of(SURVEYED.types.distribution, 2001))
    warm, cold = (run(economy, warm_start=choice) for choice in (True, False))
    assert (warm.stages[0].engine, cold.stages[0].engine) == ("central path", "ipopt")
    assert (warm.certificate.passed, cold.certificate.passed, warm.confirmed) == (True,) * 3
    assert warm.income == pytest.approx(cold.income, rel=1e-7)


def test_the_central_path_steps_in_where_ipopt_gives_up(monkeypatch):
    expected = run(SURVEYED)
    for name in ("FIRST_RUN", "CAUTIOUS_RUN", "FINEST_RUN"):
        monkeypatch.setattr(options, name, replace(getattr(options, name), max_iterations=2))
    found = run(SURVEYED)
    engines = [stage.engine for stage in found.stages]
    assert engines == ["ipopt", "central path", "crossover", "ipopt"] and found.confirmed
    assert found.certificate.passed and found.income == pytest.approx(expected.income, rel=1e-9)


def test_the_crossovers_large_shift_copes_with_dependent_constraints():
    types, limits = grid_of(SURVEYED.types.distribution, 2001), mm.Limits(pareto_improving=True)
    assert run(replace(SURVEYED, types=types, limits=limits)).certificate.passed


def test_the_crossover_starts_with_that_shift_where_types_do_not_work():
    leisure = mm.CustomUtility(expression="log(consumption) + log(1 - hours / 2)")
    grid = {"types.count": 1000, "types.continuum": False}
    found = run(replace(mm.load("heathcote-tsujiyama", overrides=grid), preferences=leisure))
    assert found.certificate.passed and not found.income[:50].any()
    assert [stage.status for stage in found.stages if stage.engine == "crossover"] == ["solved"]


@pytest.mark.parametrize("wage_power", [0, 1.5])
def test_a_textbook_model_of_many_types_is_made_exact_from_the_convex_optimum(wage_power):
    economy = mm.load(
        "heathcote-tsujiyama", types=1000, overrides={"welfare.wage_power": wage_power}
    )
    found = run(mm.mirrlees_model(economy, form="textbook"))
    assert found.certificate.rate_error < 1e-10
    assert found.income == pytest.approx(run(economy).income, rel=1e-10)


def with_participation(seed, sizes):
    return replace(awkward_economy(seed, sizes), participation=mm.Participation(mean_cost=0.3))


# Without the remedy that names it, each of these fails or ends at a lower welfare. The
# crossover by one row at a time is what solves the rare histories in tests/dynamic/test_optimum.py.
REMEDIES = {
    "the cautious run, and keeping Ipopt's point where the crossover's is worse": (
        economy_with_features(78),
        "mirrlees",
        -2.215307199,
    ),
    "the central path after it": (with_participation(164, (3, 5, 10)), "first-best", 26.769020378),
    "the finest run": (with_participation(180, (3, 5, 10)), "first-best", 1.105919904),
}


@pytest.mark.parametrize("remedy", REMEDIES)
def test_each_remedy_rescues_an_economy(remedy):
    economy, method, welfare = REMEDIES[remedy]
    found = run(economy, method)
    assert found.certificate.passed and found.welfare == pytest.approx(welfare, abs=1e-8)


def test_the_last_crossover_starts_from_a_run_that_did_not_give_up():
    economy = researchers_economy(13)
    found = run(economy, backend="casadi")
    assert found.certificate.passed
    assert found.welfare == pytest.approx(run(economy, "fixed-point").welfare, abs=1e-7)


def test_an_exact_solve_finishes_what_the_penalty_on_added_pairs_leaves():
    economy = replace(
        awkward_economy(11, (3, 5)), traits=mm.Traits(independent={"frisch": [0.3, 1]})
    )
    assert run(economy, starts=2).certificate.passed
