"""An economy whose file has been changed: keeping its incomes, or saying that they moved."""

from pathlib import Path

from mirrlees_models.economy.economy import Economy
from mirrlees_models.economy.grid import WageGrid
from mirrlees_models.economy.percentiles import WagePercentiles
from mirrlees_models.equilibrium.baseline import baseline
from mirrlees_models.errors import MirrleesError
from mirrlees_models.readers.economy_file import economy_document, read_economy, read_preferences
from mirrlees_models.readers.sections import Table
from mirrlees_models.readers.tax_sections import read_tax

# The sections that turn wages into incomes.
_CHOICES = ("preferences", "status_quo")
_MOVED = ("types", "government", "tagging", "participation")
_LARGEST_DRIFT = 0.1


def choices_of(document: Table) -> Table:
    """Return the sections under which an economy's wages give its incomes."""
    return {name: document[name] for name in _CHOICES if name in document}


def read_with_same_incomes(document: Table, original: Table, folder: Path | None = None) -> Economy:
    """Make the economy whose incomes are those under the `original` preferences and present tax."""
    from mirrlees_models.wages.keep_incomes import with_same_incomes

    before, tax = _with_choices(document, original, folder), document.get("status_quo")
    preferences = read_preferences(document.get("preferences", {}))
    after = with_same_incomes(before, preferences, tax and read_tax("status_quo", tax))
    if after is before:
        return before
    # Reading it again works out what follows from the wages, such as some welfare weights.
    sections = economy_document(after)[0]
    moved = {name: sections[name] for name in _MOVED if name in sections}
    return read_economy(document | moved, folder)


def drift_note(economy: Economy, document: Table, original: Table) -> str | None:
    """Return a sentence if a change moved a calibrated economy's mean income by over a tenth."""
    grid = economy.own_grid.types
    calibrated = isinstance(grid, WageGrid) and isinstance(grid.distribution, WagePercentiles)
    if not (calibrated and economy.status_quo and "status_quo" in original):
        return None
    if choices_of(document) == original:
        return None
    try:
        before, after = baseline(_with_choices(document, original)).output, baseline(economy).output
    except MirrleesError:
        # Whatever uses an economy that has no equilibrium says why.
        return None
    if abs(after - before) <= _LARGEST_DRIFT * before:
        return None
    return (
        f"The change makes mean income under the present tax {after / before:.3g} times what it "
        "was, so the economy no longer fits its data. Give --keep-incomes to find the wages again."
    )


def _with_choices(document: Table, choices: Table, folder: Path | None = None) -> Economy:
    rest = {name: section for name, section in document.items() if name not in _CHOICES}
    return read_economy(rest | choices, folder)
