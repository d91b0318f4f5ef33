"""A table as a frozen row type: the SQL that is the same for all of them, written once.

Column names come from the row type and from keywords in our own code; values are always parameters.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import starmap
from typing import Any, Generic, TypeVar, get_origin

import msgspec
from msgspec.structs import astuple, fields

from storage.blobs import Blob
from storage.database import Tx


class Row(msgspec.Struct, frozen=True):
    """Fields are columns. A last field named `blob` stands for the five `blob_` columns."""


R = TypeVar("R", bound=Row)

_BLOB_COLUMNS = [f"blob_{name}" for name in Blob.__struct_fields__]


def _is_json(kind: Any) -> bool:
    return get_origin(kind) in (dict, list) or (isinstance(kind, type) and issubclass(kind, Row))


class Table(Generic[R]):
    def __init__(
        self,
        name: str,
        row: type[R],
        key: Sequence[str] = ("id",),
        *,
        order: str | None = None,
        caseless: bool = False,
        access: bool = False,
    ) -> None:
        """`caseless`: names match in any letter case. `access`: any change may change access."""
        self.name, self._row, self._key = name, row, key
        self._order = order or ", ".join(key)
        self._caseless, self._access = caseless, access
        self._matching = cache(self._condition)
        columns = list(row.__struct_fields__)
        self._has_blob = columns[-1] == "blob"
        if self._has_blob:
            columns[-1:] = _BLOB_COLUMNS
        self._json = [n for n, field in enumerate(fields(row)) if _is_json(field.type)]
        self._decoders: list[tuple[int, Callable[[Any], Any]]] = [
            (n, bool if field.type is bool else msgspec.json.Decoder(field.type).decode)
            for n, field in enumerate(fields(row))
            if field.type is bool or n in self._json
        ]
        self._select = f"SELECT {', '.join(columns)} FROM {name}"
        self._get = f"{self._select} WHERE {' AND '.join(f'{column} = ?' for column in key)}"
        self._insert = (
            f"INSERT INTO {name} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        )
        changes = ", ".join(f"{c} = excluded.{c}" for c in columns if c not in key)
        self._put = f"{self._insert} ON CONFLICT ({', '.join(key)}) DO " + (
            f"UPDATE SET {changes}" if changes else "NOTHING"
        )

    def get(self, tx: Tx, *key: object) -> R | None:
        values = tx.execute(self._get, key).fetchone()
        return None if values is None else self._load(values)

    def one(self, tx: Tx, *key: object) -> R:
        """A row that the schema or the caller's transaction guarantees."""
        if (row := self.get(tx, *key)) is None:
            raise LookupError(f"a row of {self.name} is missing")
        return row

    def find(self, tx: Tx, **equal: object) -> list[R]:
        return self.where(tx, f"{self._matching(*equal)} ORDER BY {self._order}", *equal.values())

    def stream(self, tx: Tx, **equal: object) -> Iterator[R]:
        """Like `find`, but a row at a time. Use it up within the transaction."""
        query = f"{self._select} WHERE {self._matching(*equal)} ORDER BY {self._order}"
        return map(self._load, tx.execute(query, tuple(equal.values())))

    def search(self, tx: Tx, **filters: object) -> list[R]:
        """Like `find`, but a filter that is None matches every row."""
        return self.find(tx, **{k: value for k, value in filters.items() if value is not None})

    def first(self, tx: Tx, **equal: object) -> R | None:
        query = f"{self._select} WHERE {self._matching(*equal)} LIMIT 1"
        values = tx.execute(query, tuple(equal.values())).fetchone()
        return None if values is None else self._load(values)

    def in_projects(self, tx: Tx, kinds: Sequence[str]) -> list[R]:
        """The rows of all the live projects of these kinds."""
        projects = f"SELECT id FROM projects WHERE kind IN ({marks(kinds)}) AND NOT destroying"
        return self.where(tx, f"project_id IN ({projects}) ORDER BY {self._order}", *kinds)

    def where(self, tx: Tx, clause: str, *parameters: object) -> list[R]:
        rows = tx.execute(f"{self._select} WHERE {clause}", parameters)
        plain = not (self._decoders or self._has_blob)
        return list(starmap(self._row, rows) if plain else map(self._load, rows))

    def insert(self, tx: Tx, row: R) -> R:
        tx.changed_access |= self._access
        tx.execute(self._insert, self._dump(row))
        return row

    def insert_all(self, tx: Tx, rows: Iterable[R]) -> None:
        tx.changed_access |= self._access
        tx.execute_many(self._insert, map(self._dump, rows))

    def put(self, tx: Tx, row: R) -> R:
        """Insert the row, or change the one that has its key."""
        tx.changed_access |= self._access
        tx.execute(self._put, self._dump(row))
        return row

    def delete(self, tx: Tx, **equal: object) -> int:
        statement = f"DELETE FROM {self.name} WHERE {self._matching(*equal)}"
        count = tx.execute(statement, tuple(equal.values())).rowcount
        tx.changed_access |= self._access and count > 0
        return count

    def _condition(self, *columns: str) -> str:
        tests = [
            "lower(name) = lower(?)" if column == "name" and self._caseless else f"{column} = ?"
            for column in columns
        ]
        return " AND ".join(tests) or "TRUE"

    def _load(self, stored: tuple[Any, ...]) -> R:
        values = list(stored)
        for n, decode in self._decoders:
            values[n] = decode(values[n])
        if self._has_blob:
            blob = values[-len(_BLOB_COLUMNS) :]
            values[-len(blob) :] = [Blob(*blob) if blob[0] else None]
        return self._row(*values)

    def _dump(self, row: R) -> list[Any]:
        values = list(astuple(row))
        for n in self._json:
            values[n] = msgspec.json.encode(values[n]).decode()
        if self._has_blob:
            values[-1:] = astuple(values[-1]) if values[-1] else [None] * len(_BLOB_COLUMNS)
        return values


def marks(values: Sequence[object]) -> str:
    """The placeholders of an IN list."""
    return ", ".join("?" * len(values)) or "NULL"
