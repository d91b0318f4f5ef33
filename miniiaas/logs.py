"""The server's log: a JSON object a line. It holds ids and code, and never a token or a name.

A thread of its own writes it. If nobody reads, lines are dropped and counted, and no request waits.
"""

import logging
import os
import sqlite3
import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from select import select

import msgspec

from storage.errors import DamagedError, KeyDestroyedError, UnusableError

BACKLOG = 10_000  # lines

# Our files are named by ids and our SQL holds no values. Any other message might quote a request.
_SAFE_TO_QUOTE = (OSError, sqlite3.Error, DamagedError, KeyDestroyedError, UnusableError)
_GATHER_SECONDS = 0.05
_LAST_WORDS_SECONDS = 2

_encode = msgspec.json.Encoder().encode


class Log(logging.Handler):
    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self.dropped = 0
        self._descriptor = descriptor
        self._lines: deque[bytes] = deque()
        self._woken = threading.Event()
        self._ending = False
        self._writer = threading.Thread(target=self._keep_writing, name="log", daemon=True)
        self._writer.start()

    def say(self, level: str, event: str, fields: dict[str, object]) -> None:
        if len(self._lines) >= BACKLOG:
            self.dropped += 1
            return
        line = {"time": datetime.now(UTC), "level": level, "event": event, **fields}
        self._lines.append(_encode(line))
        if not self._woken.is_set():
            self._woken.set()

    def emit(self, record: logging.LogRecord) -> None:
        fields: dict[str, object] = {"message": _text(record.getMessage())}
        if request_id := getattr(record, "request_id", None):
            fields["request_id"] = request_id
        if record.exc_info and (error := record.exc_info[1]):
            said = f": {error}" if isinstance(error, _SAFE_TO_QUOTE) else ""
            fields["error"] = _text(type(error).__name__ + said)
            fields["trace"] = _text("".join(traceback.format_tb(record.exc_info[2])))
        self.say(record.levelname, record.name, fields)

    def finish(self) -> None:
        self._ending = True
        self._woken.set()
        self._writer.join(_LAST_WORDS_SECONDS)

    def _keep_writing(self) -> None:
        reported = 0
        while self._woken.wait():
            self._woken.clear()
            ending = self._ending
            lines = [self._lines.popleft() for _ in range(len(self._lines))]
            if lost := self.dropped - reported:
                reported += lost
                self.say("WARNING", "log.dropped", {"lines": lost})
            with suppress(OSError):  # closed, or on a full disk
                self._write(b"\n".join([*lines, b""]))
            if ending and not lost:
                return
            time.sleep(_GATHER_SECONDS)

    def _write(self, lines: bytes) -> None:
        rest = memoryview(lines)
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest) :]
            except BlockingIOError:
                select([], [self._descriptor], [])


def _text(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


@contextmanager
def to_standard_error() -> Iterator[Log]:
    log = Log(2)
    logging.basicConfig(level=logging.INFO, handlers=[log])
    logging.captureWarnings(True)
    try:
        yield log
    finally:
        log.finish()
