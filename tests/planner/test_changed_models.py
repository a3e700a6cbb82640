"""Our models, once a user has changed them: what is claimed, what is shown and what is withheld."""

import io
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import mirrlees_models as mm
from mirrlees_models.methods import run

WAGES, MASSES = [1, 2, 3], [0.5, 0.3, 0.2]
ECONOMY = mm.Economy(
    types=mm.Types(wages=WAGES, masses=MASSES),
    preferences=mm.Separable(frisch=1),
    status_quo=mm.HSV(progressivity=0.1),
)


def utility(model, i, j):
    return pyo.log(model.consumption[j]) - (model.income[j] / WAGES[i]) ** 2 / 2


def revenue(model):
    return sum(MASSES[i] * (model.income[i] - model.consumption[i]) for i in range(3))


def without(*names, form="textbook"):
    model = mm.mirrlees_model(ECONOMY, form=form)
    for name in names:
        model.del_component(name)
    return model


def shell():
    return without("welfare", "resources", "downward", "upward")


def with_public_good(model, benefit):
    model.g = pyo.Var(bounds=(0, 2), initialize=0.1)
    model.resources.set_value(revenue(model) >= model.g)
    model.welfare.expr += benefit(model.g)
    return model


@pytest.mark.parametrize("form", ["convex", "textbook"])
def test_the_same_problem_in_other_words_keeps_every_figure(form):
    model, expected = without("welfare", "resources", "downward", form=form), mm.solve(ECONOMY)
    model.loss = pyo.Objective(expr=-sum(MASSES[i] * utility(model, i, i) for i in range(3)))
    model.budget = pyo.Constraint(expr=100 * revenue(model) >= 0)
    model.truth = pyo.Constraint([1, 2], rule=lambda m, i: utility(m, i, i) >= utility(m, i, i - 1))
    found = mm.solve(model)
    assert found.replaced == () and found.certificate.duality_gap < 1e-10
    for name in ("marginal_rate", "welfare", "welfare_gain_pct", "value_of_public_funds"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("resources", lambda m: pyo.Constraint(expr=revenue(m) == 0)),
        ("resources", lambda m: pyo.Constraint(["a"], rule=lambda m, _: (0, revenue(m), 9))),
        (
            "downward",
            lambda m: pyo.Constraint(
                [(1, 0), (2, 0), (2, 1)], rule=lambda m, i, j: utility(m, i, i) >= utility(m, i, j)
            ),
        ),
    ],
)
def test_any_shape_may_take_one_of_our_names(name, rows):
    model = without(name)
    model.add_component(name, rows(model))
    found = mm.solve(model)
    assert found.value_of_public_funds == pytest.approx(mm.solve(ECONOMY).value_of_public_funds)
    assert found.certificate.claim == "global optimum" and "budget binds" in str(found.explain())


def test_a_change_that_vanishes_at_the_starting_point_is_still_seen():
    model = without()
    start = model.consumption[0].value
    model.welfare.expr -= (model.consumption[0] - start) ** 2
    assert mm.solve(model).replaced == ("welfare",)


