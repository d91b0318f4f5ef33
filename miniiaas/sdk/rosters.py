"""Many organizations, users, projects and grants at once."""

from collections.abc import Sequence

import msgspec

from miniiaas.sdk import lookup
from miniiaas.sdk.records import Addition, RosterEntry
from miniiaas.sdk.session import Area
from miniiaas.sdk.wire import record


class Rosters(Area):
    async def add(
        self, entries: Sequence[RosterEntry], *, dry_run: bool = False
    ) -> Sequence[Addition]:
        """Add what is missing, all of it or nothing, and change nothing that exists.

        A new user's first entry needs a password, except in a dry run.
        """
        session = self._session
        body = {"roster": {"entries": msgspec.to_builtins(entries), "dry_run": dry_run}}
        answer = await session.call(await lookup.authority(session), "POST", "/v3/rosters", body)
        return [record(Addition, raw) for raw in answer["roster"]["added"]]
