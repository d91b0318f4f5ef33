"""/v3/sids and /v3/sips, and their people."""

from aiohttp import web
from msgspec import UNSET, Struct, UnsetType

from miniiaas.api.call import Call, empty, respond
from miniiaas.api.endpoints import Endpoints
from miniiaas.api.openstack import wire
from miniiaas.api.openstack.keystone import control, shapes, views
from miniiaas.api.openstack.keystone.control import PROPOSAL, CharterTerms
from miniiaas.api.openstack.wire import timestamp
from services.errors import invalid
from services.iam.accounts import Account
from services.identity.fields import Fields
from services.sharing import destruction, people, sids, sips
from services.sharing.proposals import ProposalView
from services.sharing.sids import SidView
from services.sharing.sips import SipView
from storage.identity import Domain, User
from storage.jobs import Job

routes = Endpoints()

Members = dict[str, str | None]

_SID, _SIP = {"sid": shapes.Sid}, {"sip": shapes.Sip}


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


class SidChanges(_Named, kw_only=True):
    default: bool | None = None
    charter: CharterTerms | None = None


class NewSid(SidChanges, kw_only=True):
    name: str
    sid_members: Members
    sid_member_admins: Members | None = None


class SipChanges(_Named, kw_only=True):
    expires_at: str | UnsetType | None = UNSET


class NewSip(SipChanges, kw_only=True):
    name: str
    sid_id: str | None = None
    sip_members: Members | None = None


class Grant(Struct, forbid_unknown_fields=True, frozen=True):
    expires_at: str | None = None


_LASTING = Grant()


class Successor(Struct, forbid_unknown_fields=True):
    user_id: str


def _account(account: Account) -> shapes.AwsAccount:
    return {"number": account.number, "roles": {r.name: arn for r, arn in account.roles.items()}}


def _sid(call: Call, sid: SidView) -> shapes.Sid:
    return {
        "id": sid.domain.id,
        "name": sid.domain.name,
        "description": sid.domain.description,
        "enabled": True,
        "status": sid.status,
        "default": sid.default,
        "expires_at": timestamp(sid.expires_at) if sid.expires_at else None,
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
        "core_account": _account(sid.accounts[sid.core_project]) if sid.core_project else None,
        "open_account": _account(sid.accounts[sid.open_project]) if sid.open_project else None,
        "member_accounts": {seat.organization.name: seat.account_number for seat in sid.seats},
        "charter": control.charter_view(sid.charter),
        "links": {"self": f"{call.base_url}/v3/sids/{sid.domain.id}"},
    }


