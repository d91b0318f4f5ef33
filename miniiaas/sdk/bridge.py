"""Waits for coroutines from ordinary code, on an event loop in a thread of its own."""

import asyncio
import functools
import threading
import weakref
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from typing import Any, Concatenate, ParamSpec, TypeVar

import uvloop

P = ParamSpec("P")
T = TypeVar("T")

Calls = set[asyncio.Task[Any]]
Closer = Callable[[], Coroutine[Any, Any, None]]


class Bridge:
    """Closed by `close`, or else when it is collected or the program ends."""

    def __init__(self, closer: Closer) -> None:
        self._loop = loop = uvloop.new_event_loop()
        self._calls: Calls = set()
        self._thread = threading.Thread(
            target=_serve, args=(loop, self._calls, closer), name="miniiaas", daemon=True
        )
        self._thread.start()
        self.close = weakref.finalize(self, _stop, loop, self._thread)

    def wait(self, start: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if not self.close.alive:
            raise RuntimeError("the client is closed")
        if threading.current_thread() is self._thread:
            raise RuntimeError("a progress callback cannot use the client that called it")
        future = asyncio.run_coroutine_threadsafe(_tracked(start, self._calls), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C, the work must not go on unseen


async def _tracked(start: Callable[[], Coroutine[Any, Any, T]], calls: Calls) -> T:
    if task := asyncio.current_task():
        calls.add(task)
        task.add_done_callback(calls.discard)
    return await start()


def _serve(loop: asyncio.AbstractEventLoop, calls: Calls, closer: Closer) -> None:
    try:
        loop.run_forever()
        loop.run_until_complete(_wind_up(calls, closer))
    finally:
        loop.close()


async def _wind_up(calls: Calls, closer: Closer) -> None:
    for task in calls:
        if not task.cancelling():  # a second cancellation would cut its clean-up short
            task.cancel()
    await asyncio.gather(*calls, return_exceptions=True)
    await asyncio.get_running_loop().shutdown_asyncgens()
    await closer()
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)


def _stop(loop: asyncio.AbstractEventLoop, thread: threading.Thread) -> None:
    loop.call_soon_threadsafe(loop.stop)
    if threading.current_thread() is not thread:
        thread.join()


class Twin:
    """The blocking face of an asynchronous object."""

    def __init__(self, bridge: Bridge, original: object) -> None:
        self._bridge, self._original = bridge, original


def blocking(
    method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Twin, P], T]:
    @functools.wraps(method)
    def call(twin: Twin, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return twin._bridge.wait(lambda: method(twin._original, *args, **kwargs))

    return call


def opening(
    method: Callable[Concatenate[Any, P], Coroutine[Any, Any, object]],
    face: Callable[[Bridge, object], T],
) -> Callable[Concatenate[Twin, P], T]:
    """For a method whose result has a twin of its own."""

    @functools.wraps(method)
    def call(twin: Twin, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return face(twin._bridge, blocking(method)(twin, *args, **kwargs))

    return call


def iterating(
    method: Callable[Concatenate[Any, P], AsyncIterator[T]],
) -> Callable[Concatenate[Twin, P], Iterator[T]]:
    @functools.wraps(method)
    def call(twin: Twin, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        items = method(twin._original, *args, **kwargs)  # if abandoned, its loop closes it

        async def step() -> T:
            return await anext(items)

        while True:
            try:
                yield twin._bridge.wait(step)
            except StopAsyncIteration:
                return

    return call
