import json

import pytest

import mirrlees_models as mm
from mirrlees_models.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flat.toml").write_text("[[tax.linear]]\nrate = 0.3\n")
    (tmp_path / "percent.toml").write_text("[[tax.brackets]]\nthresholds = [0]\nrates = [35]\n")
    (tmp_path / "empty.toml").write_text("")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_tax_file_with_the_budget_closed(command):
    status, out, _ = command("evaluate two-types flat.toml --close-budget grant --format json")
    expected = mm.evaluate(mm.load("two-types"), mm.Linear(rate=0.3), close_budget="grant")
    assert status == 0
    assert json.loads(out)["parameters"]["grant"] == pytest.approx(expected.tax.grant)


@pytest.mark.parametrize("method", ["mirrlees", "ramsey --thresholds 0,1.5 --starts 1"])
def test_a_saved_result_serves_as_the_tax(command, method):
    assert command(f"solve two-types --method {method} --output best.json")[0] == 0
    out = command("evaluate two-types best.json --format json")[1]
    assert json.loads(out)["welfare"] == pytest.approx(mm.load_solution("best.json").welfare)


def test_the_revenue_curve(command, tmp_path):
    line = "evaluate two-types flat.toml --revenue-curve --set preferences.kind=ghh"
    curve = json.loads(command(f"{line} --format json --plot curve.svg")[1])
    assert curve["rate"][curve["revenue"].index(max(curve["revenue"]))] == 0.67
    assert (tmp_path / "curve.svg").stat().st_size > 0
    assert "67.0%" in command(line)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("percent.toml", "tax.brackets.rates[0] is 35"),
        ("empty.toml", "has no tax"),
        ("absent.toml", "Cannot read absent.toml"),
        ("flat.toml --close-budget rate", "Choose from: grant, level"),
        ("flat.toml --bracket 0", "--revenue-curve"),
        ("flat.toml --revenue-curve --bracket 0", "has no brackets"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, message):
    status, out, error = command(f"evaluate two-types {arguments}")
    assert (status, out) == (2, "")
    assert message in error


@pytest.mark.parametrize(
    ("stray", "advice"), [("benefit", "[[tax.benefit]]"), ("taxes.benefit", "Did you mean 'tax'?")]
)
def test_no_part_of_a_tax_file_is_passed_over(command, tmp_path, stray, advice):
    text = f"[[tax.linear]]\nrate = 0.3\n[[{stray}]]\namount = 0.5\nincome_limit = 1\n"
    (tmp_path / "stray.toml").write_text(text)
    status, _, err = command("evaluate two-types stray.toml")
    assert status == 2 and advice in err
