"""The same requests to a cloud of the usual size, and to one ten times as large."""

import random
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from benchmark.account import name_of
from benchmark.client import Answer, check
from benchmark.community import Community, found, membership
from benchmark.report import Row, Sample
from benchmark.run import Run, Trial
from benchmark.servers import Server

_CONTAINERS = 50  # at either size, so each grows tenfold too
_IN_THE_SIP = 5
_STOCK = "stock"


def _per_container(run: Run, times: int) -> int:
    return run.sized(100_000 // _CONTAINERS, 2) * times


def _seed(run: Run, times: int, url: str) -> Community:
    organizations, users, sips = run.sized(20, 2), run.sized(1000, 4), run.sized(100, 2)
    community = found(url, organizations * times, users * times, sips * times)
    home = community.at_work(url)
    home.fill(_STOCK, _per_container(run, times))
    home.multiply(home, _STOCK, _CONTAINERS - _IN_THE_SIP - 1)
    home.enter(community.sip_id).multiply(home, _STOCK, _IN_THE_SIP)
    return community


class _Cloud:
    """The requests that are compared, all in one sip. Each leaves the cloud as large as it was."""

    def __init__(self, run: Run, times: int, server: Server, community: Community) -> None:
        self._server, self._community = server, community
        self._member = community.at_work(server.url).enter(community.sip_id)
        self._seat = community.seat(server.url)
        self._objects, self._page = _per_container(run, times), _per_container(run, 1) // 2
        self._random = random.Random(0)

    def read(self) -> Sample:
        number = self._random.randrange(self._objects)
        return self._timed(self._member.read, self._container(), number)

    def write(self) -> Sample:
        container = self._container()
        sample = self._timed(self._member.write, container, self._objects)
        self._member.store.ask("DELETE", f"/{container}/{name_of(self._objects)}", 204)
        return sample

    def page(self) -> Sample:
        first = self._random.randrange(self._objects - self._page)
        return self._timed(self._member.page, self._container(), first, self._page)

    def grant(self) -> Sample:
        path = membership(self._community.sip_id, self._community.newcomer_id)
        sample = self._timed(self._seat.ask, "PUT", path, 204)
        roster = self._seat.ask("GET", f"/v3/sips/{self._community.sip_id}/users", 200).json
        granted = any(user["id"] == self._community.newcomer_id for user in roster["users"])
        check(granted, "a grant had no effect")
        self._seat.ask("DELETE", path, 204)
        return sample

    def _container(self) -> str:
        return f"{_STOCK}-copy-{self._random.randrange(_IN_THE_SIP)}"

    def _timed(self, request: Callable[..., Answer], *arguments: object) -> Sample:
        before = self._server.cpu_seconds()
        seconds = request(*arguments).seconds
        return Sample(seconds, 1, self._server.cpu_seconds() - before)


def _round(seconds: float, *trials: Trial) -> list[Sample]:
    """The median of each trial. They alternate request by request."""
    until, taken = time.perf_counter() + seconds, []
    while time.perf_counter() < until:
        taken.append([trial() for trial in trials])
    return [
        Sample(median(s.value for s in side), len(side), sum(s.cpu_seconds or 0 for s in side))
        for side in zip(*taken, strict=True)
    ]


def scale(run: Run) -> Iterator[Row]:
    with (
        run.cloud("usual", partial(_seed, run, 1)) as small,
        run.cloud("tenfold", partial(_seed, run, 10)) as large,
    ):
        clouds = _Cloud(run, 10, *large), _Cloud(run, 1, *small)
        for work, request in (
            ("read", _Cloud.read),
            ("write", _Cloud.write),
            ("listing page", _Cloud.page),
            ("grant", _Cloud.grant),
        ):
            trials = [partial(request, cloud) for cloud in clouds]
            rounds = [_round(run.seconds / 2, *trials) for _ in range(run.rounds)]
            tenfold, usual = zip(*rounds, strict=True)
            yield Row(f"A {work} at ten times the size", " ms", tenfold, usual, "usual", within=1.5)
