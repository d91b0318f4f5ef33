"""Backups. Data and keys are backed up apart, so that no backup of data outlives a destruction.

backup.json   written last; a folder without it is not a backup
rows          the database, as `storage.dump` seals it
blobs/        the files that those rows refer to, as they are stored
"""

import time
from pathlib import Path

import msgspec
from msgspec import Struct

from services.audit import receipts, signing
from services.audit.signing import Document
from services.operating import checking
from services.operating.checking import Report
from sid.facts import SID_KINDS
from storage import dump, files, references
from storage.database import Tx
from storage.directory import BLOBS
from storage.errors import DamagedError, UnusableError, explained
from storage.identity import DOMAINS, PROJECTS
from storage.keys import CLOUD, Keys, Vault, holders_in
from storage.sids import SIDS
from storage.snapshot import BlobFiles

MANIFEST, ROWS = "backup.json", "rows"

_FORMAT = 1
_PURPOSE = "summary"


class Outline(Struct, frozen=True):
    """What is left of a project or a sid without its key: enough to destroy it, and no name."""

    id: str
    domain_id: str
    kind: str | None  # a sid has none
    destroying: bool
    stock: Document | None = None  # for its receipt


class Summary(Struct, frozen=True):
    taken_at: float
    schema: int
    rows_sha256: str
    outlines: list[Outline]
    dumped: set[str]  # those whose rows are there
    destroyed: set[str]  # those whose destruction had begun


class _Manifest(Struct, frozen=True):
    format: int
    taken_at: str  # for people; only the summary is believed
    signing_key: str
    summary: bytes


def back_up(folder: Path, vault: Vault, target: Path) -> Report:
    """Blocks. What is damaged is reported, and does not keep the rest from being saved."""
    _require_apart(target, folder, vault.folder)
    with checking.frozen(folder, vault) as (tx, keys), explained(target), files.filling(target):
        taken_at, outlines = time.time(), _outlines(tx)
        dumped = {one.id for one in outlines if not one.destroying and keys.has(one.id)}
        destroyed = {one.id for one in outlines if one.destroying or keys.was_destroyed(one.id)}
        dump.write(tx, keys, dumped, target / ROWS)
        BlobFiles(folder / BLOBS, keys).copy(references.files(tx), target / BLOBS)
        report = checking.examine(tx, keys, target / BLOBS)
        rows = dump.sha256(target / ROWS)
        summary = Summary(taken_at, dump.version(tx), rows, outlines, dumped, destroyed)
        sealed = keys.seal(CLOUD, msgspec.msgpack.encode(summary), _PURPOSE)
        manifest = _Manifest(_FORMAT, signing.timestamp(taken_at), keys.fingerprint, sealed)
        files.sync_folder(target)
        files.write_durably(target / MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
    return report


def back_up_keys(folder: Path, vault: Vault, target: Path) -> None:
    """Blocks. They stay under the same master key and passphrase."""
    _require_apart(target, folder, vault.folder)
    with explained(target):
        keys = Keys(vault.folder, create=False, passphrase=vault.passphrase)
        with files.filling(target):
            keys.copy_to(target, holders_in(vault.folder))
            Keys(target, create=False, passphrase=vault.passphrase)  # not rotated meanwhile


def summary_of(backup: Path, keys: Keys) -> Summary:
    """Of a backup whose rows are whole, and whose keys these are."""
    if not (backup / MANIFEST).exists():
        raise UnusableError(f"{backup} has no {MANIFEST}: it is not a backup, or was cut short")
    try:
        manifest = msgspec.json.decode((backup / MANIFEST).read_bytes(), type=_Manifest)
        if manifest.format > _FORMAT:
            raise UnusableError(f"a later release made {backup}; upgrade miniiaas")
        if manifest.signing_key != keys.fingerprint:
            raise UnusableError(f"the keys in {keys.folder} are not those of the cloud in {backup}")
        opened = keys.unseal(CLOUD, manifest.summary, _PURPOSE)
    except (ValueError, DamagedError):
        raise UnusableError(f"{backup / MANIFEST} is damaged") from None
    summary = msgspec.msgpack.decode(opened, type=Summary)
    if dump.sha256(backup / ROWS) != summary.rows_sha256:
        raise UnusableError(f"{backup / ROWS} is damaged")
    return summary


def _outlines(tx: Tx) -> list[Outline]:
    found = [
        Outline(domain.id, domain.id, None, domain.destroying)
        for domain in DOMAINS.find(tx)
        if SIDS.get(tx, domain.id)
    ]
    for row in PROJECTS.find(tx):
        stock = receipts.stock(tx, row.id) if row.kind in SID_KINDS else None
        found.append(Outline(row.id, row.domain_id, row.kind, row.destroying, stock))
    return found


def _require_apart(target: Path, *others: Path) -> None:
    for above in target.parents:
        if above in others or (above / MANIFEST).exists() or (above / "master.key").exists():
            raise UnusableError(f"{target} is inside {above}; a backup is kept apart")
