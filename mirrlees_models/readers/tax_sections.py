"""A tax schedule, to and from its section of a file."""

from typing import Any

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.readers.sections import Table, build, check_keys, section, table_of
from mirrlees_models.taxes.hsv import HSV
from mirrlees_models.taxes.schedule import Tax


def read_tax(where: str, value: Any) -> Tax:
    """Make a schedule from `[where.hsv]` or `[[where.hsv]]`."""
    table = table_of(where, value)
    check_keys(where, table, ["hsv"])
    entries = table.get("hsv", [])
    entries = entries if isinstance(entries, list) else [entries]
    if len(entries) != 1:
        raise InvalidEconomy(f"{where} has {len(entries)} taxes. Give one [[{where}.hsv]].")
    return build(HSV, f"{where}.hsv", entries[0])


def tax_section(tax: Tax) -> Table:
    """Return the section that `read_tax` turns back into this schedule."""
    return {"hsv": [section(tax)]}
