"""Ends open transfers as soon as a commit takes away the access that they began with."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from services.errors import UnauthenticatedError, access_ended
from services.identity import sessions
from services.identity.anonymous import ANONYMOUS
from services.identity.sessions import Session
from storage.database import Database, Tx


class Leases:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._held: dict[asyncio.Timeout, tuple[Session, str]] = {}

    @asynccontextmanager
    async def hold(self, session: Session, role: str) -> AsyncIterator[None]:
        """Interrupts the block when the session loses the role, or has lost it already."""
        try:
            async with asyncio.timeout(None) as lease:
                self._held[lease] = (session, role)
                if session.epoch != self._db.access_epoch:
                    self._db.access_changed.set()  # the review of that change has missed it
                try:
                    yield
                finally:
                    del self._held[lease]
        except TimeoutError:
            if lease.expired():
                raise access_ended() from None
            raise

    async def review(self) -> None:
        if not (held := dict(self._held)):
            return
        lost = await self._db.read(
            lambda tx: [lease for lease, terms in held.items() if not _stands(tx, *terms)]
        )
        for lease in lost:
            if lease in self._held and not lease.expired():
                lease.reschedule(0)


def _stands(tx: Tx, session: Session, role: str) -> bool:
    """A visitor has no such role to lose, but still a token."""
    try:
        now = session if session is ANONYMOUS else sessions.as_of(tx, session)
        return role in now.caller.roles or role not in session.caller.roles
    except UnauthenticatedError:
        return False
