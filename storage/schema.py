"""Brings a database up to this release's schema, and refuses one that a later release wrote."""

import sqlite3
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from storage.errors import UnusableError


def _scripts() -> list[str]:
    found = sorted((files("storage") / "migrations").iterdir(), key=lambda script: script.name)
    return [script.read_text() for script in found]


def require_known(version: int, path: Path) -> int:
    if version > (latest := len(_scripts())):
        raise UnusableError(
            f"{path} has format {version} and this release knows up to {latest}; upgrade miniiaas"
        )
    return version


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def advance(connection: sqlite3.Connection, to: int | None = None) -> None:
    version = version_of(connection)
    for number, script in enumerate(_scripts()[version:to], version + 1):
        connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")


def migrate(path: Path, pragmas: str) -> None:
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            require_known(version_of(connection), path)
            connection.executescript(pragmas)
            advance(connection)
    except sqlite3.DatabaseError as error:
        raise UnusableError(f"the database {path} cannot be opened: {error}") from error


def peek(path: Path) -> dict[str, str] | None:
    """The properties of a database that nobody has open, or None if it is still to be made.

    No byte changes, and no file comes or goes. An ordinary connection would fold a journal that a
    crash left into the database; this one cannot write, and indexes the journal in its own memory.
    """
    if not (path.exists() and path.stat().st_size):
        return None
    journal = path.with_name(f"{path.name}-wal")
    holds_pages = journal.exists() and journal.stat().st_size > 32  # its header
    way = "mode=ro&vfs=unix-none" if holds_pages else "immutable=1"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{way}", uri=True)) as connection:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        if not require_known(version_of(connection), path):
            return None
        return dict(connection.execute("SELECT name, value FROM properties"))
