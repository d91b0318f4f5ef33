"""/v3/sids and /v3/sips, their people, and quotas."""

from aiohttp import web
from msgspec import UNSET, Struct, UnsetType

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import control, views
from miniiaas.api.openstack.keystone.control import CharterTerms
from miniiaas.api.openstack.wire import Json, timestamp
from miniiaas.api.routes import JSON_BODY, Routes
from services import quotas
from services.errors import invalid
from services.identity.fields import Fields
from services.sharing import destruction, people, sids, sips
from services.sharing.proposals import ProposalView
from services.sharing.sids import SidView
from services.sharing.sips import SipView
from storage.identity import Domain, User
from storage.jobs import Job

routes = Routes()

Members = dict[str, str | None]


class _Named(Struct, forbid_unknown_fields=True, kw_only=True):
    name: str | UnsetType = UNSET
    description: str | UnsetType | None = UNSET
    enabled: bool = True

    def fields(self) -> Fields:
        if not self.enabled:
            raise invalid("`enabled` must be true: a sid or sip is deleted, never disabled.")
        return Fields(name=self.name, description=self.description)

    def check_alone(self, field: str, *others: object) -> None:
        """A change that may become a proposal is not mixed with any that is made at once."""
        if self.fields() != Fields() or any(other is not None for other in others):
            raise invalid(f"Change `{field}` in a request of its own.")


class _SidChanges(_Named, kw_only=True):
    default: bool | None = None
    charter: CharterTerms | None = None


class _NewSid(_SidChanges, kw_only=True):
    sid_members: Members
    sid_member_admins: Members | None = None


class _SipChanges(_Named, kw_only=True):
    expires_at: str | UnsetType | None = UNSET


class _NewSip(_SipChanges, kw_only=True):
    sid_id: str | None = None
    sip_members: Members | None = None


class _Grant(Struct, forbid_unknown_fields=True):
    expires_at: str | None = None


class _Seat(Struct, forbid_unknown_fields=True):
    user_id: str


def _sid(call: Call, sid: SidView) -> Json:
    return {
        "id": sid.domain.id,
        "name": sid.domain.name,
        "description": sid.domain.description,
        "enabled": True,
        "status": sid.status,
        "default": sid.default,
        "expires_at": sid.expires_at and timestamp(sid.expires_at),
        "sid_members": {seat.organization.name: seat.organization.id for seat in sid.seats},
        "sid_member_admins": {s.organization.name: s.holder_id for s in sid.seats if s.holder_id},
        "seats": [
            {
                "organization": seat.organization.name,
                "holder": seat.holder,
                "accepted": seat.accepted,
                "vacant": seat.vacant,
            }
            for seat in sid.seats
        ],
        "core_project": sid.core_project,
        "open_project": sid.open_project,
        "charter": control.charter_view(sid.charter),
        "links": {"self": f"{call.base_url}/v3/sids/{sid.domain.id}"},
    }


def _sip(call: Call, sip: SipView) -> Json:
    return {
        "id": sip.project.id,
        "name": sip.project.name,
        "description": sip.project.description,
        "enabled": True,
        "sid_id": sip.project.domain_id,
        "expires_at": sip.expires_at and timestamp(sip.expires_at),
        "held": sip.held,
        "sip_members": {organization.name: organization.id for organization in sip.organizations},
        "links": {"self": f"{call.base_url}/v3/sips/{sip.project.id}"},
    }


async def _answer(call: Call, outcome: object, status: int = 200) -> web.Response:
    """To a request that the charter may have turned into a proposal."""
    match outcome:
        case ProposalView():
            return control.proposed(call, outcome)
        case SidView():
            return respond({"sid": _sid(call, outcome)}, status)
        case SipView():
            return respond({"sip": _sip(call, outcome)}, status)
        case Job():
            await destruction.finished(call.cloud, outcome)
    return empty()


def _person(user: User, home: Domain) -> Json:
    return {"id": user.id, "name": user.name, "domain_id": home.id, "domain_name": home.name}


@routes.add("POST", "/v3/sids", "sid.create", body=JSON_BODY)
async def create_sid(call: Call) -> web.Response:
    given = await call.member("sid", _NewSid)
    admins, terms = given.sid_member_admins or {}, given.charter.flat() if given.charter else {}
    sid = await sids.create(
        call.context, given.fields(), given.sid_members, admins, terms, default=bool(given.default)
    )
    return respond({"sid": _sid(call, sid)}, 201)


@routes.add("GET", "/v3/sids", "sid.list")
async def list_sids(call: Call) -> web.Response:
    return views.listing(
        call, "sids", await sids.search(call.context, call.query.get("name")), _sid
    )


@routes.add("GET", "/v3/sids/{sid_id}", "sid.show")
async def show_sid(call: Call, sid_id: str) -> web.Response:
    return respond({"sid": _sid(call, await sids.show(call.context, sid_id))})


@routes.add("POST", "/v3/sids/{sid_id}/accept", "sid.accept")
async def accept_sid(call: Call, sid_id: str) -> web.Response:
    return respond({"sid": _sid(call, await sids.accept(call.context, sid_id))})


@routes.add("POST", "/v3/sids/{sid_id}/decline", "sid.decline")
async def decline_sid(call: Call, sid_id: str) -> web.Response:
    await destruction.finished(call.cloud, await sids.decline(call.context, sid_id))
    return empty()


