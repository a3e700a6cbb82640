"""Record what a release's manual shows and what it stores, for the tests in tests/released.

Run it on the release's own code, with the release's commit as the name of the new folder:

    mkdir /tmp/released && git archive 2d4e520 | tar -x -C /tmp/released
    PYTHONPATH=/tmp/released scripts/python scripts/record_release.py 2d4e520

The interface is that of the newest release. Every release's stored files are kept.
"""

import inspect
import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import mirrlees_models as mm
from mirrlees_models.files.economy_file import economy_text

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from released import interface  # noqa: E402

FILES = interface.FOLDER / sys.argv[1]
RELEASE = Path(mm.__file__).parent.parent
LISTED = mm.Economy(
    types=mm.Types(wages=[1, 1.5, 2.2, 3.5], masses=[0.3, 0.35, 0.25, 0.1]),
    preferences=mm.Separable(risk_aversion=1, frisch=0.5),
    government=mm.Government(spending=0.1),
    status_quo=mm.HSV(progressivity=0.1),
)
LOGNORMAL = mm.Lognormal(log_mean=0, log_standard_deviation=0.5)
FAMILIES = {
    "linear": {"family": "linear"},
    "hsv": {"family": "hsv"},
    "polylog": {"family": "polylog", "degree": 1},
    "fixed-brackets": {"family": "brackets", "thresholds": [0, 1.5]},
    "free-brackets": {"family": "brackets", "brackets": 2},
}
EXTENSIONS = {
    "max-rate": {"limits": mm.Limits(max_marginal_rate=0.2)},
    "min-rate": {"limits": mm.Limits(min_marginal_rate=0.1)},
    "grant": {"limits": mm.Limits(grant=0.3)},
    "min-consumption": {"limits": mm.Limits(min_consumption=1.2)},
    "pareto-improving": {"limits": mm.Limits(pareto_improving=True)},
    "tags-by-type": {"tagging": mm.Tagging(groups=["a", "b", "a", "b"])},
    "tags-by-share": {
        "tagging": mm.Tagging(groups=["a", "b"], shares=[1, 2], wage_factors=[0.9, 1.1])
    },
    "participation": {"participation": mm.Participation(mean_cost=0.3)},
    "fixed-hours": {"participation": mm.Participation(mean_cost=[0.3, 0.3, 0.2, 0.2], hours=1)},
    "traits-by-type": {"traits": mm.Traits(by_type={"labor_weight": [1, 1.1, 0.9, 1]})},
    "traits-independent": {
        "traits": mm.Traits(independent={"frisch": [0.3, 0.8]}, shares={"frisch": [1, 2]})
    },
    "custom-utility": {
        "preferences": mm.CustomUtility(
            expression="log(consumption) - weight * hours**3", parameters={"weight": 0.4}
        )
    },
    "production": {"production": mm.Production(elasticity_of_substitution=2)},
    "welfare-expression": {"welfare": mm.Welfare(expression="-exp(-utility)")},
}
TAXES = {
    "linear": mm.Linear(rate=0.3, grant=0.2),
    "hsv": mm.HSV(progressivity=0.15, level=0.9),
    "polylog": mm.Polylog(coefficients=[0.3, 0.02], grant=0.2),
    "brackets": mm.Brackets(thresholds=[0, 1.2], rates=[0.1, 0.4], grant=0.1),
    "sum": mm.Linear(rate=0.2) + mm.Benefit(amount=0.3, income_limit=0.8, phase_out=0.5),
    "tabulated": mm.Tabulated(incomes=[0, 1, 5], taxes=[-0.2, 0.1, 1.5]),
    "interpolated": mm.Interpolated(incomes=[0.5, 3], rates=[0.2, 0.4], grant=0.2),
}
# Files of the kinds that users write and the package does not.
WRITTEN = {
    "wages.csv": "wage,mass\n1,0.5\n2,0.3\n3,0.2\n",
    "types-file.toml": '[types]\nfile = "wages.csv"\n[preferences]\nfrisch = 0.5\n',
    "consumption-power.toml": "[types]\nwages = [1, 2]\nmasses = [2, 1]\n[preferences]\n"
    "[welfare]\nconsumption_power = -1\n[status_quo.linear]\nrate = 0.2\ngrant = 0.2\n",
    "flat-tax.toml": "[[tax.linear]]\nrate = 0.3\ngrant = 0.2\n",
    "household.toml": "[household]\nwage = 40000\nyears = 6\nworking_years = 4\n"
    "[[tax.brackets]]\nthresholds = [0, 30000]\nrates = [0.1, 0.3]\n"
    "[[payroll_tax.linear]]\nrate = 0.1\n",
    **{
        f"{kind}.toml": f'[market]\nkind = "{kind}"\n[wages]\ntypes = 4\n'
        "[numerics]\nasset_nodes = 100\nhorizon = 150\n"
        for kind in ("huggett", "aiyagari")
    },
    "dynamic.toml": (RELEASE / "data/dynamic/disability.toml").read_text(encoding="utf-8"),
    "incomes.csv": "percentile,income\n"
    + "".join(
        f"{p},{40000 * np.exp(0.7 * stats.norm.ppf(p / 100)):.0f}\n" for p in range(5, 99, 3)
    ),
}
# Of these commands the keys of the JSON are recorded.
COMMANDS = [
    "solve listed.toml --explain",
    "evaluate listed.toml flat-tax.toml --close-budget grant",
    "evaluate listed.toml flat-tax.toml --revenue-curve",
    "invert lognormal.toml",
    "certify listed.toml allocation.csv",
    "compare listed.toml --methods mirrlees,first-best,fixed-point",
    "refine lognormal.toml --max-types 200",
    "sweep listed.toml --vary preferences.frisch=0.4,0.5 --workers 1",
    "calibrate incomes.csv --progressivity 0.1 --types 20",
    "lifecycle household.toml --wages 3e4,4e4 --starts 0",
    "lifecycle --solution listed.json --years 3 --starts 0",
    "insurance huggett.toml",
    "insurance huggett.toml --rates 0.3",
]
# Of these the whole JSON is recorded.
RESULTS = {
    "dynamic": "dynamic dynamic.toml",
    "household": "lifecycle household.toml --starts 0",
    "huggett": "insurance huggett.toml --status-quo",
    "aiyagari": "insurance aiyagari.toml --status-quo",
}


