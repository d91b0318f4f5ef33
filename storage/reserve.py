"""Disk space held back, so that on a full disk people can still log in, read and destroy.

All three write to the database. When that runs out of room it is given a slice of the file
`reserve`: only a slice, as whatever filled the disk may take what comes free. The last half is for
what frees space or ends access. Uploads are refused until there is room to put all of it back.
"""

import errno
import os
import threading
import weakref
from contextlib import suppress
from pathlib import Path

from storage import files

_MOST = 32 * 1024 * 1024
_SLICES = 32


class Reserve:
    """Blocks on the disk, and is safe to use from several threads."""

    def __init__(self, folder: Path) -> None:
        disk = os.statvfs(folder)
        self._size = min(_MOST, disk.f_blocks * disk.f_frsize // 4)
        self._slice = self._size // _SLICES
        self._path = folder / "reserve"
        self._descriptor = files.open_private(str(self._path), os.O_RDWR | os.O_CREAT)
        self._lock = threading.Lock()
        self._spent = bool(self._size)
        self.close = weakref.finalize(self, _close, self._path, self._descriptor, self._size)
        with suppress(OSError):
            self.require_room()
        if _free(self._descriptor) < self._slice:  # opening the database takes some
            self._give(keeping=0)

    def require_room(self) -> None:
        """Raises what a full disk does, unless the reserve is in place or can be put back."""
        if not self._spent:
            return
        with self._lock:
            lacking = self._size - self._held()
            if lacking and _free(self._descriptor) < lacking + 2 * self._slice:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            with suppress(OSError):  # where space cannot be held back, we do without
                os.posix_fallocate(self._descriptor, 0, self._size)
            self._spent = False

    def spend(self) -> bool:
        """For any write that has failed for lack of room. Whether there was a slice to give."""
        return self._give(keeping=self._size // 2)

    def make_room(self) -> None:
        """Before a write that frees space or ends access."""
        if self._spent and _free(self._descriptor) < self._slice:
            self._give(keeping=0)

    def _held(self) -> int:
        return os.fstat(self._descriptor).st_size

    def _give(self, keeping: int) -> bool:
        with self._lock:
            self._spent = bool(self._size)
            if (held := self._held()) <= keeping:
                return False
            os.ftruncate(self._descriptor, max(keeping, held - self._slice))
            os.fsync(self._descriptor)  # a journalling file system frees blocks only at a commit
            return True


def _free(descriptor: int) -> int:
    disk = os.fstatvfs(descriptor)
    return disk.f_bavail * disk.f_frsize


def _close(path: Path, descriptor: int, size: int) -> None:
    """On a disk that is nearly full the file stays, for the next start."""
    if _free(descriptor) > 2 * size:
        path.unlink(missing_ok=True)
    os.close(descriptor)
