"""A database as a file of rows, each sealed under the key of the project or sid that it is of.

So a dump forgets what a project was called and what it held as soon as that key is destroyed.
The file is a run of frames: a length, then a holder and its sealed batch of one table's rows.
All of this blocks.
"""

import hashlib
import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

from msgspec import msgpack

from storage import files, schema
from storage.database import Tx
from storage.keys import CLOUD, Keys
from storage.table import marks

_PURPOSE = "rows"
_FRAME_ROWS = 1000

# A session that was ended after the dump must not come back with it.
_LEFT_OUT = ("tokens", "console_tickets")

# A row is its project's if it has a `project_id`, and else the cloud's, but for these.
_HOLDERS = {
    "projects": "id",
    "domains": "(SELECT id FROM sids WHERE sids.id = domains.id)",
    "objects": "(SELECT project_id FROM containers WHERE containers.id = container_id)",
    "manifests": """(SELECT project_id FROM objects JOIN containers ON containers.id = container_id
                     WHERE objects.id = object_id)""",
    "upload_parts": "(SELECT project_id FROM uploads WHERE uploads.id = upload_id)",
    "proposals": "CASE status WHEN 'pending' THEN coalesce(project_id, sid_id) END",
    "participations": "NULL",  # these two hold no name, and outlive their project
    "receipts": "NULL",
}


def _tables(tx: Tx) -> list[str]:
    ours = "type = 'table' AND name NOT LIKE 'sqlite_%'"
    return tx.column(f"SELECT name FROM sqlite_master WHERE {ours}")


def version(tx: Tx) -> int:
    return int(tx.value("PRAGMA user_version"))


def _batches(tx: Tx, table: str) -> Iterator[tuple[str, bytes]]:
    columns = tx.column("SELECT name FROM pragma_table_info(?)", table)
    whose = _HOLDERS.get(table, "project_id" if "project_id" in columns else "NULL")
    found = tx.execute(f"SELECT coalesce({whose}, ?), * FROM {table} ORDER BY 1", (CLOUD,))
    for holder, rows in groupby(found, itemgetter(0)):
        while batch := [row[1:] for row in islice(rows, _FRAME_ROWS)]:
            yield holder, msgpack.encode((table, columns, batch))


def write(tx: Tx, keys: Keys, holders: Collection[str], path: Path) -> None:
    """A snapshot's rows: the cloud's own, and those of these holders."""
    tx.execute("CREATE INDEX dump_objects ON objects (id)")
    with open(path, "xb", opener=files.open_private) as file:
        for table in (table for table in _tables(tx) if table not in _LEFT_OUT):
            for holder, batch in _batches(tx, table):
                if holder == CLOUD or holder in holders:
                    frame = msgpack.encode((holder, keys.seal(holder, batch, _PURPOSE)))
                    file.write(len(frame).to_bytes(8) + frame)
        file.flush()
        os.fsync(file.fileno())


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def loaded(
    path: Path, keys: Keys, holders: Collection[str], version: int, database: Path
) -> Iterator[Tx]:
    """A new database in this release's schema, from a dump in the schema `version`.

    It has the rows of the cloud and of these holders, and those that the block adds. Any that then
    refer to a row that is not there are dropped.
    """
    os.close(files.create(str(database)))
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        connection.executescript("PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY")
        schema.advance(connection, version)
        tx = Tx(connection)
        tx.execute("BEGIN")
        for table in _tables(tx):
            tx.execute(f"DELETE FROM {table}")
        with path.open("rb") as file:
            while length := int.from_bytes(file.read(8)):
                holder, sealed = msgpack.decode(file.read(length))
                if holder == CLOUD or holder in holders:
                    table, columns, rows = msgpack.decode(keys.unseal(holder, sealed, _PURPOSE))
                    into = f"{table} ({', '.join(columns)})"
                    tx.execute_many(f"INSERT INTO {into} VALUES ({marks(columns)})", rows)
        connection.commit()
        schema.advance(connection)
        tx.execute("BEGIN")
        yield tx
        while dangling := tx.execute("PRAGMA foreign_key_check").fetchall():
            for table, rowid, *_ in dangling:
                tx.execute(f"DELETE FROM {table} WHERE rowid = ?", (rowid,))
        connection.commit()
