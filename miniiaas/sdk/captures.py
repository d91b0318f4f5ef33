"""Evidence from a server, which runs on meanwhile: its disk as a file, and its memory."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from datetime import UTC, datetime

from miniiaas.sdk import images, jobs, lookup, objects, streams
from miniiaas.sdk.compute import Servers
from miniiaas.sdk.errors import Error
from miniiaas.sdk.records import Image, Object, Server
from miniiaas.sdk.session import Area, Scope
from miniiaas.sdk.streams import Meter, Progress, Target
from miniiaas.sdk.wire import Json, present

_STEM = 200  # characters of a server's name, which leaves room for the time


def _dated(server: Server) -> str:
    return f"{server.name[:_STEM]}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"


class Captures(Area):
    """A path that cannot be written is refused before anything is captured.

    `progress` follows the capture, and then starts again for the download.
    """

    async def disk(
        self,
        server: str,
        target: Target,
        *,
        disk_format: str | None = None,
        keep: bool = False,
        overwrite: bool = False,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Image:
        """Capture it as an image, download that verified, and delete it unless `keep`."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        found = await Servers(session).get(server, project=scope.id)
        asked = present(type="disk", name=_dated(found), disk_format=disk_format)
        store, image_id = images.Images(session), ""
        image: Image

        async def content() -> AsyncGenerator[bytes, None]:
            nonlocal image, image_id
            answer = await self._start(scope, found, asked)
            image_id = answer["capture"]["image_id"]
            await jobs.finish(session, answer["job"]["id"], "capture_failed", progress)
            image = await store.get(image_id, project=scope.id)
            async with aclosing(images.content(session, scope, image, Meter(progress))) as pieces:
                async for piece in pieces:
                    yield piece

        try:
            await streams.save(content(), target, overwrite=overwrite)
        except BaseException:
            if image_id and not keep:
                with suppress(Error):
                    await store.delete(image_id, project=scope.id)
            raise
        if not keep:
            await store.delete(image_id, project=scope.id)
        return image

    async def memory(
        self,
        server: str,
        target: Target | None = None,
        *,
        into: str = "captures",
        name: str | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Object:
        """Capture it as a new object, an ELF core; and download that too, given a `target`.

        `into` is a container of the server's project, which is made if need be.
        """
        session = self._session
        scope = await lookup.project_scope(session, project)
        found = await Servers(session).get(server, project=scope.id)
        called = f"{_dated(found)}.elf" if name is None else name

        async def capture() -> None:
            asked = present(type="memory", container=into, name=called)
            answer = await self._start(scope, found, asked)
            await jobs.finish(session, answer["job"]["id"], "capture_failed", progress)

        async def content() -> AsyncGenerator[bytes, None]:
            await capture()
            pieces = objects.content(session, scope, into, called, Meter(progress))
            async with aclosing(pieces):
                async for piece in pieces:
                    yield piece

        if target is None:
            await capture()
        else:
            await streams.save(content(), target, overwrite=overwrite)
        return await objects.Objects(session).get(into, called, project=scope.id)

    async def _start(self, scope: Scope, server: Server, asked: Json) -> Json:
        body = {"capture": {"server_id": server.id, **asked}}
        answer: Json = await self._session.call(scope, "POST", "/v3/captures", body)
        return answer