def on_grid(distribution, count=12, **options):
    return replace(LISTED, types=mm.WageGrid(distribution=distribution, count=count, **options))


def cases():
    """Yield each case's name, its economy and the arguments of its solve."""
    yield "listed", LISTED, {}
    for method in ("first-best", "status-quo", "fixed-point", "mwy", "tax-formula", "glo"):
        yield method, LISTED, {"method": method}
    yield "ode", on_grid(LOGNORMAL, 30), {"method": "ode"}
    yield "lockwood", mm.load("us", overrides={"types.count": 100}), {"method": "lockwood"}
    for name, options in FAMILIES.items():
        yield f"ramsey-{name}", on_grid(LOGNORMAL), {"method": "ramsey", "starts": 2, **options}
    for name, changes in EXTENSIONS.items():
        yield name, replace(LISTED, **changes), {}
    for name, tax in {**TAXES, "decentralised": mm.solve(LISTED).schedule}.items():
        yield f"tax-{name}", replace(LISTED, status_quo=tax), {"method": "status-quo"}
    grids = {
        "lognormal": on_grid(LOGNORMAL),
        "regridded": on_grid(LOGNORMAL).with_types(7),
        "gaussian-exponential": on_grid(
            mm.ExponentiallyModifiedGaussian(normal_variance=0.14, pareto_index=2.2),
            masses_from="density",
            match_moments=True,
        ),
        "percentiles": on_grid(mm.WagePercentiles(percentiles=[10, 50, 90], wages=[1, 2, 4])),
        "scipy": on_grid(stats.gamma(4, scale=0.5), spacing="quantile"),
        "pareto-tail": on_grid(
            LOGNORMAL,
            spacing="level",
            lowest=0.5,
            highest=6,
            pareto_above=2,
            pareto_index=2,
            truncate_below=0.4,
            nonworker_share=0.05,
        ),
    }
    cells = on_grid(LOGNORMAL, 20, continuum=True, nonworker_share=0.05)
    cells = replace(cells, status_quo=mm.Brackets(thresholds=[0, 1], rates=[0.3, 0.2], grant=0.1))
    groups = [LOGNORMAL, replace(LOGNORMAL, log_mean=0.3)]
    grids |= {
        "weights-by-cell": replace(
            grids["lognormal"], welfare=mm.Welfare(weights=range(12, 0, -1))
        ),
        "continuum": cells,
        "continuum-regridded": cells.with_types(15),
        "continuum-tags": replace(
            cells, tagging=mm.Tagging(groups=["a", "b"], shares=[1, 1], distributions=groups)
        ),
        **{
            f"continuum-{name}": replace(cells, **EXTENSIONS[name])
            for name in ("max-rate", "pareto-improving", "participation", "grant")
        },
        "calibrated": mm.calibrate(FILES / "incomes.csv", tax=LISTED.status_quo, types=30).economy,
    }
    variants = {
        "ghh": {"preferences": mm.GHH(risk_aversion=2, frisch=0.4)},
        "weights": {"welfare": mm.Welfare(weights=[2, 1.5, 1, 0.5])},
        "wage-power": {"welfare": mm.Welfare(wage_power=-1)},
        "maximin": {"welfare": mm.Welfare(criterion="maximin")},
        "money": {
            "government": mm.Government(spending_share=0.1),
            "units": mm.Units(mean_income=50_000, currency="€"),
        },
    }
    for name, economy in (grids | {k: replace(LISTED, **v) for k, v in variants.items()}).items():
        yield name, economy, {}


