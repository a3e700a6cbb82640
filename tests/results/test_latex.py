"""Tables compile with pdflatex, whatever their labels."""

import shutil
import subprocess

import pandas as pd
import pytest

import mirrlees_models as mm
from mirrlees_models.results.tables import latex_table, latex_text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("zł é €5", "zł é €5"),
        ("₹5", r"\ifdefined\Umathcode ₹\else INR\,\fi{}5"),
        ("λ\n\nΩ", r"$\lambda$  $\Omega$"),
        ("ą", r"\ifdefined\Umathcode ą\else a\fi{}"),
        ("女", r"\ifdefined\Umathcode 女\else (U+5973)\fi{}"),
    ],
)
def test_a_character_that_pdflatex_lacks_gets_a_substitute(text, expected):
    assert latex_text(text) == expected


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed.")
def test_pdflatex_compiles_rupees_and_every_other_character(tmp_path):
    rupees = mm.load("two-types", overrides={"units.currency": "₹"})
    codes = [*range(0x3100), 0x5973, 0xFF04, 0x1F600]
    labels = ["".join(map(chr, codes[start : start + 8])) for start in range(0, len(codes), 8)]
    tables = [mm.solve(rupees, "fixed-point").to_latex()]
    tables += [
        latex_table(pd.DataFrame({"Label": labels[start : start + 40]}))
        for start in range(0, len(labels), 40)
    ]
    body = "\n".join(tables)
    (tmp_path / "tables.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-600:]
