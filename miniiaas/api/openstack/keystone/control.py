"""Joint control: the charter, proposals, withdrawal and admission, holds; and asking why."""

from dataclasses import asdict
from typing import Literal, cast

import msgspec
from aiohttp import web
from msgspec import UNSET, Struct, UnsetType

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.endpoints import Endpoints
from miniiaas.api.openstack.keystone import shapes, views
from miniiaas.api.openstack.wire import Json, timestamp
from services.sharing import destruction, holds, membership, voting
from services.sharing.proposals import ProposalView
from services.why import Question, ask
from sid.facts import Charter, Level

routes = Endpoints()

PROPOSAL = {"proposal": shapes.Proposal}


class ApprovalTerms(Struct, forbid_unknown_fields=True):
    delete_sid: Level | UnsetType = UNSET
    delete_sip: Level | UnsetType = UNSET
    create_sip: Level | UnsetType = UNSET
    add_expert: Level | UnsetType = UNSET


class CharterTerms(Struct, forbid_unknown_fields=True):
    """All of a charter, or the part that is to change."""

    approvals: ApprovalTerms | UnsetType = UNSET
    open_project: Literal["admin", "self-service"] | UnsetType = UNSET
    expert_export: bool | UnsetType = UNSET

    def flat(self) -> Json:
        terms: Json = msgspec.to_builtins(self)
        return {**terms.pop("approvals", {}), **terms}


class NewHold(Struct, forbid_unknown_fields=True, frozen=True):
    note: str = ""


_NO_NOTE = NewHold()


def _nested(terms: Json) -> shapes.Charter:
    approvals = {key: terms[key] for key in ApprovalTerms.__struct_fields__ if key in terms}
    rest = {key: value for key, value in terms.items() if key not in approvals}
    return cast(shapes.Charter, ({"approvals": approvals} if approvals else {}) | rest)


def charter_view(charter: Charter) -> shapes.Charter:
    return _nested(asdict(charter))


def _proposal(call: Call, view: ProposalView) -> shapes.Proposal:
    proposal, asked = view.proposal, view.proposal.arguments

    def name(id: str) -> str:
        return view.names.get(id, id)

    subject = (
        asked.get("user_id") or asked.get("newcomer") or proposal.project_id or proposal.sid_id
    )
    details = {
        "description": asked.get("description"),
        "sip_members": [name(id) for id in asked.get("organizations", [])],
        "expires_at": asked.get("expires_at") and timestamp(asked["expires_at"]),
        "charter": _nested(asked.get("terms", {})),
    }
    if "newcomer" in asked:  # what the newcomer would be agreeing to
        details["charter"] = charter_view(view.charter)
    return {
        "id": proposal.id,
        "action": proposal.action,
        "status": cast(shapes.ProposalStatus, proposal.status),
        "sid_id": proposal.sid_id,
        "sid": name(proposal.sid_id),
        "project_id": proposal.project_id,
        "subject": asked.get("name") or name(subject),
        "details": cast(shapes.ProposalDetails, {key: v for key, v in details.items() if v}),
        "proposer": name(proposal.proposer_id),
        "approvals": {name(org): name(user) for org, user in proposal.approvals.items()},
        "rejections": {name(org): name(user) for org, user in proposal.rejections.items()},
        "waiting_for": [name(id) for id in view.waiting_for],
        "created_at": timestamp(proposal.created_at),
        "expires_at": timestamp(proposal.expires_at),
        "links": {"self": f"{call.base_url}/v3/proposals/{proposal.id}"},
    }


def proposed(call: Call, view: ProposalView) -> web.Response:
    body = _proposal(call, view)
    return respond({"proposal": body}, 202, {"Location": body["links"]["self"]})


@routes.describe(
    "GET",
    "/v3/proposals",
    "proposal.list",
    gives={200: shapes.page("proposals", list[shapes.Proposal])},
    paged=True,
)
async def list_proposals(
    call: Call,
    *,
    sid_id: str | None = None,
    status: shapes.ProposalStatus | None = None,
    waiting: bool = False,
) -> web.Response:
    """List proposals; with `waiting`, those that wait for you."""
    found = await voting.search(call.context, sid_id, status, waiting=waiting)
    return views.listing(call, "proposals", found, _proposal)


@routes.describe("GET", "/v3/proposals/{proposal_id}", "proposal.show", gives={200: PROPOSAL})
async def show_proposal(call: Call, proposal_id: str) -> web.Response:
    """Show a proposal."""
    return respond({"proposal": _proposal(call, await voting.show(call.context, proposal_id))})


@routes.describe(
    "POST", "/v3/proposals/{proposal_id}/approve", "proposal.approve", gives={200: PROPOSAL}
)
async def approve_proposal(call: Call, proposal_id: str) -> web.Response:
    """Approve a proposal; the approval that completes it carries it out."""
    view, job = await voting.approve(call.context, proposal_id)
    if job:
        await destruction.finished(call.cloud, job)
    return respond({"proposal": _proposal(call, view)})


@routes.describe(
    "POST", "/v3/proposals/{proposal_id}/reject", "proposal.reject", gives={200: PROPOSAL}
)
async def reject_proposal(call: Call, proposal_id: str) -> web.Response:
    """Reject a proposal."""
    return respond({"proposal": _proposal(call, await voting.reject(call.context, proposal_id))})


@routes.describe("POST", "/v3/sids/{sid_id}/withdraw", "sid.withdraw", gives={204: None})
async def withdraw(call: Call, sid_id: str) -> web.Response:
    """Take your organization out of a sid."""
    for job in await membership.withdraw(call.context, sid_id):
        await destruction.finished(call.cloud, job)
    return empty()


@routes.describe(
    "PUT", "/v3/sids/{sid_id}/members/{organization}", "sid.admit", gives={202: PROPOSAL}
)
async def admit(call: Call, sid_id: str, organization: str) -> web.Response:
    """Propose to admit an organization to a sid."""
    outcome = await membership.admit(call.context, sid_id, organization)
    return proposed(call, outcome) if isinstance(outcome, ProposalView) else empty()


@routes.describe("PUT", "/v3/sips/{sip_id}/hold", "hold.place", gives={204: None})
async def place_hold(call: Call, sip_id: str, hold: NewHold = _NO_NOTE) -> web.Response:
    """Keep a sid project from being destroyed."""
    await holds.place(call.context, sip_id, hold.note)
    return empty()


@routes.describe("DELETE", "/v3/sips/{sip_id}/hold", "hold.lift", gives={204: None})
async def lift_hold(call: Call, sip_id: str) -> web.Response:
    """Lift your organization's hold."""
    await holds.lift(call.context, sip_id)
    return empty()


@routes.describe("GET", "/v3/holds", "hold.list", gives={200: {"holds": list[shapes.Hold]}})
async def list_holds(call: Call, *, project_id: str | None = None) -> web.Response:
    """List the holds that you may see."""
    found: list[shapes.Hold] = [
        {
            "sid_id": view.sid_id,
            "project_id": view.hold.project_id,
            "organization": view.organization,
            "placed_by": view.placed_by,
            "placed_at": timestamp(view.hold.placed_at),
            "note": view.hold.note,
        }
        for view in await holds.search(call.context, project_id)
    ]
    return respond({"holds": found})


@routes.describe("POST", "/v3/why", "why.ask", gives={200: {"why": shapes.Why}})
async def ask_why(call: Call, why: Question) -> web.Response:
    """Ask whether you may do something, and by which rule."""
    return respond({"why": {"action": why.action, **asdict(await ask(call.context, why))}})
