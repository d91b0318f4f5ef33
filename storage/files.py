"""Small files that are private, and either whole or absent after a crash."""

import os
from pathlib import Path


def open_private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def sync_folder(folder: Path | str) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        sync_folder(folder.parent)


def create(path: str) -> int:
    """The descriptor of a new file, whose folder is made if need be."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    try:
        return open_private(path, flags)
    except FileNotFoundError:
        make_folder(Path(path).parent)
        return open_private(path, flags)


def write_durably(path: Path, content: bytes) -> None:
    draft = path.with_name(path.name + ".new")
    with open(draft, "wb", opener=open_private) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def shred(path: Path) -> None:
    """Overwrite a file where it lies, then remove it. Safe to repeat."""
    try:
        with path.open("r+b", buffering=0) as file:
            file.write(bytes(os.fstat(file.fileno()).st_size))
            os.fsync(file.fileno())
    except FileNotFoundError:
        return
    path.unlink()
    sync_folder(path.parent)
