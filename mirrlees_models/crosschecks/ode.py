"""The `ode` method: the optimum with a continuum of types (Heathcote and Tsujiyama 2025, C.4).

The paper integrates upward from the lowest wage, and holds income constant wherever it would fall.
We integrate inward from both ends and make the two halves meet, which stays accurate where few
people are. The income of each bunch is one more unknown, set so that the bunch as a whole is
optimal. The first guess of the unknowns comes from `fixed-point`. The equations alone decide where
they end.
"""

from dataclasses import replace

import numpy as np

from mirrlees_models._support.values import choice, number, whole_number
from mirrlees_models.crosschecks.approximate_result import approximate_solution
from mirrlees_models.crosschecks.continuum import Continuum, Mesh
from mirrlees_models.crosschecks.fixed_point import solve_fixed_point
from mirrlees_models.crosschecks.shooting import FORMS, Guess, Shot, solve_by_shooting
from mirrlees_models.economy.arithmetic import crra
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import NotApplicable, NotConverged
from mirrlees_models.results.solution import Solution

_FIRST_STEPS, _MOST_STEPS = 500, 300_000
_DEFAULT_TOLERANCE = 1e-5
# Runge-Kutta's step is unstable where step x decay rate is above this.
_STABLE = 2.785
# With fixed steps, a mean error of rates above this is refused, and a largest one fails.
_WORST_ERROR = 0.01


def solve_ode(
    economy: Economy,
    *,
    form: str = "mirrlees",
    steps: int | None = None,
    tolerance: float | None = None,
    max_iterations: int = 200,
) -> Solution:
    """Solve the problem with a continuum of wages by Runge-Kutta shooting, with bunching.

    The table shows the continuous optimum at the economy's wages. Welfare is the continuum's.
    `parameters["step_error"]` is the most that any rate moved when the step was halved.

    Parameters
    ----------
    form
        The variable that is integrated: "q", the tax ratio, or that of "mirrlees" or "saez".
    steps
        The number of steps, even in the log wage. Given alone, it is used as it is.
    tolerance
        Double the steps until no rate moves by more than this: 1e-5 unless `steps` is given.
    max_iterations
        The limit on the root finder's steps, over all the meshes.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> round(solve_ode(mm.load("heathcote-tsujiyama", types=100)).welfare_gain_pct, 3)
    2.046
    """
    choice("form", form, FORMS)
    limit = whole_number("max_iterations", max_iterations, at_least=1, at_most=10**9)
    if tolerance is not None or steps is None:
        tolerance = number(
            "tolerance", _DEFAULT_TOLERANCE if tolerance is None else tolerance, above=0
        )
    steps = _FIRST_STEPS if steps is None else steps
    steps = whole_number("steps", steps, at_least=2, at_most=_MOST_STEPS)
    continuum = Continuum.of(economy)
    history: list[float] = []

    def solved(mesh: Mesh, guess: Guess) -> Shot:
        shot, converged = solve_by_shooting(
            continuum, mesh, FORMS.index(form), _on_mesh(guess, mesh), history, limit
        )
        if converged:
            return shot
        if len(history) >= limit:
            advice = "Raise max_iterations."
        else:
            advice = "The step may be too coarse: raise steps, or use the method fixed-point."
        raise NotConverged(
            f"ode missed its end conditions by {shot.error:.1e} with {mesh.nodes.size - 1:,} "
            f"steps. {advice}",
            _solution(shot, form, history, None, converged=False) if shot.error < np.inf else None,
            history,
        )

    with np.errstate(all="ignore"):
        mesh = continuum.mesh(steps)
        needed = int(np.ceil(steps * np.abs(mesh.slope.T * np.diff(mesh.nodes)).max() / _STABLE))
        if needed > steps and tolerance is None:
            raise NotConverged(
                f"With {steps:,} steps the step is too coarse: the density changes so fast that "
                f"Runge-Kutta steps are unstable. Give far more than {needed:,} steps, or a "
                "tolerance."
            )
        if needed > steps:
            mesh = continuum.mesh(steps := min(2 * needed, _MOST_STEPS))
        shot = solved(mesh, _first_guess(continuum))
        while True:
            finer = solved(continuum.mesh(steps := 2 * steps), shot.guess)
            largest, mean = _rate_changes(shot, finer)
            if tolerance is None and mean <= _WORST_ERROR:
                return _solution(shot, form, history, largest, rough=largest > _WORST_ERROR)
            if tolerance is not None and largest <= tolerance:
                return _solution(finer, form, history, largest)
            if tolerance is None or steps > _MOST_STEPS:
                advice = (
                    "Raise steps, or give a tolerance." if tolerance is None else "Raise tolerance."
                )
                raise NotConverged(
                    f"With {steps // 2:,} steps the step is too coarse: halving it moves rates by "
                    f"{mean:.1e} on average, and by up to {largest:.1e}. {advice}",
                    _solution(finer, form, history, largest, converged=False),
                    history,
                )
            shot = finer


