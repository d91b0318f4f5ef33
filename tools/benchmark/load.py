"""The load generators: wrk for many small requests, and curl for one large one."""

import hashlib
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmark.account import MIB, blocks
from benchmark.client import CONNECTIONS, Client, check
from benchmark.report import Sample
from benchmark.servers import environment, execute

_SCRIPT = Path(__file__).with_name("wrk.lua")


def wrk(client: Client, path: str, seconds: int, kind: str, *arguments: object) -> Sample:
    """Requests a second. `wrk.lua` has the kinds and their arguments."""
    url = client.url + path
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout=60s", f"-s{_SCRIPT}"]
    if client.token:
        options += ["-H", f"X-Auth-Token: {client.token}"]
    output = execute("wrk", *options, url, "--", kind, *arguments)
    check("\nresult\t" in output, f"wrk did not run its script: {output}")
    requests, microseconds, failures, wrong = output.partition("\nresult\t")[2].split("\t")
    check(not wrong.strip(), f"{url} gave a wrong answer: {wrong}")
    check(failures == "0", f"{failures} requests to {url} got no answer")
    check(int(requests), f"{url} answered nothing in {seconds} s")
    return Sample(int(requests) / int(microseconds) * 1e6, int(requests))


@dataclass(frozen=True)
class Payload:
    """A large object in a file in memory, which curl sends from."""

    descriptor: int
    size: int
    md5: str

    def put(self, store: Client, path: str) -> Sample:
        """Bytes a second."""
        source = f"/proc/{os.getpid()}/fd/{self.descriptor}"
        return self._curl(store, path, 201, "-T", source, "-H", "Expect:")

    def get(self, store: Client, path: str) -> Sample:
        """Bytes a second. They are dropped: curl writes them more slowly than they arrive."""
        return self._curl(store, path, 200)

    def compare(self, store: Client, path: str) -> None:
        response = store.begin("GET", path)
        same = all(response.read(MIB) == block for block in blocks(self.size))
        check(same and not response.read(), f"{store.url}{path} came back changed")

    def _curl(self, store: Client, path: str, status: int, *options: str) -> Sample:
        command = ["curl", "-q", "-sS", "-m300", "-H", f"X-Auth-Token: {store.token}", *options]
        said = "%{http_code} %header{etag} %{size_upload} %{size_download} %{time_total}"
        command += ["-w", "%{stderr}" + said, store.url + path]
        done = subprocess.run(
            command,
            env=environment(LC_ALL="C"),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        answer, _, seconds = done.stderr.rpartition(" ")
        moved = f"0 {self.size}" if status == 200 else f"{self.size} 0"
        check(
            answer == f"{status} {self.md5} {moved}",
            f"{store.url}{path} was answered {done.stderr}",
        )
        return Sample(self.size / float(seconds))


@contextmanager
def payload(size: int) -> Iterator[Payload]:
    with os.fdopen(os.memfd_create("payload"), "wb") as file:
        digest = hashlib.md5(usedforsecurity=False)
        for block in blocks(size):
            file.write(block)
            digest.update(block)
        file.flush()
        yield Payload(file.fileno(), size, digest.hexdigest())
