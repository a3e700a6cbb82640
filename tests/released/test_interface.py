"""A program that was written against commit fdfd1a2 keeps working. Additions are allowed."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from released import interface
from released.interface import FILES, REQUIRED, stored

import mirrlees_models as mm

NAMES, COMMANDS = stored("_names.json"), stored("_commands.json")
# A default of None picks the released default wherever that applies.
NOW_CHOSEN = {("refine", "method"), ("refine", "--method")}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_accepts_released_calls(name, released, today):
    by_position = [key for key, (kind, _) in released.items() if kind in POSITIONAL]
    now_by_position = [key for key, (kind, _) in today.items() if kind in POSITIONAL]
    assert now_by_position[: len(by_position)] == by_position, name
    for key, (kind, default) in released.items():
        if kind.startswith("VAR"):
            assert kind in [kind for kind, _ in today.values()], name
            continue
        assert key in today, f"{name} has lost {key}"
        if default != REQUIRED:
            allowed = (default, "None") if (name, key) in NOW_CHOSEN else (default,)
            assert today[key][1] in allowed, f"{name} has a new default for {key}"
    for key, (kind, default) in today.items():
        assert key in released or kind.startswith("VAR") or default != REQUIRED, (name, key)


def assert_keeps_attributes(kind, released):
    today = interface.attributes(kind)
    assert not released.keys() - today.keys()
    for name, parameters in released.items():
        if parameters is not None:
            assert_accepts_released_calls(name, parameters, today[name])


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_keeps_its_arguments_and_attributes(name):
    found, released = interface.public(name), NAMES[name]
    package, _, last = name.rpartition(".")
    assert last in (interface.public(package) if package else mm).__all__
    if "parameters" in released:
        assert_accepts_released_calls(name, released["parameters"], interface.parameters(found))
    if "attributes" in released:
        assert_keeps_attributes(found, released["attributes"])
        assert set(released["bases"]) <= {base.__name__ for base in found.__mro__}


def test_returned_objects_keep_their_attributes():
    listed, grid = mm.load(FILES / "listed.toml"), mm.load(FILES / "lognormal.toml")
    comparison = mm.compare(listed, ["mirrlees", "fixed-point"])
    classes = {
        "Calibration": type(mm.calibrate(FILES / "incomes.csv", tax=listed.status_quo, types=20)),
        "Explanation": type(mm.solve(listed).explain()),
        "Assessment": type(comparison.rows["fixed-point"]),
        "Comparison": type(comparison),
        "Inversion": type(mm.invert(grid)),
        "Refinement": type(mm.refine(grid, max_types=200)),
        "Sweep": type(mm.sweep(FILES / "listed.toml", {"preferences.frisch": [0.5]}, workers=1)),
        "Tax": mm.Linear,
    }
    for name, released in stored("_returned.json").items():
        assert_keeps_attributes(classes[name], released)


@pytest.mark.parametrize("name", ["listed", "regridded", "participation", "custom-utility"])
def test_an_economys_attributes_can_all_be_read(name):
    economy = mm.load(FILES / f"{name}.toml")
    for attribute in NAMES["Economy"]["attributes"]:
        getattr(economy, attribute)
    result = mm.load_solution(FILES / f"{name}.json")
    if name != "participation":
        welfare = result.economy.social_welfare(result.consumption, result.income)
        assert welfare == pytest.approx(result.welfare, rel=1e-9)


@pytest.mark.parametrize(("method", "options"), stored("_options.json").items())
def test_a_method_still_knows_its_options(method, options):
    with pytest.raises(mm.InvalidEconomy) as refusal:
        mm.solve(mm.load("two-types"), method, no_such_option=1)
    assert not [name for name in options if name != "backend" and name not in str(refusal.value)]


def test_every_command_keeps_its_arguments_and_flags():
    commands = interface.commands()
    for name, released in COMMANDS.items():
        today = commands[name]
        assert len(today["arguments"]) >= len(released["arguments"]), name
        assert sum(today["arguments"]) <= sum(released["arguments"]), name
        for flag, (switch, repeatable, default) in released["flags"].items():
            assert flag in today["flags"], f"{name} has lost {flag}"
            now_switch, now_repeatable, now_default = today["flags"][flag]
            assert now_switch == switch and now_repeatable >= repeatable, (name, flag)
            chosen = (name, flag) in NOW_CHOSEN and now_default is None
            assert chosen or default in (REQUIRED, now_default), (name, flag)
        for flag in today["flags"].keys() - released["flags"].keys():
            assert today["flags"][flag][2] != REQUIRED, (name, flag)


@pytest.mark.parametrize(("command", "released"), stored("_keys.json").items())
def test_a_commands_json_keeps_its_keys(command, released):
    assert not set(released) - interface.keys(interface.printed_json(command))


@pytest.mark.parametrize(
    ("builder", "economy", "options", "released"),
    [pytest.param(*row, id=f"{row[0]}-{row[1]}-{row[2]}") for row in stored("_models.json")],
)
def test_a_model_keeps_its_components(builder, economy, options, released):
    today = interface.components(builder, economy, options)
    assert {name: today.get(name) for name in released} == released


@pytest.mark.parametrize("form", ["convex", "textbook"])
def test_a_constraint_added_to_a_model_binds_and_has_a_multiplier(form):
    model = mm.mirrlees_model(mm.load(FILES / "listed.toml"), form=form)
    floor = 1.05 * stored("listed.json")["types"]["consumption"][0]
    model.floor = pyo.Constraint(expr=model.consumption[0] >= floor)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.GridWarning)
        result = mm.solve(model)
    assert result.consumption[0] == pytest.approx(floor, rel=1e-7)
    assert result.multipliers["floor"] > 0
    assert np.array_equal(result.multipliers["downward"].index, [1, 2, 3])
