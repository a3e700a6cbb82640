"""From a user's options to a family of taxes."""

from typing import Any

import numpy as np

from mirrlees_models._support.values import at_most_one, choice, whole_number
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.feature import Property
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.planner.ramsey.bracket_family import BracketFamily
from mirrlees_models.planner.ramsey.family import Family, Incomes
from mirrlees_models.planner.ramsey.polylog_family import PolylogFamily
from mirrlees_models.planner.ramsey.simple_families import HSVFamily, LinearFamily
from mirrlees_models.taxes.schedule import rising_from_zero

MOST_DEGREE, MOST_BRACKETS = 8, 20


def has_cap_and_floor(economy: Economy) -> bool:
    """Return whether rates are limited both ways. Only a flat polylog or HSV tax then complies."""
    return {"min_marginal_rate", "max_marginal_rate"} <= economy.limits.given.keys()


def choose_family(
    economy: Economy, family: Any, degree: Any, thresholds: Any, brackets: Any
) -> Family:
    """Return the family that a user's options name. Without a name, the options imply one."""
    if family is None:
        has_model = economy.features.keep(Property.FIXED_WAGES) and not economy.couples
        simple = "linear" if economy.couples else "hsv"
        usual = "polylog" if degree is not None or has_model else simple
        family = usual if thresholds is None and brackets is None else "brackets"
    choice("family", family, ["linear", "hsv", "polylog", "brackets"])
    options = {"degree": degree, "thresholds": thresholds, "brackets": brackets}
    for name, value in options.items():
        owner = "polylog" if name == "degree" else "brackets"
        if value is not None and family != owner:
            raise InvalidEconomy(
                f"{name} is an option of the family {owner}, not of {family}. Leave it out."
            )
    incomes = Incomes.of(economy)
    if family == "linear":
        return LinearFamily(incomes)
    if family == "hsv":
        return HSVFamily(incomes, float(np.max(economy.utility.constants.get("frisch", 1.0))))
    if family == "polylog":
        degree = 3 if degree is None else degree
        degree = whole_number("degree", degree, at_least=0, at_most=MOST_DEGREE)
        return PolylogFamily(incomes, 0 if has_cap_and_floor(economy) else degree)
    at_most_one("The family brackets", thresholds=thresholds, brackets=brackets)
    if thresholds is None:
        count = 3 if brackets is None else brackets
        return BracketFamily(
            incomes, whole_number("brackets", count, at_least=1, at_most=MOST_BRACKETS)
        )
    table = rising_from_zero("thresholds", [thresholds] if np.isscalar(thresholds) else thresholds)
    count = whole_number("The number of thresholds", table.size, at_least=1, at_most=MOST_BRACKETS)
    return BracketFamily(incomes, count, table)
