"""Local folders. Objects are named by others, so a name is never trusted to be a path.

Nothing is written outside the folder or through a symbolic link, no two objects share a file, and
a file gets its name only once it is whole.
"""

import errno
import os
import secrets
import stat
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO

# What goes wrong for one name, as opposed to a full disk, which goes wrong for all.
_NAME_TROUBLE = (errno.EEXIST, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.EILSEQ)
SMALL = 64 * 1024  # such a file is moved in one piece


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


class _Draft:
    """A file that has no name of its own yet. Unless it is given one, closing it removes it."""

    def __init__(self, parent: int, parts: list[str]) -> None:
        self.parent, self.parts = parent, parts
        self.name, self.named = f".miniiaas-{secrets.token_hex(8)}.partial", False
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        self.descriptor = os.open(self.name, flags, 0o666, dir_fd=parent)

    def fill(self, content: bytes) -> None:
        while content:
            content = content[os.write(self.descriptor, content) :]
        if hasattr(os, "posix_fadvise"):  # starts the writing
            os.posix_fadvise(self.descriptor, 0, 0, os.POSIX_FADV_DONTNEED)

    def close(self) -> None:
        if not self.named:
            with suppress(FileNotFoundError):
                os.unlink(self.name, dir_fd=self.parent)
        os.close(self.descriptor)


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
            os.fsync(draft.descriptor)
            self._name(draft)

        with ExitStack() as stack:
            draft = self._begin(stack, {}, parts)
            with os.fdopen(draft.descriptor, "wb", SMALL, closefd=False) as file:
                yield file, keep

    def write_all(self, contents: Mapping[str, bytes], skipped: dict[str, str]) -> None:
        """Each step is taken for all before the next, so that the disk takes them together."""
        drafts: dict[str, _Draft] = {}
        parents: dict[tuple[str, ...], int] = {}
        with ExitStack() as stack:
            for name, content in contents.items():
                with noting(skipped, name):
                    draft = self._begin(stack, parents, name.split("/"))
                    draft.fill(content)
                    drafts[name] = draft
            for draft in drafts.values():
                os.fsync(draft.descriptor)
            for name, draft in drafts.items():
                with noting(skipped, name):
                    self._name(draft)

    def _begin(
        self, stack: ExitStack, parents: dict[tuple[str, ...], int], parts: list[str]
    ) -> _Draft:
        with self._blaming(parts):
            if (folders := tuple(parts[:-1])) not in parents:
                parents[folders] = self._descend(stack, folders)
            self._check_free(parents[folders], parts[-1])
            return stack.enter_context(closing(_Draft(parents[folders], parts)))

    def _name(self, draft: _Draft) -> None:
        parent, name = draft.parent, draft.parts[-1]
        with self._naming, self._blaming(draft.parts):
            self._check_free(parent, name)
            os.rename(draft.name, name, src_dir_fd=parent, dst_dir_fd=parent)
            draft.named = True
            kept = os.fstat(draft.descriptor)
            self._written.add((kept.st_dev, kept.st_ino))

    def _descend(self, stack: ExitStack, folders: Iterable[str]) -> int:
        """By descriptor, so that no link is followed even if one appears meanwhile."""
        here = os.open(self._root, os.O_RDONLY | os.O_DIRECTORY)
        stack.callback(lambda: os.close(here))
        for name in folders:
            with suppress(FileExistsError):
                os.mkdir(name, dir_fd=here)
            below = os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=here)
            os.close(here)
            here = below
        return here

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
