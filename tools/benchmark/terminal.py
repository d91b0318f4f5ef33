"""The `miniiaas` command: how soon it answers, and how it moves a folder beside `swift`."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmark.account import name_of, small
from benchmark.client import check
from benchmark.report import Row, Sample
from benchmark.run import Run, costed
from benchmark.servers import MINIIAAS, execute

SWIFT = shutil.which("swift", path=Path(sys.executable).parent) or "swift"

_FOLDER = "files"


def help_(run: Run) -> Iterator[Row]:
    def once() -> float:
        began = time.perf_counter()
        check("Usage" in execute(*MINIIAAS, "--help"), "`miniiaas --help` shows no usage")
        return time.perf_counter() - began

    (times,) = run.turns(lambda: Sample(median(once() for _ in range(3))))
    yield Row("`miniiaas --help`", " s", times, under=0.3)


def folder(run: Run) -> Iterator[Row]:
    def timed(*command: object) -> Sample:
        began = time.perf_counter()
        execute(*command, folder=source, **variables)
        return Sample(time.perf_counter() - began, files)

    def upload(*command: str) -> Sample:
        containers.append(container := account.container())
        sample = timed(*command, container, _FOLDER)
        check(account.count(container) == files, f"{command[0]} did not upload every file")
        return sample

    def download(*command: str) -> Sample:
        """Every upload is fetched once, so comparing the files checks both ways."""
        target = targets / containers[-1]  # none is deleted meanwhile: ext4 would slow the next
        sample = timed(*command, target, containers.pop())
        arrived = {file.name: file.read_bytes() for file in (target / _FOLDER).iterdir()}
        check(arrived == contents, f"{command[0]} downloaded other files than were uploaded")
        return sample

    files, source, targets = run.sized(10_000), run.empty("uploaded"), run.empty("downloaded")
    contents = {name_of(number): small(number) for number in range(files)}
    (source / _FOLDER).mkdir()
    for name, content in contents.items():
        (source / _FOLDER / name).write_bytes(content)
    os.sync()
    containers: list[str] = []
    with run.cloud() as (server, community):
        account = community.at_work(server.url)
        user = account.login["auth"]["identity"]["password"]["user"]
        variables = {
            "OS_AUTH_URL": f"{server.url}/v3",
            "OS_IDENTITY_API_VERSION": "3",
            "OS_USERNAME": user["name"],
            "OS_USER_DOMAIN_NAME": user["domain"]["name"],
            "OS_PASSWORD": user["password"],
            "OS_PROJECT_ID": account.project_id,
        }
        our_up, their_up = run.turns(
            costed(server, partial(upload, *MINIIAAS, "object", "upload")),
            partial(upload, SWIFT, "upload"),
            long=True,
        )
        our_down, their_down = run.turns(
            costed(server, partial(download, *MINIIAAS, "object", "download", "--to")),
            partial(download, SWIFT, "download", "--output-dir"),
            long=True,
        )
    yield Row(f"CLI upload of {files:,} files", " s", our_up, their_up, "`swift`", better=2)
    yield Row(f"CLI download of {files:,} files", " s", our_down, their_down, "`swift`", better=2)
