"""Ordinary projects, the roles granted on them and on organizations, and quotas."""

from collections.abc import Sequence
from contextlib import suppress

from miniiaas.sdk import identity, lookup
from miniiaas.sdk.errors import ForbiddenError, InvalidError
from miniiaas.sdk.records import Grant, Group, Project, Quota, Role
from miniiaas.sdk.session import CONFIGURED, Area, Scope, Session
from miniiaas.sdk.wire import Json, path, present, record


class Projects(Area):
    """A project is an id, a name, or DOMAIN/NAME."""

    async def create(
        self,
        name: str,
        *,
        organization: str | None = None,
        parent: str | None = None,
        description: str | None = None,
    ) -> Project:
        session = self._session
        domain_id = await lookup.domain_id(session, organization)
        scope = await lookup.authority(session, domain_id)
        parent_id = None if parent is None else (await _governing(session, parent))[1]
        place = present(domain_id=domain_id, parent_id=parent_id)
        body = {"project": present(name=name, description=description) | place}
        answer = await session.call(scope, "POST", "/v3/projects", body)
        return lookup.projects([answer["project"]], await lookup.domain_names(session, scope))[0]

    async def list(self) -> Sequence[Project]:
        """Those in which the caller has a role, and those that they administer."""
        return await _known(self._session)

    async def get(self, project: str) -> Project:
        return lookup.pick_in_domain("project", project, await _known(self._session))

    async def update(
        self,
        project: str,
        *,
        name: str | None = None,
        description: str | None = None,
        enabled: bool | None = None,
    ) -> Project:
        session = self._session
        scope, id = await _governing(session, project)
        body = {"project": present(name=name, description=description, enabled=enabled)}
        answer = await session.call(scope, "PATCH", path("/v3/projects/{}", id), body)
        return lookup.projects([answer["project"]], await lookup.domain_names(session, scope))[0]

    async def delete(self, project: str) -> None:
        """All that it holds is destroyed."""
        scope, id = await _governing(self._session, project)
        await self._session.call(scope, "DELETE", path("/v3/projects/{}", id))


class Roles(Area):
    async def create(self, name: str) -> Role:
        answer = await self._session.call(CONFIGURED, "POST", "/v3/roles", {"role": {"name": name}})
        return record(Role, answer["role"])

    async def list(self) -> Sequence[Role]:
        scope = await lookup.authority(self._session)
        return [record(Role, raw) for raw in await self._session.get(scope, "/v3/roles", "roles")]

    async def delete(self, role: str) -> None:
        found = lookup.pick("role", role, await self.list())
        await self._session.call(CONFIGURED, "DELETE", path("/v3/roles/{}", found.id))


class Grants(Area):
    """A role, for a `user` or a `group`, on a `project` or an `organization`. Sids have members.

    An `inherited` one is on every project below that place, and not on the place itself.
    """

    async def add(
        self,
        role: str,
        *,
        user: str | None = None,
        group: str | None = None,
        project: str | None = None,
        organization: str | None = None,
        inherited: bool = False,
    ) -> None:
        scope, target = await self._place(role, user, group, project, organization, inherited)
        await self._session.call(scope, "PUT", target)

    async def remove(
        self,
        role: str,
        *,
        user: str | None = None,
        group: str | None = None,
        project: str | None = None,
        organization: str | None = None,
        inherited: bool = False,
    ) -> None:
        scope, target = await self._place(role, user, group, project, organization, inherited)
        await self._session.call(scope, "DELETE", target)

    async def list(self, *, project: str | None = None) -> Sequence[Grant]:
        """On that project, or else all that the caller may read."""
        if project is None:
            scope, project_id = await lookup.authority(self._session), None
        else:
            scope, project_id = await _governing(self._session, project)
        target = path("/v3/role_assignments", include_names=1, **{"scope.project.id": project_id})
        return [_grant(raw) for raw in await self._session.get(scope, target, "role_assignments")]

    async def _place(
        self,
        role: str,
        user: str | None,
        group: str | None,
        project: str | None,
        organization: str | None,
        inherited: bool,
    ) -> tuple[Scope, str]:
        session = self._session
        if user is not None and group is None:
            holder = "users", await lookup.user(session, user)
        elif group is not None and user is None:
            holder = "groups", await identity.id_of(session, Group, group)
        else:
            raise InvalidError("Name either a user or a group.", "invalid")
        if project is not None and organization is None:
            kind, (scope, id) = "projects", await _governing(session, project)
        elif organization is not None and project is None:
            kind, id = "domains", await lookup.domain_id(session, organization)
            scope = await lookup.authority(session, id)
        else:
            raise InvalidError("Name either a project or an organization.", "invalid")
        grant = path("{}/{}/{}/{}/roles/{}", kind, id, *holder, role)
        target = f"/v3/OS-INHERIT/{grant}/inherited_to_projects" if inherited else f"/v3/{grant}"
        return scope, target


class Quotas(Area):
    async def get(self, project: str | None = None) -> Quota:
        scope, project_id = await _governing(self._session, project)
        target = path("/v3/quotas/{}", project_id)
        return record(Quota, await self._session.get(scope, target, "quota"))

    async def update(
        self,
        project: str,
        *,
        servers: int | None = None,
        cores: int | None = None,
        ram: int | None = None,
        bytes: int | None = None,
    ) -> Quota:
        """For the cloud admin, who names a sid's projects by the ids in its usage."""
        limits = present(servers=servers, cores=cores, ram=ram, bytes=bytes)
        return await self._change(project, limits)

    async def reset(self, project: str) -> Quota:
        """Back to the cloud's defaults."""
        return await self._change(project, dict.fromkeys(("servers", "cores", "ram", "bytes")))

    async def _change(self, project: str, limits: Json) -> Quota:
        scope, project_id = await _governing(self._session, project)
        target = path("/v3/quotas/{}", project_id)
        answer = await self._session.call(scope, "PATCH", target, {"quota": limits})
        return record(Quota, answer["quota"])


async def _known(session: Session) -> list[Project]:
    found, scope = await lookup.own_projects(session), await lookup.authority(session)
    with suppress(ForbiddenError):  # most users administer none
        administered = await session.get(scope, "/v3/projects", "projects")
        found += lookup.projects(administered, await lookup.domain_names(session, scope))
    return sorted(set(found), key=lambda project: project.full_name)


async def _governing(session: Session, reference: str | None) -> tuple[Scope, str]:
    """The strongest scope that the caller has over a project, and the project's id."""
    if reference is None:
        reference = (await lookup.project_scope(session, None)).id
    known = await _known(session)
    if lookup.is_id(reference) and all(project.id != reference for project in known):
        return CONFIGURED, reference
    found = lookup.pick_in_domain("project", reference, known)
    scope = await lookup.authority(session, found.domain_id)
    if scope == CONFIGURED and not await lookup.is_cloud_admin(session):
        scope = Scope("project", found.id)
    return scope, found.id


def _grant(raw: Json) -> Grant:
    holder_type = "user" if "user" in raw else "group"
    holder = raw[holder_type]
    return record(
        Grant,
        identity.scope_fields(raw["scope"]),
        role=raw["role"]["name"],
        holder_type=holder_type,
        holder=f"{holder['name']}@{holder['domain']['name']}",
        holder_id=holder["id"],
        inherited="OS-INHERIT:inherited_to" in raw["scope"],
    )
