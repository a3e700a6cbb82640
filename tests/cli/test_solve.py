import io
import json
import os
import pty
import signal
import subprocess
import sys

import pandas as pd
import pytest
from in_process import mirrlees

import mirrlees_models as mm

COMMAND = [sys.executable, "-m", "mirrlees_models"]


def test_the_default_table_fits_on_a_screen():
    status, out, err = mirrlees("solve", "heathcote-tsujiyama", "--types", 1000)
    assert status == 0 and "about 2.05% for a continuum" in err and len(err.splitlines()) == 1
    # The warning is repeated as a note, which is a sentence that the terminal may wrap.
    lines = [line for line in out.splitlines() if line not in err]
    assert len(out.splitlines()) <= 30 and max(map(len, lines)) <= 80
    assert "2.2866% of consumption" in out and "Certificate: passed" in out


def test_json_and_csv_hold_every_type_at_full_precision(backend):
    arguments = "solve", "two-types", "--backend", backend, "--set", "preferences.frisch=1"
    best = mm.solve(mm.load("two-types", overrides={"preferences.frisch": 1}), backend=backend)
    document = json.loads(mirrlees(*arguments, "--format", "json")[1])
    assert document["types"] == best.table.to_dict("list")
    assert (document["backend"], document["welfare_gain_pct"]) == (backend, None)
    assert document["certificate"]["passed"] is True
    text = io.StringIO(mirrlees(*arguments, "--format", "csv")[1])
    assert pd.read_csv(text, dtype=str).map(float).equals(best.table)


def test_files_take_their_format_from_their_suffix(tmp_path):
    result, figure = tmp_path / "best.json", tmp_path / "rates.png"
    assert mirrlees("solve", "two-types", "--output", result, "--plot", figure) == (0, "", "")
    assert mm.load_solution(result).certificate.passed
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("two-types --set preferences.frish=1", "Did you mean 'frisch'?"),
        ("two-types --set types.wages=[-1,2]", "types.wages[0] is -1"),
        ("two-types --set types.masses=[1,nan]", "types.masses[1] is nan"),
        ("two-types --set types.masses=[1]", "Give one mass for each wage"),
        ("two-types --types 5", "no distribution to regrid"),
        ("two-types --method mirlees", "Did you mean 'mirrlees'?"),
        ("two-types --family hsv", "or choose the method ramsey"),
        ("two-types --set frisch=1", "Did you mean 'preferences.frisch'?"),
        ("two-types --backend gurobi", "Choose from: cyipopt, casadi"),
        ("two-types --output missing/best.json", "there is no folder"),
        ("two-types --plot rates.doc", "end its name in .png"),
        ("two-types --percentiles 50,101", "from 0 to 100"),
        ("missing.toml", "no preset or file named 'missing.toml'"),
        ("heathcote-tsujiyama --types 100000000", "limit of 2,000,000"),
        ("mwy-2007 --types 200001", "limit for a Pyomo model is 200,000"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    status, out, err = mirrlees("solve", *arguments.split())
    assert (status, out) == (2, "")
    assert message in err


def test_no_solution_exits_with_1():
    arguments = "--set", "preferences.kind=ghh", "--set", "government.spending=5"
    status, _, err = mirrlees("solve", "two-types", *arguments)
    assert status == 1 and err.startswith("Infeasible: Spending is 5")
    assert mirrlees("solve", "two-types", "--max-iterations", 1)[0] == 1


def test_a_printed_preset_is_a_file_to_start_from(tmp_path):
    names = [line.split()[0] for line in mirrlees("presets")[1].splitlines()]
    assert "heathcote-tsujiyama" in names
    for name in names:
        (tmp_path / "mine.toml").write_text(mirrlees("presets", name)[1])
        assert mm.load(tmp_path / "mine.toml") == mm.load(name)


def test_doctor_proves_a_back_end_and_says_how_to_get_a_missing_one(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    status, out, _ = mirrlees("doctor")
    assert status == 0 and "casadi: works" in out and "conda-forge cyipopt" in out


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "solve" in run.stdout and "typer" in loaded
    assert not loaded & {"pyomo", "numba", "matplotlib", "scipy", "pandas"}


def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(tmp_path):
    ours, theirs = pty.openpty()
    arguments = ["solve", "heathcote-tsujiyama", "--no-warm-start", "--output", "best.json"]
    process = subprocess.Popen(
        COMMAND + arguments,
        stderr=theirs,
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    while b"iteration" not in shown:
        shown += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert b"Traceback" not in os.read(ours, 1 << 16)
    assert not list(tmp_path.iterdir())
