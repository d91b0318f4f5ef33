"""Sids and sips, the people in them, and their audit trail."""

from collections.abc import AsyncIterator, Iterable, Sequence

from miniiaas.sdk import lookup
from miniiaas.sdk.records import Event, Member, Person, Sid, Sip, Usage
from miniiaas.sdk.session import ANY, CONFIGURED, Area, Scope
from miniiaas.sdk.wire import Json, path, present, record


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
    return dict.fromkeys([organizations] if isinstance(organizations, str) else organizations)


class Sids(Area):
    async def create(
        self,
        name: str,
        organizations: Iterable[str],
        *,
        admins: Iterable[str] = (),
        description: str | None = None,
    ) -> Sid:
        """Propose a sid to those organizations; the caller's own is part of it.

        The cloud admin stays outside, and their sid is active at once. `admins` names seat holders
        as name@domain; any other seat goes to the security admin who accepts.
        """
        scope, members = await lookup.authority(self._session), _members(organizations)
        if scope != CONFIGURED:
            members[scope.id] = None
        holders = {admin.rpartition("@")[2]: admin for admin in _members(admins)}
        fields = present(
            name=name, description=description, sid_members=members, sid_member_admins=holders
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
    ) -> Sid:
        """Only the cloud admin sets `default`: the sid of a sip that names none."""
        sid_id = await lookup.sid_id(self._session, sid)
        scope = await lookup.authority(self._session, sid_id)
        body = {"sid": present(name=name, description=description, default=default)}
        answer = await self._session.call(scope, "PATCH", path("/v3/sids/{}", sid_id), body)
        return _sid(answer["sid"])

    async def delete(self, sid: str) -> None:
        """Destroy it, with every project in it."""
        sid_id = await lookup.sid_id(self._session, sid)
        scope = await lookup.authority(self._session, sid_id)
        await self._session.call(scope, "DELETE", path("/v3/sids/{}", sid_id))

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
        await self._session.call(await lookup.authority(self._session, sid_id), method, target)


class Sips(Area):
    """A sip is an id, a name, or SID/NAME."""

    async def create(
        self,
        name: str,
        *,
        sid: str | None = None,
        only: Iterable[str] | None = None,
        description: str | None = None,
    ) -> Sip:
        """In that sid, or the default one. `only` limits it to your organization and those."""
        session = self._session
        sid_id = None if sid is None else await lookup.sid_id(session, sid)
        members = None if only is None else _members(only)
        fields = present(name=name, description=description, sid_id=sid_id, sip_members=members)
        scope = await lookup.authority(session, sid_id)
        raw = (await session.call(scope, "POST", "/v3/sips", {"sip": fields}))["sip"]
        return _sip(raw, (await lookup.domain_names(session, ANY))[raw["sid_id"]])

    async def list(self, *, sid: str | None = None) -> Sequence[Sip]:
        sid_id = None if sid is None else await lookup.sid_id(self._session, sid)
        found = await self._session.get(ANY, path("/v3/sips", sid_id=sid_id), "sips")
        names = await lookup.domain_names(self._session, ANY)
        return [_sip(raw, names[raw["sid_id"]]) for raw in found if raw["sid_id"] in names]

    async def get(self, sip: str) -> Sip:
        return lookup.pick_in_domain("sip", sip, await self.list())

    async def update(
        self, sip: str, *, name: str | None = None, description: str | None = None
    ) -> Sip:
        found = await self.get(sip)
        scope = await lookup.authority(self._session, found.sid_id)
        body = {"sip": present(name=name, description=description)}
        answer = await self._session.call(scope, "PATCH", path("/v3/sips/{}", found.id), body)
        return _sip(answer["sip"], found.sid_name)

    async def delete(self, sip: str) -> None:
        """Returns once its servers are dead and its keys destroyed."""
        found = await self.get(sip)
        scope = await lookup.authority(self._session, found.sid_id)
        await self._session.call(scope, "DELETE", path("/v3/sips/{}", found.id))


class Members(Area):
    """The roster of a sip, or of a sid's core or open project: users and experts alike."""

    async def add(self, project: str, user: str, *, role: str = "member") -> None:
        """As member or reader. Adding someone again replaces their role."""
        scope = await lookup.project_scope(self._session, project)
        await self._change("PUT", scope, await lookup.user(self._session, user), role)

    async def remove(self, project: str, user: str) -> None:
        scope = await lookup.project_scope(self._session, project)
        wanted = await lookup.user(self._session, user)
        for member in await self.list(scope.id):
            if wanted == member.id or lookup.same(wanted, member.full_name):
                return await self._change("DELETE", scope, member.id, member.role)
        raise lookup.missing("member", user)

    async def list(self, project: str) -> Sequence[Member]:
        target = path("/v3/sips/{}/users", (await lookup.project_scope(self._session, project)).id)
        return [record(Member, raw) for raw in await self._session.get(CONFIGURED, target, "users")]

    async def _change(self, method: str, scope: Scope, user: str, role: str) -> None:
        target = path("/v3/sips/{}/users/{}/roles/{}", scope.id, user, role)
        await self._session.call(scope, method, target)


class Audit(Area):
    async def events(
        self, *, sid: str | None = None, project: str | None = None, after: str | None = None
    ) -> AsyncIterator[Event]:
        """All that the caller may see, oldest first, from the event with the id `after`.

        What has been destroyed has no name any more: give its id.
        """
        session = self._session
        sid_id = None if sid is None else await lookup.sid_id(session, sid)
        project_id = None if project is None else (await lookup.project_scope(session, project)).id
        while True:
            target = path("/v3/audit", sid_id=sid_id, project_id=project_id, marker=after)
            page = await session.call(CONFIGURED, "GET", target)
            for raw in page["events"]:
                yield record(Event, raw)
            if not page["links"]["next"]:
                return
            after = page["events"][-1]["id"]
