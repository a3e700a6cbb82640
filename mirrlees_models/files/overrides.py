"""Changing a file's keys by `overrides` or `--set`, after which it may have to keep its incomes."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mirrlees_models._support.values import check_size, parse_data, shown, valid_text
from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.law import Law
from mirrlees_models.equilibrium.budget import lacks_level
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.economy_file import economy_document, read_economy, read_preferences
from mirrlees_models.files.sections import Table, build
from mirrlees_models.files.tax_sections import read_tax
from mirrlees_models.files.type_sections import WAYS

# Keys that say one thing in different ways. Setting one removes the file's others.
_RIVALS = {
    "types": WAYS,
    "welfare": (["weights"], ["wage_power"], ["consumption_power"], ["criterion"]),
    "participation": (["mean_cost"], ["cost"]),
    "government": (["spending"], ["spending_share"]),
    "units": (["money_per_unit"], ["mean_income"]),
}
# The sections that turn wages into incomes, and those that change when incomes are kept.
_CHOICES = ("preferences", "status_quo", "law")
_TRAITS = "tagging.traits"
_MOVED = ("types", "government", "tagging", "participation", "migration", "couples")


def parse_settings(settings: Iterable[str]) -> Table:
    """Turn `KEY=VALUE` texts into overrides. A value is TOML, a bare word, or `none`."""
    overrides: Table = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InvalidEconomy(
                f"--set got {setting!r}. Write KEY=VALUE, such as preferences.frisch=0.25."
            )
        overrides[key] = parse_value(text if key == "types.file" else valid_text(key, text))
    return overrides


def with_overrides(document: Table, overrides: Mapping[str, Any]) -> Table:
    """Return a copy with each dotted key set to its value, or removed where that is None."""
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InvalidEconomy(
            f'overrides is {shown(overrides)}. Give a dict, such as {{"preferences.frisch": 0.25}}.'
        )
    for key, value in overrides.items():
        check_size(f"The override {shown(key)}", value, depth=key.count("."))
    document = copy.deepcopy(document)
    # All removals come first, so that two overrides which conflict are reported.
    for key, value in overrides.items():
        if value is not None:
            _remove_rivals(document, key.split("."), value)
    for key, value in overrides.items():
        _assign(document, key, copy.deepcopy(value))
    return document


def parse_value(text: str) -> Any:
    """Return the value that a text at the command line stands for."""
    if text.lower() == "none":
        return None
    try:
        return parse_data(f"The value {shown(text)}", tomllib.loads, f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def _remove_rivals(document: Table, path: list[str], value: Any) -> None:
    table = document.get(path[0])
    if len(path) < 2 or not isinstance(table, dict):
        return
    ways = _RIVALS.get(path[0], ())
    # A grid's option alone, such as types.count, does not replace listed types.
    replaces = path[0] != "types" or path[1] in ("wages", "masses", "file", "distribution")
    utilitarian = path[1] == "criterion" and isinstance(value, str) and value != "maximin"
    if replaces and not utilitarian and any(path[1] in way for way in ways):
        for key in (key for way in ways if path[1] not in way for key in way):
            table.pop(key, None)
    if path == ["preferences", "kind"] and (value == "custom") != (table.get("kind") == "custom"):
        table.clear()
    old = table.get("distribution")
    if path[1:] == ["distribution", "kind"] and isinstance(old, dict) and old.get("kind") != value:
        old.clear()


def _assign(document: Table, key: str, value: Any) -> None:
    node: Any = document
    *parents, last = key.split(".")
    for part in parents:
        node, index = _place(node, part, key)
        if value is None and isinstance(node, dict) and index not in node:
            raise InvalidEconomy(f"Cannot remove {key}: the file has no such key. Check its name.")
        node = node.setdefault(index, {}) if isinstance(node, dict) else node[index]
    node, index = _place(node, last, key)
    if value is not None:
        node[index] = value
    elif isinstance(node, list) or index in node:
        del node[index]
    else:
        raise InvalidEconomy(f"Cannot remove {key}: the file has no such key. Check its name.")


def _place(node: Any, part: str, key: str) -> tuple[Any, Any]:
    """Return the container and index that one part of a dotted key names."""
    if isinstance(node, list) and part.isdecimal() and float(part) < len(node):
        return node, int(float(part))
    if isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict):
        return node[0], part
    if isinstance(node, list):
        raise InvalidEconomy(
            f"Cannot set {key}: {part!r} is not a place in a list of {len(node)}. "
            "Count its entries from 0."
        )
    if not isinstance(node, dict):
        raise InvalidEconomy(f"Cannot set {key}: {shown(node)} has no keys. Shorten the key.")
    return node, part


def choices_of(document: Table) -> Table:
    """Return the sections under which an economy's wages give its incomes."""
    found = {name: document[name] for name in _CHOICES if name in document}
    if isinstance(tagging := document.get("tagging"), dict) and "traits" in tagging:
        found[_TRAITS] = tagging["traits"]
    return found


def read_changed_economy(
    document: Table, original: Table, keep_incomes: bool | None, folder: Path | None = None
) -> Economy:
    """Make the economy of a changed file. `original` holds its `choices_of` before the change.

    With a `keep_incomes` of None, an economy keeps its incomes if its wages were fitted to them,
    or if its present tax was.
    """
    if choices_of(document) == original:
        return read_economy(document, folder)
    if keep_incomes is None:
        keep_incomes = _is_fitted_to_incomes(document, original)
    if not keep_incomes:
        return read_economy(document, folder)
    try:
        moved = _moved_sections(document, original, folder)
    except InvalidEconomy as error:
        # A mistake in the change itself has a plainer message.
        read_economy(document, folder)
        raise InvalidEconomy(
            f"The economy's incomes cannot be kept. {error} To keep its wages instead, give "
            "--no-keep-incomes."
        ) from None
    # Reading it again works out what follows from the wages, such as some welfare weights.
    return read_economy(document | moved, folder)


def _is_fitted_to_incomes(document: Table, original: Table) -> bool:
    """Return whether the wages or the present tax make sense only at the original incomes.

    `calibrate` writes wages as percentiles. A tax that leaves no level to the budget would run a
    surplus or a deficit at other incomes, and that would pass for a gain or a loss.
    """
    node: Any = document
    for key in ("types", "distribution"):
        node = node.get(key) if isinstance(node, dict) else None
    if not isinstance(node, dict):
        return False
    tax = document.get("status_quo")
    same_tax = tax and all(document.get(key) == original.get(key) for key in ("status_quo", "law"))
    return "percentiles" in node or bool(same_tax and not lacks_level(read_tax("status_quo", tax)))


def _moved_sections(document: Table, original: Table, folder: Path | None) -> Table:
    """Return the sections that give the `original` incomes under the document's own choices."""
    from mirrlees_models.equilibrium.wages.keep_incomes import with_same_incomes

    rest = {name: section for name, section in document.items() if name not in _CHOICES}
    if isinstance(tagging := document.get("tagging"), dict):
        rest["tagging"] = tagging | {"traits": original.get(_TRAITS)}
    before = read_economy(rest | {k: v for k, v in original.items() if k != _TRAITS}, folder)
    traits = choices_of(document).get(_TRAITS)
    after = with_same_incomes(
        before,
        preferences=read_preferences(document.get("preferences", {})),
        status_quo=read_tax("status_quo", document["status_quo"])
        if "status_quo" in document
        else None,
        law=build(Law, "law", document.get("law", {})),
        tagging=before.tagging and replace(before.tagging, traits=traits),
    )
    sections = economy_document(after)[0]
    return {name: sections[name] for name in _MOVED if name in sections}
