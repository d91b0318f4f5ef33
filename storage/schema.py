"""Brings a database up to this release's schema, and refuses one that a later release wrote."""

import sqlite3
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from storage.errors import UnusableError


def migrate(path: Path, pragmas: str) -> None:
    scripts = sorted((files("storage") / "migrations").iterdir(), key=lambda script: script.name)
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > len(scripts):
                raise UnusableError(
                    f"{path} has format {version} and this release knows up to {len(scripts)}; "
                    "upgrade miniiaas"
                )
            connection.executescript(pragmas)
            for number, script in enumerate(scripts[version:], version + 1):
                connection.executescript(
                    f"BEGIN; {script.read_text()}; PRAGMA user_version = {number}; COMMIT"
                )
    except sqlite3.DatabaseError as error:
        raise UnusableError(f"the database {path} cannot be opened: {error}") from error
