"""Transactions: plain functions, each run whole on a database thread.

No transaction spans an await, so a cancelled request never leaves one half done. One connection
writes; writes that arrive during a commit share the next one, each behind a savepoint of its own.
Brief reads share a trip and a snapshot in the same way, and never queue behind a long one.
"""

import asyncio
import os
import sqlite3
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import aiosqlite

from storage import schema, scrub
from storage.batches import Batches, Task, each
from storage.errors import is_disk_full
from storage.pacing import paced
from storage.reserve import Reserve

T = TypeVar("T")

_Work = Callable[..., Any]  # of a Tx

_READERS = 3  # for long reads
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

    __slots__ = ("callbacks", "changed_access", "epoch", "execute", "execute_many")

    def __init__(self, connection: sqlite3.Connection, epoch: int | None = None) -> None:
        self.execute = connection.execute
        self.execute_many = connection.executemany
        self.epoch = epoch
        self.changed_access = False
        self.callbacks: list[Callable[[], object]] = []

    def value(self, sql: str, *parameters: object) -> Any:
        row = self.execute(sql, parameters).fetchone()
        return row[0] if row else None

    def column(self, sql: str, *parameters: object) -> list[Any]:
        return [value for (value,) in self.execute(sql, parameters).fetchall()]

    def access_epoch(self) -> int:
        """Grows with each transaction that may have changed anyone's access."""
        if self.epoch is None:
            self.epoch = int(self.value("SELECT value FROM access_epoch"))
        return self.epoch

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


def _commit(
    connection: sqlite3.Connection, batch: list[Task[_Work]]
) -> tuple[int, list[Callable[[], object]]]:
    """Returns the access epoch after it, and what is to be called now that it is durable."""
    connection.execute("BEGIN IMMEDIATE")
    try:
        epoch, callbacks = Tx(connection).access_epoch(), []
        for write in batch:
            tx, write.error = Tx(connection, epoch), None
            connection.execute("SAVEPOINT one")
            try:
                write.result = write.work(tx)
                if tx.changed_access:
                    connection.execute("UPDATE access_epoch SET value = value + 1")
                    epoch += 1
                callbacks += tx.callbacks
            except Exception as error:
                if not connection.in_transaction or is_disk_full(error):  # the whole batch is lost
                    raise
                write.error = error
                connection.execute("ROLLBACK TO one")
            connection.execute("RELEASE one")
        connection.commit()
        return epoch, callbacks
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
        self.reserve = reserve
        self._writer = writer
        self._glancer, *self._readers = readers
        self._writes = Batches(self._write_all)
        self._glances = Batches(self._glance_all)

    @classmethod
    async def open(cls, path: Path, reserve: Reserve) -> Self:
        # Closing any descriptor of the file would drop SQLite's locks on it, so the one that
        # `scrub` needs is opened first and closed last.
        descriptor = await asyncio.to_thread(os.open, path, os.O_RDWR | os.O_CREAT, 0o600)
        await asyncio.to_thread(schema.migrate, path, _PRAGMAS)
        writer = _Connection(lambda: _connect(path, _PRAGMAS), 64)
        readers = [
            _Connection(lambda: _connect(path, _PRAGMAS + "PRAGMA query_only = ON"), 64)
            for _ in range(1 + _READERS)
        ]
        for connection in (writer, *readers):
            await connection
        database = cls(descriptor, reserve, writer, readers)
        database.access_epoch = await database.read(Tx.access_epoch)
        return database

    async def read(self, work: Callable[[Tx], T]) -> T:
        return await min(self._readers, key=lambda reader: reader.load).run(_read, work)

    async def glance(self, work: Callable[[Tx], T]) -> T:
        """A read of a few rows, by their keys."""
        result: T = await self._glances.submit(work)
        return result

    async def write(self, work: Callable[[Tx], T]) -> T:
        """All of `work` is durable when this returns, and none of it happened if it raises."""
        result: T = await self._writes.submit(work)
        return result

    async def _glance_all(self, batch: list[Task[_Work]]) -> None:
        await self._glancer.run(_read, partial(each, batch))

    async def _write_all(self, batch: list[Task[_Work]]) -> None:
        epoch, callbacks = await self._writer.run(_on_reserve, self.reserve, _commit, batch)
        if epoch != self.access_epoch:
            self.access_epoch = epoch
            self.access_changed.set()
        for callback in callbacks:
            asyncio.get_running_loop().call_soon(callback)

    async def scrub(self) -> None:
        """Leave no byte of any row deleted so far in the database or its journal."""
        clean = partial(self._writer.run, _on_reserve, self.reserve, scrub.scrub_slice)
        page = await clean(self._descriptor, 0)
        while page is not None:  # in slices, so that other writes get their turn
            async with paced():
                page = await clean(self._descriptor, page)

    async def close(self) -> None:
        await self._writes.finish()
        await self._glances.finish()
        for connection in (*self._readers, self._glancer, self._writer):
            await connection.close()
        os.close(self._descriptor)
