"""From what people type to ids, and from what is to be done to the scope that allows it.

An id always wins over a name, and a name with a slash is always DOMAIN/NAME, so that nobody can
draw a request to their own project by naming it after another. Names are never cached.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol, TypeVar

from miniiaas.sdk.errors import AmbiguousError, ConfigError, InvalidError, NotFoundError
from miniiaas.sdk.records import Project
from miniiaas.sdk.session import ANY, CONFIGURED, Scope, Session
from miniiaas.sdk.wire import Json, path, record


class _Named(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def name(self) -> str | None: ...


class _InDomain(_Named, Protocol):
    @property
    def full_name(self) -> str: ...


T = TypeVar("T")
N = TypeVar("N", bound=_Named)
D = TypeVar("D", bound=_InDomain)


def is_id(reference: str) -> bool:
    return bool(re.fullmatch(r"[0-9a-f]{32}", reference))


def same(name: str, other: str) -> bool:
    """As the cloud compares the names of people and projects: only ASCII has a case."""
    return (
        name.encode(errors="surrogatepass").lower() == other.encode(errors="surrogatepass").lower()
    )


def several(references: str | Iterable[T]) -> list[str | T]:
    """One name where a list belongs is that name, and not its letters."""
    return [references] if isinstance(references, str) else [*references]


def missing(called: str, reference: str) -> NotFoundError:
    return NotFoundError(f"There is no {called} {reference} that you can see.", "not_found")


def _only(called: str, reference: str, found: Sequence[N], choices: Sequence[str]) -> N:
    if not found:
        raise missing(called, reference)
    if len(found) > 1:
        message = f"More than one {called} is named {reference}. Say which: {', '.join(choices)}."
        error = AmbiguousError(message, "ambiguous")
        error.choices = choices
        raise error
    return found[0]


def pick(called: str, reference: str, among: Sequence[N]) -> N:
    found = [one for one in among if one.id == reference]
    found = found or [one for one in among if one.name == reference]
    return _only(called, reference, found, [one.id for one in found])


def pick_in_domain(called: str, reference: str, among: Sequence[D]) -> D:
    if is_id(reference):
        found = [one for one in among if one.id == reference]
    elif "/" in reference:
        found = [one for one in among if same(one.full_name, reference)]
    else:
        found = [one for one in among if same(one.name or "", reference)]
    choices = sorted(one.id if "/" in reference else one.full_name for one in found)
    return _only(called, reference, found, choices)


async def home(session: Session) -> Json:
    """The id and name of the caller's organization."""
    domain: Json = (await session.claims(ANY))["user"]["domain"]
    return domain


async def is_cloud_admin(session: Session) -> bool:
    """Whether the configured scope is one of the two in which the cloud admin works."""
    claims = await session.claims(CONFIGURED)
    if project := claims.get("project"):
        return (project["domain"]["id"], project["name"]) == ("default", "admin")
    return "system" in claims


async def authority(session: Session, domain_id: str | None = None) -> Scope:
    """The scope in which to administer an organization or sid, by default the caller's own.

    Without a role there it is the configured scope, and the cloud will say what is missing.
    """
    if await is_cloud_admin(session):
        return CONFIGURED
    domain_id = domain_id or str((await home(session))["id"])
    open_to_us = await session.get(ANY, "/v3/auth/domains", "domains")
    if any(domain["id"] == domain_id for domain in open_to_us):
        return Scope("domain", domain_id)
    return CONFIGURED


async def domain_names(session: Session, scope: Scope) -> dict[str, str]:
    return {one["id"]: one["name"] for one in await session.get(scope, "/v3/domains", "domains")}


async def domain_id(session: Session, reference: str | None) -> str:
    """Of an organization, by default the caller's own."""
    own = await home(session)
    if reference is None or reference == own["name"]:
        return str(own["id"])
    if is_id(reference) or reference == "default":
        return reference
    target = path("/v3/domains", name=reference)
    found = await session.get(await authority(session), target, "domains") if reference else []
    if not found:
        raise missing("organization", reference)
    return str(found[0]["id"])


async def sid_id(session: Session, reference: str) -> str:
    if is_id(reference):
        return reference
    target = path("/v3/sids", name=reference)
    found = await session.get(CONFIGURED, target, "sids") if reference else []
    if not found:
        raise missing("sid", reference)
    return str(found[0]["id"])


async def user(session: Session, reference: str | None) -> str:
    """As grant paths take it: an id or name@domain. By default it is the caller."""
    if reference is None:
        return str((await session.claims(ANY))["user"]["id"])
    if is_id(reference) or "@" in reference:
        return reference
    return f"{reference}@{(await home(session))['name']}"


async def users(session: Session, references: Iterable[str]) -> list[str]:
    return [await user(session, one) for one in several(references)]


def label(tlp: str | None) -> str | None:
    """The cloud takes an empty label for none, which an unset variable must not ask for."""
    if tlp is not None and not tlp.strip():
        raise InvalidError("A label must not be empty.", "invalid")
    return tlp


async def own_projects(session: Session) -> list[Project]:
    found = await session.get(ANY, "/v3/auth/projects", "projects")
    names = await domain_names(session, ANY)
    for raw in found:
        if raw["domain_id"] not in names:  # a guest learns the host's name only from a token
            claims = await session.claims(Scope("project", raw["id"]))
            names[raw["domain_id"]] = claims["project"]["domain"]["name"]
    return projects(found, names)


def projects(found: Sequence[Json], names: Mapping[str, str]) -> list[Project]:
    named = [record(Project, raw, domain_name=names[raw["domain_id"]]) for raw in found]
    return sorted(named, key=lambda project: project.full_name)


async def project_scope(session: Session, reference: str | None) -> Scope:
    """Of one of the caller's projects, by default the configured one."""
    if reference is None:
        if configured := (await session.claims(CONFIGURED)).get("project"):
            return Scope("project", configured["id"])
        choices = ", ".join(project.full_name for project in await own_projects(session))
        raise ConfigError(f"No project is configured, so name one. You have: {choices or 'none'}.")
    if not is_id(reference):
        reference = pick_in_domain("project", reference, await own_projects(session)).id
    return Scope("project", reference)


async def joinable(session: Session, reference: str) -> str:
    """The id of one of the caller's projects, or of the open project of a sid that they see."""
    if is_id(reference):
        return reference
    known = {project.id: project for project in await own_projects(session)}
    for sid in await session.get(ANY, "/v3/sids", "sids"):
        if id := sid["open_project"]:
            within = {"domain_id": sid["id"], "domain_name": sid["name"]}
            known[id] = record(Project, within, id=id, name="open", description="", enabled=True)
    return pick_in_domain("project", reference, list(known.values())).id
