"""A throw-away cloud, and a stage that is cleared however its exercise ends."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from miniiaas import passwords, sdk
from miniiaas.exercise import scene, teardown
from miniiaas.exercise.stage import Cast, Stage

_PATIENCE_SECONDS = 120  # for the server to start, or to stop
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def _handling(handler: Callable[..., object]) -> Iterator[None]:
    former = {number: signal.getsignal(number) for number in _SIGNALS}
    for number, was in former.items():
        if was != signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)
    try:
        yield
    finally:
        for number, was in former.items():
            signal.signal(number, was)


@contextmanager
def followed_by(clean_up: Callable[[], object], *, always: bool = True) -> Iterator[None]:
    """Being terminated or hung up on counts as Ctrl-C, and none of them cuts `clean_up` short."""
    with _handling(lambda *_: None):
        try:
            with _handling(signal.default_int_handler):
                yield
        except BaseException:
            clean_up()
            raise
        if always:
            clean_up()


def clear(config: sdk.Config, mark: str) -> None:
    try:
        with sdk.Client(config) as operator:
            teardown.remove(operator, mark)
    except sdk.Error as error:
        cure = f"To remove what is left, run `miniiaas exercise teardown {mark}`."
        raise sdk.Error(f"{error.message} {cure}") from None


@contextmanager
def borrowed(config: sdk.Config, cast: Cast) -> Iterator[Stage]:
    """On a cloud that exists."""
    with Stage(config, cast) as stage:
        scene.check_operator(stage.operator)  # or clearing would fail too
        with followed_by(lambda: clear(config, cast.mark)):
            yield stage


@contextmanager
def throw_away(driver: str, cast: Cast) -> Iterator[Stage]:
    cloud = _Process(driver)
    with followed_by(lambda: cloud.discard(cast.mark)), Stage(cloud.start(), cast) as stage:
        yield stage


class _Process:
    """`miniiaas serve` on loopback, in a session of its own so that Ctrl-C does not reach it."""

    def __init__(self, driver: str) -> None:
        self._driver, self._password = driver, passwords.new()
        self._folder = Path(tempfile.mkdtemp(prefix="miniiaas-exercise-"))
        self._server: subprocess.Popen[bytes] | None = None
        self._config: sdk.Config | None = None

    def start(self) -> sdk.Config:
        log, data = self._folder / "serve.log", self._folder / "data"
        options = f"--data-dir={data}", "--host=127.0.0.1", "--port=0", f"--driver={self._driver}"
        environment = {k: v for k, v in os.environ.items() if not k.startswith("MINIIAAS_")} | {
            "MINIIAAS_ADMIN_PASSWORD": self._password,
            "PYTHONPATH": os.pathsep.join(sys.path),  # this very code, wherever it came from
        }
        with log.open("wb") as output:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", "miniiaas", "serve", *options],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (url := re.search(r"serving at (\S+/v3)", log.read_text(errors="replace"))):
            if self._server.poll() is not None or time.monotonic() > deadline:
                said = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise sdk.Error(f"The cloud did not start: {said.removeprefix('miniiaas: ')}")
            time.sleep(0.05)
        self._config = sdk.Config(
            auth_url=url[1], username="admin", password=self._password, system_scope="all"
        )
        return self._config

    def discard(self, mark: str) -> None:
        """Real guests outlive their server, so its data goes only once they have."""
        try:
            if self._driver != "noop" and self._config and self._server:
                config = self._config if self._server.poll() is None else self.start()
                clear(config, mark)
        except sdk.Error as error:
            cure = f"First serve {self._folder / 'data'} again, as guests may be running."
            raise sdk.Error(f"{error.message} {cure}") from None
        finally:
            self._stop()
        shutil.rmtree(self._folder)

    def _stop(self) -> None:
        if self._server:
            self._server.terminate()
            try:
                self._server.wait(_PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                self._server.kill()
                self._server.wait()
