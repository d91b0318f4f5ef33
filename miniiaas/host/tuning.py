"""Sets the interpreter and its allocator up for a server that runs for months."""

import ctypes
import gc
import sys

_MIB = 2**20
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune() -> None:
    gc.freeze()  # what has been loaded stays, so no collection need look at it again
    gc.set_threshold(20_000)  # most requests are over and freed before a collection sees them
    sys.setswitchinterval(0.0005)  # a request needs the GIL often, and may wait this long for it
    # Left alone, glibc lets each thread keep as much as it ever used: 19 MiB after one login.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 4 * _MIB)  # a transfer's buffers are smaller, and are reused
        mallopt(_TRIM_THRESHOLD, 16 * _MIB)
