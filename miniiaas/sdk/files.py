"""Local folders. Objects are named by others, so a name is never trusted to be a path.

Nothing is written outside the folder or through a symbolic link, no two objects share a file, and
a file gets its name only once it is whole.
"""

import ctypes
import errno
import os
import secrets
import stat
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

# What goes wrong for one name, as opposed to a full disk, which goes wrong for all.
_NAME_TROUBLE = (errno.EEXIST, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EILSEQ)
SMALL = 64 * 1024  # such a file is moved in one piece
_MANY = 64  # fewer files are not worth a wait for all that other programs have written
_SYNCFS = ctypes.CDLL(None, use_errno=True).syncfs if sys.platform == "linux" else None


def unfit(names: Iterable[str]) -> dict[str, str]:
    """The names that cannot be paths below one folder, and why."""
    paths = {name: name.split("/") for name in names}
    found = {
        name: "not a plain relative path"
        for name, parts in paths.items()
        if any(part in ("", ".", "..") for part in parts)
    }
    for parts in [parts for name, parts in paths.items() if name not in found]:
        for depth in range(1, len(parts)):
            if (above := "/".join(parts[:depth])) in paths:
                found[above] = "also the name of a folder"
    return found


def survey(root: Path) -> tuple[dict[str, int], dict[str, str]]:
    """The size of each regular file below a folder; and all else there, with why it is left."""
    sizes, skipped, folders = {}, {}, [root]
    while folders:
        for path in sorted(folders.pop().iterdir()):
            name, found = path.relative_to(root).as_posix(), path.lstat()
            if name.encode(errors="replace").decode() != name:
                skipped[name] = "its name is not UTF-8"
            elif stat.S_ISDIR(found.st_mode):
                folders.append(path)
            elif stat.S_ISREG(found.st_mode):
                sizes[name] = found.st_size
            else:
                skipped[name] = "not a regular file"
    return sizes, skipped


@contextmanager
def reading(path: Path) -> Iterator[tuple[IO[bytes], int | None]]:
    """With its size, if it has one: a pipe has none, and the files in /proc claim to be empty."""
    with path.open("rb", buffering=0) as file:
        found = os.fstat(file.fileno())
        yield file, found.st_size if stat.S_ISREG(found.st_mode) and found.st_size else None


def read_small(paths: Iterable[Path]) -> list[bytes | Path]:
    """Each file's content if it is small, and else its path."""
    found: list[bytes | Path] = []
    for path in paths:
        with path.open("rb") as file:
            content = file.read(SMALL + 1)
        found.append(content if len(content) <= SMALL else path)
    return found


@contextmanager
def noting(skipped: dict[str, str], name: str) -> Iterator[None]:
    """Trouble with this one name is noted, and does not stop the rest."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NAME_TROUBLE:
            raise
        skipped[name] = str(error.strerror).lower()


class _Drafts:
    """Files below one folder that have no name of their own yet. Closing removes those left."""

    def __init__(self, root: Path) -> None:
        self.root = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
        self._here, self._folders = os.dup(self.root), list[str]()
        self._left: dict[tuple[str, ...], str] = {}

    def parent(self, parts: Sequence[str]) -> int:
        """Good until the next call. By descriptor, so that no link is followed if one appears."""
        if self._folders != [*parts[:-1]]:
            self._go(os.dup(self.root), [])
            for name in parts[:-1]:
                with suppress(FileExistsError):
                    os.mkdir(name, dir_fd=self._here)
                flags = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW
                self._go(os.open(name, flags, dir_fd=self._here), [*self._folders, name])
        return self._here

    def _go(self, descriptor: int, folders: list[str]) -> None:
        os.close(self._here)
        self._here, self._folders = descriptor, folders

    def create(self, parts: Sequence[str]) -> IO[bytes]:
        partial = f".miniiaas-{secrets.token_hex(8)}.partial"
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        descriptor = os.open(partial, flags, 0o666, dir_fd=self.parent(parts))
        self._left[*parts] = partial
        return os.fdopen(descriptor, "wb", SMALL)

    def name(self, parts: Sequence[str]) -> None:
        parent = self.parent(parts)
        os.rename(self._left[*parts], parts[-1], src_dir_fd=parent, dst_dir_fd=parent)
        del self._left[*parts]

    def close(self) -> None:
        for parts, partial in self._left.items():
            with suppress(OSError):
                os.unlink(partial, dir_fd=self.parent(parts))
        os.close(self._here)
        os.close(self.root)


class Folder:
    def __init__(self, root: Path, *, overwrite: bool) -> None:
        self._root, self._overwrite = root, overwrite
        self._written: set[tuple[int, int]] = set()  # a file system may take two names for one
        self._naming = threading.Lock()

    @contextmanager
    def writing(self, parts: list[str]) -> Iterator[tuple[IO[bytes], Callable[[], None]]]:
        """A file, and the function that gives it its name. Without that call it is removed."""

        def keep() -> None:
            file.flush()
            os.fsync(file.fileno())
            self._name(drafts, parts)

        with self._blaming(parts):
            drafts = _Drafts(self._root)
        with closing(drafts), self._begin(drafts, parts) as file:
            yield file, keep

    def write_all(self, contents: Mapping[str, bytes], skipped: dict[str, str]) -> None:
        """Many files are synced by one call, for their whole file system, where there is one."""
        with closing(_Drafts(self._root)) as drafts:
            sync_all = _SYNCFS if len(contents) >= _MANY else None
            device, written = os.fstat(drafts.root).st_dev, []
            for name in sorted(contents):
                with noting(skipped, name), self._begin(drafts, name.split("/")) as file:
                    file.write(contents[name])
                    file.flush()
                    if not sync_all or os.fstat(file.fileno()).st_dev != device:
                        os.fsync(file.fileno())
                    written.append(name)
            if sync_all and sync_all(drafts.root):
                raise OSError(code := ctypes.get_errno(), os.strerror(code), str(self._root))
            for name in written:
                with noting(skipped, name):
                    self._name(drafts, name.split("/"))

    def _begin(self, drafts: _Drafts, parts: list[str]) -> IO[bytes]:
        with self._blaming(parts):
            self._check_free(drafts.parent(parts), parts[-1])
            return drafts.create(parts)

    def _name(self, drafts: _Drafts, parts: list[str]) -> None:
        with self._naming, self._blaming(parts):
            self._check_free(parent := drafts.parent(parts), parts[-1])
            drafts.name(parts)
            kept = os.stat(parts[-1], dir_fd=parent, follow_symlinks=False)
            self._written.add((kept.st_dev, kept.st_ino))

    def _check_free(self, parent: int, name: str) -> None:
        try:
            found = os.stat(name, dir_fd=parent, follow_symlinks=False)
        except FileNotFoundError:
            return
        if not stat.S_ISREG(found.st_mode):
            raise FileExistsError(errno.EEXIST, "Exists, and is not a regular file")
        if (found.st_dev, found.st_ino) in self._written:
            raise FileExistsError(errno.EEXIST, "Another object was just saved as that file")
        if not self._overwrite:
            raise FileExistsError(errno.EEXIST, "File exists")

    @contextmanager
    def _blaming(self, parts: list[str]) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._root.joinpath(*parts))) from None
