"""Uploads in parts, which are no object until they are completed."""

from typing import Any

from storage.blobs import Blob
from storage.database import Tx
from storage.labels import Label
from storage.table import Row, Table


class Origin(Row, frozen=True):
    """An object that a part was copied from."""

    id: str
    labels: list[Label]


class Upload(Row, frozen=True):
    id: str
    project_id: str
    container_id: str
    name: str
    owner_id: str
    created_at: float
    description: dict[str, Any]  # of the object to come
    origins: list[Origin] = []


class Part(Row, frozen=True):
    upload_id: str
    name: str
    modified_at: float
    blob: Blob


UPLOADS = Table("uploads", Upload, order="name, created_at, id")
PARTS = Table("upload_parts", Part, ("upload_id", "name"))


def count_parts(tx: Tx, upload_id: str) -> int:
    return int(tx.value("SELECT count(*) FROM upload_parts WHERE upload_id = ?", upload_id))


def staged_bytes(tx: Tx, project_id: str) -> int:
    query = """SELECT coalesce(sum(blob_size), 0) FROM upload_parts
        WHERE upload_id IN (SELECT id FROM uploads WHERE project_id = ?)"""
    return int(tx.value(query, project_id))


def begun_before(tx: Tx, time: float) -> list[Upload]:
    return UPLOADS.where(tx, "created_at < ?", time)


def uploaders(tx: Tx) -> list[tuple[str, str]]:
    """Each project and user that have an upload."""
    return list(tx.execute("SELECT DISTINCT project_id, owner_id FROM uploads"))


def discard(tx: Tx, uploads: list[Upload]) -> list[Blob]:
    """Returns the blobs that they let go of."""
    blobs = [part.blob for upload in uploads for part in PARTS.find(tx, upload_id=upload.id)]
    for upload in uploads:
        UPLOADS.delete(tx, id=upload.id)
    return blobs
