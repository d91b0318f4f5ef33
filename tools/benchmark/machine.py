"""The machine's limits: the one step that some work cannot do without, alone and on one thread."""

import os
import sqlite3
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from benchmark.account import KIB, MIB, md5, small
from benchmark.client import Client
from benchmark.load import wrk
from benchmark.report import Sample
from benchmark.run import Run
from benchmark.servers import serving

_SECONDS = 0.5


@dataclass(frozen=True)
class Limit:
    name: str
    measure: Callable[[Run], Sample]


def _rate(step: Callable[[], object], worth: int = 1) -> Sample:
    start, steps = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < _SECONDS:
        step()
        steps += 1
    return Sample(steps * worth / elapsed)


def _bare(run: Run) -> Sample:
    command = [sys.executable, str(Path(__file__).with_name("bare.py"))]
    with serving(command, run.folder / "bare.log") as server:
        return wrk(Client(server.url), "/small", 1, "get", 10_000, 0)


def _commits(run: Run) -> Sample:
    with closing(sqlite3.connect(run.empty("limit") / "db", isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE t (v)")
        return _rate(lambda: db.execute("INSERT INTO t VALUES (randomblob(200))"))


def _files(run: Run) -> Sample:
    folder, content = run.empty("limit"), small(0)
    entries = os.open(folder, os.O_RDONLY)

    def create() -> None:
        with (folder / os.urandom(16).hex()).open("xb", buffering=0) as file:
            file.write(content)
            os.fsync(file.fileno())
        os.fsync(entries)

    try:
        return _rate(create)
    finally:
        os.close(entries)


def _decryption(_: Run) -> Sample:
    # Not at the top: a library mapped here too would count half in the server's idle memory.
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

    cipher, nonce, chunk = AESGCM(os.urandom(32)), bytes(12), bytearray(64 * KIB)
    sealed = cipher.encrypt(nonce, chunk, None)
    return _rate(lambda: cipher.decrypt_into(nonce, sealed, None, chunk), len(chunk))


def _hashing(_: Run) -> Sample:
    block = os.urandom(MIB)
    return _rate(lambda: md5(block), MIB)


HTTP = Limit("bare aiohttp", _bare)
COMMITS = Limit("SQLite commits", _commits)
FILES = Limit("create and fsync", _files)
DECRYPTION = Limit("AES-GCM", _decryption)
HASHING = Limit("MD5", _hashing)
