"""The dynamic Mirrlees problem as a Pyomo model.

A *pair* is a node and a type, the claimant, who must not gain by claiming that node. A set of
pairs is a mask with a row for each node and a column for each type.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mirrlees_models._support.tolerances import WORTH_ADDING
from mirrlees_models.dynamic.allocation import Allocation
from mirrlees_models.dynamic.economy import Economy
from mirrlees_models.dynamic.tree import History, Mask, Tree, grow_tree
from mirrlees_models.economy.arithmetic import centred_crra, crra_constant
from mirrlees_models.planner.arithmetic import inverse_centred_crra_expression
from mirrlees_models.solver.user_models.declaration import attach


def build_model(economy: Economy) -> Any:
    """Return the model that `solving.model` describes."""
    tree, model = grow_tree(economy), pyo.ConcreteModel(name="Dynamic Mirrlees")
    attach(model, solver="dynamic.by_ipopt:solve_dynamic_model", problem=economy)
    start = rough_allocation(tree)
    _declare_allocation(model, start)
    value, claims = model.lifetime_utility, Claims(model, start)

    masses = economy.weighted_masses.tolist()
    constant = float(crra_constant(economy.preferences.risk_aversion) * economy.discounts.sum())
    first = tree.type[tree.levels[0]].tolist()
    welfare = sum(masses[i] * value[i] for i in first) + constant * sum(masses)
    model.welfare = pyo.Objective(expr=welfare, sense=pyo.maximize)

    own = zip(tree.histories, range(tree.size), tree.type.tolist(), strict=True)
    promises = {history: value[history] == claims.payoff(node, i) for history, node, i in own}
    _declare_constraints(model, "promise_keeping", promises)

    pairs = first_pairs(start)
    claims.declare_liars(model, pairs["unexpected"])
    for name, listed in pairs.items():
        claims.declare_constraints(model, name, listed)

    prices = list(zip(tree.histories, tree.present_value.tolist(), strict=True))
    spent = sum(price * model.consumption[history] for history, price in prices)
    earned = sum(price * model.income[history] for history, price in prices)
    spending = economy.spending * float(economy.prices.sum())
    model.resources = pyo.Constraint(expr=spent + spending <= earned)
    return model


def rough_allocation(tree: Tree) -> Allocation:
    """Return a start of the right size, in which everyone consumes and all work who can."""
    preferences, weights = tree.economy.preferences, tree.present_value
    # Work is efficient at the consumption that its output would pay for, if all shared it.
    earnings = tree.wage * (tree.wage / preferences.labor_weight) ** preferences.frisch
    power = preferences.frisch * preferences.risk_aversion
    mean = np.average(earnings, weights=weights) ** (1 / (1 + power))
    income = earnings * mean**-power
    return Allocation(tree, (mean + income) / 2, income)


def _declare_allocation(model: Any, start: Allocation) -> None:
    tree, preferences = start.tree, start.tree.economy.preferences
    curvature, power = preferences.risk_aversion, preferences.labor_power
    model.histories = pyo.Set(initialize=tree.histories, dimen=None)

    def by_history(values: Any) -> dict[Any, Any]:
        return dict(zip(model.histories, values.tolist(), strict=True))

    def variable(values: Any, bounds: Any = None) -> Any:
        return pyo.Var(model.histories, initialize=by_history(values), bounds=bounds)

    for name in ("period", "probability", "wage"):
        given = by_history(getattr(tree, name))
        model.add_component(name, pyo.Param(model.histories, initialize=given))
    model.consumption_utility = variable(
        start.consumption_utility, tuple(centred_crra([0, np.inf], curvature).tolist())
    )
    model.disutility = variable(start.disutility, (0, None))
    model.lifetime_utility = variable(start.truthful_value)
    for node in np.flatnonzero(tree.wage == 0):
        model.disutility[tree.histories[node]].fix(0)

    def consumption(_: Any, *history: int) -> Any:
        return inverse_centred_crra_expression(model.consumption_utility[history], curvature)

    def income(_: Any, *history: int) -> Any:
        hours = (power / preferences.labor_weight * model.disutility[history]) ** (1 / power)
        return model.wage[history] * hours if model.wage[history] else 0.0

    model.consumption = pyo.Expression(model.histories, rule=consumption)
    model.income = pyo.Expression(model.histories, rule=income)


def _declare_constraints(block: Any, name: str, rows: dict[History, Any]) -> None:
    index = pyo.Set(initialize=list(rows), dimen=None)
    block.add_component(name, pyo.Constraint(index, rule=lambda _, *key: rows[key]))


class Claims:
    """Writes what each type gets from each report, in the variables of a model."""

    def __init__(self, model: Any, start: Allocation) -> None:
        self._start, self._tree = start, start.tree
        tree, economy = start.tree, start.tree.economy
        # Python's own floats and lists, since Pyomo is slow with NumPy's.
        self._menus, self._menu_histories = tree.menu.tolist(), [(), *tree.histories]
        self._utility = [model.consumption_utility[history] for history in tree.histories]
        self._work = [model.disutility[history] for history in tree.histories]
        places = zip(self._menus, tree.type.tolist(), tree.histories, strict=True)
        self._value = {(menu, i): model.lifetime_utility[history] for menu, i, history in places}
        with np.errstate(all="ignore"):
            ratios = tree.wage[:, None] / economy.types.wages[tree.period]
        efforts = np.where(tree.wage[:, None] > 0, ratios**economy.preferences.labor_power, 0.0)
        self._efforts = efforts.tolist()
        moves = (economy.time.discount_factor * economy.types.transition).tolist()
        self._moves = [[(k, weight) for k, weight in enumerate(row) if weight] for row in moves]

    def payoff(self, node: int, claimant: int) -> Any:
        """Return a type's lifetime utility if it claims a node, and reports at its best later."""
        payoff = self._utility[node] - self._efforts[node][claimant] * self._work[node]
        if node + 1 < self._tree.menu_count:
            # The chances are those of the claimant's true type, and not of the reported one.
            payoff += sum(weight * self._value[node + 1, k] for k, weight in self._moves[claimant])
        return payoff

    def declare_liars(self, block: Any, pairs: Mask) -> None:
        """Declare `liar_utility`: the value of each of these claimants that has no node."""
        best: dict[History, float] = {}
        for node, menu, claimant in self._liars(pairs):
            history, claim = (*self._menu_histories[menu], claimant), self._start.claims
            best[history] = max(best.get(history, -np.inf), float(claim[node, claimant]))
        block.liar_utility = pyo.Var(pyo.Set(initialize=list(best), dimen=None), initialize=best)
        self.use_liars(block, pairs)

    def use_liars(self, block: Any, pairs: Mask) -> None:
        """Take up the variables that `declare_liars` put on a block."""
        for _, menu, claimant in self._liars(pairs):
            self._value[menu, claimant] = block.liar_utility[*self._menu_histories[menu], claimant]

    def declare_constraints(self, block: Any, name: str, pairs: Mask) -> None:
        """Declare that the claimant of each pair does not gain by its claim."""
        rows, equal = {}, _interchangeable(self._tree) & (name == "downward")
        for key, (node, claimant) in self.indexed(name, pairs).items():
            lie, value = self.payoff(node, claimant), self._value[self._menus[node], claimant]
            rows[key] = lie == value if equal[node, claimant] else lie <= value
        _declare_constraints(block, name, rows)

    def indexed(self, name: str, pairs: Mask) -> dict[History, tuple[int, int]]:
        """Return the pairs by their index in a constraint.

        The index is the claimant's history. The report follows it, unless the name implies that.
        """
        implied, found = name in ("downward", "upward"), {}
        for node, claimant in np.argwhere(pairs).tolist():
            *past, report = self._tree.histories[node]
            found[(*past, claimant) if implied else (*past, claimant, report)] = node, claimant
        return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))

    def _liars(self, pairs: Mask) -> Iterator[tuple[int, int, int]]:
        for node, claimant in np.argwhere(pairs).tolist():
            if (self._menus[node], claimant) not in self._value:
                yield node, self._menus[node], claimant


