"""Files and folders that are private, and either whole or absent after a crash."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from storage.errors import UnusableError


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


def write_all(descriptor: int, content: bytes | memoryview) -> None:
    while content:
        content = content[os.write(descriptor, content) :]


def write_durably(path: Path, content: bytes) -> None:
    draft = path.with_name(path.name + ".new")
    with open(draft, "wb", opener=open_private) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def copy(source: str, target: str) -> None:
    """The caller syncs the target's folder."""
    with open(source, "rb") as old, open(create(target), "wb") as new:  # noqa: PTH123
        shutil.copyfileobj(old, new, 2**20)
        new.flush()
        os.fsync(new.fileno())


def overwrite(path: Path) -> None:
    """With zeros, where it lies."""
    with path.open("r+b", buffering=0) as file:
        file.write(bytes(os.fstat(file.fileno()).st_size))
        os.fsync(file.fileno())


def shred(path: Path) -> None:
    """Overwrite a file, then remove it. Safe to repeat."""
    with suppress(FileNotFoundError):
        overwrite(path)
        path.unlink()
        sync_folder(path.parent)


@contextmanager
def locked(folder: Path, how: int) -> Iterator[None]:
    """An advisory lock on the folder itself, so that taking it changes nothing on the disk."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, how)
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # a child that is being started shares it
        os.close(descriptor)


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(folder, fcntl.LOCK_EX | fcntl.LOCK_NB))
        except BlockingIOError:
            raise UnusableError(
                f"another server or command is already using {folder}; stop it first"
            ) from None
        yield


@contextmanager
def filling(folder: Path) -> Iterator[None]:
    """The sole use of a folder that is new or empty, and is so again if the block fails."""
    new = not folder.exists()
    make_folder(folder)
    with sole_use(folder):
        if _contents(folder):
            raise UnusableError(f"{folder} is not empty")
        try:
            yield
        except BaseException:
            for path in _contents(folder):
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    (shred if path.suffix == ".key" else Path.unlink)(path)
            if new:
                folder.rmdir()
            raise


def _contents(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name != "lost+found"]
