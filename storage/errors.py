"""The ways in which stored data can let us down."""

import errno
import sqlite3


class UnusableError(Exception):
    """The data directory cannot be opened. The message says why, for the operator."""


class DamagedError(Exception):
    """Stored bytes failed their authentication: they are never handed on."""


class KeyDestroyedError(Exception):
    """The project or sid that this key belonged to is gone."""


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
