"""Record what a release offers and writes, for the tests in tests/released.

The stored files come from commit fdfd1a2. To add a case, run this script on that commit's code:

    mkdir /tmp/released && git archive fdfd1a2 | tar -x -C /tmp/released
    PYTHONPATH=/tmp/released scripts/python scripts/record_release.py
"""

import inspect
import json
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy import stats

import mirrlees_models as mm
from mirrlees_models.methods import METHODS
from mirrlees_models.readers.loading import presets
from mirrlees_models.readers.toml_text import economy_text

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from released import interface  # noqa: E402

FILES = interface.FILES
LISTED = mm.Economy(
    types=mm.Types(wages=[1, 1.5, 2.2, 3.5], masses=[0.3, 0.35, 0.25, 0.1]),
    preferences=mm.Separable(risk_aversion=1, frisch=0.5),
    government=mm.Government(spending=0.1),
    status_quo=mm.HSV(progressivity=0.1),
)
LOGNORMAL = mm.Lognormal(log_mean=0, log_standard_deviation=0.5)
# Public functions return these classes, which users need not import.
RETURNED = {
    "calibration.result": "Calibration",
    "results.explanation": "Explanation",
    "studies.assessment": "Assessment",
    "studies.compare": "Comparison",
    "studies.invert": "Inversion",
    "studies.refinement": "Refinement",
    "studies.sweeps.result": "Sweep",
    "taxes.schedule": "Tax",
}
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
        types = economy.wages.size if name == "regridded" else None
        solution = mm.solve(mm.load(FILES / f"{name}.toml", types=types), **arguments)
        assert solution.certificate.passed, name
        solution.save(FILES / f"{name}.json")
        listed[name] = {"types": types, "arguments": arguments}
    mm.solve(LISTED).save(FILES / "allocation.csv")
    for name, command in RESULTS.items():
        write(f"{name}.json", json.dumps(interface.printed_json(command)) + "\n")
    return listed


def record_names():
    names = list(mm.__all__)
    for package in ("glo", "insurance", "lifecycle"):
        names += [f"{package}.{name}" for name in getattr(mm, package).__all__]
    described = {}
    for name in names:
        found = interface.public(name)
        described[name] = entry = {}
        if inspect.isclass(found):
            entry["attributes"] = interface.attributes(found)
            entry["bases"] = [b.__name__ for b in found.__mro__ if issubclass(b, Exception)]
        if callable(found) and not entry.get("bases"):
            entry["parameters"] = interface.parameters(found)
    return described


def record_models():
    wanted = [
        (builder, economy, {"form": form})
        for builder in ("mirrlees_model", "first_best_model")
        for economy in ("listed", "ghh", "maximin")
        for form in ("convex", "textbook")
    ]
    wanted += [("mirrlees_model", name, {}) for name in EXTENSIONS]
    wanted += [("ramsey_model", "lognormal", options) for options in FAMILIES.values()]
    return [[*model, interface.components(*model)] for model in wanted]


def main():
    if Path(mm.__file__).is_relative_to(ROOT):
        sys.exit("This is the checkout's own code. Put the release on PYTHONPATH.")
    FILES.mkdir(exist_ok=True)
    record = {
        "cases": record_files(),
        "names": record_names(),
        "returned": {
            name: interface.attributes(getattr(import_module(f"mirrlees_models.{home}"), name))
            for home, name in RETURNED.items()
        },
        "options": {
            name: list(interface.parameters(method.function()))[1:]
            for name, method in METHODS.items()
        },
        "commands": interface.commands(),
        "models": record_models(),
        "keys": {c: sorted(interface.keys(interface.printed_json(c))) for c in COMMANDS},
        "results": RESULTS,
        "presets": {name: interface.fingerprint(mm.load(name)) for name in presets()},
    }
    # One entry to a line keeps the file short and its changes readable.
    for part, entries in record.items():
        if isinstance(entries, dict):
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
            write(f"_{part}.json", "{\n" + ",\n".join(lines) + "\n}\n")
        else:
            write(f"_{part}.json", "[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n")


if __name__ == "__main__":
    main()
