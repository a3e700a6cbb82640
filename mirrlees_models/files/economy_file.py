"""An economy, to and from the sections and the text of its file."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from mirrlees_models._support.values import at_most_one, number, shown
from mirrlees_models.economy.economy import Economy, Government, Units
from mirrlees_models.economy.features.limits import Limits
from mirrlees_models.economy.features.margins.costs import ExponentialCost, LogisticCost, PowerCost
from mirrlees_models.economy.features.margins.couples import Couples
from mirrlees_models.economy.features.margins.migration import Migration
from mirrlees_models.economy.features.margins.participation import Participation
from mirrlees_models.economy.features.production import Production
from mirrlees_models.economy.features.tagging import Tagging
from mirrlees_models.economy.features.traits import Traits
from mirrlees_models.economy.law import Law
from mirrlees_models.economy.preferences import GHH, CustomUtility, Preferences, Separable
from mirrlees_models.economy.welfare import Welfare
from mirrlees_models.equilibrium.derived_economies import (
    with_consumption_weights,
    with_explicit_types,
)
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.sections import (
    Table,
    build,
    build_kind,
    check_keys,
    keys_of,
    kind_section,
    section,
    table_of,
)
from mirrlees_models.files.tax_sections import read_tax, tax_section
from mirrlees_models.files.type_sections import (
    distribution_section,
    read_distribution,
    read_types,
    types_section,
)

FORMAT = 2
_PREFERENCES: dict[str, type] = {"separable": Separable, "ghh": GHH, "custom": CustomUtility}
_COSTS: dict[str, type] = {
    "logistic": LogisticCost,
    "exponential": ExponentialCost,
    "power": PowerCost,
}
_MARGINS = ("participation", "migration", "couples")
_EXTENSIONS: dict[str, type] = {
    "limits": Limits,
    "tagging": Tagging,
    "participation": Participation,
    "migration": Migration,
    "couples": Couples,
    "traits": Traits,
    "production": Production,
}
_WIDTH = 100
# tomli-w gives each entry of a list its own line. Text never matches this, since it is quoted.
_NUMBER_LIST = re.compile(r"\[\n((?:    [-+.\de]+,\n)+)\]")


def check_format(version: Any, newest: int) -> None:
    """Refuse a file whose format this release does not know."""
    if type(version) is not int:
        raise InvalidEconomy(f"format is {shown(version)}. Give a whole number: format = {newest}.")
    if not 1 <= version <= newest:
        raise InvalidEconomy(
            f"format is {shown(version)}, and this release reads formats up to {newest}. "
            "If a later release wrote the file, upgrade mirrlees-models."
        )


def read_economy(document: Table, folder: Path | None = None) -> Economy:
    """Make an economy from a file's sections. Paths in it start from `folder`."""
    for name in _MARGINS:
        if isinstance(table := document.get(name), dict) and "elasticity" in table:
            from mirrlees_models.equilibrium.wages.costs import with_elasticity

            rest = {key: value for key, value in table.items() if key != "elasticity"}
            elasticity = number(f"{name}.elasticity", table["elasticity"], above=0)
            return with_elasticity(read_economy(document | {name: rest}, folder), elasticity)
    check_format(document.get("format", 1), FORMAT)
    _check_sections(document)
    for name in ("types", "preferences"):
        if name not in document:
            raise InvalidEconomy(
                f"[{name}] is missing. `mirrlees presets two-types` prints a file to start from."
            )
    tax = document.get("status_quo")
    welfare = table_of("welfare", document.get("welfare", {}))
    check_keys("welfare", welfare, [*keys_of(Welfare), "consumption_power"])
    power = welfare.pop("consumption_power", None)
    extensions: dict[str, Any] = {
        name: build(kind, name, _with_parts(name, document[name]))
        for name, kind in _EXTENSIONS.items()
        if name in document
    }
    economy = Economy(
        types=read_types(document["types"], folder),
        preferences=read_preferences(document["preferences"]),
        welfare=build(Welfare, "welfare", welfare),
        government=build(Government, "government", document.get("government", {})),
        status_quo=None if tax is None else read_tax("status_quo", tax),
        law=build(Law, "law", document.get("law", {})),
        units=build(Units, "units", document.get("units", {})),
        **(extensions if power is None else {}),
    )
    if power is None:
        return economy
    rivals = {key: welfare.get(key) for key in ("weights", "wage_power")}
    maximin = economy.welfare.maximin or None
    at_most_one("welfare", consumption_power=power, maximin=maximin, **rivals)
    # The weights belong to the types as they were given, before a tag or a trait splits them.
    weighted = with_consumption_weights(economy, number("welfare.consumption_power", power))
    return replace(
        weighted, **extensions, welfare=replace(economy.welfare, weights=weighted.welfare.weights)
    )


