"""Published results, computed afresh into a folder of tables and figures."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from mirrlees_models.files import PathLike
from mirrlees_models.methods import BACKENDS
from mirrlees_models.progress import showing_progress
from mirrlees_models.values import choice


@dataclass(frozen=True)
class Replication:
    """A row of the table.

    `home` is "module:function" in this package. The function takes a `Folder`, which it fills,
    and the keyword `backend`, with any options of its own.
    """

    home: str
    title: str


REPLICATIONS = {
    "heathcote-tsujiyama": Replication(
        "heathcote_tsujiyama:replicate_heathcote_tsujiyama", "Heathcote and Tsujiyama (2025)"
    ),
    "mwy": Replication("mwy:replicate_mwy", "Mankiw, Weinzierl and Yagan (2009)"),
}


def replicate(
    name: str, path: PathLike, *, backend: str | None = None, progress: bool = True, **options: Any
) -> str:
    """Write one paper's results into the folder `path`, and return their summary."""
    from mirrlees_models.studies.replications.folder import Folder

    row = REPLICATIONS[choice("replication", name, REPLICATIONS)]
    if backend is not None:
        choice("backend", backend, BACKENDS)
    folder = Folder(path, row.title)
    module, function = row.home.split(":")
    with showing_progress(progress):
        getattr(import_module(f"{__name__}.{module}"), function)(folder, backend=backend, **options)
        return folder.write()
