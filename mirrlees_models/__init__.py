"""Optimal income taxation, with evidence that each answer is right.

>>> import mirrlees_models as mm
>>> best = mm.solve(mm.load("two-types"))
>>> best.certificate.passed
True
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name is imported on first use, since Pyomo, numba and matplotlib take seconds to load.
_HOMES = {
    "errors": "CertificateWarning GridWarning Infeasible InvalidEconomy MirrleesError NotConverged",
    "taxes.hsv": "HSV",
    "taxes.linear": "Linear",
    "taxes.polylog": "Polylog",
    "taxes.brackets": "Brackets",
    "taxes.benefit": "Benefit",
    "taxes.interpolated": "Interpolated",
    "taxes.tabulated": "Tabulated",
    "equilibrium.revenue": "revenue_curve",
    "economy.distributions": "ExponentiallyModifiedGaussian Lognormal",
    "economy.economy": "Economy Government Units",
    "economy.extensions": "CustomUtility Limits Participation Tagging Traits",
    "economy.grid": "WageGrid",
    "economy.percentiles": "WagePercentiles",
    "economy.preferences": "GHH Separable",
    "economy.types": "Types",
    "economy.welfare": "Welfare",
    "readers.loading": "load",
    "results.certificate": "Certificate",
    "results.checks": "certify",
    "results.indifference": "plot_indifference_curves",
    "results.solution": "Solution",
    "results.saving": "load_solution",
    "planner.first_best": "first_best_model",
    "planner.mirrlees": "mirrlees_model",
    "planner.ramsey.model": "ramsey_model",
    "methods": "evaluate solve",
    "studies.compare": "compare",
    "calibration.calibrate": "calibrate",
    "studies.frontiers": "plot_pareto_frontiers",
    "studies.invert": "invert",
    "studies.refine": "refine",
    "studies.sweeps.running": "sweep",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
# Models of their own, each with its own names: mm.lifecycle.solve, for one.
_SUBPACKAGES = ("glo", "insurance", "lifecycle")
__all__ = sorted([*_MODULE_OF, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
