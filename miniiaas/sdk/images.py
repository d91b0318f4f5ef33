"""Disk images."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress

from miniiaas.sdk import lookup, streams
from miniiaas.sdk.errors import ConflictError, Error
from miniiaas.sdk.records import Image
from miniiaas.sdk.session import Area, Scope, Session
from miniiaas.sdk.streams import Meter, Progress, Source, Target
from miniiaas.sdk.wire import Json, path, present, record

_IMAGES = "/image/v2/images"
_IMAGE = _IMAGES + "/{}"
_PATCH = {"Content-Type": "application/openstack-images-v2.1-json-patch"}


def _image(raw: Json) -> Image:
    return record(
        Image, raw, sha256=raw["os_hash_value"], project_id=raw["owner"], owner_id=raw["user_id"]
    )


async def content(
    session: Session, scope: Scope, image: Image, meter: Meter
) -> AsyncGenerator[bytes, None]:
    if image.sha256 is None:
        raise ConflictError("The image has no data yet.", "no_data")
    response = await session.send(scope, "GET", path(_IMAGE + "/file", image.id))
    async with aclosing(streams.verified(session.wire, response, image.sha256, meter)) as pieces:
        async for piece in pieces:
            yield piece


class Images(Area):
    async def upload(
        self,
        name: str,
        source: Source,
        *,
        disk_format: str = "raw",
        visibility: str = "private",
        tlp: str | None = None,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> Image:
        """Make an image of a raw or qcow2 disk. If the upload fails, no empty image stays."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        body = present(
            name=name,
            disk_format=disk_format,
            container_format="bare",
            visibility=visibility,
            tlp=lookup.label(tlp),
        )
        async with streams.uploading(source, Meter(progress)) as upload:
            target = path(_IMAGE, (await session.call(scope, "POST", _IMAGES, body))["id"])
            try:
                (await session.send(scope, "PUT", f"{target}/file", upload)).release()
                image = _image(await session.call(scope, "GET", target))
                upload.verify(image.sha256)
            except BaseException:
                with suppress(Error):
                    await session.call(scope, "DELETE", target)
                raise
        return image

    async def list(self, *, project: str | None = None) -> Sequence[Image]:
        """The project's own, and the public ones."""
        scope = await lookup.project_scope(self._session, project)
        return [_image(raw) for raw in await self._session.paged(scope, _IMAGES, "images")]

    async def get(self, image: str, *, project: str | None = None) -> Image:
        return lookup.pick("image", image, await self.list(project=project))

    async def update(
        self,
        image: str,
        *,
        name: str | None = None,
        visibility: str | None = None,
        protected: bool | None = None,
        project: str | None = None,
    ) -> Image:
        scope = await lookup.project_scope(self._session, project)
        target = path(_IMAGE, (await self.get(image, project=scope.id)).id)
        changes = present(name=name, visibility=visibility, protected=protected)
        steps = [{"op": "replace", "path": f"/{key}", "value": changes[key]} for key in changes]
        return _image(await self._session.call(scope, "PATCH", target, steps, _PATCH))

    async def download(
        self,
        image: str,
        target: Target,
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
        project: str | None = None,
    ) -> None:
        """To an open binary file; or to a path, which appears only when all has been verified."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        found = await self.get(image, project=scope.id)
        pieces = content(session, scope, found, Meter(progress))
        await streams.save(pieces, target, overwrite=overwrite)

    async def delete(self, image: str, *, project: str | None = None) -> None:
        scope = await lookup.project_scope(self._session, project)
        found = await self.get(image, project=scope.id)
        await self._session.call(scope, "DELETE", path(_IMAGE, found.id))
