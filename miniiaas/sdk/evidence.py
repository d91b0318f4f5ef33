"""Labels and chains of custody, of objects, images and servers; and a project's bundle."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing

from miniiaas.sdk import lookup, streams
from miniiaas.sdk.compute import Servers
from miniiaas.sdk.images import Images
from miniiaas.sdk.records import Custody, Labelled
from miniiaas.sdk.session import Area, Scope, Session
from miniiaas.sdk.streams import Meter, Progress, Target
from miniiaas.sdk.wire import path, present, record

_Thing = tuple[Scope, dict[str, str]]


async def _object(session: Session, container: str, name: str, project: str | None) -> _Thing:
    scope = await lookup.project_scope(session, project)
    return scope, {"type": "object", "container": container, "name": name}


async def _image(session: Session, image: str, project: str | None) -> _Thing:
    scope = await lookup.project_scope(session, project)
    return scope, {"type": "image", "id": (await Images(session).get(image, project=scope.id)).id}


async def _server(session: Session, server: str, project: str | None) -> _Thing:
    scope = await lookup.project_scope(session, project)
    found = await Servers(session).get(server, project=scope.id)
    return scope, {"type": "server", "id": found.id}


async def content(
    session: Session, scope: Scope, target: str, meter: Meter
) -> AsyncGenerator[bytes, None]:
    """An answer that carries its own signature, as it comes."""
    response = await session.send(scope, "GET", target)
    async with aclosing(streams.arriving(session.wire, response, meter)) as pieces:
        async for piece in pieces:
            yield piece


class Labels(Area):
    """`tlp` is CLEAR, GREEN, AMBER, AMBER+STRICT or RED, in any case; None takes the label off.

    `readers` are the experts who may read what is AMBER+STRICT.
    """

    async def object(
        self,
        container: str,
        name: str,
        tlp: str | None,
        *,
        readers: Sequence[str] | None = None,
        project: str | None = None,
    ) -> Labelled:
        return await self._set(await _object(self._session, container, name, project), tlp, readers)

    async def image(
        self,
        image: str,
        tlp: str | None,
        *,
        readers: Sequence[str] | None = None,
        project: str | None = None,
    ) -> Labelled:
        return await self._set(await _image(self._session, image, project), tlp, readers)

    async def server(
        self,
        server: str,
        tlp: str | None,
        *,
        readers: Sequence[str] | None = None,
        project: str | None = None,
    ) -> Labelled:
        return await self._set(await _server(self._session, server, project), tlp, readers)

    async def _set(self, thing: _Thing, tlp: str | None, readers: Sequence[str] | None) -> Labelled:
        session, (scope, named) = self._session, thing
        users = None if readers is None else await lookup.users(session, readers)
        tlp = "none" if tlp is None else tlp
        body = {"label": present(**named, tlp=lookup.label(tlp), readers=users)}
        return record(Labelled, (await session.call(scope, "PUT", "/v3/labels", body))["label"])


class Custodies(Area):
    """Who brought a thing, and all that happened to it and to what was made of it."""

    async def object(self, container: str, name: str, *, project: str | None = None) -> Custody:
        return await self._get(await _object(self._session, container, name, project))

    async def image(self, image: str, *, project: str | None = None) -> Custody:
        return await self._get(await _image(self._session, image, project))

    async def server(self, server: str, *, project: str | None = None) -> Custody:
        return await self._get(await _server(self._session, server, project))

    async def _get(self, thing: _Thing) -> Custody:
        scope, named = thing
        found = await self._session.get(scope, path("/v3/custody", **named), "custody")
        return record(Custody, found)


class Bundles(Area):
    async def download(
        self,
        project: str,
        target: Target,
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """The evidence that the caller may take from a sid project, as a signed bag in a tar."""
        scope = await lookup.project_scope(self._session, project)
        pieces = content(self._session, scope, "/v3/bundle", Meter(progress))
        await streams.save(pieces, target, overwrite=overwrite)
