"""Why a changed model's result lacks some figures."""

from collections.abc import Collection

_REASONS = {
    "utility": "No tax rates, wages or schedule are given. They rest on the economy's utility and "
    "wages, and the model no longer has the constraints that show them to be its own. Work out "
    "rates from the variables' values.",
    "welfare": "No welfare, gain or value of public funds is given, since the model's objective is "
    "not the economy's welfare. The objective's own value is shown.",
    "budget": "No spending, gain or value of public funds is given, since the model does not have "
    "the economy's budget.",
}


def why_withheld(replaced: Collection[str]) -> tuple[str, ...]:
    """Return a note for each part of the economy that the model has replaced."""
    return tuple(reason for part, reason in _REASONS.items() if part in replaced)


def why_no_rates(replaced: Collection[str]) -> str | None:
    """Return the reason why nothing that rests on utility can be shown, if there is one."""
    return _REASONS["utility"] if "utility" in replaced else None
