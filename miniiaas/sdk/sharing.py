"""Sids and sips, and the people in them.

What a charter may make wait for others goes through `control.move`.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, TypeAlias

from miniiaas.sdk import control, lookup
from miniiaas.sdk.records import Member, Person, Sid, Sip, Usage
from miniiaas.sdk.session import ANY, CONFIGURED, Area
from miniiaas.sdk.wire import Json, path, present, record

When: TypeAlias = datetime | timedelta | Literal["never"]  # a time without a zone is UTC

_GRANT = "/v3/sips/{}/users/{}/roles/{}"


def _expiry(when: When | None) -> Json:
    if when is None:
        return {}
    if isinstance(when, timedelta):
        when = datetime.now(UTC) + when
    return {"expires_at": None if when == "never" else str(when)}


def _sid(raw: Json) -> Sid:
    return record(
        Sid,
        raw,
        organizations=list(raw["sid_members"]),
        core_project_id=raw["core_project"],
        open_project_id=raw["open_project"],
    )


def _sip(raw: Json, sid_name: str) -> Sip:
    return record(Sip, raw, sid_name=sid_name, organizations=list(raw["sip_members"]))


def _members(organizations: Iterable[str]) -> dict[str, None]:
    return dict.fromkeys(lookup.several(organizations))


class Sids(Area):
    async def create(
        self,
        name: str,
        organizations: Iterable[str],
        *,
        admins: Iterable[str] = (),
        description: str | None = None,
        charter: Mapping[str, Any] | None = None,
    ) -> Sid:
        """Propose a sid to those organizations; the caller's own is part of it.

        The cloud admin stays outside, and their sid is active at once. `admins` names seat holders
        as name@domain; any other seat goes to the security admin who accepts.
        """
        scope, members = await lookup.authority(self._session), _members(organizations)
        if scope != CONFIGURED:
            members[scope.id] = None
        holders = {admin.rpartition("@")[2]: admin for admin in lookup.several(admins)}
        fields = present(
            name=name,
            description=description,
            sid_members=members,
            sid_member_admins=holders,
            charter=control.terms(charter),
        )
        return _sid((await self._session.call(scope, "POST", "/v3/sids", {"sid": fields}))["sid"])

    async def accept(self, sid: str) -> Sid:
        target = path("/v3/sids/{}/accept", await lookup.sid_id(self._session, sid))
        answer = await self._session.call(await lookup.authority(self._session), "POST", target)
        return _sid(answer["sid"])

    async def decline(self, sid: str) -> None:
        """End a pending sid. Its proposer may, too."""
        target = path("/v3/sids/{}/decline", await lookup.sid_id(self._session, sid))
        await self._session.call(await lookup.authority(self._session), "POST", target)

    async def list(self) -> Sequence[Sid]:
        return [_sid(raw) for raw in await self._session.get(CONFIGURED, "/v3/sids", "sids")]

    async def get(self, sid: str) -> Sid:
        target = path("/v3/sids/{}", await lookup.sid_id(self._session, sid))
        return _sid(await self._session.get(CONFIGURED, target, "sid"))

    async def update(
        self,
        sid: str,
        *,
        name: str | None = None,
        description: str | None = None,
        default: bool | None = None,
        charter: Mapping[str, Any] | None = None,
    ) -> Sid:
        """Only the cloud admin sets `default`: the sid of a sip that names none.

        `charter` has the terms that are to change, and goes in a call of its own.
        """
        sid_id = await lookup.sid_id(self._session, sid)
        scope = await lookup.authority(self._session, sid_id)
        terms = control.terms(charter)
        body = {"sid": present(name=name, description=description, default=default, charter=terms)}
        answer = await control.move(
            self._session, scope, "PATCH", path("/v3/sids/{}", sid_id), body
        )
        return _sid(answer["sid"])

    async def delete(self, sid: str) -> None:
        """Destroy it, with every project in it."""
        sid_id = await lookup.sid_id(self._session, sid)
        scope = await lookup.authority(self._session, sid_id)
        await control.move(self._session, scope, "DELETE", path("/v3/sids/{}", sid_id))

    async def admit(self, sid: str, organization: str) -> None:
        """Propose another member. Every seat must approve, and then the newcomer."""
        sid_id = await lookup.sid_id(self._session, sid)
        scope = await lookup.authority(self._session, sid_id)
        target = path("/v3/sids/{}/members/{}", sid_id, organization)
        await control.move(self._session, scope, "PUT", target)

    async def withdraw(self, sid: str) -> None:
        """Take the caller's organization out. What it shared stays."""
        sid_id = await lookup.sid_id(self._session, sid)
        scope = await lookup.authority(self._session, sid_id)
        await self._session.call(scope, "POST", path("/v3/sids/{}/withdraw", sid_id))

    async def hand_over(self, sid: str, user: str) -> Sid:
        """Give the seat of the caller's organization to another of its security admins."""
        session = self._session
        sid_id, home = await lookup.sid_id(session, sid), await lookup.home(session)
        target = path("/v3/sids/{}/seats/{}", sid_id, home["id"])
        body = {"seat": {"user_id": await lookup.user(session, user)}}
        return _sid(
            (await session.call(await lookup.authority(session), "PUT", target, body))["sid"]
        )

    async def usage(self, sid: str) -> Sequence[Usage]:
        target = path("/v3/sids/{}/usage", await lookup.sid_id(self._session, sid))
        return [record(Usage, raw) for raw in await self._session.get(CONFIGURED, target, "usage")]


