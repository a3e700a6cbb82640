"""Optimal income taxes when households insure themselves by saving, after Chang and Park."""

from mirrlees_models.insurance.economy import Economy, Government, Market, Numerics, load
from mirrlees_models.insurance.experiments import calibrate, reform, solve
from mirrlees_models.insurance.reforms import Reform
from mirrlees_models.insurance.schedules import Schedules
from mirrlees_models.insurance.status_quo import StatusQuo
from mirrlees_models.insurance.steady_state import Diagnostics, SteadyState
from mirrlees_models.insurance.wages import WageProcess

__all__ = [
    "Diagnostics",
    "Economy",
    "Government",
    "Market",
    "Numerics",
    "Reform",
    "Schedules",
    "StatusQuo",
    "SteadyState",
    "WageProcess",
    "calibrate",
    "load",
    "reform",
    "solve",
]
