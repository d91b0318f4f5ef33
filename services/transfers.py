"""Contents on their way in or out: bounded, under a lease, and never left behind on the disk."""

from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Generic, TypeVar

from services import limits
from services.cloud import Cloud
from services.errors import CloudError, TooLargeError, access_ended
from services.operation import Context
from services.quotas import over_quota
from sid.facts import READER
from storage.blobs import Blob, Reader
from storage.errors import DamagedError, KeyDestroyedError

T = TypeVar("T")

_LOOKUPS = 5


def check_size(size: int, room: int | None) -> None:
    """`room` is what the project's quota leaves, if it has one."""
    if size > limits.BLOB_BYTES:
        raise TooLargeError("too_large", f"One upload holds at most {limits.BLOB_BYTES} bytes.")
    if room is not None and size > room:
        raise over_quota("bytes")


async def _counted(content: AsyncIterable[bytes], room: int | None) -> AsyncIterator[bytes]:
    size = 0
    async for piece in content:
        size += len(piece)
        check_size(size, room)
        yield piece


@asynccontextmanager
async def received(
    cloud: Cloud, project_id: str, content: bytes | AsyncIterable[bytes], room: int | None
) -> AsyncIterator[Blob]:
    """Stored durably. The block commits a row that refers to it; or it is collected."""
    if isinstance(content, bytes):
        check_size(len(content), room)
    else:
        content = _counted(content, room)
    try:
        blob = await cloud.blobs.write(project_id, content)
    except KeyDestroyedError:
        raise access_ended() from None
    try:
        yield blob
    except BaseException as error:
        cloud.collector.offer([blob.id])  # not removed here: a cancelled commit may still succeed
        if isinstance(error, CloudError):  # a refusal has left nothing by the time it is answered
            await cloud.collector.collect([blob.id])
        raise


class Sending(Generic[T]):
    """What `look_up` authorizes and opens. Unless it is all at hand, it is sent under a lease."""

    _lease: AbstractAsyncContextManager[None] | None = None

    def __init__(
        self, context: Context, look_up: Callable[[], Awaitable[tuple[T, Reader | None]]]
    ) -> None:
        self._context, self._look_up = context, look_up

    async def __aenter__(self) -> tuple[T, Reader | None]:
        for _ in range(_LOOKUPS):
            try:
                thing, reader = await self._look_up()
            except (FileNotFoundError, KeyDestroyedError):
                continue  # replaced or deleted this instant: the next lookup tells which
            if reader and reader.at_hand is None:
                self._lease = self._context.cloud.leases.hold(self._context.session, READER)
                await self._lease.__aenter__()
            return thing, reader
        raise DamagedError("a blob, or the key of its project, is missing")

    async def __aexit__(self, *outcome: Any) -> None:
        if self._lease:
            await self._lease.__aexit__(*outcome)
