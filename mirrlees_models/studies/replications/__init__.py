"""Published results, computed afresh into a folder of tables and figures."""

from importlib import import_module
from typing import Any

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.progress import showing_progress
from mirrlees_models._support.values import choice
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.methods import BACKENDS

# Each has a module of its name, whose `fill` takes a `Folder` and the keyword `backend`.
REPLICATIONS = {
    "heathcote-tsujiyama": "Heathcote and Tsujiyama (2025)",
    "mwy": "Mankiw, Weinzierl and Yagan (2009)",
    "lockwood": "The US fixed point with fixed welfare weights",
    "glo": "Brumm, Kotlikoff and Krause: the life-cycle optimizer",
    "chang-park": "A reconstruction of Chang and Park (2021)",
}


def replicate(
    name: str,
    path: PathLike,
    *,
    data: PathLike | None = None,
    backend: str | None = None,
    progress: bool = True,
    **options: Any,
) -> str:
    """Write one paper's results into the folder `path`, and return their summary."""
    from mirrlees_models.studies.replications.folder import Folder

    title = REPLICATIONS[choice("replication", name, REPLICATIONS)]
    if backend is not None:
        choice("backend", backend, BACKENDS)
    if name == "lockwood":
        options["data"] = data
    elif data is not None:
        raise InvalidEconomy(f"The replication {name} reads no data. Leave --data out.")
    folder = Folder(path, title)
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    with showing_progress(progress):
        module.fill(folder, backend=backend, **options)
        return folder.write()