@routes.add("PATCH", "/v3/sids/{sid_id}", "sid.update", "sid.change_charter", body=JSON_BODY)
async def update_sid(call: Call, sid_id: str) -> web.Response:
    given = await call.member("sid", _SidChanges)
    if given.charter:
        given.check_alone("charter", given.default)
        return await _answer(
            call, await sids.change_charter(call.context, sid_id, given.charter.flat())
        )
    sid = await sids.update(call.context, sid_id, given.fields(), given.default)
    return respond({"sid": _sid(call, sid)})


@routes.add("DELETE", "/v3/sids/{sid_id}", "sid.delete")
async def delete_sid(call: Call, sid_id: str) -> web.Response:
    return await _answer(call, await sids.delete(call.context, sid_id))


@routes.add("PUT", "/v3/sids/{sid_id}/seats/{organization}", "seat.hand_over", body=JSON_BODY)
async def hand_over_seat(call: Call, sid_id: str, organization: str) -> web.Response:
    successor = (await call.member("seat", _Seat)).user_id
    sid = await sids.hand_over(call.context, sid_id, organization, successor)
    return respond({"sid": _sid(call, sid)})


@routes.add("GET", "/v3/sids/{sid_id}/experts", "expert.list")
async def list_experts(call: Call, sid_id: str) -> web.Response:
    found = await people.experts(call.context, sid_id)
    return respond({"experts": [_person(user, home) for user, home in found]})


@routes.add("PUT", "/v3/sids/{sid_id}/experts/{user_id}", "expert.add")
async def add_expert(call: Call, sid_id: str, user_id: str) -> web.Response:
    return await _answer(call, await people.add_expert(call.context, sid_id, user_id))


@routes.add("DELETE", "/v3/sids/{sid_id}/experts/{user_id}", "expert.remove")
async def strike_expert(call: Call, sid_id: str, user_id: str) -> web.Response:
    await people.strike_expert(call.context, sid_id, user_id)
    return empty()


@routes.add("POST", "/v3/sips", "sip.create", body=JSON_BODY)
async def create_sip(call: Call) -> web.Response:
    given = await call.member("sip", _NewSip)
    expires_at = wire.moment(given.expires_at or None, "expires_at")
    made = await sips.create(
        call.context, given.sid_id, given.fields(), given.sip_members, expires_at
    )
    return await _answer(call, made, 201)


@routes.add("GET", "/v3/sips", "sip.list")
async def list_sips(call: Call) -> web.Response:
    found = await sips.search(call.context, call.query.get("sid_id"), call.query.get("name"))
    return views.listing(call, "sips", found, _sip)


@routes.add("GET", "/v3/sips/{sip_id}", "sip.show")
async def show_sip(call: Call, sip_id: str) -> web.Response:
    return respond({"sip": _sip(call, await sips.show(call.context, sip_id))})


@routes.add("PATCH", "/v3/sips/{sip_id}", "sip.update", "sip.set_expiry", body=JSON_BODY)
async def update_sip(call: Call, sip_id: str) -> web.Response:
    given = await call.member("sip", _SipChanges)
    if given.expires_at is not UNSET:
        given.check_alone("expires_at")
        expires_at = wire.moment(given.expires_at, "expires_at")
        return await _answer(call, await sips.set_expiry(call.context, sip_id, expires_at))
    return respond({"sip": _sip(call, await sips.update(call.context, sip_id, given.fields()))})


@routes.add("DELETE", "/v3/sips/{sip_id}", "sip.delete")
async def delete_sip(call: Call, sip_id: str) -> web.Response:
    return await _answer(call, await sips.delete(call.context, sip_id))


@routes.add("GET", "/v3/sips/{sip_id}/users", "member.list")
async def list_members(call: Call, sip_id: str) -> web.Response:
    roster = await people.roster(call.context, sip_id)
    users = [
        _person(one.user, one.home)
        | {
            "role": one.role,
            "expert": one.expert,
            "expires_at": one.expires_at and timestamp(one.expires_at),
        }
        for one in roster
    ]
    return respond({"users": users})


@routes.add(
    "PUT", "/v3/sips/{sip_id}/users/{user_id}/roles/{role_id}", "member.add", body=JSON_BODY
)
async def add_member(call: Call, sip_id: str, user_id: str, role_id: str) -> web.Response:
    given = await call.member("grant", _Grant) if call.request.body_exists else _Grant()
    await people.add(
        call.context, sip_id, user_id, role_id, wire.moment(given.expires_at, "expires_at")
    )
    return empty()


@routes.add("DELETE", "/v3/sips/{sip_id}/users/{user_id}/roles/{role_id}", "member.remove")
async def remove_member(call: Call, sip_id: str, user_id: str, role_id: str) -> web.Response:
    await people.remove(call.context, sip_id, user_id, role_id)
    return empty()


def _share(project_id: str, share: quotas.Share) -> Json:
    return {"project_id": project_id, "limits": share.limits, "used": share.used}


@routes.add("GET", "/v3/sids/{sid_id}/usage", "sid.usage")
async def show_usage(call: Call, sid_id: str) -> web.Response:
    found = await sids.usage(call.context, sid_id)
    return respond({"usage": [_share(id, share) | {"kind": kind} for id, kind, share in found]})


@routes.add("GET", "/v3/quotas/{project_id}", "quota.show")
async def show_quota(call: Call, project_id: str) -> web.Response:
    return respond({"quota": _share(project_id, await quotas.show(call.context, project_id))})


@routes.add("PATCH", "/v3/quotas/{project_id}", "quota.update", body=JSON_BODY)
async def update_quota(call: Call, project_id: str) -> web.Response:
    amounts = await call.member("quota", dict[str, int | None])
    share = await quotas.update(call.context, project_id, amounts)
    return respond({"quota": _share(project_id, share)})
