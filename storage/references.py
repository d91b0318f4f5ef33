"""Which blobs are in use: by objects, images, servers and uploads, or as parts of joined ones."""

from collections.abc import Iterable

from storage.blobs import JOINED, Blob
from storage.database import Tx
from storage.table import marks

_HOLDERS = [(table, "blob_id") for table in ("objects", "images", "servers", "upload_parts")]
_HOLDERS.append(("blob_parts", "part_id"))
_AT_ONCE = 100


def keep_parts(tx: Tx, joined: Blob, part_ids: Iterable[str]) -> None:
    rows = [(joined.id, part_id) for part_id in set(part_ids)]
    tx.execute_many("INSERT INTO blob_parts (blob_id, part_id) VALUES (?, ?)", rows)


def let_go(tx: Tx, blob_ids: list[str]) -> list[str]:
    """Of these blobs and their parts, the files that nothing refers to any more."""
    files: list[str] = []
    for start in range(0, len(blob_ids), _AT_ONCE):
        ids = blob_ids[start : start + _AT_ONCE]
        held = " UNION ".join(
            f"SELECT {id} FROM {table} WHERE {id} IN ({marks(ids)})" for table, id in _HOLDERS
        )
        for id in set(ids).difference(tx.column(held, *ids * len(_HOLDERS))):
            if id.startswith(JOINED):
                parts = tx.column("DELETE FROM blob_parts WHERE blob_id = ? RETURNING part_id", id)
                files += let_go(tx, parts)
            else:
                files.append(id)
    return files


def joined(tx: Tx) -> list[str]:
    return tx.column("SELECT DISTINCT blob_id FROM blob_parts")


def files(tx: Tx) -> list[str]:
    """The ids of all the blob files in use."""
    every = " UNION ".join(f"SELECT {id} FROM {table}" for table, id in _HOLDERS)
    return [id for id in tx.column(every) if id and not id.startswith(JOINED)]
