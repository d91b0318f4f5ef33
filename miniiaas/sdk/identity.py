"""Organizations, and the users and groups in them."""

from collections.abc import Sequence
from typing import TypeVar

from miniiaas.sdk import lookup
from miniiaas.sdk.records import Group, Identity, Organization, User
from miniiaas.sdk.session import ANY, CONFIGURED, TOKENS, Area, Scope, Session
from miniiaas.sdk.wire import Json, path, present, record

R = TypeVar("R", User, Group)


async def whoami(session: Session) -> Identity:
    answer = await session.call(CONFIGURED, "GET", TOKENS, headers={"X-Subject-Token": CONFIGURED})
    claims = answer["token"]
    user = claims["user"]
    return record(
        Identity,
        scope_fields(claims),
        user=f"{user['name']}@{user['domain']['name']}",
        user_id=user["id"],
        organization_id=user["domain"]["id"],
        roles=sorted(role["name"] for role in claims.get("roles", [])),
        expires_at=claims["expires_at"],
    )


def scope_fields(raw: Json) -> Json:
    """Of a token, or of a grant."""
    kind = next((kind for kind in ("project", "domain", "system") if kind in raw), None)
    named = raw[kind] if kind else {}
    name = f"{named['domain']['name']}/{named['name']}" if kind == "project" else named.get("name")
    return {"scope": kind, "scope_name": name, "scope_id": named.get("id")}


class Organizations(Area):
    """Only the cloud admin creates, changes and deletes them."""

    async def create(self, name: str, *, description: str | None = None) -> Organization:
        body = {"domain": present(name=name, description=description)}
        answer = await self._session.call(CONFIGURED, "POST", "/v3/domains", body)
        return record(Organization, answer["domain"])

    async def list(self) -> Sequence[Organization]:
        """Those that the caller may read: for most, just their own."""
        sids = {sid["id"] for sid in await self._session.get(CONFIGURED, "/v3/sids", "sids")}
        found = await self._session.get(CONFIGURED, "/v3/domains", "domains")
        return [record(Organization, raw) for raw in found if raw["id"] not in sids]

    async def get(self, organization: str) -> Organization:
        target = await self._path(organization)
        return record(Organization, await self._session.get(CONFIGURED, target, "domain"))

    async def update(
        self,
        organization: str,
        *,
        name: str | None = None,
        description: str | None = None,
        enabled: bool | None = None,
    ) -> Organization:
        body = {"domain": present(name=name, description=description, enabled=enabled)}
        answer = await self._session.call(CONFIGURED, "PATCH", await self._path(organization), body)
        return record(Organization, answer["domain"])

    async def delete(self, organization: str) -> None:
        """With its users, groups and projects. It must have been disabled."""
        await self._session.call(CONFIGURED, "DELETE", await self._path(organization))

    async def _path(self, organization: str) -> str:
        return path("/v3/domains/{}", await lookup.domain_id(self._session, organization))


class Users(Area):
    """A user is an id, a name in the caller's own organization, or name@domain."""

    async def create(
        self,
        name: str,
        *,
        password: str | None = None,
        organization: str | None = None,
        description: str | None = None,
    ) -> User:
        fields = present(name=name, password=password, description=description)
        return await _create(self._session, User, organization, fields)

    async def list(self, *, organization: str | None = None) -> Sequence[User]:
        return await _search(self._session, User, organization)

    async def get(self, user: str) -> User:
        return (await find(self._session, User, user))[1]

    async def update(
        self,
        user: str,
        *,
        name: str | None = None,
        password: str | None = None,
        description: str | None = None,
        enabled: bool | None = None,
    ) -> User:
        fields = present(name=name, password=password, description=description, enabled=enabled)
        return await _update(self._session, User, user, fields)

    async def change_password(self, old: str, new: str) -> None:
        """The caller's own. It ends all their logins, so make a new client with the new one."""
        wire, user = self._session.wire, (await self._session.claims(ANY))["user"]
        body = {"user": {"original_password": old, "password": new}}
        await wire.read(
            await wire.send("POST", path("/v3/users/{}/password", user["id"]), {}, body)
        )

    async def delete(self, user: str) -> None:
        scope, found = await find(self._session, User, user)
        await self._session.call(scope, "DELETE", path("/v3/users/{}", found.id))


