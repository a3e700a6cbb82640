"""Solving the planner's models, from the coarsest grid up."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy, MirrleesError
from mirrlees_models.ipopt.backends import choose_backend
from mirrlees_models.ipopt.compiler import compile_model
from mirrlees_models.ipopt.functions import Mask
from mirrlees_models.ipopt.program import Program
from mirrlees_models.ipopt.solver import MAX_ITERATIONS, Outcome, solve_program
from mirrlees_models.planner.affordability import check_affordable
from mirrlees_models.planner.common import Problem, is_indifferent
from mirrlees_models.planner.first_best import first_best_model
from mirrlees_models.planner.mirrlees import mirrlees_model
from mirrlees_models.planner.reading import read_solution
from mirrlees_models.planner.warm_start import FEW_BUNDLES, Guess, coarser, refined
from mirrlees_models.results.solution import STANDARD_CONSTRAINTS, Solution
from mirrlees_models.values import flag, whole_number

_LOGGER = logging.getLogger("mirrlees_models")
_BUILDERS = {"mirrlees": mirrlees_model, "first-best": first_best_model}


@dataclass(frozen=True)
class _Options:
    backend: str
    warm_start: bool
    max_iterations: int


def solve_mirrlees(
    economy: Economy,
    *,
    backend: str | None = None,
    warm_start: bool = True,
    max_iterations: int | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Solution:
    """Return the constrained-efficient allocation."""
    if economy.extensions:
        from mirrlees_models.planner.extensions.search import Search
        from mirrlees_models.planner.extensions.solving import solve_economy

        return solve_economy(economy, Search(backend, warm_start, max_iterations, starts, seed))
    if starts is not None:
        raise InvalidEconomy(
            "starts does not apply: without extensions the problem is convex, and every start "
            "leads to the same optimum. Leave it out."
        )
    return _solve_economy("mirrlees", economy, _options(backend, warm_start, max_iterations))


def solve_first_best(
    economy: Economy,
    *,
    backend: str | None = None,
    warm_start: bool = True,
    max_iterations: int | None = None,
) -> Solution:
    """Return the allocation that a planner who sees wages would choose."""
    return _solve_economy("first-best", economy, _options(backend, warm_start, max_iterations))


def solve_model(
    model: Any, backend: str | None, warm_start: bool, max_iterations: int | None
) -> Solution:
    """Solve a planner's model that its user may have changed. The model is left as it is."""
    options, program = _options(backend, warm_start, max_iterations), compile_model(model)
    changed = _is_changed(model._problem, program)
    if not changed:
        check_affordable(model._problem.economy, incentives=model._problem.method == "mirrlees")
    return read_solution(model, program, _optimise(model, program, options), changed=changed)


def _options(backend: str | None, warm_start: bool, max_iterations: int | None) -> _Options:
    limit = MAX_ITERATIONS if max_iterations is None else max_iterations
    limit = whole_number("max_iterations", limit, at_least=0, at_most=1_000_000)
    return _Options(choose_backend(backend), flag("warm_start", warm_start), limit)


def _solve_economy(method: str, economy: Economy, options: _Options) -> Solution:
    _LOGGER.info("Building the model of %s types", f"{economy.wages.size:,}")
    model = _BUILDERS[method](economy)
    check_affordable(economy, incentives=method == "mirrlees")
    _LOGGER.info("Compiling the model of %s types", f"{economy.wages.size:,}")
    program = compile_model(model)
    return read_solution(model, program, _optimise(model, program, options), changed=False)


def _optimise(model: Any, program: Program, options: _Options) -> Outcome:
    problem: Problem = model._problem
    pairs = np.ones(problem.bundles.size - 1, dtype=bool)
    downward, upward, warm = pairs, ~pairs, False
    if options.warm_start and problem.bundles.size > FEW_BUNDLES:
        # Where no incentive constraint has a multiplier, any start is near enough.
        warm = problem.method == "first-best" or is_indifferent(problem.economy)
        if not warm and (guess := _guess(problem, options)):
            program = replace(program, start=_start(model, program, guess))
            downward, upward, warm = guess.downward, guess.upward, True
    return solve_program(
        program,
        backend=options.backend,
        max_iterations=options.max_iterations,
        binding=_binding(problem, program, downward, upward),
        warm_start=warm,
    )


def _guess(problem: Problem, options: _Options) -> Guess | None:
    """Solve the coarser economy. If that fails, this one must do without a guess."""
    economy = coarser(problem)
    try:
        check_affordable(economy, incentives=True)
        model = mirrlees_model(economy)
        program = compile_model(model)
        outcome = _optimise(model, program, options)
    except MirrleesError:
        return None
    if not outcome.converged:
        return None
    coarse: Problem = model._problem
    level, work = (program.read(outcome.point.x, part) for part in coarse.variables(model))
    if coarse.form != problem.form:
        allocation = coarse.form.consumed(level, work), coarse.form.income(work, economy.wages)
        level, work = problem.form.encode(*allocation, economy.wages)
    binds = [np.zeros(economy.wages.size - 1, dtype=bool) for _ in range(2)]
    for name, flags in zip(("downward", "upward"), binds, strict=True):
        rows, pairs = _rows_and_pairs(coarse, program, name)
        flags[pairs] = outcome.point.multipliers[rows] != 0
    return refined(problem, Guess(level, work, *binds))


def _start(model: Any, program: Program, guess: Guess) -> np.ndarray:
    problem: Problem = model._problem
    start = program.start.copy()
    for variables, values in zip(problem.variables(model), (guess.level, guess.work), strict=True):
        columns = program.columns(variables)
        start[columns[columns >= 0]] = values[columns >= 0]
    if problem.economy.welfare.maximin:
        wage, columns = (
            problem.economy.wages[problem.bundles[0]],
            program.columns([model.least_surplus]),
        )
        least = problem.form.surplus(float(guess.level[0]), float(guess.work[0]), wage, wage)
        start[columns[columns >= 0]] = least
    return np.clip(start, program.lower, program.upper)


def _binding(problem: Problem, program: Program, downward: Mask, upward: Mask) -> Mask:
    binding = np.zeros(len(program.constraints), dtype=bool)
    if "resources" in program.blocks:
        binding[program.blocks["resources"][1]] = True
    if "worst_off" in program.blocks:
        rows = program.blocks["worst_off"][1]
        binding[rows][: 1 if problem.method == "mirrlees" else None] = True
    for name, flags in (("downward", downward), ("upward", upward)):
        if problem.method == "mirrlees" and name in program.blocks:
            rows, pairs = _rows_and_pairs(problem, program, name)
            binding[rows] = flags[pairs]
    return binding


def _rows_and_pairs(problem: Problem, program: Program, name: str) -> tuple[slice, np.ndarray]:
    """Return an incentive constraint's rows, and the pair of bundles that each one is about."""
    types, rows = program.blocks[name]
    bundles = np.searchsorted(problem.bundles, np.array(types, dtype=np.int64), side="right") - 1
    return rows, np.clip(bundles - (name == "downward"), 0, problem.bundles.size - 2)


def _is_changed(problem: Problem, program: Program) -> bool:
    if program.blocks.keys() - STANDARD_CONSTRAINTS:
        return True
    built = compile_model(_BUILDERS[problem.method](problem.economy, form=problem.form_name))
    limits = ("lower", "upper", "row_lower", "row_upper", "offset")
    if not all(np.array_equal(getattr(built, name), getattr(program, name)) for name in limits):
        return True
    before, now = (each.functions.values(built.start) for each in (built, program))
    return not np.array_equal(before, now)
