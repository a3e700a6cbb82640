"""The continuum's scheme against the discrete problem: its order of convergence, and its speed.

Usage: scripts/python scripts/benchmark_continuum.py
"""

import warnings
from dataclasses import replace

import numpy as np
from benchmark_mirrlees import by_hand, timed

import mirrlees_models as mm
from mirrlees_models.equilibrium.baseline import welfare_gain_pct
from mirrlees_models.methods import run

COUNTS = (50, 100, 200, 400, 800)


def preset(count: int, *, continuum: bool) -> mm.Economy:
    return mm.load("heathcote-tsujiyama", types=count, overrides={"types.continuum": continuum})


def convergence() -> None:
    print("Types  Discrete gain  Continuum gain  Largest rate error against ode, points")
    for count in COUNTS:
        economy = preset(count, continuum=True)
        found, ranks = run(economy), np.cumsum(economy.masses)
        errors = np.abs(found.marginal_rate - run(economy, "ode").marginal_rate)
        error = 100 * errors[(ranks > 0.01) & (ranks - economy.masses < 0.999)].max()
        discrete = run(preset(count, continuum=False)).welfare_gain_pct
        print(f"{count:5}  {discrete:13.4f}  {found.welfare_gain_pct:14.4f}  {error:.3f}")
    wages = mm.Lognormal(log_mean=0, log_standard_deviation=0.6)
    lognormal = mm.Economy(
        types=mm.WageGrid(distribution=wages, continuum=True), preferences=mm.Separable()
    )
    for name, economy in {
        "the preset": preset(400, continuum=True).own_grid,
        "bunching": replace(
            lognormal, preferences=mm.GHH(risk_aversion=2), welfare=mm.Welfare(wage_power=-2)
        ),
        "participation": replace(lognormal, participation=mm.Participation(mean_cost=0.4)),
    }.items():
        results = [run(economy.with_types(count + 1), starts=1) for count in COUNTS[:4]]
        changes = np.diff([found.welfare for found in results])
        orders = np.log2(np.abs(changes[:-1] / changes[1:])).round(2)
        print(f"Changes of welfare, {name}: {changes}")
        print(f"Order of welfare, {name}: {orders}, with {len(results[-1].bunches)} bunches")


def speed() -> None:
    def fresh(count: int, continuum: bool) -> float:
        """Time one solve of a new economy, so that nothing is kept from an earlier one."""
        economy = preset(count, continuum=continuum)
        seconds, found = timed(lambda: mm.solve(economy), 1)
        assert found.certificate.passed
        return seconds

    smooth, discrete = (
        min(fresh(*case) for _ in range(3)) for case in ((400, True), (10_000, False))
    )
    economy = preset(10_000, continuum=False)
    peer, bundles = timed(lambda: by_hand(economy, convex=True), 1)
    gain = welfare_gain_pct(economy, economy.social_welfare(*bundles))
    print(f"400 types, continuum     {smooth:6.2f} s")
    print(f"10,000 types, discrete   {discrete:6.2f} s, {discrete / smooth:.1f} times as long")
    print(f"The same, by hand        {peer:6.2f} s, {peer / smooth:.1f} times, gain {gain:.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mm.GridWarning)
    convergence()
    speed()
