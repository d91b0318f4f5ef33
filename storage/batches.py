"""Hands work to a thread in batches: all that arrived while it was busy goes over at once.

A trip to a thread costs more than a lookup or a small file does, and a batch can share one fsync.
"""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any, Generic, TypeVar

W = TypeVar("W")

_TURNS = 4  # of the loop, from an answer until the next request reaches its handler
_GATHER_SECONDS = 0.002


@dataclass(slots=True)
class Task(Generic[W]):
    work: W
    answer: asyncio.Future[Any]
    result: Any = None
    error: Exception | None = None


class Batches(Generic[W]):
    def __init__(self, perform: Callable[[list[Task[W]]], Awaitable[object]]) -> None:
        """`perform` gives each task its result or its error. If it raises, they all fail."""
        self._perform = perform
        self._waiting: list[Task[W]] = []
        self._crowded = False  # a lone request waits for no company
        self._working: asyncio.Task[None] | None = None

    def submit(self, work: W) -> asyncio.Future[Any]:
        """The work is done even if the answer is cancelled."""
        task = Task(work, asyncio.get_running_loop().create_future())
        self._waiting.append(task)
        if self._working is None or self._working.done():
            self._working = asyncio.create_task(self._work())
        return task.answer

    async def finish(self) -> None:
        if self._working:
            await self._working

    async def _work(self) -> None:
        while self._waiting:
            if self._crowded or len(self._waiting) > 1:
                await self._gather()
            batch, self._waiting = self._waiting, []
            self._crowded = len(batch) > 1
            try:
                await self._perform(batch)
            except Exception as error:
                for task in batch:
                    task.error = error
            for task in batch:
                if task.answer.cancelled():
                    continue
                if task.error:
                    task.answer.set_exception(task.error)
                else:
                    task.answer.set_result(task.result)
            batch.clear()  # an idle thread keeps its last arguments, and results hold open files

    async def _gather(self) -> None:
        """Requests that the loop has in hand come along, and do not vie for the GIL meanwhile."""
        quiet, latest = 0, monotonic() + _GATHER_SECONDS
        while quiet < _TURNS and monotonic() < latest:
            known = len(self._waiting)
            await asyncio.sleep(0)
            quiet = quiet + 1 if len(self._waiting) == known else 0


def each(batch: list[Task[Callable[..., Any]]], *arguments: object) -> None:
    """Performs tasks that have nothing to do with one another."""
    for task in batch:
        try:
            task.result = task.work(*arguments)
        except Exception as error:
            task.error = error
