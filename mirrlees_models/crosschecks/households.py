"""Households' choices when each wage is assigned its own marginal rate."""

import math

from mirrlees_models.kernels import kernel
from mirrlees_models.values import Array


@kernel
def respond(
    log_skill: Array,
    rates: Array,
    bracket_rates: Array,
    transfer: float,
    curvature: float,
    power: float,
    income: Array,
    consumption: Array,
) -> None:
    """Fill in `income` and `consumption`, from the lowest wage up. Old incomes are the guesses.

    Type i pays `bracket_rates[i]` on income above that of type i - 1, and works until
    ``(1 - rates[i]) * skill = y**(power - 1) * c**curvature``. Skill is wage**power over the
    weight on labour. A type that would earn less than the one before stays at that kink, since
    every lower bracket already made a lower wage work up to it. So no bracket is searched for,
    and a pass takes O(N).
    """
    kink, at_kink = 0.0, transfer
    for i in range(rates.size):
        kept = 1 - bracket_rates[i]
        target = log_skill[i] + math.log(max(1 - rates[i], 0.0))
        earned = kink
        if target > -math.inf:
            intercept = at_kink - kept * kink
            earned = max(_income(target, intercept, kept, curvature, power, income[i]), kink)
        at_kink += kept * (earned - kink)
        income[i], consumption[i], kink = earned, at_kink, earned


@kernel
def _income(
    target: float, intercept: float, kept: float, curvature: float, power: float, guess: float
) -> float:
    """Solve (power - 1) log y + curvature log(intercept + kept y) = target."""
    if curvature == 0:
        return math.exp(target / (power - 1))
    # In the log of the smaller of y and c / kept, the left side is convex and has no edge.
    shift = abs(intercept) / kept
    near, far = (power - 1, curvature) if intercept >= 0 else (curvature, power - 1)
    target -= curvature * math.log(kept)
    value = guess if intercept >= 0 else guess - shift
    if not 0 < value < math.inf:
        value = math.exp(target / (near + far))
    log_value = math.log(value)
    for _ in range(100):
        miss = near * log_value + far * math.log(value + shift) - target
        change = miss / (near + far * value / (value + shift))
        if abs(change) < 1e-8:
            value *= 1 - change
            break
        log_value -= max(change, -20.0)
        value = math.exp(log_value)
    return value if intercept >= 0 else value + shift
