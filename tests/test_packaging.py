"""What installers, editors and type checkers see."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

from outside_tools import need
from packaging.requirements import Requirement

import mirrlees_models as mm

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_a_type_checker_sees_every_public_name_and_a_misspelt_one(tmp_path):
    need(modules=["mypy"])
    packages = ("dynamic", "glo", "insurance", "lifecycle")
    names = [name for name in mm.__all__ if name not in packages]
    names += [f"{package}.{name}" for package in packages for name in getattr(mm, package).__all__]
    lines = ["import mirrlees_models as mm", *(f"reveal_type(mm.{name})" for name in names)]
    (tmp_path / "user.py").write_text("\n".join([*lines, "mm.solv", "mm.Separable(frish=1)"]))
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    revealed = re.findall(r'Revealed type is "(.*)"', report)
    assert len(revealed) == len(names)
    assert [name for name, kind in zip(names, revealed, strict=True) if kind == "Any"] == []
    errors = re.findall(r"user.py:\d+: error: .*\[(.*)\]", report)
    assert errors == ["attr-defined", "call-arg"], report


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, mirrlees_models.cli as c; c._application(); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"pyomo", "numba", "matplotlib"} & set(done.stdout.split())


def test_conda_and_pip_ask_for_the_same_versions():
    conda = (ROOT / "environment.yml").read_text().replace("matplotlib-base", "matplotlib").split()
    assert [line for line in PROJECT["dependencies"] if ";" not in line and line not in conda] == []


def test_only_intel_macs_are_held_to_an_older_numba():
    def allows(version, system, machine):
        platform = {"sys_platform": system, "platform_machine": machine}
        return all(
            version in wanted.specifier
            for wanted in map(Requirement, PROJECT["dependencies"])
            if wanted.name == "numba" and (not wanted.marker or wanted.marker.evaluate(platform))
        )

    assert allows("0.62.1", "darwin", "x86_64") and not allows("0.63", "darwin", "x86_64")
    assert allows("0.63", "darwin", "arm64") and allows("0.63", "linux", "x86_64")