def _with_parts(where: str, value: Any) -> Table:
    """Return a feature's section with the sections inside it read."""
    table = table_of(where, value)
    if isinstance(listed := table.get("distributions"), list):
        places = (f"{where}.distributions[{i}]" for i in range(len(listed)))
        table["distributions"] = list(map(read_distribution, listed, places))
    if "cost" in table:
        table["cost"] = build_kind(_COSTS, f"{where}.cost", table["cost"])
    if "foreign_tax" in table:
        table["foreign_tax"] = read_tax(f"{where}.foreign_tax", table["foreign_tax"])
    return table


def _check_sections(document: Table) -> None:
    """Refuse an unknown section, and name the section of a key that has strayed from it."""
    homes = {"preferences": Separable, "government": Government, "welfare": Welfare, "law": Law}
    unknown = document.keys() - keys_of(Economy)
    for home, kind in (homes | _EXTENSIONS).items():
        for key in sorted(unknown & {*keys_of(kind)}):
            raise InvalidEconomy(f"{key} is not a known key. Did you mean '{home}.{key}'?")
    check_keys("", document, ["format", *keys_of(Economy)])


def read_preferences(value: Any) -> Preferences:
    """Make preferences from their section."""
    return build_kind(_PREFERENCES, "preferences", value, "separable")


def economy_document(economy: Economy, *, in_full: bool = True) -> tuple[Table, int | None]:
    """Return the sections that declare an economy, and the count that it was regridded to.

    A file holds no code, so a weight function or a distribution of the user's own making is
    written as its values. Unless `in_full`, a grid's ends that were left to their defaults stay
    unstated, and so follow any change to the distribution.
    """
    own = economy.own_grid
    types = types_section(own.types, in_full=in_full)  # type: ignore[arg-type]
    if types is None:
        return economy_document(with_explicit_types(economy))
    document: Table = {
        "format": FORMAT,
        "types": types,
        "preferences": kind_section(_PREFERENCES, own.preferences),
        "welfare": section(own.welfare),
        "government": section(own.government),
        "units": section(own.units),
    }
    if callable(own.welfare.weights):
        if own is not economy or economy.extensions:
            return economy_document(with_explicit_types(economy))
        document["welfare"] = {"weights": own.welfare.weights_at(own.types.wages).tolist()}
    for name in _EXTENSIONS:
        if any(key.startswith(name) for key in own.extensions):
            document[name] = table = section(getattr(own, name))
            if "cost" in table:
                table["cost"] = kind_section(_COSTS, table["cost"])
            if "foreign_tax" in table:
                table["foreign_tax"] = tax_section(table["foreign_tax"])
    if own.tagging and own.tagging.distributions:
        document["tagging"]["distributions"] = list(
            map(distribution_section, own.tagging.distributions)
        )
        if None in document["tagging"]["distributions"]:
            return economy_document(with_explicit_types(economy))
    if own.law != Law():
        document["law"] = section(own.law)
    if own.status_quo is not None:
        document["status_quo"] = tax_section(own.status_quo)
    return document, None if own is economy else economy.types.count


def economy_text(economy: Economy, comments: Iterable[str] = ()) -> str:
    """Return TOML that `load` turns back into this economy, on its own grid.

    A comment that starts with a space, such as a command, stays on one line.
    """
    # A comment may quote a user's label, which must not be able to end the line.
    safe = (re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", comment) for comment in comments)
    lines = [f"# {line}\n" for comment in safe for line in _wrapped(comment)]
    document = _without_empty_sections(economy_document(economy)[0])
    # Each part of a tax gets a heading, as in the manual, so that a user can add another.
    parts = [
        f"[[status_quo.{kind}]]\n{tomli_w.dumps(part)}"
        for kind, listed in document.pop("status_quo", {}).items()
        for part in listed
    ]
    body = _NUMBER_LIST.sub(_filled, "\n".join([tomli_w.dumps(document), *parts]))
    return "".join([*lines, body])


def _wrapped(comment: str) -> list[str]:
    return [comment] if comment.startswith(" ") else textwrap.wrap(comment, _WIDTH - 2)


def _without_empty_sections(table: Table) -> Table:
    inner = {k: _without_empty_sections(v) if isinstance(v, dict) else v for k, v in table.items()}
    return {key: value for key, value in inner.items() if value != {}}


def _filled(numbers: re.Match[str]) -> str:
    """Return a list of numbers on as few lines as it needs."""
    text = " ".join(numbers[1].split())
    if len(text) < _WIDTH - 21:
        return f"[{text[:-1]}]"
    rows = textwrap.wrap(text, _WIDTH - 4, break_on_hyphens=False)
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"
