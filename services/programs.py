"""Blocking work on the host, which never goes on behind the back of a caller who was cancelled."""

import asyncio
import os
import shutil
import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from services.errors import HostError

T = TypeVar("T")

_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
_THREADS = ThreadPoolExecutor(64, "host")  # they wait for minutes; logins must not queue behind


def is_installed(program: str) -> bool:
    return shutil.which(program, path=_PATH) is not None


async def finish(work: Callable[[], T], hurry: Callable[[], object] | None = None) -> T:
    """Run in a thread. If cancelled, call `hurry`, and still wait for the end."""
    working = asyncio.get_running_loop().run_in_executor(_THREADS, work)
    try:
        return await asyncio.shield(working)
    except asyncio.CancelledError:
        if hurry:
            hurry()
        await asyncio.gather(working, return_exceptions=True)
        raise


async def run(*command: str, given: str = "", **options: Any) -> str:
    """Run a program without a shell, and return what it printed. `options` are Popen's."""
    settings: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    settings |= {"env": {"PATH": _PATH, "LC_ALL": "C"}, "start_new_session": True, **options}
    try:
        process: subprocess.Popen[Any] = await finish(lambda: subprocess.Popen(command, **settings))
    except OSError as error:
        raise HostError(f"{command[0]} could not be run: {error.strerror}.") from None
    output, complaint = await finish(partial(process.communicate, given.encode()), process.kill)
    if process.returncode:
        cause = (complaint or b"").decode(errors="replace").strip().partition("\n")[0]
        raise HostError(f"A program on the host failed: {cause or command[0]}")
    return str((output or b"").decode())
