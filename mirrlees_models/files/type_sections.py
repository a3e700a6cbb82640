"""The `[types]` section: lists, a file, or a distribution."""

import math
from pathlib import Path
from typing import Any

from mirrlees_models._support.values import choice, number, shown, suggestion
from mirrlees_models.economy.distributions import (
    Distribution,
    ExponentiallyModifiedGaussian,
    Lognormal,
    WagePercentiles,
)
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.types import Cells, Types
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.sections import (
    Table,
    build,
    build_kind,
    check_keys,
    folded,
    keys_of,
    kind_section,
    section,
    table_of,
)
from mirrlees_models.files.type_files import read_types_file

_DISTRIBUTIONS: dict[str, type] = {
    "lognormal": Lognormal,
    "exponentially-modified-gaussian": ExponentiallyModifiedGaussian,
    "percentiles": WagePercentiles,
}
# The keys of each way to give types. A section uses one way.
WAYS = (keys_of(Cells), ["file"], keys_of(WageGrid))


def read_types(value: Any, folder: Path | None) -> Types | WageGrid:
    """Make types from their section. A `file` is found from `folder`, if there is one."""
    table = table_of("types", value)
    check_keys("types", table, [key for way in WAYS for key in way])
    if table.keys() & {"wages", "masses", "file"} and table.pop("continuum", False):
        raise InvalidEconomy(
            "types.continuum needs a distribution of wages, and these types are listed one by one. "
            "Give [types.distribution], or leave continuum out and use `mirrlees refine`, which "
            "puts wages between the listed ones."
        )
    used = [next(key for key in way if key in table) for way in WAYS if table.keys() & set(way)]
    if len(used) != 1:
        problem = f"has both {used[0]} and {used[1]}" if used else "is empty"
        raise InvalidEconomy(
            f"types {problem}. Give one of: wages and masses, a file, or a distribution."
        )
    if "file" in table:
        if not isinstance(table["file"], str) or folder is None:
            raise InvalidEconomy(f"types.file is {shown(table['file'])}. Give a path in quotes.")
        return read_types_file(folder / table["file"])
    if used[0] in WAYS[0]:
        return build(Cells if "lowest_is_atom" in table else Types, "types", table)
    if "distribution" in table:
        table["distribution"] = read_distribution(table["distribution"])
    return build(WageGrid, "types", table)


def types_section(types: Types | WageGrid, *, in_full: bool) -> Table | None:
    """Return the section for these types, or None if their distribution has no name in files."""
    if isinstance(types, Types):
        return section(types)
    distribution = distribution_section(types.distribution)
    ends = types.stated_ends if in_full else {}
    return distribution and {**section(types), **ends, "distribution": distribution}


def distribution_section(distribution: Distribution) -> Table | None:
    """Return a distribution's section, or None if it has no name in files."""
    if isinstance(distribution, tuple(_DISTRIBUTIONS.values())):
        return kind_section(_DISTRIBUTIONS, distribution)
    return _scipy_section(distribution)


def read_distribution(value: Any, where: str = "types.distribution") -> Distribution:
    """Make a distribution from its section."""
    table = table_of(where, value)
    if choice(f"{where}.kind", folded(table.get("kind")), [*_DISTRIBUTIONS, "scipy"]) != "scipy":
        return build_kind(_DISTRIBUTIONS, where, table)
    from scipy import stats

    name = table.get("name")
    families = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if not isinstance(name, str) or name not in families:
        guess = suggestion(str(name), families).partition("Choose")[0]
        raise InvalidEconomy(
            f"{where}.name is {shown(name)}. {guess}Name a continuous distribution of "
            'scipy.stats, such as "gamma".'
        )
    keys = _scipy_keys(families[name])
    check_keys(where, table, ["kind", "name", *keys])
    for shape in keys[:-2]:
        if shape not in table:
            raise InvalidEconomy(f"{where}.{shape} is missing, and {name} needs it. Add it.")
    shapes = {k: _read_shape(f"{where}.{k}", table[k]) for k in keys[:-2]}
    placement = {k: number(f"{where}.{k}", table[k]) for k in keys[-2:] if k in table}
    return families[name](**shapes, **placement)


def _read_shape(name: str, value: Any) -> float:
    """Return a shape parameter, which may be infinite, as an end of a truncated normal is."""
    if isinstance(value, str | float) and str(value) in ("inf", "-inf"):
        return float(value)
    return number(name, value)


def _scipy_section(frozen: Any) -> Table | None:
    from scipy import stats

    family: Any = getattr(frozen, "dist", None)
    name = getattr(family, "name", "")
    if family is None or type(getattr(stats, name, None)) is not type(family):
        return None
    given = dict(zip(_scipy_keys(family), frozen.args, strict=False)) | frozen.kwds
    # JSON has no infinity, so it is written as text.
    values = {k: str(float(v)) if math.isinf(v) else float(v) for k, v in given.items()}
    return {"kind": "scipy", "name": name, **values}


def _scipy_keys(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
