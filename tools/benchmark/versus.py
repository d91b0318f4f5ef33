"""The measurements against Keystone and Swift. Both sides get the same trial."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from statistics import median

from benchmark import machine
from benchmark.account import GIB, KIB, MIB, Account, md5, name_of, small
from benchmark.client import TOKENS, check, in_parallel
from benchmark.load import payload, wrk
from benchmark.machine import Limit
from benchmark.report import Row, Sample, amount
from benchmark.run import Run, Trial, costed
from benchmark.servers import PASSWORD, admin, proportional_memory

OBJECTS = 10_000

_SETTLING_SECONDS = 2


def _compare(
    run: Run,
    row: Row,
    prepare: Callable[[Account], Trial],
    limit: Limit | None = None,
    *,
    in_sip: bool = False,
) -> Row:
    """Fills in the row. `prepare` seeds one side and returns its trial."""
    with run.cloud() as (server, community):
        account = community.at_work(server.url)
        trial = costed(server, prepare(account.enter(community.sip_id) if in_sip else account))
        peer = prepare(run.peers.account()) if run.peers else None
        ours, other, most = run.turns(trial, peer, partial(limit.measure, run) if limit else None)
    return replace(row, ours=ours, other=other, limit=most, limit_name=limit.name if limit else "")


def _row(work: str, unit: str, against: str, better: float) -> Row:
    return Row(work, unit, (), against=against, better=better)


def _warm(run: Run, load: Callable[[int], Sample]) -> Trial:
    """Loads for a second that does not count, so that every worker has seen such requests."""
    load(1)
    return partial(load, run.seconds)


def _validation(run: Run, work: str, tokens: int) -> Row:
    def prepare(account: Account) -> Trial:
        def issue(_: int) -> str:
            request = account.rescoping(account.project_id)
            issued = account.identity.ask("POST", TOKENS, 201, body=request)
            token = issued.headers["X-Subject-Token"]
            account.identity.ask("GET", TOKENS, 200, headers={"X-Subject-Token": token})
            return f"{token} {issued.json['token']['audit_ids'][0]}\n"

        file = folder / account.project_id
        file.write_text("".join(in_parallel(issue, range(tokens))))
        return _warm(run, lambda seconds: wrk(account.identity, TOKENS, seconds, "validate", file))

    folder = run.empty("tokens")
    return _compare(run, _row(work, "/s", "Keystone", 30), prepare, machine.HTTP)


def validate(run: Run) -> Iterator[Row]:
    yield _validation(run, "Token validation", 1)


def validate_many(run: Run) -> Iterator[Row]:
    tokens = run.sized(1000)
    yield _validation(run, f"Token validation, over {tokens:,} tokens", tokens)


def rescope(run: Run) -> Iterator[Row]:
    def prepare(account: Account) -> Trial:
        asked = json.dumps(account.rescoping(account.project_id)), account.project_id
        return _warm(run, lambda seconds: wrk(account.identity, TOKENS, seconds, "rescope", *asked))

    yield _compare(run, _row("Token rescope", "/s", "Keystone", 10), prepare, machine.COMMITS)


def _reading(run: Run, account: Account) -> Trial:
    objects, seeds = run.sized(OBJECTS), count()
    path = "/" + account.fill(f"small-{objects}", objects)
    return _warm(
        run, lambda seconds: wrk(account.store, path, seconds, "get", objects, next(seeds))
    )


def get(run: Run) -> Iterator[Row]:
    row = _row(f"4 KiB GET, over {run.sized(OBJECTS):,} objects", "/s", "Swift", 15)
    yield _compare(run, row, partial(_reading, run), machine.HTTP)


def get_sip(run: Run) -> Iterator[Row]:
    row = _row(f"4 KiB GET in a sip, over {run.sized(OBJECTS):,} objects", "/s", "Swift", 10)
    yield _compare(run, row, partial(_reading, run), machine.COMMITS, in_sip=True)


def put(run: Run) -> Iterator[Row]:
    def load(account: Account, seconds: int) -> Sample:
        container, content = account.container(), small(0)
        sample = wrk(account.store, f"/{container}", seconds, "put", content.decode(), md5(content))
        check(account.count(container) >= sample.requests, f"{account.store.url} lost objects")
        (first,) = account.store.ask("GET", f"/{container}?format=json&limit=1", 200).json
        stored = account.store.ask("GET", f"/{container}/{first['name']}", 200)
        check(stored.body == content, f"{account.store.url} stored the wrong content")
        return sample

    row = _row("4 KiB PUT", "/s", "Swift", 8)
    yield _compare(run, row, lambda account: _warm(run, partial(load, account)), machine.FILES)


def get_large(run: Run) -> Iterator[Row]:
    def prepare(account: Account) -> Trial:
        path = f"/{account.container('large')}/read"
        large.put(account.store, path)
        large.compare(account.store, path)
        return partial(large.get, account.store, path)

    size = run.sized(256 * MIB, MIB)
    with payload(size) as large:
        row = _row(f"{amount(size)} GET", " MB/s", "Swift", 4)
        yield _compare(run, row, prepare, machine.DECRYPTION)


def put_large(run: Run) -> Iterator[Row]:
    def prepare(account: Account) -> Trial:
        path = f"/{account.container('large')}/written"

        def trial() -> Sample:
            sample = large.put(account.store, path)
            account.store.ask("DELETE", path, 204)
            return sample

        large.put(account.store, path)
        large.compare(account.store, path)
        account.store.ask("DELETE", path, 204)
        return trial

    size = run.sized(256 * MIB, MIB)
    with payload(size) as large:
        row = _row(f"{amount(size)} PUT", " MB/s", "Swift", 1.25)
        yield _compare(run, row, prepare, machine.HASHING)


def listing(run: Run) -> Iterator[Row]:
    def prepare(account: Account) -> Trial:
        page = partial(account.page, account.fill(f"small-{objects}", objects), 0, objects)
        page()
        return lambda: Sample(median(page().seconds for _ in range(5)), 5)

    objects = run.sized(OBJECTS)
    yield _compare(run, _row(f"Listing {objects:,} names", " ms", "Swift", 5), prepare)


class _Original:
    """An object to be copied."""

    def __init__(self, account: Account, size: int) -> None:
        self.account, self.size = account, size
        self.container, self.name = account.container("large"), f"original-{size}"
        self.path = f"/{self.container}/{self.name}"
        account.stream(self.path, size)

    def compare_and_delete(self, holder: Account, path: str) -> None:
        tail = {"Range": f"bytes=-{KIB}"}
        both = [
            account.store.ask("GET", where, 206, headers=tail)
            for account, where in ((self.account, self.path), (holder, path))
        ]
        original, copied = [(a.headers["Etag"], a.headers["Content-Range"], a.body) for a in both]
        check(original == copied, f"{holder.store.url}{path} differs from its original")
        holder.store.ask("DELETE", path, 204)


def copy(run: Run) -> Iterator[Row]:
    def share(original: _Original) -> Sample:
        source = {"container": original.container, "name": original.name}
        times, cpu_seconds = [], 0.0
        for name in map(name_of, range(15)):
            before, destination = server.cpu_seconds(), {"container": shared, "name": name}
            times.append(sip.copy_from(home, "object", source, destination).seconds)
            cpu_seconds += server.cpu_seconds() - before
            original.compare_and_delete(sip, f"/{shared}/{name}")
        return Sample(median(times), len(times), cpu_seconds)

    def in_swift(original: _Original) -> Sample:
        account, path = original.account, f"/{original.container}/copy"
        answer = account.store.ask("COPY", original.path, 201, headers={"Destination": path})
        original.compare_and_delete(account, path)
        return Sample(answer.seconds)

    size = run.sized(GIB, MIB)
    with run.cloud() as (server, community):
        home = community.at_work(server.url)
        sip = home.enter(community.sip_id)
        shared = sip.container()
        large, little, swift = run.turns(
            partial(share, _Original(home, size)),
            partial(share, _Original(home, KIB)),
            partial(in_swift, _Original(run.peers.account(), size)) if run.peers else None,
        )
    work = f"Sharing {amount(size)} by copy"
    yield Row(work, " ms", large, swift, "Swift", better=100)
    yield Row(work, " ms", large, little, "1 KiB", within=3)


def start(run: Run) -> Iterator[Row]:
    """The time to a first answer, and the memory soon after it."""
    our_memory: list[Sample] = []
    their_memory: list[Sample] = []

    def ours() -> Sample:
        began = time.perf_counter()
        with run.serve("idle", run.driver) as server:
            admin(server.url, PASSWORD).store.ask("GET", "", 200, 204)
            seconds = time.perf_counter() - began
            time.sleep(_SETTLING_SECONDS)
            our_memory.append(Sample(proportional_memory([server.pid])))
        return Sample(seconds)

    def theirs() -> Sample:
        assert run.peers
        began = time.perf_counter()
        run.peers.start()
        seconds = time.perf_counter() - began
        time.sleep(_SETTLING_SECONDS)
        their_memory.append(Sample(run.peers.memory()))
        run.peers.stop()
        return Sample(seconds)

    run.empty("idle")
    with run.serve("idle", run.driver) as first:  # a first start also installs, on both sides
        admin(first.url, PASSWORD)
    if run.peers:
        run.peers.start()
        run.peers.stop()
    our_times, their_times = run.turns(ours, theirs if run.peers else None)
    yield Row("Idle memory", " MiB", our_memory, their_memory, "both", better=6)
    yield Row("Start to first answer", " s", our_times, their_times, "both", better=4)
