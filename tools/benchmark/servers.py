"""Starts and stops what is measured, and reads what it uses from /proc."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from benchmark.account import KIB, Account
from benchmark.client import BenchError, by_password, check

ROOT = Path(__file__).resolve().parents[2]
MINIIAAS = [sys.executable, "-m", "miniiaas"]
PASSWORD = "for the benchmark only"


def environment(**more: str) -> dict[str, str]:
    """This checkout's code, and none of the caller's settings, clouds or proxies."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("MINIIAAS_", "OS_", "ST_")) and not name.lower().endswith("_proxy")
    }
    kept.pop("PYTHONDONTWRITEBYTECODE", None)  # or each start would time the compiler
    return kept | {"PYTHONPATH": str(ROOT), "PYTHONSAFEPATH": "1"} | more


def execute(*command: object, folder: Path = ROOT, **variables: str) -> str:
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    check(done.returncode == 0, f"{command[0]} failed: {(done.stdout + done.stderr)[-1000:]}")
    return done.stdout


def admin(url: str, password: str) -> Account:
    project = {"project": {"name": "admin", "domain": {"name": "Default"}}}
    return Account(url, by_password("admin", "Default", password, project))


def _bytes(pid: int, file: str, field: str) -> int:
    found = re.search(rf"^{field}:\s*(\d+) kB", Path(f"/proc/{pid}/{file}").read_text(), re.M)
    return int(found[1]) * KIB if found else 0


def proportional_memory(pids: list[int]) -> int:
    """The PSS of these processes and all their descendants."""
    total = 0
    for pid in pids:
        with suppress(FileNotFoundError, ProcessLookupError):  # it has just ended
            lists = [file.read_text() for file in Path(f"/proc/{pid}/task").glob("*/children")]
            children = [int(child) for child in " ".join(lists).split()]
            total += _bytes(pid, "smaps_rollup", "Pss") + proportional_memory(children)
    return total


@dataclass(frozen=True)
class Server:
    url: str
    pid: int

    def cpu_seconds(self) -> float:
        return time.clock_gettime(~self.pid << 3 | 2)  # the id that clock_getcpuclockid(3) gives

    def peak_memory(self) -> int:
        return _bytes(self.pid, "status", "VmHWM")

    def forget_peak(self) -> None:
        Path(f"/proc/{self.pid}/clear_refs").write_text("5")


@contextmanager
def serving(command: list[str], log: Path) -> Iterator[Server]:
    """Runs a server whose first line of output has its URL."""
    variables = environment(MINIIAAS_ADMIN_PASSWORD=PASSWORD)
    with (
        log.open("w") as errors,
        subprocess.Popen(
            command, env=variables, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as process,
    ):
        try:
            url = re.search(r"http://[\d.]+:\d+", process.stdout.readline())  # type: ignore[union-attr]
            if not url:
                raise BenchError(f"a server did not start: {log.read_text()[-1000:]}")
            yield Server(url[0], process.pid)
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()


class Peers:
    """Keystone and Swift, through `tools/openstack-peers`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._started = False

    def start(self) -> None:
        """Returns once a login has worked and Swift has accepted its token."""
        if self._started:
            return
        check(
            not (self._folder / "pids").exists(),
            f"the peers are up already; stop them with: tools/openstack-peers down {self._folder}",
        )
        self._started = True
        self._script("up")

    def stop(self) -> None:
        if self._started and self._folder.exists():
            self._script("down")
        self._started = False

    def account(self) -> Account:
        self.start()
        settings = dict(re.findall(r"OS_(\w+)=(.*)", (self._folder / "openrc").read_text()))
        return admin(settings["AUTH_URL"].removesuffix("/v3"), settings["PASSWORD"])

    def memory(self) -> int:
        lines = (self._folder / "pids").read_text().splitlines()
        return proportional_memory([int(line.split()[0]) for line in lines])

    def _script(self, verb: str) -> None:
        """Runs to its end even after Ctrl-C, so that its list of what it started is whole."""
        command = [f"{ROOT}/tools/openstack-peers", verb, str(self._folder)]
        log = self._folder.with_suffix(".log")
        with log.open("w") as output:
            script = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)
            try:
                script.wait()
            finally:
                script.wait()
        check(script.returncode == 0, f"openstack-peers {verb} failed: {log.read_text()[-1000:]}")