def _first_guess(continuum: Continuum) -> Guess:
    """Extrapolate a first guess of the unknowns from two grids. Their error is first-order."""
    coarse, fine = _guess_from_grid(continuum, 2000), _guess_from_grid(continuum, 4000)
    names = "bottom", "top", "price"
    return replace(
        fine, **{name: 2 * getattr(fine, name) - getattr(coarse, name) for name in names}
    )


def _guess_from_grid(continuum: Continuum, steps: int) -> Guess:
    solution = solve_fixed_point(continuum.discretised(steps))
    economy, income, consumption = solution.economy, solution.income, solution.consumption
    preferences, atom = economy.preferences, bool(continuum.grid.nonworker_share)
    inner, outer = preferences.inner_curvature, preferences.outer_curvature
    surplus = preferences.surplus(consumption, income, economy.wages)
    if consumption[0] == 0 or (outer and surplus[0] < 1e-9 * consumption[0]):
        raise NotApplicable(
            "ode needs consumption to stay off its floor, and here the lowest wage is on it. "
            "Use the method fixed-point."
        )
    if atom and (solution.multipliers["downward"].iloc[0] == 0 or income[0] == income[1]):
        raise NotApplicable(
            "ode needs the lowest worker to be tempted by the non-workers' bundle, and to earn "
            "more than they do. Use the method fixed-point."
        )
    size = np.cumsum(economy.masses[atom:] * consumption[atom:] ** inner)
    middle = atom + int(np.searchsorted(size, size[-1] / 2))
    scales = (surplus if outer else consumption ** (1 - inner))[[0, middle, -1]]
    bunches = np.reshape(solution.bunches, (-1, 2)).astype(int)
    return Guess(
        bottom=float(crra(consumption[0], inner) if atom and not outer else surplus[0]),
        top=float(surplus[-1]),
        price=solution.multipliers["resources"],
        levels=np.log(income[bunches[:, 0]]),
        spans=np.log(economy.wages[bunches]),
        middle=float(np.log(economy.wages[middle])),
        scales=np.array([*scales, consumption[middle] ** inner, economy.masses @ income]),
    )


def _on_mesh(guess: Guess, mesh: Mesh) -> Guess:
    """Drop the bunches that are too narrow to hold the middle of a step."""
    seen = np.diff(np.searchsorted((mesh.nodes[:-1] + mesh.nodes[1:]) / 2, guess.spans))[:, 0] > 0
    return replace(guess, spans=guess.spans[seen], levels=guess.levels[seen])


def _rate_changes(coarse: Shot, fine: Shot) -> tuple[float, float]:
    """Return the largest and the mean change in marginal rates at the coarse mesh's nodes."""
    wages, preferences = np.exp(coarse.mesh.nodes), coarse.continuum.economy.preferences
    before, after = (preferences.marginal_rate(*s.bundles(wages), wages) for s in (coarse, fine))
    changes = np.abs(after - before)
    return float(changes.max()), float(np.average(changes[1:], weights=coarse.mesh.density[:, 2]))


def _solution(
    shot: Shot,
    form: str,
    history: list[float],
    error: float | None,
    *,
    converged: bool = True,
    rough: bool = False,
) -> Solution:
    continuum, mesh, welfare = shot.continuum, shot.mesh, shot.welfare
    economy, share = continuum.economy, continuum.grid.nonworker_share
    consumption, income = shot.bundles(economy.wages[bool(share) :])
    weighted_masses = mesh.integrals(mesh.density * mesh.weights).sum()
    if share:
        consumption, income = np.append(shot.atom[0], consumption), np.append(shot.atom[1], income)
        weighted_masses += share * continuum.weights(economy.wages[:1])[0]
    # Welfare is stated with the same total of weights as the economy's own types have.
    scale = (
        1.0
        if economy.welfare.maximin
        else float(economy.masses @ economy.weights / weighted_masses)
    )
    return approximate_solution(
        economy,
        consumption,
        income,
        method="ode",
        claim="optimum with a continuum of types",
        converged=converged,
        failures=[f"Halving the step moves a rate by {error:.2g}. Raise steps."] if rough else [],
        welfare=float(welfare * scale),
        parameters={"form": form, "steps": mesh.nodes.size - 1, "step_error": error},
        multipliers={"resources": shot.guess.price * scale},
        history=tuple(history),
    )
