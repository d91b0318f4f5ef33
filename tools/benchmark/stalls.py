"""What heavy work does to everyone else: a huge object, a crowd of logins, a destruction."""

import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.client import IncompleteRead
from itertools import count

from benchmark.account import GIB, MIB, Account, blocks, name_of, small
from benchmark.client import CONNECTIONS, Client, check, in_parallel
from benchmark.report import Row, Sample, amount
from benchmark.run import Run

_PROMPT_MS = 50
_PERIOD_SECONDS = 0.02
_OBJECTS = 100


class _Bystander:
    """Reads and writes small objects on a schedule, whether or not earlier ones were answered.

    A latency counts from when its request was due. Otherwise a long stall would be a single sample.
    """

    def __init__(self, account: Account) -> None:
        self._account = account
        self._stock = account.fill("bystander", _OBJECTS)
        self._rounds: dict[tuple[str, str], list[list[float]]] = defaultdict(list)

    @contextmanager
    def during(self, work: str) -> Iterator[None]:
        account, scratch, over = self._account, self._account.container(), threading.Event()
        requests: dict[str, Callable[[int], object]] = {
            "reads": lambda number: account.read(self._stock, number % _OBJECTS),
            "writes": lambda number: account.write(scratch, number),
        }
        sent: dict[str, list[Future[float]]] = {kind: [] for kind in requests}

        def timed(kind: str, number: int, due: float) -> float:
            requests[kind](number)
            return time.perf_counter() - due

        def keep_sending() -> None:
            due = time.perf_counter()
            for number in count():
                for kind in requests:
                    sent[kind].append(pool.submit(timed, kind, number, due))
                    due += _PERIOD_SECONDS / len(requests)
                    over.wait(due - time.perf_counter())
                if over.is_set():
                    return

        with ThreadPoolExecutor(64) as pool:
            sending = pool.submit(keep_sending)
            try:
                yield
            finally:
                over.set()
                sending.result()
        for kind, futures in sent.items():
            self._rounds[work, kind].append(sorted(future.result() for future in futures))

    def rows(self) -> Iterator[Row]:
        for (work, kind), rounds in self._rounds.items():
            p99 = [Sample(times[math.ceil(len(times) * 0.99) - 1]) for times in rounds]
            yield Row(f"{work}: p99 of small {kind}", " ms", p99, under=_PROMPT_MS)
            slowest = [Sample(max(times[-1] for times in rounds))]
            yield Row(f"{work}: slowest of {sum(map(len, rounds)):,} {kind}", " ms", slowest)


def huge(run: Run) -> Iterator[Row]:
    def upload() -> None:
        account.stream(path, size)

    def download() -> None:
        response = account.store.begin("GET", path)
        check(response.status == 200, f"GET {path} was answered {response.status}")
        same = all(response.read(MIB) == block for block in blocks(size))
        check(same and not response.read(), f"{path} came back changed")

    size = run.sized(10 * GIB, MIB)
    moves = {f"{amount(size)} PUT": upload, f"{amount(size)} GET": download}
    speeds: dict[str, list[Sample]] = defaultdict(list)
    peaks = []
    try:
        with run.cloud("huge") as (server, community):
            account = community.at_work(server.url)
            bystander, path = _Bystander(account), f"/{account.container('large')}/huge"
            server.forget_peak()
            resting = server.peak_memory()
            for _ in range(run.long_rounds):
                for work, move in moves.items():
                    with bystander.during(work):
                        began = time.perf_counter()
                        move()
                        speeds[work].append(Sample(size / (time.perf_counter() - began)))
                peaks.append(Sample(server.peak_memory() - resting))
                account.store.ask("DELETE", path, 204)
    finally:
        run.empty("huge")
    yield Row(f"{amount(size)} PUT and GET: memory added", " MiB", peaks, under=64)
    yield from (Row(work, " MB/s", samples) for work, samples in speeds.items())
    yield from bystander.rows()


def logins(run: Run) -> Iterator[Row]:
    def keep_logging_in(until: float) -> int:
        done = 0
        while time.perf_counter() < until:
            entered = Account(server.url, account.login)
            check(entered.project_id == account.project_id, "a login gave the wrong scope")
            done += 1
        return done

    def trial() -> Sample:
        with bystander.during(work):
            began = time.perf_counter()
            done = sum(in_parallel(keep_logging_in, [began + run.seconds] * CONNECTIONS))
            return Sample(done / (time.perf_counter() - began))

    work = f"{CONNECTIONS} logins at a time"
    with run.cloud() as (server, community):
        account = community.at_work(server.url)
        bystander = _Bystander(account)
        (rates,) = run.turns(trial)
    yield Row(work, "/s", rates)
    yield from bystander.rows()


def destroy(run: Run) -> Iterator[Row]:
    def trial() -> Sample:
        sip_id = seat.create("sip", name=f"doomed-{os.urandom(6).hex()}", sid_id=community.sid_id)
        member = account.enter(sip_id)
        member.multiply(member, member.fill("evidence", uploaded), 9)

        def can_read() -> bool:
            store = Client(member.store.url, member.token)  # a refusal may end its connection
            answer = store.ask("GET", f"/evidence/{name_of(0)}", 200, 401, 403, 404)
            check(answer.status != 200 or answer.body == small(0), "the sip sent wrong content")
            return answer.status == 200

        check(can_read(), "a member cannot read in the sip")
        with bystander.during(work), ThreadPoolExecutor(1) as pool:
            began = time.perf_counter()
            deletion = pool.submit(seat.ask, "DELETE", f"/v3/sips/{sip_id}", 204)
            with suppress(ConnectionResetError, IncompleteRead):  # a read under way is cut off
                while not deletion.done() and can_read():
                    time.sleep(0.001)
            refusals.append(Sample(time.perf_counter() - began))
            check(not can_read(), "access to the sip came back")
            seconds = deletion.result().seconds
        check(not can_read(), "a destroyed sip can still be read")
        return Sample(seconds)

    uploaded = run.sized(10_000)
    work = f"Destroying a sip of {uploaded * 10:,} objects"
    refusals: list[Sample] = []
    with run.cloud() as (server, community):
        account, seat = community.at_work(server.url), community.seat(server.url)
        bystander = _Bystander(account)
        (times,) = run.turns(trial, long=True)
    yield Row(work, " s", times)
    yield Row(f"{work}: access ends after", " ms", refusals, under=_PROMPT_MS)
    yield from bystander.rows()