def test_endogenous_wages_give_no_rates_but_the_values_that_do(tmp_path):
    economy = mm.Economy(
        types=mm.Types(wages=[1, 2], masses=[1, 1]), preferences=ECONOMY.preferences
    )
    model = mm.mirrlees_model(economy, form="textbook")
    for name in ("welfare", "resources", "downward", "upward"):
        model.del_component(name)
    c, y, shares = model.consumption, model.income, [1 / 3, 2 / 3]
    model.pay = pyo.Var([0, 1], bounds=(0.01, None), initialize={0: 1, 1: 2})
    output = 1.5 * math.prod((y[i] / model.pay[i]) ** shares[i] for i in (0, 1))
    model.market = pyo.Constraint([0, 1], rule=lambda _, i: y[i] / 2 == shares[i] * output)

    def payoff(m, i, j):
        return pyo.log(m.consumption[j]) - (m.income[j] / m.pay[i]) ** 2 / 2

    mm.add_incentive_constraints(model, [0, 1], payoff)
    model.welfare = pyo.Objective(
        expr=payoff(model, 0, 0) + payoff(model, 1, 1), sense=pyo.maximize
    )
    model.resources = pyo.Constraint(expr=(c[0] + c[1]) / 2 <= output)
    solved = mm.solve(model)
    solved.save(tmp_path / "a.json")
    for found in (solved, mm.load_solution(tmp_path / "a.json")):
        rates = 1 - found.consumption * found.income / np.square(found.parameters["pay"])
        assert rates == pytest.approx([0.2124, -0.0458], abs=1e-4)
        assert found.table[["wage", "marginal_rate", "average_rate"]].isna().all(axis=None)
        assert np.isnan([found.welfare, found.spending]).all()
        assert found.value_of_public_funds is None and found.certificate.optimality_error < 1e-10
        assert "%" not in str(found) and "nan" not in f"{found} {found!r} {found.explain()}"
        assert "downward (1 of 1)" in str(found.explain())
    for figure in (
        solved.plot,
        lambda: solved.schedule,
        lambda: mm.plot_indifference_curves(solved),
    ):
        with pytest.raises(mm.InvalidEconomy, match="No tax rates"):
            figure()
    solved.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "No tax rates" in page and "<img" not in page


@pytest.mark.parametrize("build", [mm.mirrlees_model, mm.first_best_model])
def test_a_public_good_keeps_the_rates_and_meets_samuelsons_rule(build):
    found = mm.solve(with_public_good(build(ECONOMY), lambda g: 0.2 * pyo.log(g)))
    assert found.replaced == ("welfare", "budget") and found.certificate.claim == "global optimum"
    assert found.parameters["g"] == pytest.approx(0.2 * found.consumption @ MASSES)
    same = replace(ECONOMY, government=mm.Government(spending=found.parameters["g"]))
    assert found.marginal_rate == pytest.approx(
        mm.solve(same, found.method).marginal_rate, abs=1e-9
    )
    assert found.welfare_gain_pct is None and found.certificate.budget_gap is None


def test_a_public_good_with_increasing_returns_has_only_local_optima():
    found = mm.solve(with_public_good(without(), lambda g: 2.5 * g**4 / (1 + g**4)))
    assert found.certificate.claim == "local optimum"


@pytest.mark.parametrize("power", [2, 3, 4])
@pytest.mark.parametrize("ramsey", [False, True])
def test_the_worst_value_of_an_added_variable_is_left(power, ramsey):
    model = mm.ramsey_model(ECONOMY, family="linear") if ramsey else without(form="convex")
    model.z = pyo.Var(bounds=(-1, 1), initialize=0)
    model.welfare.expr += model.z**power
    found = mm.solve(model, **{"starts": 1} if ramsey else {})
    assert found.parameters["z"] ** power == pytest.approx(1)
    assert found.certificate.claim == "local optimum"


def test_variables_that_the_model_no_longer_uses_are_not_shown():
    model = shell()
    model.limit, model.groups = pyo.Var(bounds=(0, 2)), pyo.Var(range(12), bounds=(0, 1))
    model.goal = pyo.Objective(expr=sum(model.groups.values()) - model.limit)
    found = mm.solve(model)
    assert np.isnan([found.income, found.consumption, found.marginal_rate]).all()
    assert found.parameters == {"objective": -2, "limit": 2, "variable groups": [0] * 12}
    assert "12 values" in str(found)


def test_an_unbounded_or_untranslatable_change_is_named():
    model = without(form="convex")
    model.gift = pyo.Var()
    model.welfare.expr += model.gift
    with pytest.raises(mm.Unbounded, match="gift"):
        mm.solve(model)
    for model in (without(), mm.ramsey_model(ECONOMY, family="linear")):
        model.either = Disjunction(expr=[[model.income[0] >= 1], [model.income[0] <= 0.1]])
        with pytest.raises(mm.InvalidEconomy, match="either"):
            mm.solve(model)


