"""Economies that are made from another's types, with its spending held where it is."""

from dataclasses import replace

import numpy as np

from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.extensions import Tagging, Traits
from mirrlees_models.economy.population import Rows
from mirrlees_models.economy.types import Types
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.equilibrium.baseline import money_per_unit, spending


def listed(economy: Economy) -> Economy:
    """Return the same economy with every type, and all that is said of it, given one by one."""
    population, welfare, participation = economy.population, economy.welfare, economy.participation
    return replace(
        economy,
        types=Types(wages=economy.wages, masses=economy.masses),
        welfare=welfare if welfare.weights is None else replace(welfare, weights=economy.weights),
        government=Government(spending=spending(economy)),
        units=Units(money_per_unit=money_per_unit(economy), currency=economy.units.currency),
        tagging=economy.tagging and Tagging(groups=tuple(population.labels)),
        participation=participation and replace(participation, mean_cost=economy.costs_of_working),
        traits=economy.traits and Traits(by_type=population.traits),
    )


def group_alone(economy: Economy, rows: Rows) -> Economy:
    """Return the standard economy of these rows, which have the economy's own preferences."""
    masses, weights = economy.masses[rows], economy.weights[rows]
    weighted = np.ptp(weights) > 0 and masses @ weights > 0
    return Economy(
        types=Types(wages=economy.wages[rows], masses=masses),
        preferences=economy.preferences,
        welfare=Welfare(weights=weights if weighted else None, criterion=economy.welfare.criterion),
        government=Government(spending=spending(economy)),
    )
