"""Transactions: plain functions, each run whole on a database thread.

No transaction spans an await, so a cancelled request never leaves one half done. One connection
writes; writes that arrive during a commit share the next one, each behind a savepoint of its own.
"""

import asyncio
import os
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import aiosqlite

from storage import schema, scrub
from storage.errors import is_disk_full
from storage.reserve import Reserve

T = TypeVar("T")

_READERS = 4
_PRAGMAS = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA foreign_keys = ON;
    PRAGMA secure_delete = ON;
    PRAGMA temp_store = MEMORY;
    PRAGMA max_page_count = {scrub.MAX_PAGES};
"""


class Tx:
    """One transaction. Only `storage` writes SQL on it."""

    __slots__ = ("callbacks", "changed_access", "execute", "execute_many")

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.execute = connection.execute
        self.execute_many = connection.executemany
        self.changed_access = False
        self.callbacks: list[Callable[[], object]] = []

    def value(self, sql: str, *parameters: object) -> Any:
        row = self.execute(sql, parameters).fetchone()
        return row[0] if row else None

    def column(self, sql: str, *parameters: object) -> list[Any]:
        return [row[0] for row in self.execute(sql, parameters)]

    def access_epoch(self) -> int:
        """Grows with each transaction that may have changed anyone's access."""
        return int(self.value("SELECT value FROM access_epoch"))

    def after_commit(self, callback: Callable[[], object]) -> None:
        """Call this on the event loop once the commit is durable, even if the caller has left."""
        self.callbacks.append(callback)


class _Connection(aiosqlite.Connection):
    load = 0

    async def run(self, work: Callable[..., T], *arguments: object) -> T:
        self.load += 1
        try:
            result: T = await self._execute(work, self._conn, *arguments)  # type: ignore[no-untyped-call]
            return result
        finally:
            self.load -= 1


@dataclass(slots=True)
class _Write:
    work: Callable[[Tx], Any]
    answer: asyncio.Future[Any]
    result: Any = None
    error: Exception | None = None
    callbacks: list[Callable[[], object]] | None = None


def _connect(path: Path, pragmas: str) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=30, isolation_level=None, cached_statements=512)
    connection.executescript(pragmas)
    return connection


def _read(connection: sqlite3.Connection, work: Callable[[Tx], T]) -> T:
    connection.execute("BEGIN")
    try:
        return work(Tx(connection))
    finally:
        connection.rollback()


def _commit(connection: sqlite3.Connection, batch: list[_Write]) -> int:
    connection.execute("BEGIN IMMEDIATE")
    try:
        for write in batch:
            tx, write.error = Tx(connection), None
            connection.execute("SAVEPOINT one")
            try:
                write.result = write.work(tx)
                if tx.changed_access:
                    connection.execute("UPDATE access_epoch SET value = value + 1")
                write.callbacks = tx.callbacks
            except Exception as error:
                if not connection.in_transaction or is_disk_full(error):  # the whole batch is lost
                    raise
                write.error = error
                connection.execute("ROLLBACK TO one")
            connection.execute("RELEASE one")
        epoch = Tx(connection).access_epoch()
        connection.commit()
        return epoch
    finally:
        connection.rollback()


def _on_reserve(
    connection: sqlite3.Connection, reserve: Reserve, work: Callable[..., T], *arguments: object
) -> T:
    """On a full disk, try once more in the space that was held back."""
    try:
        return work(connection, *arguments)
    except (sqlite3.Error, OSError) as error:
        if not (is_disk_full(error) and reserve.spend()):
            raise
    return work(connection, *arguments)


class Database:
    def __init__(
        self, descriptor: int, reserve: Reserve, writer: _Connection, readers: list[_Connection]
    ) -> None:
        self.access_epoch = 0  # as of the last commit that was answered
        self.access_changed = asyncio.Event()
        self._descriptor = descriptor
        self._reserve = reserve
        self._writer = writer
        self._readers = readers
        self._waiting: list[_Write] = []
        self._committing: asyncio.Task[None] | None = None

    @classmethod
    async def open(cls, path: Path, reserve: Reserve) -> Self:
        # Closing any descriptor of the file would drop SQLite's locks on it, so the one that
        # `scrub` needs is opened first and closed last.
        descriptor = await asyncio.to_thread(os.open, path, os.O_RDWR | os.O_CREAT, 0o600)
        await asyncio.to_thread(schema.migrate, path, _PRAGMAS)
        writer = _Connection(lambda: _connect(path, _PRAGMAS), 64)
        readers = [
            _Connection(lambda: _connect(path, _PRAGMAS + "PRAGMA query_only = ON"), 64)
            for _ in range(_READERS)
        ]
        for connection in (writer, *readers):
            await connection
        database = cls(descriptor, reserve, writer, readers)
        database.access_epoch = await database.read(Tx.access_epoch)
        return database

    async def read(self, work: Callable[[Tx], T]) -> T:
        return await min(self._readers, key=lambda reader: reader.load).run(_read, work)

    async def write(self, work: Callable[[Tx], T]) -> T:
        """All of `work` is durable when this returns, and none of it happened if it raises."""
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Write(work, answer))
        if self._committing is None or self._committing.done():
            self._committing = asyncio.create_task(self._commit_waiting())
        return await answer

    async def _commit_waiting(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            batch, self._waiting = self._waiting, []
            try:
                epoch = await self._writer.run(_on_reserve, self._reserve, _commit, batch)
            except Exception as error:
                for write in batch:
                    write.error = error
            else:
                if epoch != self.access_epoch:
                    self.access_epoch = epoch
                    self.access_changed.set()
            for write in batch:
                if write.error is None:
                    for callback in write.callbacks or ():
                        loop.call_soon(callback)
                if write.answer.cancelled():
                    continue
                if write.error:
                    write.answer.set_exception(write.error)
                else:
                    write.answer.set_result(write.result)

    async def scrub(self) -> None:
        """Leave no byte of any row deleted so far in the database or its journal."""
        page: int | None = 0
        while page is not None:  # in slices, so that other writes get their turn
            page = await self._writer.run(
                _on_reserve, self._reserve, scrub.scrub_slice, self._descriptor, page
            )

    async def close(self) -> None:
        if self._committing:
            await self._committing
        for connection in (*self._readers, self._writer):
            await connection.close()
        os.close(self._descriptor)
