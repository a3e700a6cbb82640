"""A tax schedule from a TOML file."""

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files import PathLike, read_text
from mirrlees_models.readers.loading import parse_toml
from mirrlees_models.readers.tax_sections import read_tax
from mirrlees_models.taxes.schedule import Tax


def load_tax(path: PathLike) -> Tax:
    """Return a file's `[tax]`, or else its `[status_quo]`."""
    document = parse_toml(read_text(path), path)
    for name in ("tax", "status_quo"):
        if name in document:
            return read_tax(name, document[name])
    raise InvalidEconomy(
        f"{path} has no tax. Add a section such as [[tax.linear]] with rate = 0.3."
    )