def test_a_ramsey_model_is_held_to_its_own_budget():
    model = with_public_good(mm.ramsey_model(ECONOMY, family="linear"), lambda g: 0.2 * pyo.log(g))
    model.order = pyo.Constraint(expr=model.g <= 0.1)
    found = mm.solve(model, starts=1)
    same = replace(ECONOMY, government=mm.Government(spending=0.1))
    assert found.tax.rate == pytest.approx(mm.solve(same, "ramsey", family="linear").tax.rate)
    assert found.parameters["g"] == pytest.approx(0.1) and found.multipliers["order"] > 0
    assert found.parameters["loss_pct"] is None and "gain_pct" not in found.table
    assert np.isfinite(found.marginal_rate).all() and found.certificate.claim == "local optimum"


def test_a_change_that_the_ramsey_search_would_overwrite_is_refused():
    model = mm.ramsey_model(ECONOMY, family="linear")
    model.accounts[0].set_value(model.consumption[0] == model.income[0])
    with pytest.raises(mm.InvalidEconomy, match="accounts was changed"):
        mm.solve(model)


MODELS = {
    "mirrlees": lambda economy: mm.mirrlees_model(economy),
    "textbook": lambda economy: mm.mirrlees_model(economy, form="textbook"),
    "first-best": lambda economy: mm.first_best_model(economy),
    "ramsey": lambda economy: mm.ramsey_model(economy, thresholds=[0, 1.5]),
}


@pytest.mark.parametrize("kind", MODELS)
def test_values_and_duals_are_loaded_unless_that_is_turned_off(kind, capfd):
    model = MODELS[kind](ECONOMY)
    model.cap, model.dual = (
        pyo.Constraint(expr=model.income[2] <= 2.5),
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
    )
    options, before = {"starts": 1} if kind == "ramsey" else {}, pyo.value(model.income[2])
    with pytest.warns(UserWarning, match="load_solutions=True"):
        mm.solve(model, load_solutions=False, **options)
    assert pyo.value(model.income[2]) == before and capfd.readouterr().out == ""
    found = mm.solve(model, tee=True, **options)
    assert "Number of Iterations" in capfd.readouterr().out
    assert [pyo.value(model.income[i]) for i in range(3)] == pytest.approx(found.income)
    assert (
        model.dual[model.cap] == pytest.approx(found.multipliers["cap"])
        and model.dual[model.cap] > 0
    )
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) > -1e-8, row.name
    again = mm.solve(model, **options)
    assert again.welfare == pytest.approx(found.welfare, abs=1e-8)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"welfare": mm.Welfare(criterion="maximin"), "preferences": mm.GHH(risk_aversion=2)},
        {"limits": mm.Limits(min_consumption=1.25)},
    ],
)
def test_an_economy_and_its_unchanged_model_give_the_same_claim(kind, sections):
    economy = replace(ECONOMY, **sections)
    options = {"starts": 1} if kind == "ramsey" else {}
    found = mm.solve(MODELS[kind](economy), **options)
    options |= {"thresholds": [0, 1.5]} if options else {}
    expected = mm.solve(economy, found.method, **options)
    assert found.certificate.claim == expected.certificate.claim and found.replaced == ()
    assert found.certificate.optimality_error is None


@pytest.mark.parametrize("wages", [WAGES, [1, 1, 3]])
def test_a_textbook_model_prints_its_parameters_and_no_addresses(wages):
    model = mm.mirrlees_model(
        replace(ECONOMY, types=mm.Types(wages=wages, masses=MASSES)), form="textbook"
    )
    model.pprint(ostream=(page := io.StringIO()))
    text = page.getvalue()
    assert "0x" not in text and "wages[2]" in text and "masses[2]" in text and "+ spending" in text


