"""Runs stored jobs. Those that share a target run in order; any that a crash cut short runs again.

A job starts over from its first step, so each step must be safe to repeat.
"""

import asyncio
import logging
from collections.abc import (
    AsyncIterable,
    AsyncIterator,
    Awaitable,
    Callable,
    Collection,
    Coroutine,
    Mapping,
    Sequence,
)
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from services.errors import CloudError
from storage.errors import is_disk_full
from storage.jobs import DONE, FAILED, JOBS, RUNNING, Job

if TYPE_CHECKING:
    from services.cloud import Cloud

log = logging.getLogger(__name__)

_LONGEST_PAUSE = 30.0


@dataclass(frozen=True, slots=True)
class Plan:
    steps: Sequence[Callable[["Cloud", Job], Awaitable[None]]]
    # Given the cause of a failure. Without it there is no way back, and the job is tried for ever.
    undo: Callable[["Cloud", Job, str], Awaitable[None]] | None = None
    urgent: bool = False  # it cancels the earlier jobs on its target that give way
    gives_way: bool = False


@dataclass(slots=True)
class Progress:
    total: int
    done: int = 0

    async def counting(self, content: AsyncIterable[bytes]) -> AsyncIterator[bytes]:
        async for piece in content:
            self.done = min(self.total, self.done + len(piece))
            yield piece


class Jobs:
    _cloud: "Cloud"

    def __init__(self, plans: Mapping[str, Plan]) -> None:
        self._plans = plans
        self._running: dict[str, tuple[Job, asyncio.Task[None]]] = {}
        self._closing = False
        self.progress: dict[str, Progress] = {}  # of running jobs that move bytes

    async def resume(self, cloud: "Cloud") -> None:
        self._cloud = cloud
        for job in await cloud.db.read(lambda tx: JOBS.find(tx, status=RUNNING)):
            self.launch(job)

    def launch(self, job: Job) -> None:
        self._start(job, partial(self._run, job, self._on(job.targets)))

    def _start(self, job: Job, run: Callable[[], Coroutine[None, None, None]]) -> None:
        if self._closing or job.id in self._running:
            return
        task = asyncio.create_task(run())
        self._running[job.id] = (job, task)
        task.add_done_callback(lambda _: self._running.pop(job.id))
        task.add_done_callback(lambda _: self.progress.pop(job.id, None))

    def busy(self, target_id: str) -> bool:
        return bool(self._on([target_id]))

    async def wait(self, job: Job, seconds: float) -> Job:
        """The job as it is when it ends, or when the time is up."""
        if job.id in self._running:
            await asyncio.wait([self._running[job.id][1]], timeout=seconds)
        return await self._stored(job)

    async def cancel(self, target_ids: Collection[str]) -> None:
        """Stop and undo the jobs on these targets, which are about to be destroyed."""
        await self._cancel(self._on(target_ids))

    async def _cancel(self, jobs: list[Job]) -> None:
        await stop(self._tasks(jobs))
        for job in jobs:
            self._start(job, partial(_persist, self._abandon, job))
        await self._ended(jobs)

    async def _abandon(self, job: Job) -> None:
        if (await self._stored(job)).status == RUNNING:
            await self._fail(job, "What it worked on was deleted.")

    async def _ended(self, jobs: list[Job]) -> None:
        while tasks := self._tasks(jobs):  # one that is cancelled goes on as its own undoing
            await asyncio.wait(tasks)

    async def _stored(self, job: Job) -> Job:
        return await self._cloud.db.read(lambda tx: JOBS.one(tx, job.id))

    async def close(self) -> None:
        """Jobs that are cut short stay stored as running, for the next start."""
        self._closing = True
        await stop([task for _, task in self._running.values()])

    def _on(self, target_ids: Collection[str]) -> list[Job]:
        return [job for job, _ in self._running.values() if set(job.targets) & set(target_ids)]

    def _tasks(self, jobs: list[Job]) -> list[asyncio.Task[None]]:
        return [self._running[job.id][1] for job in jobs if job.id in self._running]

    async def _run(self, job: Job, earlier: list[Job]) -> None:
        if self._plans[job.kind].urgent:
            await self._cancel([one for one in earlier if self._plans[one.kind].gives_way])
        await self._ended(earlier)
        await _persist(self._attempt, job)

    async def _attempt(self, job: Job) -> None:
        plan = self._plans[job.kind]
        try:
            for step in plan.steps:
                await step(self._cloud, job)
        except Exception as error:
            if plan.undo is None:
                raise
            if isinstance(error, CloudError):
                await self._fail(job, error.message)
            elif is_disk_full(error):
                await self._fail(job, "The cloud's disk is full.")
            else:
                log.exception("job %s (%s) failed", job.id, job.kind)
                await self._fail(job, f"An internal error; the log names job {job.id}.")
        else:
            await self._cloud.db.write(lambda tx: JOBS.put(tx, replace(job, status=DONE)))

    async def _fail(self, job: Job, cause: str) -> None:
        if undo := self._plans[job.kind].undo:
            await undo(self._cloud, job, cause)
        failed = replace(job, status=FAILED, error=cause)
        await self._cloud.db.write(lambda tx: JOBS.put(tx, failed))


async def _persist(attempt: Callable[[Job], Awaitable[None]], job: Job) -> None:
    pause = 0.1
    while True:
        try:
            return await attempt(job)
        except Exception:
            log.exception("job %s (%s) failed and will be tried again", job.id, job.kind)
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


async def stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
