"""Disk space held back, so that on a full disk people can still log in, read and destroy.

All three write to the database. The space is a file without a name: the database takes it when it
runs out, and uploads are refused until there is room to put it back.
"""

import errno
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

_MOST = 32 * 1024 * 1024


class Reserve:
    """Blocks on the disk, and is safe to use from several threads."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()
        disk = os.fstatvfs(self._file.fileno())
        self._size = min(_MOST, disk.f_blocks * disk.f_frsize // 8)
        self._spent = bool(self._size)
        with suppress(OSError):
            self.require_room()

    def require_room(self) -> None:
        """Raises what a full disk does, unless the reserve is in place or can be put back."""
        if not self._spent:
            return
        with self._lock:
            disk = os.fstatvfs(self._file.fileno())
            if disk.f_bavail * disk.f_frsize < 2 * self._size:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            with suppress(OSError):  # where space cannot be held back, we do without
                os.posix_fallocate(self._file.fileno(), 0, self._size)
            self._spent = False

    def spend(self) -> bool:
        """Whether there was any."""
        with self._lock:
            held, self._spent = not self._spent, True
            self._file.truncate(0)
            return held

    def close(self) -> None:
        self._file.close()
