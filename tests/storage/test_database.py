import asyncio
import random
import sqlite3
import threading
from contextlib import closing

import pytest

from storage.database import Database
from storage.directory import PROPERTIES, Property, open_store
from storage.errors import UnusableError
from storage.identity import ROLES, Role
from storage.reserve import Reserve


@pytest.fixture
async def db(tmp_path):
    db = await Database.open(tmp_path / "cloud.db", Reserve(tmp_path))
    yield db
    await db.close()


def put(name, value=""):
    return lambda tx: PROPERTIES.put(tx, Property(name, value))


async def names(db):
    return [row.name for row in await db.read(PROPERTIES.find)]


async def test_a_failed_write_takes_nothing_else_in_its_commit_with_it(db):
    called = []

    def failing(tx):
        put("failed")(tx)
        tx.after_commit(lambda: called.append("failed"))
        raise ValueError

    writes = [db.write(put("first")), db.write(failing), db.write(put("last"))]
    results = await asyncio.gather(*writes, return_exceptions=True)
    assert isinstance(results[1], ValueError)
    assert (await names(db), called) == (["first", "last"], [])


async def test_a_write_whose_caller_left_is_finished_with_its_callbacks(db):
    begun, go_on, committed = threading.Event(), threading.Event(), asyncio.Event()

    def slow(tx):
        put("one")(tx)
        begun.set()
        go_on.wait(10)
        put("two")(tx)
        tx.after_commit(committed.set)

    writing = asyncio.create_task(db.write(slow))
    await asyncio.to_thread(begun.wait, 10)
    assert await names(db) == []
    writing.cancel()
    go_on.set()
    await asyncio.wait_for(committed.wait(), 10)
    assert await names(db) == ["one", "two"]


async def test_only_a_change_of_access_moves_the_epoch(db):
    await db.write(put("harmless"))
    assert db.access_epoch == 0
    await db.write(lambda tx: ROLES.insert(tx, Role("1", "auditor")))
    assert db.access_epoch == 1


async def test_scrubbing_erases_what_secure_delete_leaves_behind(tmp_path, db):
    chance = random.Random(1)

    def fill(tx):
        for _ in range(3000):
            owner = f"marker{chance.randrange(10)}x"
            put(f"{chance.random()}{owner}", owner * chance.randint(1, 30))(tx)
        tx.execute("UPDATE properties SET value = value || value WHERE name LIKE '%7%7%7%'")

    def traces(owner):
        return sum(path.read_bytes().count(owner.encode()) for path in tmp_path.glob("cloud.db*"))

    await db.write(fill)
    left_by_sqlite = 0
    for owner in (f"marker{n}x" for n in range(9)):
        await db.write(
            lambda tx, o=owner: tx.execute("DELETE FROM properties WHERE name LIKE ?", [f"%{o}"])
        )
        await db._writer.execute_fetchall("PRAGMA wal_checkpoint(TRUNCATE)")
        left_by_sqlite += traces(owner)
        kept = await db.read(PROPERTIES.find)
        await db.scrub()
        assert traces(owner) == 0
        assert await db.read(PROPERTIES.find) == kept
    assert left_by_sqlite > 0
    assert await db.read(lambda tx: tx.value("PRAGMA integrity_check")) == "ok"


async def test_a_later_releases_database_is_refused_untouched(tmp_path):
    async with open_store(tmp_path):
        pass
    with closing(sqlite3.connect(tmp_path / "cloud.db")) as connection:
        connection.execute("PRAGMA user_version = 999")
    before = (tmp_path / "cloud.db").read_bytes()
    with pytest.raises(UnusableError, match="format 999"):
        async with open_store(tmp_path):
            pass
    assert (tmp_path / "cloud.db").read_bytes() == before


async def test_blobs_without_their_database_are_not_swept_away(tmp_path):
    (tmp_path / "blobs" / "ab").mkdir(parents=True)
    with pytest.raises(UnusableError, match=r"cloud\.db is missing"):
        async with open_store(tmp_path):
            pass
