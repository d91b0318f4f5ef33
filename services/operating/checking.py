"""Reads all that a cloud stores, and says what is damaged. It changes nothing, and blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from services.audit import signing, trail
from storage import directory, sids, snapshot
from storage.blobs import Blob
from storage.compute import IMAGES, SERVERS
from storage.database import Tx
from storage.directory import BLOBS, DATABASE, PROPERTIES
from storage.errors import UnusableError, explained
from storage.identity import DOMAINS, PROJECTS
from storage.keys import Keys, Vault
from storage.objects import CONTAINERS
from storage.sids import SIDS
from storage.snapshot import BlobFiles, Pins


@dataclass(slots=True)
class Report:
    """Its text has names in it, as their owners chose them."""

    items: int = 0  # objects, images and servers
    faults: list[str] = field(default_factory=list)


@contextmanager
def frozen(folder: Path, vault: Vault) -> Iterator[tuple[Tx, Keys]]:
    """A cloud as of now, running or not. Its blobs stay for the length of the block."""
    with explained(folder):
        directory.require_cloud(folder)
        keys = Keys(vault.folder, create=False, passphrase=vault.passphrase)
        with Pins(folder / BLOBS).held(), snapshot.taken(folder / DATABASE) as tx:
            if flaws := snapshot.flaws(tx):
                raise UnusableError(f"the database in {folder} is damaged: {'; '.join(flaws)}")
            try:
                directory.require_own(keys, {p.name: p.value for p in PROPERTIES.find(tx)}, folder)
                yield tx, keys
            except (msgspec.DecodeError, UnicodeError, TypeError) as error:
                raise UnusableError(
                    f"the database in {folder} has a damaged row: {error}"
                ) from None


def check(folder: Path, vault: Vault) -> Report:
    with frozen(folder, vault) as (tx, keys):
        return examine(tx, keys, folder / BLOBS)


def holders(tx: Tx) -> dict[str, str]:
    """The sids and projects that should have a key, and what to call each."""
    domains = {domain.id: domain.name for domain in DOMAINS.find(tx)}
    found = {
        sid.id: f"sid {domains[sid.id]} ({sid.id})"
        for sid in SIDS.find(tx)
        if sid.status != sids.ENDED
    }
    for project in PROJECTS.find(tx, destroying=False):
        found[project.id] = f"project {domains[project.domain_id]}/{project.name} ({project.id})"
    return found


def examine(tx: Tx, keys: Keys, blobs: Path) -> Report:
    report, files = Report(faults=[*_broken_chains(tx)]), BlobFiles(blobs, keys)
    for holder, called in holders(tx).items():
        if keys.has(holder):
            for item, blob in contents(tx, holder):
                report.items += 1
                if fault := files.fault(holder, blob):
                    report.faults.append(f"{item} in {called}: {fault}")
        elif not keys.was_destroyed(holder):  # as it may have been since the snapshot
            report.faults.append(f"{called}: its key is missing or damaged")
    return report


def contents(tx: Tx, project_id: str) -> Iterator[tuple[str, Blob]]:
    for container in CONTAINERS.find(tx, project_id=project_id):
        for one in snapshot.objects_in(tx, container.id):
            if one.blob.key:  # a static large object has none; its segments count for themselves
                yield f"object {container.name}/{one.name}", one.blob
    for image in IMAGES.find(tx, project_id=project_id):
        if image.blob:
            yield f"image {image.name or ''} ({image.id})", image.blob
    for server in SERVERS.find(tx, project_id=project_id):
        if server.blob:
            yield f"server {server.name} ({server.id})", server.blob


def _broken_chains(tx: Tx) -> Iterator[str]:
    last: dict[str, str] = {}
    for event in snapshot.events_in_order(tx):
        previous = last.get(event.chain_id, "0" * 64)
        if signing.digest(trail.chained(event) | {"previous": previous}) != event.hash:
            yield f"the trail of {event.chain_id} is damaged at event {event.id}"
        last[event.chain_id] = event.hash
