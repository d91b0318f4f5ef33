"""The ways in which stored data can let us down."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class UnusableError(Exception):
    """A folder or a setting cannot be used. The message says why, for the operator."""


class DamagedError(Exception):
    """Stored bytes failed their authentication: they are never handed on."""


class KeyDestroyedError(Exception):
    """The project or sid that this key belonged to is gone."""


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turns what the host or SQLite refuses into words for the operator."""
    try:
        yield
    except OSError as error:
        raise UnusableError(f"{error.filename or folder}: {error.strerror or error}") from error
    except sqlite3.Error as error:
        raise UnusableError(f"the database in {folder} cannot be used: {error}") from error


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
