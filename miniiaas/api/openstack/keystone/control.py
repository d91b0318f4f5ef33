"""Joint control: the charter, proposals, withdrawal and admission, holds; and asking why."""

from dataclasses import asdict
from typing import Literal

import msgspec
from aiohttp import web
from msgspec import UNSET, Struct, UnsetType

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack.keystone import views
from miniiaas.api.openstack.wire import Json, timestamp
from miniiaas.api.routes import JSON_BODY, Routes
from services import why
from services.sharing import destruction, holds, membership, voting
from services.sharing.proposals import ProposalView
from sid.facts import Charter, Level

routes = Routes()


class _Approvals(Struct, forbid_unknown_fields=True):
    delete_sid: Level | UnsetType = UNSET
    delete_sip: Level | UnsetType = UNSET
    create_sip: Level | UnsetType = UNSET
    add_expert: Level | UnsetType = UNSET


class CharterTerms(Struct, forbid_unknown_fields=True):
    """All of a charter, or the part that is to change."""

    approvals: _Approvals | UnsetType = UNSET
    open_project: Literal["admin", "self-service"] | UnsetType = UNSET
    expert_export: bool | UnsetType = UNSET

    def flat(self) -> Json:
        terms: Json = msgspec.to_builtins(self)
        return {**terms.pop("approvals", {}), **terms}


class _Hold(Struct, forbid_unknown_fields=True):
    note: str = ""


def _nested(terms: Json) -> Json:
    approvals = {key: terms[key] for key in _Approvals.__struct_fields__ if key in terms}
    rest = {key: value for key, value in terms.items() if key not in approvals}
    return ({"approvals": approvals} if approvals else {}) | rest


def charter_view(charter: Charter) -> Json:
    return _nested(asdict(charter))


def _proposal(call: Call, view: ProposalView) -> Json:
    proposal, asked = view.proposal, view.proposal.arguments

    def name(id: str | None) -> str | None:
        return view.names.get(id, id) if id else None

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
        "status": proposal.status,
        "sid_id": proposal.sid_id,
        "sid": name(proposal.sid_id),
        "project_id": proposal.project_id,
        "subject": asked.get("name") or name(subject),
        "details": {key: value for key, value in details.items() if value},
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


@routes.add("GET", "/v3/proposals", "proposal.list")
async def list_proposals(call: Call) -> web.Response:
    sid_id, status = call.query.get("sid_id"), call.query.get("status")
    found = await voting.search(call.context, sid_id, status, waiting=bool(call.flag("waiting")))
    return views.listing(call, "proposals", found, _proposal)


@routes.add("GET", "/v3/proposals/{proposal_id}", "proposal.show")
async def show_proposal(call: Call, proposal_id: str) -> web.Response:
    return respond({"proposal": _proposal(call, await voting.show(call.context, proposal_id))})


@routes.add("POST", "/v3/proposals/{proposal_id}/approve", "proposal.approve")
async def approve(call: Call, proposal_id: str) -> web.Response:
    view, job = await voting.approve(call.context, proposal_id)
    if job:
        await destruction.finished(call.cloud, job)
    return respond({"proposal": _proposal(call, view)})


@routes.add("POST", "/v3/proposals/{proposal_id}/reject", "proposal.reject")
async def reject(call: Call, proposal_id: str) -> web.Response:
    return respond({"proposal": _proposal(call, await voting.reject(call.context, proposal_id))})


@routes.add("POST", "/v3/sids/{sid_id}/withdraw", "sid.withdraw")
async def withdraw(call: Call, sid_id: str) -> web.Response:
    for job in await membership.withdraw(call.context, sid_id):
        await destruction.finished(call.cloud, job)
    return empty()


@routes.add("PUT", "/v3/sids/{sid_id}/members/{organization}", "sid.admit")
async def admit(call: Call, sid_id: str, organization: str) -> web.Response:
    outcome = await membership.admit(call.context, sid_id, organization)
    return proposed(call, outcome) if isinstance(outcome, ProposalView) else empty()


@routes.add("PUT", "/v3/sips/{sip_id}/hold", "hold.place", body=JSON_BODY)
async def place_hold(call: Call, sip_id: str) -> web.Response:
    given = await call.member("hold", _Hold) if call.request.body_exists else _Hold()
    await holds.place(call.context, sip_id, given.note)
    return empty()


@routes.add("DELETE", "/v3/sips/{sip_id}/hold", "hold.lift")
async def lift_hold(call: Call, sip_id: str) -> web.Response:
    await holds.lift(call.context, sip_id)
    return empty()


@routes.add("GET", "/v3/holds", "hold.list")
async def list_holds(call: Call) -> web.Response:
    found = [
        {
            "sid_id": view.sid_id,
            "project_id": view.hold.project_id,
            "organization": view.organization,
            "placed_by": view.placed_by,
            "placed_at": timestamp(view.hold.placed_at),
            "note": view.hold.note,
        }
        for view in await holds.search(call.context, call.query.get("project_id"))
    ]
    return respond({"holds": found})


@routes.add("POST", "/v3/why", "why.ask", body=JSON_BODY)
async def ask_why(call: Call) -> web.Response:
    asked = await call.member("why", why.Question)
    return respond({"why": {"action": asked.action, **asdict(await why.ask(call.context, asked))}})
