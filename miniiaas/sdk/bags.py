"""The files of a bundle, as a tar or a folder: hashed where they lie, and never unpacked."""

import hashlib
import re
import tarfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from miniiaas.sdk import files
from miniiaas.sdk.documents import LARGEST, reject
from miniiaas.sdk.errors import VerificationError

SIGNATURE, TAG_MANIFEST = "signature.json", "tagmanifest-sha256.txt"
MANIFEST = "manifest-sha256.txt"

_BLOCK = tarfile.BLOCKSIZE
_PIECE = 2**20
_MOST_MEMBERS = 1_000_000
_LONGEST_HEADER = 4096
_PAX_KEYS = {"path", "size", "mtime", "atime", "ctime", "uid", "gid", "uname", "gname"}


@dataclass(slots=True)
class Bag:
    hashes: dict[str, str] = field(default_factory=dict)
    contents: dict[str, bytes] = field(default_factory=dict)  # of the signature and the manifests
    folders: set[str] = field(default_factory=set)

    def add(self, name: str, pieces: Iterable[bytes]) -> None:
        if name in self.hashes:
            reject(f"It holds {name} twice.", "altered")
        digest, kept = hashlib.sha256(), bytearray()
        for piece in pieces:
            digest.update(piece)
            if name in (SIGNATURE, TAG_MANIFEST, MANIFEST):
                kept += piece
            if len(kept) > LARGEST:
                reject(f"Its {name} is too large.")
        self.hashes[name] = digest.hexdigest()
        if kept:
            self.contents[name] = bytes(kept)

    def listed(self, manifest: str) -> dict[str, str]:
        """The hash of each path in a manifest."""
        lines = self.contents.get(manifest, b"").decode(errors="replace").splitlines()
        return {line[64:].lstrip(" \t"): line[:64] for line in lines}


def is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]


def of_folder(root: Path) -> Bag:
    if not (root / SIGNATURE).is_file():
        reject(f"It is a folder without a {SIGNATURE}, so not a bundle.")
    bag, (sizes, others) = Bag(), files.survey(root)
    for name, why in others.items():
        reject(f"It holds {name}: {why}.", "altered")
    for name in sizes:
        with (root / name).open("rb") as file:
            bag.add(name, _pieces(file, sizes[name]))
    return bag


def of_tar(file: IO[bytes]) -> Bag:
    """Header by header, as `tarfile` takes a damaged header for the end and ignores the rest."""
    bag, roots = Bag(), set()
    extended: dict[str, str] = {}
    for _ in range(_MOST_MEMBERS):
        if not any(block := _exactly(file, _BLOCK)):
            _check_end(file)
            return bag
        try:
            member = tarfile.TarInfo.frombuf(block, "utf-8", "replace")
            size = int(extended.get("size", member.size))
        except (tarfile.TarError, ValueError):
            reject("A header of the tar is damaged.")
        if member.type in (tarfile.XHDTYPE, tarfile.GNUTYPE_LONGNAME):
            if extended or not 0 < size <= _LONGEST_HEADER:
                reject("A header of the tar is damaged.")
            extended = _extension(member.type, _exactly(file, size))
        else:
            whole, extended = extended.get("path", member.name), {}
            root, _slash, name = whole.removeprefix("./").rstrip("/").partition("/")
            roots.add(root)
            if len(roots) > 1 or files.unfit([root]):
                reject(f"It holds {whole}, outside its one folder.", "altered")
            if member.isdir() and not size:
                bag.folders.add(name)
            elif member.type == tarfile.REGTYPE and size >= 0 and not whole.endswith("/"):
                bag.add(name, _pieces(file, size))
            else:
                reject(f"It holds {whole}: not a regular file.", "altered")
        if any(_exactly(file, -size % _BLOCK)):
            reject("The tar has bytes between its files.", "altered")
    raise VerificationError("The tar has too many members.", "malformed")


def _extension(kind: bytes, content: bytes) -> dict[str, str]:
    """What a header says of the next one."""
    if kind == tarfile.GNUTYPE_LONGNAME:
        return {"path": content.rstrip(b"\0").decode(errors="replace")}
    found: dict[str, str] = {}
    for line in content.splitlines(keepends=True):
        parts = re.fullmatch(r"([0-9]{1,4}) (\w+)=(.*)\n", line.decode(errors="replace"))
        if not parts or int(parts[1]) != len(line) or parts[2] not in _PAX_KEYS - found.keys():
            reject("A header of the tar is damaged, or has an extension that bundles lack.")
        found[parts[2]] = parts[3]
    return found


def _check_end(file: IO[bytes]) -> None:
    """A second empty block, and any more with which `tar` fills a record."""
    rest = _exactly(file, _BLOCK) + file.read(_PIECE)
    if any(rest) or len(rest) % _BLOCK or len(rest) > _PIECE:
        reject("The tar has bytes after its end.", "altered")


def _exactly(file: IO[bytes], size: int) -> bytes:
    if len(content := file.read(size)) != size:
        reject("It is cut short.")
    return content


def _pieces(file: IO[bytes], size: int) -> Iterator[bytes]:
    for start in range(0, size, _PIECE):
        yield _exactly(file, min(size - start, _PIECE))