@pytest.mark.parametrize(
    ("build", "welfare"),
    [
        (mm.mirrlees_model, mm.Welfare(wage_power=-1)),
        (mm.first_best_model, mm.Welfare(weights=[3, 2, 2])),
    ],
)
@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("wages", 1, 2.5),
        ("wages", 1, 4),
        ("wages", 1, 1),
        ("wages", 0, 0.5),
        ("masses", 2, 0.9),
        ("masses", 1, 0),
        ("spending", None, 0.4),
    ],
)
def test_changing_a_parameter_gives_the_changed_economy(build, welfare, name, index, value):
    given = {"wages": [*WAGES], "masses": [*MASSES], "spending": {None: 0.2}}

    def economy():
        types = mm.Types(wages=given["wages"], masses=given["masses"])
        government = mm.Government(spending=given["spending"][None])
        return replace(ECONOMY, types=types, government=government, welfare=welfare)

    model = build(economy(), form="textbook")
    model.component(name)[index] = given[name][index] = value
    found = mm.solve(model)
    expected = mm.solve(economy(), found.method)
    assert found.table.to_numpy() == pytest.approx(expected.table.to_numpy(), abs=1e-8, nan_ok=True)
    for figure in ("welfare", "spending", "welfare_gain_pct", "value_of_public_funds"):
        assert getattr(found, figure) == pytest.approx(getattr(expected, figure))
    assert found.certificate.duality_gap < 1e-8
    held = [model.income[i].value for i in np.argsort(given["wages"], kind="stable")]
    assert held == pytest.approx(found.income)


def test_a_model_whose_types_changed_places_holds_its_grant_and_its_welfare():
    sections = {"participation": mm.Participation(mean_cost=0.3), "status_quo": None}
    economy = replace(ECONOMY, welfare=mm.Welfare(criterion="maximin"), **sections)
    model = mm.mirrlees_model(economy, form="textbook")
    model.wages[1] = 4
    found = mm.solve(model)
    assert model.income[1].value == found.income[2]
    assert model.out_of_work[0].value == found.table["grant"][0]
    assert pyo.value(model.welfare) == pytest.approx(found.welfare)


def test_an_answer_that_the_model_cannot_hold_is_not_half_loaded():
    tied = replace(ECONOMY, types=mm.Types(wages=[1, 1, 3], masses=MASSES))
    model = mm.mirrlees_model(tied, form="textbook")
    model.wages[1], before = 2, model.income[2].value
    with pytest.raises(mm.InvalidEconomy, match="load_solutions=False"):
        mm.solve(model)
    assert model.income[2].value == before
    assert mm.solve(model, load_solutions=False).income == pytest.approx(mm.solve(ECONOMY).income)


@pytest.mark.parametrize("types", [30, 200])
def test_a_model_holds_its_optimum_and_solves_again_from_it(types):
    economy = mm.load("heathcote-tsujiyama", types=types)
    floor, model = 1.1 * run(economy).consumption[0], mm.mirrlees_model(economy)
    model.floor = pyo.Constraint(expr=model.consumption[0] >= floor)
    first = run(model)
    assert pyo.value(model.consumption[0]) == pytest.approx(floor)
    assert pyo.value(model.welfare) == pytest.approx(first.welfare)
    again = run(model)
    assert again.certificate.passed and again.income == pytest.approx(first.income)


def test_parameters_and_added_constraints_combine():
    model = without()
    model.masses[2], model.spending = 1.2, 0.3
    model.floor = pyo.Constraint(expr=model.consumption[0] >= 1.6)
    found = mm.solve(model)
    assert found.replaced == () and found.multipliers["floor"] > 0
    assert found.economy.masses @ (found.income - found.consumption) == pytest.approx(0.3)
    assert pyo.value(model.welfare) == pytest.approx(found.welfare)
    for value, message in ((9, "types' order"), (-1, r"wages\[0\] is -1")):
        model.wages[0] = value
        with pytest.raises(mm.InvalidEconomy, match=message):
            mm.solve(model)


