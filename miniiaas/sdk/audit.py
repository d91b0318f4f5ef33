"""The trail, its signed exports, destruction receipts, and the key that checks them."""

from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from typing import Literal

from miniiaas.sdk import evidence, lookup, streams
from miniiaas.sdk.records import Event, Receipt
from miniiaas.sdk.session import CONFIGURED, Area, Session
from miniiaas.sdk.streams import Meter, Target
from miniiaas.sdk.wire import Json, path, present, record

_WAIT_SECONDS = 20


async def _view(session: Session, sid: str | None, project: str | None) -> Json:
    return present(
        sid_id=None if sid is None else await lookup.sid_id(session, sid),
        project_id=None if project is None else (await lookup.project_scope(session, project)).id,
    )


def _content(session: Session, target: str) -> AsyncGenerator[bytes, None]:
    return evidence.content(session, CONFIGURED, target, Meter(None))


async def signing_key(session: Session) -> bytes:
    response = await session.wire.send("GET", "/v3/signing-key", {})
    pem = b"".join([piece async for piece in streams.arriving(session.wire, response, Meter(None))])
    if not pem.startswith(b"-----BEGIN PUBLIC KEY-----"):
        raise session.wire.stranger(response)
    return pem


class Audit(Area):
    """All that the caller may see, or a sid's or a project's part of it.

    What has been destroyed has no name any more: give its id.
    """

    async def events(
        self,
        *,
        sid: str | None = None,
        project: str | None = None,
        after: str | None = None,
        follow: bool = False,
    ) -> AsyncIterator[Event]:
        """Oldest first, from the event with the id `after`. With `follow` it waits for more."""
        session = self._session
        view = await _view(session, sid, project)
        wait = max(1, int(min(_WAIT_SECONDS, session.wire.timeout / 2))) if follow else None
        while True:
            target = path("/v3/audit", **view, marker=after, wait=wait)
            page = await session.call(CONFIGURED, "GET", target)
            for raw in page["events"]:
                yield record(Event, raw)
                after = raw["id"]
            if not (follow or page["links"]["next"]):
                return

    async def export(
        self,
        target: Target,
        *,
        format: Literal["jsonl", "csv"] = "jsonl",
        sid: str | None = None,
        project: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Save every event so far, and a checkpoint that signs them."""
        asked = path("/v3/audit/export", **await _view(self._session, sid, project), format=format)
        await streams.save(_content(self._session, asked), target, overwrite=overwrite)

    async def checkpoint(
        self,
        target: Target,
        *,
        sid: str | None = None,
        project: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Save the cloud's signed word on how the trail ends now, to check a later export by."""
        asked = path("/v3/audit/checkpoint", **await _view(self._session, sid, project))
        await streams.save(_content(self._session, asked), target, overwrite=overwrite)


class Receipts(Area):
    """For the former admins of destroyed sid projects. Those, and a destroyed sid, go by id."""

    async def list(
        self, *, sid: str | None = None, project: str | None = None
    ) -> Sequence[Receipt]:
        target = path("/v3/receipts", **await _view(self._session, sid, project))
        found = await self._session.get(CONFIGURED, target, "receipts")
        return [record(Receipt, raw, document=raw) for raw in found]

    async def download(
        self,
        target: Target,
        *,
        sid: str | None = None,
        project: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Save the cloud's answer as it came."""
        asked = path("/v3/receipts", **await _view(self._session, sid, project))
        await streams.save(_content(self._session, asked), target, overwrite=overwrite)
