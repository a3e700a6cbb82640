"""A tax schedule, to and from its section of a file."""

from typing import Any

from mirrlees_models._support.values import flag
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.sections import Table, build, check_keys, section, table_of
from mirrlees_models.taxes.benefit import Benefit
from mirrlees_models.taxes.brackets import Brackets, SlidingBrackets
from mirrlees_models.taxes.decentralised import Decentralised
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.interpolated import Interpolated
from mirrlees_models.taxes.linear import Linear
from mirrlees_models.taxes.polylog import Polylog
from mirrlees_models.taxes.schedule import Tax, total
from mirrlees_models.taxes.tabulated import Tabulated

KINDS: dict[str, type[Tax]] = {
    "linear": Linear,
    "hsv": HSV,
    "polylog": Polylog,
    "brackets": Brackets,
    "sliding_brackets": SlidingBrackets,
    "benefit": Benefit,
    "tabulated": Tabulated,
    "interpolated": Interpolated,
    "decentralised": Decentralised,
}


def read_tax(where: str, value: Any) -> Tax:
    """Add up the schedules in sections such as `[where.hsv]` and `[[where.brackets]]`."""
    table = table_of(where, value)
    check_keys(where, table, KINDS)
    parts = []
    for kind, given in table.items():
        entries = given if isinstance(given, list) else [given]
        for i, entry in enumerate(entries):
            name = f"{where}.{kind}" + (f"[{i}]" if len(entries) > 1 else "")
            parts.append(build(KINDS[kind], name, entry))
            flag(f"{name}.effective", parts[-1].effective)
    if not parts:
        raise InvalidEconomy(
            f"{where} has no schedule. Add one, such as [[{where}.linear]] with rate = 0.3."
        )
    return total(parts)


def tax_parameters(part: Tax) -> Table:
    """Return the entries that set one schedule's amounts. `effective` only marks what it is."""
    return {key: value for key, value in section(part).items() if key != "effective"}


def tax_section(tax: Tax) -> Table:
    """Return the section that `read_tax` turns back into this schedule."""
    table: Table = {}
    for part in tax.parts:
        kind = next(name for name, kind in KINDS.items() if isinstance(part, kind))
        entries = tax_parameters(part)
        if part.effective:
            entries["effective"] = True
        table.setdefault(kind, []).append(entries)
    return table
