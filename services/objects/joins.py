"""Several blobs of one project, read or kept as one. No bytes move.

The hashes of the whole take reading all of it, which no transaction may wait for. So an operation
that lacks them is undone, and `hashing` runs it again when they are known.
"""

from collections.abc import Callable, Coroutine, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from itertools import islice
from typing import Any, Concatenate, ParamSpec, TypeVar

from msgspec.structs import replace

from services import limits
from services.errors import ConflictError, TooLargeError
from services.operation import Context, Op
from sid.facts import READER
from storage import references
from storage.blobs import Blob
from storage.errors import KeyDestroyedError

P = ParamSpec("P")
T = TypeVar("T")

_ATTEMPTS = 4


class _UnhashedError(Exception):
    def __init__(self, project_id: str, blobs: dict[tuple[str, ...], Blob]) -> None:
        self.project_id, self.blobs = project_id, blobs


def too_many() -> TooLargeError:
    return TooLargeError("too_large", f"An object has at most {limits.SEGMENTS} segments.")


def readable(op: Op, project_id: str, blobs: Sequence[Blob]) -> Blob:
    """A blob to read them through. It has no hashes, and no row may refer to it."""
    every = (part for blob in blobs for part in op.cloud.blobs.parts(project_id, blob))
    parts = list(islice(every, limits.SEGMENTS + 1))  # each blob may have that many itself
    if len(parts) > limits.SEGMENTS:
        raise too_many()
    return op.cloud.blobs.join(project_id, parts)


def kept(op: Op, project_id: str, blobs: Sequence[Blob], md5: str, sha256: str) -> Blob:
    """A blob for a row to refer to. It keeps their files alive."""
    whole = readable(op, project_id, blobs)
    parts = op.cloud.blobs.parts(project_id, whole)
    references.keep_parts(op.tx, whole, (part.id for part in parts))
    return replace(whole, md5=md5, sha256=sha256)


def digests(op: Op, project_id: str, wholes: Iterable[Sequence[Blob]]) -> list[tuple[str, str]]:
    """The MD5 and the SHA-256 of each."""
    keyed = [(tuple(blob.sha256 for blob in blobs), blobs) for blobs in wholes]
    known = op.context.digests
    known |= {key: (blobs[0].md5, blobs[0].sha256) for key, blobs in keyed if len(blobs) == 1}
    if op.rehearsal:
        return [("", "") for _ in keyed]
    lacking = {key: readable(op, project_id, blobs) for key, blobs in keyed if key not in known}
    if any(blob.size > limits.BLOB_BYTES for blob in lacking.values()):
        raise TooLargeError("too_large", f"An object holds at most {limits.BLOB_BYTES} bytes.")
    if lacking:
        raise _UnhashedError(project_id, lacking)
    return [known[key] for key, _ in keyed]


def hashing(
    operation: Callable[Concatenate[Context, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Context, P], Coroutine[Any, Any, T]]:
    @wraps(operation)
    async def perform(context: Context, /, *args: P.args, **kwargs: P.kwargs) -> T:
        for _ in range(_ATTEMPTS):
            try:
                return await operation(context, *args, **kwargs)
            except _UnhashedError as lack:
                async with context.cloud.leases.hold(context.session, READER):
                    for key, blob in lack.blobs.items():
                        with suppress(FileNotFoundError, KeyDestroyedError):  # changed meanwhile
                            found = await context.cloud.blobs.digests(lack.project_id, blob)
                            context.digests[key] = found
        raise ConflictError("bad_segment", "The segments keep changing, or one of them is lost.")

    return perform
