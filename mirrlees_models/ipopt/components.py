"""Which Pyomo components can be compiled. Any other that is active is refused by name."""

from typing import Any

import pyomo.core as pyo

from mirrlees_models.errors import InvalidEconomy

_TRANSLATED = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var)
# These restrict nothing by themselves. They matter only through an expression that uses them,
# and the compiler reads every expression.
_PASSIVE = {
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Param", "Expression", "ExternalFunction"),
    *("BooleanVar", "Port", "Suffix", "BuildAction", "BuildCheck"),
}
_CASES = "Write each case as ordinary constraints, and solve once for each."
_DISCRETISE = "Discretise the model first, with one of Pyomo's dae transformations."
_REMEDIES = {
    "Arc": "Expand it first, with Pyomo's transformation network.expand_arcs.",
    "Complementarity": _CASES,
    "DerivativeVar": _DISCRETISE,
    "Disjunct": _CASES,
    "Disjunction": _CASES,
    "Integral": _DISCRETISE,
    "LogicalConstraint": _CASES,
    "SOSConstraint": _CASES,
}


def check_components(model: Any) -> None:
    """Raise `InvalidEconomy` if the model has an active component that would be left out."""
    if not model.is_constructed():
        raise InvalidEconomy(
            f"{model.name} is an abstract model. Solve what its create_instance() returns."
        )
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        # Pyomo's solvers read this Suffix as special ordered sets.
        if kind == "Suffix" and component.local_name == "sosno" and len(component):
            kind = "SOSConstraint"
        elif component.ctype in _TRANSLATED or kind in _PASSIVE or _is_empty(component):
            continue
        raise InvalidEconomy(
            f"{component.name} is a component of type {kind}, which Ipopt cannot use. "
            + _REMEDIES.get(kind, "Write it as ordinary constraints, or deactivate it.")
        )


def only_objective(model: Any) -> Any:
    """Return the model's one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InvalidEconomy(
            "The model has 0 active objectives. Declare one, as in "
            "model.profit = pyo.Objective(expr=..., sense=pyo.maximize)."
        )
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise InvalidEconomy(
            f"The model has {len(objectives)} active objectives: {names}. "
            "Keep one, and deactivate the others."
        )
    return objectives[0]


def _is_empty(component: Any) -> bool:
    return component.is_indexed() and not any(
        getattr(member, "active", True) for member in component.values()
    )
