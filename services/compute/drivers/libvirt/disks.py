"""Guests' files. All are encrypted, and no plain byte of a disk is ever in a file.

guests/PROJECT/passphrase    random, sealed under the project's key
guests/PROJECT/blank         an empty qcow2 with LUKS inside, which every other disk starts as
guests/PROJECT/BLOB.base     an image, converted once and shared by the guests that boot from it
guests/PROJECT/GUEST/        `disk`, copy-on-write over `base`, a link to one of those; `console`

Making a LUKS header takes QEMU two seconds, so a project's disks share one. qemu-img runs as QEMU's
user and under limits, and gets its files and the passphrase as descriptors.
"""

import asyncio
import json
import os
import secrets
import shutil
import socket
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from services import programs
from services.compute.drivers.libvirt import nbd
from services.compute.drivers.libvirt.definitions import BASE, DISK, EXPORT
from services.compute.drivers.libvirt.formats import Disk
from services.compute.drivers.protocol import Guest
from services.errors import HostError
from services.images import inspection
from services.programs import finish
from storage import files
from storage.keys import Keys

_LIMITS = ("prlimit", f"--as={4 * 2**30}", "--cpu=3600", "--core=0", "--")
_LUKS = "encrypt.format=luks,encrypt.key-secret=key,encrypt.iter-time=10,encrypt.hash-alg=sha512"
_TRIES = 3  # QEMU times its key derivation, and now and then finds that it took no time at all


@contextmanager
def in_memory(content: bytes) -> Iterator[int]:
    """A read-only descriptor of a file that has no name and is on no disk."""
    with os.fdopen(os.memfd_create("miniiaas"), "wb") as file:
        file.write(content)
        file.flush()
        with Path(f"/proc/self/fd/{file.fileno()}").open("rb") as readable:
            yield readable.fileno()