@pytest.mark.parametrize("kind", MODELS)
def test_only_a_model_that_was_touched_counts_as_changed(kind, tmp_path):
    economy = replace(
        ECONOMY,
        participation=mm.Participation(mean_cost=0.3),
        status_quo=mm.Linear(rate=0.2, grant=0.2),
    )
    model, path = MODELS[kind](economy), tmp_path / "result.json"
    for _ in range(2):  # Loading the answer is no change.
        untouched = mm.solve(model, starts=1)
        assert not untouched.changed and "objective" not in untouched.parameters
    model.slack = pyo.Constraint(expr=model.income[0] <= 100)
    touched = mm.solve(model, starts=1)
    assert touched.changed and touched.parameters["objective"] == pytest.approx(untouched.welfare)
    for found in (untouched, touched):
        found.save(path)
        assert mm.load_solution(path).changed == found.changed


def test_a_users_payoff_and_a_limit_on_rates_are_generated_in_one_loop():
    model = mm.mirrlees_model(replace(ECONOMY, limits=mm.Limits(max_marginal_rate=0.1)))
    expected = mm.solve(model, load_solutions=False)
    assert "no_detour" in expected.multipliers
    # Type 0 must not envy the income of type 2 by more than this, which is a distant pair.
    most = 0.95 * (expected.income[2] - expected.income[0])
    model.envy = pyo.Block()

    def payoff(_, i, j):
        return model.income[j] - most * (i != j)

    mm.add_incentive_constraints(model.envy, range(3), payoff)
    found = mm.solve(model)
    assert found.certificate.passed and found.parameters["needed_pairs"] == ((0, 2),)
    assert found.income[2] - found.income[0] == pytest.approx(most)
    assert "no_detour" in found.multipliers


def with_a_floor(count, floor=0.3):
    economy = mm.load("heathcote-tsujiyama", types=count, overrides={"types.continuum": False})
    model = mm.mirrlees_model(economy)
    model.floor = pyo.Constraint(expr=model.consumption[0] >= floor)
    return economy, model


@pytest.mark.parametrize("floor", [0.3, 0.45])
def test_the_central_path_solves_a_large_model_with_a_floor_on_its_rarest_type(floor):
    economy, model = with_a_floor(2500, floor)
    found, limited = run(model), run(replace(economy, limits=mm.Limits(min_consumption=floor)))
    assert (found.stages[0].engine, found.stages[0].status) == ("central path", "solved")
    assert found.certificate.passed and limited.certificate.passed
    assert found.income == pytest.approx(limited.income, rel=1e-8)


@pytest.mark.parametrize("part", ["consumption", "income", "utility"])
def test_a_change_deep_inside_one_named_expression_of_a_large_model_is_seen(part):
    _, model = with_a_floor(100)
    model.component(part)[50].expr *= 1.01
    assert run(model).replaced


def test_a_repeated_budget_in_a_large_model_keeps_the_value_of_public_funds():
    (_, model), expected = with_a_floor(100), run(with_a_floor(100)[1]).value_of_public_funds
    model.again = pyo.Constraint(expr=2 * model.resources.body <= 0)
    assert run(model).value_of_public_funds == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("preferences", [mm.Separable(), mm.GHH()])
def test_only_a_constraint_against_work_gets_the_advice_to_fix_disutility(preferences):
    types = mm.Types(wages=[0.001, 1, 2], masses=[1, 1, 1])
    economy = mm.Economy(types=types, preferences=preferences)
    model = mm.mirrlees_model(economy)
    model.impossible = pyo.Constraint(expr=model.utility[0] >= 5)
    with pytest.raises(mm.MirrleesError, match="the model has impossible") as caught:
        mm.solve(model)
    assert "fix(0)" not in str(caught.value)

    model = mm.mirrlees_model(economy)
    model.idle = pyo.Constraint(expr=model.income[0] + model.income[1] <= 0)
    with pytest.raises(mm.NotConverged, match=r"idle allows only .*disutility\[i\].fix\(0\)"):
        mm.solve(model)
    model.idle.deactivate()
    model.disutility[0].fix(0)
    assert mm.solve(model).income[0] == 0
