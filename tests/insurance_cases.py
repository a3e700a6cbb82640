"""Economies with private insurance that several tests share. Each is solved once."""

from functools import cache

from mirrlees_models import insurance

PRESETS = ("huggett", "aiyagari")


@cache
def solved(preset):
    return insurance.solve(insurance.load(preset))


def small(preset="huggett", **changes):
    """Return a quick economy. A keyword such as wages__tail stands for the key wages.tail."""
    overrides = {"wages.types": 5, "numerics.asset_nodes": 120, "numerics.horizon": 150}
    overrides |= {key.replace("__", "."): value for key, value in changes.items()}
    return insurance.load(preset, overrides=overrides)