class Disks:
    def __init__(self, folder: Path, keys: Keys, user: tuple[int, int] | None) -> None:
        self._folder, self._keys, self._user = folder, keys, user
        self._locks: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def folder_of(self, project_id: str, guest_id: str) -> Path:
        return self._folder / project_id / guest_id

    def guest_ids(self) -> list[str]:
        return [path.name for path in self._folder.glob("*/*") if path.is_dir()]

    def passphrase(self, project_id: str) -> bytes:
        path = self._folder / project_id / "passphrase"
        if not path.exists():
            sealed = self._keys.seal(project_id, secrets.token_hex(32).encode(), path.name)
            files.make_folder(self._folder)
            files.make_folder(path.parent)
            files.write_durably(path, sealed)
        return self._keys.unseal(project_id, path.read_bytes(), path.name)

    async def prepare(self, guest: Guest) -> None:
        """Make the guest's disk, unless it has one."""
        folder = self.folder_of(guest.project_id, guest.id)
        if await finish((folder / DISK).exists):
            return
        base = folder.parent / f"{guest.base.id}.base"
        size = await _virtual_size(guest)
        async with self._locks[guest.project_id]:
            if not await finish((folder.parent / "blank").exists):
                await self._make_blank(guest.project_id)
            if not await finish(base.exists):
                await self._convert(guest, base, size)
            await finish(lambda: _link(base, folder / BASE))
        async with self._drafting(guest.project_id, folder / DISK, max(size, guest.disk << 30)):
            pass

    async def make_scratch(self, guest: Guest, path: Path) -> None:
        size = max(await _virtual_size(guest), guest.disk << 30)
        async with self._drafting(guest.project_id, path, size):
            pass

    async def _make_blank(self, project_id: str) -> None:
        await finish(lambda: self.passphrase(project_id))
        async with self._draft(self._folder / project_id / "blank", None) as blank:
            arguments = ("-f", "qcow2", "-o", _LUKS, f"/proc/self/fd/{blank}", "0")
            for _ in range(_TRIES - 1):
                with suppress(HostError):
                    await self._keyed(project_id, "create", *arguments, files=[blank])
                    return
            await self._keyed(project_id, "create", *arguments, files=[blank])

    async def _convert(self, guest: Guest, base: Path, size: int) -> None:
        """qemu-img reads the image from us, in the format that was declared and inspected."""
        blob = await guest.open_base()
        async with self._drafting(guest.project_id, base, size) as target:
            ours, theirs = socket.socketpair()
            serving = asyncio.create_task(nbd.serve(ours, blob, guest.base.size))
            source: dict[str, Any] = {"driver": guest.base_format, "file": _over(theirs)}
            if guest.base_format == "qcow2":
                source["backing"] = None
            arguments = ("-nOqcow2", "--target-is-zero", _spelled(source), _encrypted(target))
            try:
                with theirs:
                    opened = [target, theirs.fileno()]
                    await self._keyed(guest.project_id, "convert", *arguments, files=opened)
            finally:
                await serving

    @asynccontextmanager
    async def _draft(self, path: Path, like: Path | None) -> AsyncIterator[int]:
        """A descriptor of a file that takes its name, durably, only if the block succeeds."""
        draft = path.with_name(path.name + ".new")

        def begin() -> int:
            descriptor = files.open_private(str(draft), os.O_RDWR | os.O_CREAT | os.O_TRUNC)
            if like:
                shutil.copyfile(like, draft)
            if self._user:
                os.fchown(descriptor, *self._user)
            return descriptor

        def commit() -> None:
            os.fsync(descriptor)
            draft.replace(path)
            files.sync_folder(path.parent)

        descriptor = await finish(begin)
        try:
            yield descriptor
            await finish(commit)
        finally:
            os.close(descriptor)
            await finish(lambda: draft.unlink(missing_ok=True))

    @asynccontextmanager
    async def _drafting(self, project_id: str, path: Path, size: int) -> AsyncIterator[int]:
        """The same, starting as an empty encrypted disk of that size."""
        async with self._draft(path, self._folder / project_id / "blank") as disk:
            await self._keyed(project_id, "resize", _encrypted(disk), str(size), files=[disk])
            yield disk

    async def _keyed(self, project_id: str, verb: str, *arguments: str, files: list[int]) -> None:
        with in_memory(await finish(lambda: self.passphrase(project_id))) as key:
            secret = f"secret,id=key,file=/proc/self/fd/{key}"
            await self._qemu_img(verb, "--object", secret, *arguments, files=[key, *files])

    async def _qemu_img(self, *arguments: str, files: list[int]) -> str:
        user = self._user
        who: dict[str, Any] = (
            {"user": user[0], "group": user[1], "extra_groups": []} if user else {}
        )
        return await programs.run(*_LIMITS, "qemu-img", *arguments, pass_fds=files, cwd="/", **who)

    @asynccontextmanager
    async def exported(self, path: Path) -> AsyncIterator[Disk]:
        """The disk that QEMU serves on this socket."""
        with socket.socket(socket.AF_UNIX) as link:
            await finish(lambda: link.connect(str(path)))
            source = _spelled({"driver": "raw", "file": _over(link) | {"export": EXPORT}})
            listed = await self._qemu_img("map", "--output=json", source, files=[link.fileno()])
        extents = [
            range(one["start"], one["start"] + one["length"])
            for one in json.loads(listed)
            if not one["zero"]
        ]
        async with nbd.connect(path, EXPORT) as (size, read):
            yield Disk(size, extents, read)

    def remove_guest(self, guest_id: str) -> None:
        for folder in self._folder.glob(f"*/{guest_id}"):
            shutil.rmtree(folder)

    def remove_project(self, project_id: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self._folder / project_id)

    async def drop_bases(self, but: Collection[str]) -> None:
        """A guest that still uses one has a link of its own."""
        for base in await finish(lambda: list(self._folder.glob("*/*.base"))):
            if base.stem not in but:
                async with self._locks[base.parent.name]:
                    await finish(partial(base.unlink, missing_ok=True))


async def _virtual_size(guest: Guest) -> int:
    head = b"".join([piece async for piece in (await guest.open_base()).read(0, nbd.SECTOR)])
    return nbd.in_sectors(inspection.declared_size(guest.base_format, head) or guest.base.size or 1)


def _link(target: Path, link: Path) -> None:
    files.make_folder(link.parent)
    link.unlink(missing_ok=True)
    link.hardlink_to(target)


def _spelled(image: dict[str, Any]) -> str:
    return "json:" + json.dumps(image)


def _encrypted(descriptor: int) -> str:
    file = {"driver": "file", "filename": f"/proc/self/fd/{descriptor}"}
    return _spelled({"driver": "qcow2", "encrypt.key-secret": "key", "file": file})


def _over(link: socket.socket) -> dict[str, Any]:
    return {"driver": "nbd", "server": {"type": "fd", "str": str(link.fileno())}}
