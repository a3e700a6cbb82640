"""Bad input and failing disks end in one clear message, never in a traceback."""

import os
import subprocess
import sys

import pytest
import typer.main
from in_process import mirrlees

import mirrlees_models as mm
from mirrlees_models.cli import _application

DIGITS = "9" * 5000
OVERSIZED = {
    "lists": ("[" * 3000 + "]" * 3000, "deep"),
    "fewer lists": ("[" * 400 + "]" * 400, "deep"),
    "tables": ("{a = " * 3000 + "1" + "}" * 3000, "deep"),
    "dotted key": ("{" + "a." * 900 + "a = 1}", "deep"),
    "integer": (DIGITS, "digits"),
    "hexadecimal": (f"[0x{DIGITS}]", "digits"),
}


def refused(*arguments):
    status, out, err = mirrlees(*arguments)
    assert (status, out) == (2, "") and err.startswith("InvalidEconomy: "), err
    return err


def in_new_process(*arguments, environment=(), **streams):
    command = [sys.executable, "-c", "from mirrlees_models.cli import main; main()", *arguments]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, env=os.environ | dict(environment), **streams)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", ["", *typer.main.get_command(_application()).commands])
def test_help_is_printed(command):
    status, out, _ = mirrlees(*command.split(), "--help")
    assert status == 0 and "Usage" in out


@pytest.mark.parametrize("command", ["solve", "sweep two-types", "certify two-types"])
def test_a_missing_argument_is_named(command):
    status, _, err = mirrlees(*command.split())
    assert status == 2 and "Missing" in err


@pytest.mark.parametrize("name", ["long", "loop"])
@pytest.mark.parametrize(
    "command",
    [
        "solve two-types --output {}.json",
        "solve two-types --output {}/best.json",
        "solve two-types --plot {}.png",
        "solve two-types --report {}.html",
        "solve {}.toml",
        "solve two-types --set types.file={}.csv",
        "evaluate two-types {}.json",
        "certify two-types {}.csv",
        "invert two-types --output {}.toml",
        "calibrate {}.csv --output economy.toml",
        "calibrate incomes.csv --output {}.toml",
        "sweep two-types --vary preferences.frisch=1,2 --output {}.csv",
        "sweep two-types --vary preferences.frisch=1,2 --journal {}",
        "replicate mwy --output {}",
        "lifecycle {}.toml",
        "insurance {}.toml",
    ],
)
def test_a_long_name_or_a_loop_of_links_is_refused(command, name):
    stem = "x" * 300 if name == "long" else name
    for suffix in ("", ".json", ".png", ".html", ".toml", ".csv"):
        os.symlink(f"loop{suffix}", f"loop{suffix}")
    assert stem in refused(*command.format(stem).split())


@pytest.mark.parametrize("kind", OVERSIZED)
def test_oversized_toml_is_refused_wherever_it_is_read(kind, tmp_path):
    value, cause = OVERSIZED[kind]
    (tmp_path / "big.toml").write_text(f"format = {value}\n")
    for command in ("solve", "lifecycle", "insurance", "evaluate two-types"):
        assert cause in refused(*command.split(), "big.toml")
    assert cause in refused("solve", "two-types", "--set", f"tagging.groups={value}")
    assert cause in refused("solve", "two-types", "--max-iterations", value)
    assert cause in refused("sweep", "two-types", "--vary", f"preferences.frisch={value}")


@pytest.mark.parametrize("kind", ["lists", "fewer lists", "integer"])
def test_oversized_json_is_refused(kind, tmp_path):
    value, cause = OVERSIZED[kind]
    (tmp_path / "big.json").write_text(f'{{"format": {value}}}')
    assert cause in refused("evaluate", "two-types", "big.json")


def test_oversized_keys_and_arguments_are_refused():
    assert "deep" in refused("solve", "two-types", "--set", "a." * 3000 + "a=1")
    assert "not a place" in refused("solve", "two-types", "--set", f"types.wages.{DIGITS}=1")
    huge = 10**5000
    for make in (
        lambda: mm.Separable(frisch=huge),
        lambda: mm.Types(wages=[huge], masses=[1]),
        lambda: mm.Welfare(criterion=huge),
        lambda: mm.load("mwy-2007", types=huge),
        lambda: mm.load("two-types", overrides={"tagging.groups": [huge, 1]}),
    ):
        with pytest.raises(mm.InvalidEconomy, match="digits"):
            make()


def test_a_nul_in_a_files_name_is_refused():
    assert "NUL" in refused("solve", "two-types", "--set", r'types.file="a\u0000.csv"')


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="There is no /dev/full.")
@pytest.mark.parametrize("command", ["--version", "--help", "presets us"])
def test_a_full_disk_under_standard_output_is_reported(command):
    with open("/dev/full", "w") as full:
        done = in_new_process(*command.split(), stdout=full)
    assert done.returncode == 2
    assert done.stderr.decode().splitlines() == [
        "Cannot write the output: No space left on device. Check its disk and permissions."
    ]


def test_redirected_output_is_utf8_whatever_the_locale():
    command = "solve two-types --method fixed-point --set units.currency=zł"
    done = in_new_process(*command.split(), environment={"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and "zł" in done.stdout.decode("utf-8")


def test_a_label_that_is_not_text_is_refused_before_the_solve():
    # This is how Python hands over a byte of the command line that is not UTF-8.
    assert "UTF-8" in refused("solve", "two-types", "--set", "units.currency=\udcff")
    assert "UTF-8" in refused("sweep", "two-types", "--vary", "units.currency=a,\udcff")
    assert "UTF-8" in refused("calibrate", "incomes.csv", "--currency", "\udcff")
