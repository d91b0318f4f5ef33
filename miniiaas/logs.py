"""The server's log. It holds ids and code, and never a token or a name from inside a sid."""

import logging
import sqlite3
import traceback
from typing import Any

from storage.errors import DamagedError, KeyDestroyedError

# Our files are named by ids and our SQL holds no values. Any other message might quote a request.
_SAFE_TO_QUOTE = (OSError, sqlite3.Error, DamagedError, KeyDestroyedError)


class Discreet(logging.Formatter):
    def formatException(self, ei: Any) -> str:
        kind, error, trace = ei
        message = f": {error}" if isinstance(error, _SAFE_TO_QUOTE) else ""
        return "".join([*traceback.format_tb(trace), kind.__name__, message])


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Discreet("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
