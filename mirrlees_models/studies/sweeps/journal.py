"""The file of finished points, from which a sweep resumes.

It is an SQLite database, so a kill leaves each row whole or absent, and two runs cannot share it.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from mirrlees_models._support.disk import PathLike, check_writable, real_path
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.studies.sweeps.job import Row, as_text

_TABLES = {"sweep": "setting TEXT PRIMARY KEY, value", "points": "point TEXT PRIMARY KEY, row"}


class Journal:
    """Finished rows, by the names of their points."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def rows(self) -> dict[str, Row]:
        """Return every row that was recorded."""
        found = self._database.execute("SELECT point, row FROM points")
        return {name: json.loads(row) for name, row in found}

    def record(self, name: str, row: Row) -> None:
        """Put a row on the disk before returning."""
        self._database.execute("INSERT INTO points VALUES (?, ?)", (name, json.dumps(row)))


@contextmanager
def open_journal(path: PathLike, settings: Mapping[str, Any]) -> Iterator[Journal]:
    """Open or start the journal of the sweep with these settings, and refuse any other file."""
    check_writable(path)
    texts = {name: as_text(name, value) for name, value in settings.items()}
    try:
        connection = sqlite3.connect(real_path(path), timeout=0, isolation_level=None)
        with closing(connection) as database:
            _claim(database, path, texts)
            yield Journal(database)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", None)
        if code == sqlite3.SQLITE_BUSY:
            message = f"{path} is in use by a running sweep. Wait for it, or name another file."
        elif code == sqlite3.SQLITE_NOTADB:
            message = _foreign(path)
        else:
            message = f"Cannot keep the journal {path}: {error}. Check the file and its disk."
        raise InvalidEconomy(message) from None


def _claim(database: sqlite3.Connection, path: PathLike, settings: Mapping[str, str]) -> None:
    # The lock lasts until the connection closes or the process dies.
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.execute("BEGIN EXCLUSIVE")
    listed = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
    tables = {name for (name,) in listed}
    if not tables:
        for name, columns in _TABLES.items():
            database.execute(f"CREATE TABLE {name} ({columns})")
        database.executemany("INSERT INTO sweep VALUES (?, ?)", settings.items())
    elif tables != _TABLES.keys():
        raise InvalidEconomy(_foreign(path))
    kept = dict(database.execute("SELECT setting, value FROM sweep"))
    if changed := [name for name in {**settings, **kept} if kept.get(name) != settings.get(name)]:
        raise InvalidEconomy(
            f"{path} belongs to another sweep, which differs in its {' and '.join(changed)}. "
            "Name another file, or delete this one to start again."
        )
    database.execute("COMMIT")


def _foreign(path: PathLike) -> str:
    return f"{path} exists, and is not a sweep's journal. Name another file."
