"""Contents on their way in or out: bounded, under a lease, and never left behind on the disk."""

from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

from services import limits
from services.cloud import Cloud
from services.errors import TooLargeError, access_ended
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


@asynccontextmanager
async def received(
    cloud: Cloud, project_id: str, content: AsyncIterable[bytes], room: int | None
) -> AsyncIterator[Blob]:
    """A stream, stored durably. The block commits a row that refers to it; or it is collected."""

    async def counted() -> AsyncIterator[bytes]:
        size = 0
        async for piece in content:
            size += len(piece)
            check_size(size, room)
            yield piece

    try:
        blob = await cloud.blobs.write(project_id, counted())
    except KeyDestroyedError:
        raise access_ended() from None
    try:
        yield blob
    except BaseException:
        cloud.collector.offer([blob.id])  # not removed here: a cancelled commit may still succeed
        raise


@asynccontextmanager
async def sending(
    context: Context, look_up: Callable[[], Awaitable[tuple[T, str, Blob | None]]]
) -> AsyncIterator[tuple[T, Reader | None]]:
    """What `look_up` authorizes, with its blob open. It gives a thing, its project and its blob."""
    async with context.cloud.leases.hold(context.session, READER):
        for _ in range(_LOOKUPS):
            thing, project_id, blob = await look_up()
            try:
                reader = await context.cloud.blobs.open(project_id, blob) if blob else None
            except (FileNotFoundError, KeyDestroyedError):
                continue  # replaced or deleted this instant: the next lookup tells which
            yield thing, reader
            return
        raise DamagedError(f"a blob of project {project_id}, or its key, is missing")