def first_pairs(start: Allocation) -> dict[str, Mask]:
    """Return the pairs of `downward`, `upward` and `unexpected`.

    Neighbours are the types that a menu expects, in the order of that period's wages. `start` is
    any allocation in which everyone works who can, and shows which claims are possible at all.
    """
    tree, possible = start.tree, np.isfinite(start.claims)
    order = np.lexsort((tree.wage, tree.menu))
    steps = np.flatnonzero(np.diff(tree.menu[order]) == 0)
    lower, higher = order[steps], order[steps + 1]
    downward, upward = np.zeros((2, *possible.shape), dtype=bool)
    downward[lower, tree.type[higher]] = upward[higher, tree.type[lower]] = True
    local = (downward | upward) & possible
    unexpected = _completed(tree, local, possible) & ~local
    upward &= local & ~_interchangeable(tree)
    return {"downward": downward & local, "upward": upward, "unexpected": unexpected}


def _interchangeable(tree: Tree) -> Mask:
    """Return the pairs whose claimant has the same wage and prospects as the node's own type.

    The two must be indifferent between their nodes, so `downward` is an equality and `upward` is
    left out. Two inequalities would have no point strictly between them, which Ipopt needs.
    """
    types = tree.economy.types
    same_rows = (types.transition[:, None] == types.transition).all(axis=2)[tree.type]
    same_rows[tree.levels[-1]] = True
    return same_rows & (tree.wage[:, None] == types.wages[tree.period])


def pairs_to_add(start: Allocation, found: Allocation, listed: Mask) -> Mask:
    """Return the pairs that `found` violates and that are not listed, with those that they need."""
    violated = found.gains > WORTH_ADDING
    violated[np.arange(found.tree.size), found.tree.type] = False
    return _completed(found.tree, listed | violated, np.isfinite(start.claims)) & ~listed


def _completed(tree: Tree, pairs: Mask, possible: Mask) -> Mask:
    """Add every claim of a liar who, after one of these lies, is of a type that is not expected.

    Such a person has no true report to make, so the best of these claims is the value of the lie.
    """
    pairs, moves = pairs & possible, tree.economy.types.transition > 0
    for earlier, nodes in zip(tree.levels, tree.levels[1:], strict=False):
        arrives = (pairs[earlier] @ moves)[tree.menu[nodes] - 1 - earlier.start]
        pairs[nodes] |= arrives & (tree.node_at[tree.menu[nodes]] < 0) & possible[nodes]
    return pairs