class Experts(Area):
    """A sid's list of the outsiders who may be added to its projects."""

    async def add(self, sid: str, user: str) -> None:
        await self._change("PUT", sid, user)

    async def remove(self, sid: str, user: str) -> None:
        """Also from every project of the sid."""
        await self._change("DELETE", sid, user)

    async def list(self, sid: str) -> Sequence[Person]:
        target = path("/v3/sids/{}/experts", await lookup.sid_id(self._session, sid))
        found = await self._session.get(CONFIGURED, target, "experts")
        return [record(Person, raw) for raw in found]

    async def _change(self, method: str, sid: str, user: str) -> None:
        sid_id = await lookup.sid_id(self._session, sid)
        target = path("/v3/sids/{}/experts/{}", sid_id, await lookup.user(self._session, user))
        scope = await lookup.authority(self._session, sid_id)
        await control.move(self._session, scope, method, target)


class Sips(Area):
    """A sip is an id, a name, or SID/NAME."""

    async def create(
        self,
        name: str,
        *,
        sid: str | None = None,
        only: Iterable[str] | None = None,
        description: str | None = None,
        expires: When | None = None,
    ) -> Sip:
        """In that sid, or the default one. `only` limits it to your organization and those."""
        session = self._session
        sid_id = None if sid is None else await lookup.sid_id(session, sid)
        members = None if only is None else _members(only)
        fields = present(name=name, description=description, sid_id=sid_id, sip_members=members)
        scope = await lookup.authority(session, sid_id)
        body = {"sip": fields | _expiry(expires)}
        raw = (await control.move(session, scope, "POST", "/v3/sips", body))["sip"]
        return _sip(raw, (await lookup.domain_names(session, ANY))[raw["sid_id"]])

    async def list(self, *, sid: str | None = None) -> Sequence[Sip]:
        sid_id = None if sid is None else await lookup.sid_id(self._session, sid)
        found = await self._session.get(ANY, path("/v3/sips", sid_id=sid_id), "sips")
        names = await lookup.domain_names(self._session, ANY)
        return [_sip(raw, names[raw["sid_id"]]) for raw in found if raw["sid_id"] in names]

    async def get(self, sip: str) -> Sip:
        return lookup.pick_in_domain("sip", sip, await self.list())

    async def update(
        self,
        sip: str,
        *,
        name: str | None = None,
        description: str | None = None,
        expires: When | None = None,
    ) -> Sip:
        """`expires` is when it is destroyed, and goes in a call of its own."""
        found = await self.get(sip)
        scope = await lookup.authority(self._session, found.sid_id)
        body = {"sip": present(name=name, description=description) | _expiry(expires)}
        target = path("/v3/sips/{}", found.id)
        answer = await control.move(self._session, scope, "PATCH", target, body)
        return _sip(answer["sip"], found.sid_name)

    async def delete(self, sip: str) -> None:
        """Returns once its servers are dead and its keys destroyed."""
        session = self._session
        id = sip if lookup.is_id(sip) else (await self.get(sip)).id
        within = {one.id: one.domain_id for one in await lookup.own_projects(session)}
        scope = await lookup.authority(session, within.get(id))
        await control.move(session, scope, "DELETE", path("/v3/sips/{}", id))


class Members(Area):
    """The roster of a sip, or of a sid's core or open project: users and experts alike.

    With no `user`, the caller joins or leaves an open project that is self-service.
    """

    async def add(
        self,
        project: str,
        user: str | None = None,
        *,
        role: str = "member",
        expires: When | None = None,
    ) -> None:
        """As member or reader. Adding someone again replaces their role and its expiry."""
        session = self._session
        if user is None:
            scope, project_id = ANY, await lookup.joinable(session, project)
        else:
            scope = await lookup.project_scope(session, project)
            project_id = scope.id
        target = path(_GRANT, project_id, await lookup.user(session, user), role)
        await session.call(scope, "PUT", target, {"grant": _expiry(expires)})

    async def remove(self, project: str, user: str | None = None) -> None:
        scope = await lookup.project_scope(self._session, project)
        wanted = await lookup.user(self._session, user)
        for member in await self.list(scope.id):
            if wanted == member.id or lookup.same(wanted, member.full_name):
                target = path(_GRANT, scope.id, member.id, member.role)
                await self._session.call(scope, "DELETE", target)
                return
        raise lookup.missing("member", user or wanted)

    async def list(self, project: str) -> Sequence[Member]:
        target = path("/v3/sips/{}/users", (await lookup.project_scope(self._session, project)).id)
        return [record(Member, raw) for raw in await self._session.get(CONFIGURED, target, "users")]
