import json
import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models.methods import METHODS

EVERYTHING = """
[types]
wages = [2.0, 0.7, 1.2]
masses = [1, 2, 2]
[preferences]
kind = "custom"
expression = "log(consumption) - effort * hours**power / power"
parameters = { power = 3 }
[welfare]
expression = "-exp(-utility)"
[limits]
max_marginal_rate = 0.6
min_consumption = 0.3
[tagging]
groups = ["young", "=old"]
shares = [1, 1]
wage_factors = [0.9, 1.1]
[participation]
mean_cost = [0.2, 0.3, 0.3]
[traits.independent]
effort = [1, 1.5]
"""
EXTENSIONS = {
    "limits.grant": {"limits.grant": 0.5},
    "tagging": {"tagging.groups": ["a", "b"]},
    "participation": {"participation.mean_cost": 0.1},
    "traits": {"traits.by_type.frisch": [1, 2]},
    "welfare.expression": {"welfare.expression": "utility"},
    "preferences.expression": {
        "preferences.kind": "custom",
        "preferences.expression": "consumption",
    },
}


def test_all_extensions_combine_in_one_file_and_are_saved_whole(tmp_path):
    source, saved = tmp_path / "all.toml", tmp_path / "all.json"
    source.write_text(EVERYTHING)
    status, _, _ = mirrlees(
        "solve", source, "--starts", 1, "--output", saved, "--plot", tmp_path / "a.png"
    )
    found, economy = mm.load_solution(saved), mm.load(source)
    assert (status, found.certificate.passed, len(found.table)) == (0, True, 12)
    assert found.economy == economy == pickle.loads(pickle.dumps(economy))
    assert json.loads(saved.read_text())["types"] == found.table.to_dict("list")
    assert found.parameters["limits"]["min_consumption"]["welfare_cost"] > 0
    assert found.table["grant"].min() == pytest.approx(0.3)
    assert -found.schedules["young"](0) == pytest.approx(found.table["grant"][0])
    assert "Participation tax rate" in str(found)


@pytest.mark.parametrize("key", EXTENSIONS)
def test_cross_checks_and_invert_name_the_feature_and_the_property_that_they_need(key):
    economy = mm.load("two-types", overrides=EXTENSIONS[key])
    standard_only = [name for name, method in METHODS.items() if method.standard_only]
    assert standard_only == ["fixed-point", "mwy", "tax-formula", "lockwood", "ode", "glo"]
    calls = [lambda name=name: mm.solve(economy, name) for name in standard_only]
    calls.append(lambda: mm.invert(economy, mm.Linear()))
    for call in calls:
        with pytest.raises(mm.InvalidEconomy, match=f"cannot handle {key}, since it needs"):
            call()


def test_studies_of_a_result_refuse_its_extensions_too():
    found = mm.solve(mm.load("two-types", overrides=EXTENSIONS["limits.grant"]))
    for study in (mm.invert, mm.lifecycle.stress_test):
        with pytest.raises(mm.InvalidEconomy, match=r"cannot handle limits\.grant"):
            study(found)


def test_detours_held_against_a_cycle_do_not_fail_the_certificate():
    economy = mm.Economy(
        types=mm.Types(wages=[0.5, 0.8, 1.2, 2], masses=[3, 4, 2, 1]),
        preferences=mm.Separable(),
        status_quo=mm.HSV(progressivity=0.1),
        tagging=mm.Tagging(groups=["a", "b"], shares=[1, 3], wage_factors=[0.7, 1.1]),
        participation=mm.Participation(mean_cost=1),
        limits=mm.Limits(max_marginal_rate=0.4),
        traits=mm.Traits(independent={"frisch": [0.25, 1]}),
    )
    found = mm.solve(economy, starts=1)
    assert found.certificate.passed
    assert found.welfare == pytest.approx(-1.19273735, abs=1e-7)


def test_compare_says_which_methods_do_not_apply():
    economy = mm.load("two-types", overrides=EXTENSIONS["participation"])
    rows = mm.compare(economy, options={"ramsey": {"family": "linear"}}).rows
    assert rows["mirrlees"].loss_pct == 0
    assert "participation" in rows["fixed-point"].reason