def _sip(call: Call, sip: SipView) -> shapes.Sip:
    return {
        "id": sip.project.id,
        "name": sip.project.name,
        "description": sip.project.description,
        "enabled": True,
        "sid_id": sip.project.domain_id,
        "expires_at": timestamp(sip.expires_at) if sip.expires_at else None,
        "held": sip.held,
        "sip_members": {organization.name: organization.id for organization in sip.organizations},
        "account": _account(sip.account),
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


def _person(user: User, home: Domain) -> shapes.Person:
    return {"id": user.id, "name": user.name, "domain_id": home.id, "domain_name": home.name}


@routes.describe("POST", "/v3/sids", "sid.create", gives={201: _SID})
async def create_sid(call: Call, sid: NewSid) -> web.Response:
    """Propose a sid, which is active once every organization has accepted."""
    admins, terms = sid.sid_member_admins or {}, sid.charter.flat() if sid.charter else {}
    made = await sids.create(
        call.context, sid.fields(), sid.sid_members, admins, terms, default=bool(sid.default)
    )
    return respond({"sid": _sid(call, made)}, 201)


@routes.describe(
    "GET", "/v3/sids", "sid.list", gives={200: shapes.page("sids", list[shapes.Sid])}, paged=True
)
async def list_sids(call: Call, *, name: str | None = None) -> web.Response:
    """List the sids that you may see."""
    return views.listing(call, "sids", await sids.search(call.context, name), _sid)


@routes.describe("GET", "/v3/sids/{sid_id}", "sid.show", gives={200: _SID})
async def show_sid(call: Call, sid_id: str) -> web.Response:
    """Show a sid."""
    return respond({"sid": _sid(call, await sids.show(call.context, sid_id))})


@routes.describe("POST", "/v3/sids/{sid_id}/accept", "sid.accept", gives={200: _SID})
async def accept_sid(call: Call, sid_id: str) -> web.Response:
    """Accept a proposed sid for your organization."""
    return respond({"sid": _sid(call, await sids.accept(call.context, sid_id))})


@routes.describe("POST", "/v3/sids/{sid_id}/decline", "sid.decline", gives={204: None})
async def decline_sid(call: Call, sid_id: str) -> web.Response:
    """Decline a proposed sid, or cancel your own."""
    await destruction.finished(call.cloud, await sids.decline(call.context, sid_id))
    return empty()


@routes.describe(
    "PATCH",
    "/v3/sids/{sid_id}",
    "sid.update",
    "sid.change_charter",
    gives={200: _SID, 202: PROPOSAL},
)
async def update_sid(call: Call, sid_id: str, sid: SidChanges) -> web.Response:
    """Change a sid, or propose a change to its charter."""
    if sid.charter:
        sid.check_alone("charter", sid.default)
        return await _answer(
            call, await sids.change_charter(call.context, sid_id, sid.charter.flat())
        )
    return await _answer(call, await sids.update(call.context, sid_id, sid.fields(), sid.default))


@routes.describe("DELETE", "/v3/sids/{sid_id}", "sid.delete", gives={202: PROPOSAL, 204: None})
async def delete_sid(call: Call, sid_id: str) -> web.Response:
    """Destroy a sid and all that is in it."""
    return await _answer(call, await sids.delete(call.context, sid_id))


@routes.describe(
    "PUT", "/v3/sids/{sid_id}/seats/{organization}", "seat.hand_over", gives={200: _SID}
)
async def hand_over_seat(
    call: Call, sid_id: str, organization: str, seat: Successor
) -> web.Response:
    """Give an organization's seat to another of its security admins."""
    sid = await sids.hand_over(call.context, sid_id, organization, seat.user_id)
    return respond({"sid": _sid(call, sid)})


@routes.describe(
    "GET", "/v3/sids/{sid_id}/experts", "expert.list", gives={200: {"experts": list[shapes.Person]}}
)
async def list_experts(call: Call, sid_id: str) -> web.Response:
    """List a sid's experts."""
    found = await people.experts(call.context, sid_id)
    return respond({"experts": [_person(user, home) for user, home in found]})


@routes.describe(
    "PUT", "/v3/sids/{sid_id}/experts/{user_id}", "expert.add", gives={202: PROPOSAL, 204: None}
)
async def add_expert(call: Call, sid_id: str, user_id: str) -> web.Response:
    """Put an outsider on a sid's list of experts."""
    return await _answer(call, await people.add_expert(call.context, sid_id, user_id))


@routes.describe(
    "DELETE", "/v3/sids/{sid_id}/experts/{user_id}", "expert.remove", gives={204: None}
)
async def strike_expert(call: Call, sid_id: str, user_id: str) -> web.Response:
    """Strike an expert from the list."""
    await people.strike_expert(call.context, sid_id, user_id)
    return empty()


@routes.describe("POST", "/v3/sips", "sip.create", gives={201: _SIP, 202: PROPOSAL})
async def create_sip(call: Call, sip: NewSip) -> web.Response:
    """Create a sip."""
    expires_at = wire.moment(sip.expires_at or None, "expires_at")
    made = await sips.create(call.context, sip.sid_id, sip.fields(), sip.sip_members, expires_at)
    return await _answer(call, made, 201)


@routes.describe(
    "GET", "/v3/sips", "sip.list", gives={200: shapes.page("sips", list[shapes.Sip])}, paged=True
)
async def list_sips(
    call: Call, *, sid_id: str | None = None, name: str | None = None
) -> web.Response:
    """List the sips that you may see."""
    found = await sips.search(call.context, sid_id, name)
    return views.listing(call, "sips", found, _sip)


@routes.describe("GET", "/v3/sips/{sip_id}", "sip.show", gives={200: _SIP})
async def show_sip(call: Call, sip_id: str) -> web.Response:
    """Show a sip."""
    return respond({"sip": _sip(call, await sips.show(call.context, sip_id))})


@routes.describe(
    "PATCH", "/v3/sips/{sip_id}", "sip.update", "sip.set_expiry", gives={200: _SIP, 202: PROPOSAL}
)
async def update_sip(call: Call, sip_id: str, sip: SipChanges) -> web.Response:
    """Change a sip's name and description, or its expiry."""
    if sip.expires_at is not UNSET:
        sip.check_alone("expires_at")
        expires_at = wire.moment(sip.expires_at, "expires_at")
        return await _answer(call, await sips.set_expiry(call.context, sip_id, expires_at))
    return respond({"sip": _sip(call, await sips.update(call.context, sip_id, sip.fields()))})


@routes.describe("DELETE", "/v3/sips/{sip_id}", "sip.delete", gives={202: PROPOSAL, 204: None})
async def delete_sip(call: Call, sip_id: str) -> web.Response:
    """Destroy a sip and all that is in it."""
    return await _answer(call, await sips.delete(call.context, sip_id))


@routes.describe(
    "GET", "/v3/sips/{sip_id}/users", "member.list", gives={200: {"users": list[shapes.Member]}}
)
async def list_members(call: Call, sip_id: str) -> web.Response:
    """List who is in a sip, or in a core or open project."""
    roster = await people.roster(call.context, sip_id)
    users: list[shapes.Member] = [
        {
            **_person(one.user, one.home),
            "role": one.role,
            "expert": one.expert,
            "expires_at": timestamp(one.expires_at) if one.expires_at else None,
        }
        for one in roster
    ]
    return respond({"users": users})


@routes.describe(
    "PUT", "/v3/sips/{sip_id}/users/{user_id}/roles/{role_id}", "member.add", gives={204: None}
)
async def add_member(
    call: Call, sip_id: str, user_id: str, role_id: str, grant: Grant = _LASTING
) -> web.Response:
    """Give a user a role in a sid project, in place of any earlier one."""
    await people.add(
        call.context, sip_id, user_id, role_id, wire.moment(grant.expires_at, "expires_at")
    )
    return empty()


@routes.describe(
    "DELETE",
    "/v3/sips/{sip_id}/users/{user_id}/roles/{role_id}",
    "member.remove",
    gives={204: None},
)
async def remove_member(call: Call, sip_id: str, user_id: str, role_id: str) -> web.Response:
    """Take a user out of a sid project."""
    await people.remove(call.context, sip_id, user_id, role_id)
    return empty()