def write(name, text):
    (FILES / name).write_text(text, encoding="utf-8")


def record_files():
    for name, text in WRITTEN.items():
        write(name, text)
    listed = {}
    by_hand = [(name, None, {}) for name in ("types-file", "consumption-power")]
    for name, economy, arguments in [*cases(), *by_hand]:
        if economy is not None:
            write(f"{name}.toml", economy_text(economy))
        types = economy.wages.size if name.endswith("regridded") else None
        solution = mm.solve(mm.load(FILES / f"{name}.toml", types=types), **arguments)
        assert solution.certificate.passed, name
        solution.save(FILES / f"{name}.json")
        listed[name] = {"types": types, "arguments": arguments}
    mm.solve(LISTED).save(FILES / "allocation.csv")
    for name, command in RESULTS.items():
        write(f"{name}.json", json.dumps(interface.printed_json(command, FILES)) + "\n")
    return listed


def record_interface():
    """Return the names, flags, keys and components whose own words are in the manual."""
    pages = [RELEASE / "README.md", *(RELEASE / "docs").rglob("*.md")]
    text = " ".join(page.read_text(encoding="utf-8") for page in pages)
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    shown = set(re.findall(r"\w+", code)) | set(re.findall(r"--[\w-]+", code))
    members = set(re.findall(r"[.`](\w+)", code))
    classes = {name: interface.public(name) for name in interface.public_names()}
    attributes = {
        name: sorted(members & interface.attributes(kind))
        for name, kind in (classes | interface.returned_classes(FILES)).items()
        if inspect.isclass(kind)
    }
    models = [("mirrlees_model", name, {}) for name in ("listed", "continuum", *EXTENSIONS)]
    models += [(f"{m}_model", "listed", {"form": "textbook"}) for m in ("mirrlees", "first_best")]
    models += [("ramsey_model", "lognormal", options) for options in FAMILIES.values()]
    return {
        "names": {
            name: interface.parameters(found, shown) if callable(found) else None
            for name, found in classes.items()
        },
        "attributes": attributes,
        "flags": {name: sorted(shown & flags) for name, flags in interface.flags().items()},
        "keys": {
            command: sorted(
                key
                for key in interface.keys(interface.printed_json(command, FILES))
                if shown >= set(key.split("."))
            )
            for command in COMMANDS
        },
        "components": [[*m, sorted(shown & interface.components(*m, FILES))] for m in models],
    }


def main():
    if Path(mm.__file__).is_relative_to(ROOT):
        sys.exit("This is the checkout's own code. Put the release on PYTHONPATH.")
    FILES.mkdir(exist_ok=True)
    record = {"cases": record_files(), "results": RESULTS} | record_interface()
    # One entry to a line keeps the file short and its changes readable.
    for part, entries in record.items():
        if isinstance(entries, dict):
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
            write(f"_{part}.json", "{\n" + ",\n".join(lines) + "\n}\n")
        else:
            write(f"_{part}.json", "[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n")


if __name__ == "__main__":
    main()
