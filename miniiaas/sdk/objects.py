"""Containers and objects. Names are opaque: `a//b` and `a/../b` are names like any other."""

import asyncio
from collections.abc import (
    AsyncGenerator,
    AsyncIterator,
    Awaitable,
    Callable,
    Iterable,
    Mapping,
    Sequence,
)
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from miniiaas.sdk import files, lookup, streams
from miniiaas.sdk.errors import InvalidError, NotFoundError, SkippedError
from miniiaas.sdk.records import Container, Object
from miniiaas.sdk.session import Area, Scope, Session
from miniiaas.sdk.streams import Meter, Progress, Source, StrPath, Target, Upload, off_loop
from miniiaas.sdk.wire import Json, path, present, record

T = TypeVar("T")

_ACCOUNT = "/v1/AUTH_{}"
_CONTAINER = _ACCOUNT + "/{}"
_OBJECT = _CONTAINER + "/{}"
_META = "x-object-meta-"
_PAGE = 1000
_AT_ONCE = 32
_HELD = 512  # small files of a download, in memory: up to 32 MiB


class Containers(Area):
    async def create(self, name: str, *, project: str | None = None) -> Container:
        """One that exists is returned as it is."""
        scope = await lookup.project_scope(self._session, project)
        try:
            return await self.get(name, project=scope.id)
        except NotFoundError:
            await self._session.call(scope, "PUT", path(_CONTAINER, scope.id, name))
        return await self.get(name, project=scope.id)

    async def list(self, *, project: str | None = None) -> Sequence[Container]:
        scope = await lookup.project_scope(self._session, project)
        return [
            record(Container, raw, objects=raw["count"], size=raw["bytes"])
            async for raw in _listing(self._session, scope, path(_ACCOUNT, scope.id))
        ]

    async def get(self, container: str, *, project: str | None = None) -> Container:
        scope = await lookup.project_scope(self._session, project)
        target = path(_CONTAINER, scope.id, container)
        headers = await _head(self._session, scope, target, "container", container)
        return Container(
            name=container,
            objects=int(headers["X-Container-Object-Count"]),
            size=int(headers["X-Container-Bytes-Used"]),
            owner=headers["X-Container-Owner"],
            writers=[one.strip() for one in headers.get("X-Container-Write", "").split(",") if one],
        )

    async def share(
        self,
        container: str,
        users: Iterable[str] = (),
        *,
        everyone: bool = False,
        project: str | None = None,
    ) -> Container:
        """Let those members, or `everyone` in the project, add objects; and nobody else."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        writers = await lookup.users(session, users)
        if everyone and writers:
            raise InvalidError("Share it with some users or with everyone, not both.", "invalid")
        if any("," in one for one in writers):
            raise InvalidError("Give the id of a user whose name has a comma.", "invalid")
        headers = {"X-Container-Write": "*" if everyone else ",".join(writers)}
        await session.call(scope, "POST", path(_CONTAINER, scope.id, container), None, headers)
        return await self.get(container, project=scope.id)

    async def delete(
        self, container: str, *, recursive: bool = False, project: str | None = None
    ) -> None:
        """It must be empty, unless `recursive`."""
        scope = await lookup.project_scope(self._session, project)
        if recursive:
            objects = Objects(self._session)
            names = [one.name async for one in objects.list(container, project=scope.id)]

            async def remove(name: str) -> None:
                with suppress(NotFoundError):  # someone else was quicker
                    await objects.delete(container, name, project=scope.id)

            await _each(names, remove)
        await self._session.call(scope, "DELETE", path(_CONTAINER, scope.id, container))


class Objects(Area):
    """Content is streamed, and checked against its SHA-256 in both directions."""

    async def list(
        self, container: str, *, prefix: str = "", project: str | None = None
    ) -> AsyncIterator[Object]:
        """In order of name, fetched a page at a time."""
        scope = await lookup.project_scope(self._session, project)
        target = path(_CONTAINER, scope.id, container)
        async for raw in _listing(self._session, scope, target, prefix):
            modified_at = raw["last_modified"] + "Z"
            yield record(
                Object, raw, container=container, size=raw["bytes"], modified_at=modified_at
            )

    async def get(self, container: str, name: str, *, project: str | None = None) -> Object:
        """What is known about it, without its content."""
        scope = await lookup.project_scope(self._session, project)
        target = path(_OBJECT, scope.id, container, name)
        headers = await _head(self._session, scope, target, "object", f"{container}/{name}")
        size, content_type = int(headers["Content-Length"]), headers["Content-Type"]
        return _described(container, name, size, content_type, headers)

    async def delete(self, container: str, name: str, *, project: str | None = None) -> None:
        scope = await lookup.project_scope(self._session, project)
        await self._session.call(scope, "DELETE", path(_OBJECT, scope.id, container, name))

    async def upload(
        self,
        container: str,
        name: str,
        source: Source,
        *,
        content_type: str | None = None,
        metadata: Mapping[str, str] | None = None,
        tlp: str | None = None,
        overwrite: bool = True,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Object:
        """From bytes, a path, an open binary file, or an async iterable of bytes."""
        scope = await lookup.project_scope(self._session, project)
        headers = {_META + key: value for key, value in (metadata or {}).items()} | _labelled(tlp)
        if content_type:
            headers["Content-Type"] = content_type
        if not overwrite:
            headers["If-None-Match"] = "*"
        async with streams.uploading(source, Meter(progress)) as upload:
            return await self._put(scope, container, name, upload, headers)

    async def stream(
        self, container: str, name: str, *, project: str | None = None
    ) -> AsyncIterator[bytes]:
        """The content in pieces. It is known to be whole only once they end without an error."""
        scope = await lookup.project_scope(self._session, project)
        pieces = content(self._session, scope, container, name, Meter(None))
        async with aclosing(pieces):
            async for piece in pieces:
                yield piece

    async def read(self, container: str, name: str, *, project: str | None = None) -> bytes:
        """The whole content, in memory."""
        return b"".join([piece async for piece in self.stream(container, name, project=project)])

    async def download(
        self,
        container: str,
        name: str,
        target: Target,
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> None:
        """To an open binary file; or to a path, which appears only when all has been verified."""
        scope = await lookup.project_scope(self._session, project)
        pieces = content(self._session, scope, container, name, Meter(progress))
        await streams.save(pieces, target, overwrite=overwrite)

    async def upload_folder(
        self,
        container: str,
        folder: StrPath,
        *,
        prefix: str = "",
        tlp: str | None = None,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Sequence[Object]:
        """Each regular file below it, named `prefix` and its relative path.

        Links are not followed. What is left behind is raised at the end, as a SkippedError.
        """
        scope = await lookup.project_scope(self._session, project)
        headers = _labelled(tlp)
        sizes, skipped = await off_loop(files.survey, Path(folder))
        meter, stored = Meter(progress, sum(sizes.values())), {}

        async def send(name: str, source: Source) -> None:
            async with streams.uploading(source, meter) as upload:
                stored[name] = await self._put(scope, container, prefix + name, upload, headers)

        async def send_some(names: Sequence[str]) -> None:
            sources = await off_loop(files.read_small, [Path(folder, name) for name in names])
            for name, source in zip(names, sources, strict=True):
                await send(name, source)

        await _each(_batches(sizes), send_some)
        _report(skipped, len(stored))
        return [stored[name] for name in sorted(stored)]

    async def download_folder(
        self,
        container: str,
        folder: StrPath,
        *,
        prefix: str = "",
        overwrite: bool = False,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Sequence[Object]:
        """Each object whose name starts with `prefix`, to its whole name below the folder.

        Those that cannot be saved safely are raised at the end, as a SkippedError.
        """
        scope = await lookup.project_scope(self._session, project)
        found = {
            one.name: one
            async for one in self.list(container, prefix=prefix, project=scope.id)
            if one.size or not one.name.endswith("/")  # other clients' marks for a folder
        }
        skipped = files.unfit(found)
        fit = [name for name in found if name not in skipped]
        meter = Meter(progress, sum(found[name].size for name in fit))
        await off_loop(Path(folder).mkdir, parents=True, exist_ok=True)
        into = files.Folder(Path(folder), overwrite=overwrite)

        small: dict[str, bytes] = {}

        async def fetch(name: str) -> None:
            pieces = content(self._session, scope, container, name, meter)
            with files.noting(skipped, name):
                whole = await streams.save_unless_small(into, name.split("/"), pieces)
                small.update({} if whole is None else {name: whole})

        # Fetching and writing take turns: side by side, they lose more to the GIL than they gain.
        for names in _rounds({name: found[name].size for name in fit}):
            try:
                await _each(names, fetch)
            except Exception:
                with suppress(OSError):  # what has arrived is kept, and the first error is told
                    await off_loop(into.write_all, small, skipped)
                raise
            await off_loop(into.write_all, small, skipped)
            small.clear()
        _report(skipped, len(found) - len(skipped))
        return list(found.values())

    async def _put(
        self, scope: Scope, container: str, name: str, upload: Upload, headers: dict[str, str]
    ) -> Object:
        target = path(_OBJECT, scope.id, container, name)
        async with await self._session.send(scope, "PUT", target, upload, headers) as response:
            said = response.headers
        upload.verify(said.get("X-Object-Sha256"))
        known = said.copy()
        known.extend({key: text.strip() for key, text in headers.items() if key.startswith(_META)})
        return _described(container, name, upload.sent, said["X-Object-Content-Type"], known)


def _described(
    container: str, name: str, size: int, content_type: str, headers: Mapping[str, str]
) -> Object:
    return Object(
        container=container,
        name=name,
        size=size,
        sha256=headers.get("X-Object-Sha256", ""),  # a dynamic large object has none
        content_type=content_type,
        owner=headers["X-Object-Owner"],
        modified_at=datetime.fromtimestamp(float(headers["X-Timestamp"]), UTC),
        tlp=headers.get("X-Object-Tlp"),
        metadata={
            key.lower().removeprefix(_META): value
            for key, value in headers.items()
            if key.lower().startswith(_META)
        },
    )


def _large_and_small(sizes: Mapping[str, int]) -> tuple[Sequence[str], Sequence[str]]:
    large = [name for name, size in sizes.items() if size > files.SMALL]
    return large, [name for name, size in sizes.items() if size <= files.SMALL]


def _runs(names: Sequence[str], length: int) -> Sequence[Sequence[str]]:
    return [names[start : start + length] for start in range(0, len(names), length)]


def _batches(sizes: Mapping[str, int]) -> Sequence[Sequence[str]]:
    """Small files go to a thread several at a time, if there are enough for every connection."""
    large, small = _large_and_small(sizes)
    return [*_runs(large, 1), *_runs(small, max(1, min(16, len(small) // _AT_ONCE)))]


def _rounds(sizes: Mapping[str, int]) -> Sequence[Sequence[str]]:
    """All the large files, which are streamed; then the small, as many as are held at a time."""
    large, small = _large_and_small(sizes)
    return [large, *_runs(small, _HELD)]


def _labelled(tlp: str | None) -> dict[str, str]:
    return present(**{"X-Object-Tlp": lookup.label(tlp)})


async def content(
    session: Session, scope: Scope, container: str, name: str, meter: Meter
) -> AsyncGenerator[bytes, None]:
    response = await session.send(scope, "GET", path(_OBJECT, scope.id, container, name))
    if "X-Object-Manifest" in response.headers:  # it has no hash of its own, only a length
        pieces = streams.arriving(session.wire, response, meter)
    else:
        sha256 = response.headers.get("X-Object-Sha256")
        pieces = streams.verified(session.wire, response, sha256, meter)
    async with aclosing(pieces):
        async for piece in pieces:
            yield piece


async def _head(
    session: Session, scope: Scope, target: str, called: str, name: str
) -> Mapping[str, str]:
    try:
        async with await session.send(scope, "HEAD", target) as response:
            return response.headers
    except NotFoundError as error:
        if error.status != 404:
            raise
        raise NotFoundError(f"There is no {called} {name}.", error.reason, 404) from None


async def _listing(
    session: Session, scope: Scope, target: str, prefix: str = ""
) -> AsyncIterator[Json]:
    marker = ""
    while True:
        query = path("", format="json", limit=_PAGE, prefix=prefix, marker=marker)
        page = await session.call(scope, "GET", target + query)
        for raw in page:
            yield raw
        if len(page) < _PAGE:
            return
        marker = page[-1]["name"]


async def _each(things: Iterable[T], move: Callable[[T], Awaitable[None]]) -> None:
    """A few at a time. The first error stops the rest, and is raised as itself."""
    waiting = iter(things)

    async def work() -> None:
        for thing in waiting:
            await move(thing)

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(_AT_ONCE):
                group.create_task(work())
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


def _report(skipped: dict[str, str], moved: int) -> None:
    if skipped:
        some = [f"{name} ({why})" for name, why in sorted(skipped.items())[:3]]
        more = ", and more" if len(skipped) > len(some) else ""
        message = f"Moved {moved}, skipped {len(skipped)}: {', '.join(some)}{more}."
        error = SkippedError(message, "skipped")
        error.skipped = skipped
        raise error