class Groups(Area):
    """A group is named as a user is."""

    async def create(
        self, name: str, *, organization: str | None = None, description: str | None = None
    ) -> Group:
        fields = present(name=name, description=description)
        return await _create(self._session, Group, organization, fields)

    async def list(self, *, organization: str | None = None) -> Sequence[Group]:
        return await _search(self._session, Group, organization)

    async def get(self, group: str) -> Group:
        return (await find(self._session, Group, group))[1]

    async def update(
        self, group: str, *, name: str | None = None, description: str | None = None
    ) -> Group:
        fields = present(name=name, description=description)
        return await _update(self._session, Group, group, fields)

    async def delete(self, group: str) -> None:
        scope, found = await find(self._session, Group, group)
        await self._session.call(scope, "DELETE", path("/v3/groups/{}", found.id))

    async def users(self, group: str) -> Sequence[User]:
        scope, found = await find(self._session, Group, group)
        users = await self._session.get(scope, path("/v3/groups/{}/users", found.id), "users")
        return [record(User, raw, domain_name=found.domain_name) for raw in users]

    async def add_user(self, group: str, user: str) -> None:
        await self._change("PUT", group, user)

    async def remove_user(self, group: str, user: str) -> None:
        await self._change("DELETE", group, user)

    async def _change(self, method: str, group: str, user: str) -> None:
        scope, found = await find(self._session, Group, group)
        user_id = await id_of(self._session, User, user)
        await self._session.call(scope, method, path("/v3/groups/{}/users/{}", found.id, user_id))


async def id_of(session: Session, kind: type[R], reference: str) -> str:
    return reference if lookup.is_id(reference) else (await find(session, kind, reference))[1].id


async def find(session: Session, kind: type[R], reference: str) -> tuple[Scope, R]:
    """A user or group, and the scope in which to administer it."""
    key = kind.__name__.lower()
    if lookup.is_id(reference):
        scope = await lookup.authority(session)
        raw = await session.get(scope, path("/v3/{}s/{}", key, reference), key)
        return scope, (await _named(session, scope, kind, [raw]))[0]
    name, _, organization = (await lookup.user(session, reference)).rpartition("@")
    found = await _search(session, kind, organization, name) if name else []
    if not found:
        raise lookup.missing(key, reference)
    return await lookup.authority(session, found[0].domain_id), found[0]


async def _named(session: Session, scope: Scope, kind: type[R], found: list[Json]) -> list[R]:
    names = await lookup.domain_names(session, scope)
    return [
        record(kind, raw, domain_name=names.get(raw["domain_id"], raw["domain_id"]))
        for raw in found
    ]


async def _search(
    session: Session, kind: type[R], organization: str | None, name: str | None = None
) -> list[R]:
    key = f"{kind.__name__.lower()}s"
    domain_id = None if organization is None else await lookup.domain_id(session, organization)
    scope = await lookup.authority(session, domain_id)
    found = await session.get(scope, path("/v3/{}", key, domain_id=domain_id, name=name), key)
    return await _named(session, scope, kind, found)


async def _create(session: Session, kind: type[R], organization: str | None, fields: Json) -> R:
    key, domain_id = kind.__name__.lower(), await lookup.domain_id(session, organization)
    scope, body = await lookup.authority(session, domain_id), fields | {"domain_id": domain_id}
    answer = await session.call(scope, "POST", path("/v3/{}s", key), {key: body})
    return (await _named(session, scope, kind, [answer[key]]))[0]


async def _update(session: Session, kind: type[R], reference: str, fields: Json) -> R:
    key, (scope, found) = kind.__name__.lower(), await find(session, kind, reference)
    answer = await session.call(scope, "PATCH", path("/v3/{}s/{}", key, found.id), {key: fields})
    return record(kind, answer[key], domain_name=found.domain_name)
