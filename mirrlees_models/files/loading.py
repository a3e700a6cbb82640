"""Loading an economy or a tax, by a preset's name or a file's path."""

import os
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from mirrlees_models._support.disk import PathLike, read_text
from mirrlees_models._support.values import flag, parse_data, shown, suggestion
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.migrations import migrated_economy, with_toml_infinities
from mirrlees_models.files.overrides import choices_of, read_changed_economy, with_overrides
from mirrlees_models.files.sections import Table, check_keys, keys_of, table_of
from mirrlees_models.files.tax_sections import KINDS, read_tax
from mirrlees_models.taxes.schedule import Tax

# The file may also be an economy's, or a life-cycle household's.
_SECTIONS = ("tax", "format", *keys_of(Economy), "household", "payroll_tax")


def load(
    economy: PathLike,
    *,
    types: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    keep_incomes: bool | None = None,
) -> Economy:
    """Load a preset or a TOML file.

    Parameters
    ----------
    economy
        A preset's name, or a path.
    types
        Regrid to this many types. Spending and the status quo stay on the economy's own grid.
    overrides
        New values by dotted key. None removes a key. Whatever follows from them is worked
        out again.
    keep_incomes
        Whether to find the wages again if `overrides` change the preferences or the present tax,
        so that incomes stay as they were. By default a calibrated economy does. So does a
        distribution of wages under new preferences, unless the budget sets its present tax's level.

    Examples
    --------
    >>> load("mwy-2007", overrides={"preferences.frisch": 0.25}).preferences.frisch
    0.25
    """
    document, folder = economy_sections(economy)
    changed = with_overrides(document, overrides or {})
    if keep_incomes is not None:
        keep_incomes = flag("keep_incomes", keep_incomes)
    loaded = read_changed_economy(changed, choices_of(document), keep_incomes, folder)
    return loaded if types is None else loaded.with_types(types)


def economy_sections(source: PathLike) -> tuple[Table, Path]:
    """Return a static economy's sections in today's format, and the folder of its paths."""
    document, folder = read_preset_or_file(source)
    return migrated_economy(document), folder


def read_preset_or_file(
    source: PathLike, collection: str = "presets", *, argument: str = "economy"
) -> tuple[Table, Path]:
    """Return the sections of a preset or a TOML file, and the folder that its paths start from.

    `collection` is the folder of the data that holds the presets. `argument` is what an error
    calls `source`.
    """
    if not isinstance(source, str | os.PathLike):
        raise InvalidEconomy(f"{argument} is {shown(source)}. Give a preset's name or a path.")
    known = presets(collection)
    if isinstance(source, str) and source in known:
        return parse_toml(known[source], source), Path()
    if not os.path.lexists(source):
        raise InvalidEconomy(
            f"There is no preset or file named {os.fspath(source)!r}. Check the path, or name "
            f"a preset. {suggestion(os.fspath(source), known)}"
        )
    return parse_toml(read_text(source), source), Path(source).parent


def presets(folder: str = "presets") -> dict[str, str]:
    """Return the text of each TOML file that ships in a folder of the data, by name."""
    files = (resources.files("mirrlees_models.data") / folder).iterdir()
    texts = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in files
        if file.name.endswith(".toml")
    }
    return dict(sorted(texts.items()))


def parse_toml(text: str, source: PathLike) -> Table:
    """Parse TOML, and name the file and the line if it is not valid."""
    try:
        return parse_data(str(source), tomllib.loads, with_toml_infinities(text))
    except tomllib.TOMLDecodeError as error:
        if text.lstrip().startswith("{"):
            raise InvalidEconomy(
                f"{source} is JSON, and TOML is needed here. A saved result opens with "
                "mm.load_solution, and holds its economy."
            ) from None
        if str(source).lower().endswith((".csv", ".tsv")):
            raise InvalidEconomy(
                f"{source} is a table, and TOML is needed here. If it holds incomes or tax "
                "brackets, mirrlees calibrate writes them to a TOML file."
            ) from None
        raise InvalidEconomy(
            f"{source} is not valid TOML: {error}. Write each line as key = value, with text in "
            "straight quotes and numbers with a decimal point."
        ) from None


def load_taxes(path: PathLike) -> Tax | dict[str, Tax]:
    """Return a file's one tax, or else each group's tax under `[group_taxes.NAME]`."""
    document = parse_toml(read_text(path), path)
    if "group_taxes" not in document:
        return load_tax(path)
    check_keys("", document, ["format", "group_taxes"])
    sections = table_of("group_taxes", document["group_taxes"]).items()
    return {name: read_tax(f"group_taxes.{name}", section) for name, section in sections}


def load_tax(path: PathLike) -> Tax:
    """Return a file's `[tax]`, or else its `[status_quo]`."""
    document = parse_toml(read_text(path), path)
    if kind := min(document.keys() & KINDS, default=None):
        raise InvalidEconomy(f"{path} has {kind} outside its tax. Write it as [[tax.{kind}]].")
    for name in ("tax", "status_quo"):
        if name in document:
            check_keys("", document, _SECTIONS)
            return read_tax(name, document[name])
    raise InvalidEconomy(
        f"{path} has no tax. Add a section such as [[tax.linear]] with rate = 0.3."
    )
