"""A tax schedule from a TOML file."""

from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike, read_text
from mirrlees_models.readers.loading import parse_toml
from mirrlees_models.readers.sections import check_keys, keys_of
from mirrlees_models.readers.tax_sections import KINDS, read_tax
from mirrlees_models.taxes.schedule import Tax

# The file may also be an economy's, or a life-cycle household's.
_SECTIONS = ("tax", "format", *keys_of(Economy), "household", "payroll_tax")


def load_tax(path: PathLike) -> Tax:
    """Return a file's `[tax]`, or else its `[status_quo]`."""
    document = parse_toml(read_text(path), path)
    for kind in sorted(document.keys() & KINDS):
        raise InvalidEconomy(f"{path} has {kind} outside its tax. Write it as [[tax.{kind}]].")
    for name in ("tax", "status_quo"):
        if name in document:
            check_keys("", document, _SECTIONS)
            return read_tax(name, document[name])
    raise InvalidEconomy(
        f"{path} has no tax. Add a section such as [[tax.linear]] with rate = 0.3."
    )
