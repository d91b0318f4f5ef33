"""Joint control: the proposals that a charter calls for, and legal holds."""

from collections.abc import Mapping, Sequence
from typing import Any

from miniiaas.sdk import lookup
from miniiaas.sdk.errors import ApprovalNeededError
from miniiaas.sdk.records import Hold, Proposal
from miniiaas.sdk.session import ANY, Area, Scope, Session
from miniiaas.sdk.wire import Json, path, record

_HOLD = "/v3/sips/{}/hold"
_APPROVALS = ("delete_sid", "delete_sip", "create_sip", "add_expert")


def terms(charter: Mapping[str, Any] | None) -> Json | None:
    """As the cloud takes them. An approval may be given by its own name."""
    if not charter:
        return None
    approvals = {key: charter[key] for key in _APPROVALS if key in charter}
    rest = {key: value for key, value in charter.items() if key not in approvals}
    return rest | ({"approvals": {**rest.get("approvals", {}), **approvals}} if approvals else {})


async def move(
    session: Session, scope: Scope, method: str, target: str, body: Json | None = None
) -> Any:
    """A request that the charter may turn into a proposal, which must not pass for done."""
    response = await session.send(scope, method, target, body)
    answer = await session.wire.read(response)
    if response.status != 202:
        return answer
    made = record(Proposal, answer["proposal"])
    message = (
        f"Proposed, and not yet done: {made.action} {made.subject}. "
        f"The proposal {made.id} waits for {', '.join(made.waiting_for)}."
    )
    error = ApprovalNeededError(message, "needs_approval", 202)
    error.proposal = made
    raise error


class Proposals(Area):
    """A proposal is named by its id."""

    async def list(self, *, sid: str | None = None, all: bool = False) -> Sequence[Proposal]:
        """Those that wait for the caller's vote, or `all` that they may see."""
        sid_id = None if sid is None else await lookup.sid_id(self._session, sid)
        target = path("/v3/proposals", sid_id=sid_id, waiting=None if all else "true")
        return [record(Proposal, raw) for raw in await self._session.get(ANY, target, "proposals")]

    async def get(self, proposal: str) -> Proposal:
        target = path("/v3/proposals/{}", proposal)
        return record(Proposal, await self._session.get(ANY, target, "proposal"))

    async def approve(self, proposal: str) -> Proposal:
        """The vote that completes it also carries it out. Until then it stays `pending`."""
        return await self._vote(proposal, "approve")

    async def reject(self, proposal: str) -> Proposal:
        return await self._vote(proposal, "reject")

    async def _vote(self, proposal: str, vote: str) -> Proposal:
        target = path("/v3/proposals/{}/{}", proposal, vote)
        answer = await self._session.call(await lookup.authority(self._session), "POST", target)
        return record(Proposal, answer["proposal"])


class Holds(Area):
    """While any organization holds a sid project, it cannot be destroyed."""

    async def place(self, project: str, *, note: str = "") -> None:
        scope = await lookup.project_scope(self._session, project)
        await self._session.call(scope, "PUT", path(_HOLD, scope.id), {"hold": {"note": note}})

    async def lift(self, project: str) -> None:
        """That of the caller's organization, or one that has passed to the remaining seats."""
        session = self._session
        scope = await lookup.project_scope(session, project)
        held = [hold for hold in await self.list() if hold.project_id == scope.id]
        acting = await lookup.authority(session, held[0].sid_id) if held else scope
        await session.call(acting, "DELETE", path(_HOLD, scope.id))  # a sip may have nobody left

    async def list(self, *, project: str | None = None) -> Sequence[Hold]:
        session = self._session
        project_id = None if project is None else (await lookup.project_scope(session, project)).id
        found = await session.get(ANY, path("/v3/holds", project_id=project_id), "holds")
        names = {one.id: one.full_name for one in await lookup.own_projects(session)}
        return [record(Hold, raw, project=names.get(raw["project_id"])) for raw in found]