def test_a_user_can_add_to_an_extended_model_which_solving_leaves_alone():
    model = mm.mirrlees_model(mm.load("two-types", overrides={"limits.max_marginal_rate": 0.3}))
    model.ceiling = pyo.Constraint(expr=model.income[1] <= 1.9)
    before = [(part.name, part.active) for part in model.component_data_objects(pyo.Constraint)]
    found = mm.solve(model)
    assert found.income[1] == pytest.approx(1.9)
    assert min(found.multipliers["ceiling"], found.multipliers["max_marginal_rate"]) > 0
    assert before == [(c.name, c.active) for c in model.component_data_objects(pyo.Constraint)]


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("__import__('os').getcwd()", "Use only numbers"),
        ("consumption.real", "Use only numbers"),
        ("consumption ^ 2", "for a power"),
        ("log(consumption", "cannot be read"),
        ("-" * 900 + "(" * 90, "cannot be read"),
        ("log(consumtion)", "consumption"),
        ("-hours", "does not use consumption"),
        ("log(consumption)", "without limit"),
        ("-consumption - hours", "must rise with consumption"),
    ],
)
def test_a_bad_expression_is_explained(expression, words):
    settings = "--set", "preferences.kind=custom", "--set", f"preferences.expression={expression}"
    status, _, errors = mirrlees("solve", "two-types", *settings)
    assert (status, words in errors) == (2, True)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"limits.max_marginal_rate": 45}, "write 0.45"),
        ({"limits.max_marginal_rate": 1}, "below 1"),
        ({"limits.max_rate": 0.5}, "max_marginal_rate"),
        ({"limits.pareto_improving": True}, "status_quo"),
        ({"tagging.groups": ["a"]}, "1 entries for 2 types"),
        ({"tagging.groups": ["a", "b"], "tagging.shares": [1]}, "each of the 2 groups"),
        ({"participation.mean_cost": -1}, "participation.mean_cost"),
        ({"traits.independent.frish": [1, 2]}, "frisch"),
        ({"traits.independent.frisch": [0, 2]}, "above 0"),
    ],
)
def test_a_bad_extension_is_explained(overrides, words):
    with pytest.raises(mm.InvalidEconomy, match=words):
        mm.load("two-types", overrides=overrides)


def test_too_few_iterations_are_not_a_solution():
    economy = replace(mm.load("two-types"), traits=mm.Traits(independent={"frisch": [0.2, 2]}))
    with pytest.raises(mm.NotConverged, match="Raise max_iterations, or try more starts"):
        mm.solve(economy, max_iterations=0, starts=1)


def test_a_failure_under_two_limits_advises_one_at_a_time():
    limits = mm.Limits(max_marginal_rate=0.1, min_consumption=0.5)
    with pytest.raises(mm.NotConverged, match="one limit at a time"):
        mm.solve(replace(mm.load("two-types"), limits=limits), max_iterations=0)


def test_not_working_is_a_row_that_each_group_shares():
    economy = mm.Economy(
        types=mm.Types(wages=[1, 2], masses=[1, 1]),
        preferences=mm.Separable(),
        tagging=mm.Tagging(groups=["a", "b"], shares=[1, 1], wage_factors=[1, 1.2]),
        participation=mm.Participation(mean_cost=[0.3, 0.4]),
    )
    choices, found = economy.choices, mm.solve(economy)
    assert choices.wages.tolist() == [1, 1.2, 2, 2.4, 0, 0, 0, 0]
    assert choices.owners(np.arange(4), sees_wages=False).tolist() == [0, 1, 2, 3, 4, 5, 4, 5]
    assert choices.owners(np.arange(4), sees_wages=True).tolist() == list(range(8))
    by_row = [*found.consumption, *found.table["grant"]]
    assert found._allocation.row_consumption.tolist() == by_row
    assert by_row[4] == by_row[6] != by_row[5] == by_row[7]
