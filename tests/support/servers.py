"""Real servers on loopback: one in a thread, whose clock a test can move, and one as a process.

For TLS, use `ThreadServer(folder, tls=True)` or `ProcessServer(folder, "--tls")`.
"""

import asyncio
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import Future

import uvloop

from miniiaas.server import running
from miniiaas.settings import Settings
from services.identity.passwords import Cost

ADMIN_PASSWORD = "operator's secret"


def eventually(check, seconds=30, pause=0.01):
    """The first true value of `check`. The time is a bound against hanging, not a measure."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(pause)
    return value


class _Server:
    cacert = None  # the file that clients must trust, if it serves TLS

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def restart(self):
        self.stop()
        self.start()


class ThreadServer(_Server):
    """As `miniiaas serve` runs it, but with cheap password hashes. It keeps its port on restart."""

    def __init__(self, folder, **settings):
        self.folder, self._settings = folder, {"port": 0, "driver": "noop", **settings}
        self._ahead = 0

    def advance(self, seconds):
        self._ahead += seconds

    def start(self):
        started = Future()
        self._thread = threading.Thread(target=uvloop.run, args=[self._serve(started)], daemon=True)
        self._thread.start()
        server = started.result(30)
        self.url, self.cloud, self.cacert = server.url, server.cloud, server.cacert
        self._settings["port"] = int(self.url.rpartition(":")[2])
        return self

    async def _serve(self, started):
        self.loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        settings = Settings(
            data_dir=str(self.folder), admin_password=ADMIN_PASSWORD, **self._settings
        )
        try:
            async with running(settings, lambda: time.time() + self._ahead, Cost(8, 1)) as server:
                started.set_result(server)
                await self._stop.wait()
        except Exception as error:
            started.set_exception(error)

    def stop(self):
        if self._thread.is_alive():
            self.loop.call_soon_threadsafe(self._stop.set)
            self._thread.join(30)
        assert not self._thread.is_alive()


class ProcessServer(_Server):
    """`miniiaas serve` itself. All that it prints is in `log`, beside its data directory."""

    def __init__(self, folder, *arguments):
        self.folder, self._arguments, self._port = folder, arguments, "0"
        self.log = folder.with_suffix(".log")
        self.wrapper = []  # a command that runs the rest of its arguments in its own place

    def start(self):
        command = [sys.executable, "-m", "miniiaas", "serve", "--driver=noop", *self._arguments]
        with self.log.open("ab") as log:
            before = log.tell()
            self.process = subprocess.Popen(
                [*self.wrapper, *command, "--data-dir", self.folder, "--port", self._port],
                env={**os.environ, "MINIIAAS_ADMIN_PASSWORD": ADMIN_PASSWORD},
                stdout=log,
                stderr=log,
            )

        def announced():
            said = self.log.read_bytes()[before:].decode()
            assert self.process.poll() is None, said
            return re.search(r"serving at (https?://[\d.]+:(\d+))/v3", said)

        self.url, self._port = eventually(announced, 60).groups()
        self.cacert = self.folder / "tls/ca.pem" if self.url.startswith("https") else None
        return self

    def stop(self):
        if self.process.poll() is None:
            self.process.terminate()
            assert self.process.wait(30) == 0

    def kill(self):
        self.process.kill()
        self.process.wait(30)


def blobs(server):
    return sorted(server.folder.glob("blobs/*/*"))
