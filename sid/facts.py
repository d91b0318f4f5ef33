"""The entities of the model. Facts come from the database, never from a request."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Literal, Self

ADMIN, MEMBER, READER = "admin", "member", "reader"
# No cloud has this role until its admin creates it. It makes a cloud admin on any scope, for tools
# that expect OpenStack's admin, which reaches everywhere from any project.
CLOUD_ADMIN = "cloud-admin"


class Kind(StrEnum):
    ORDINARY = "ordinary"
    OPERATOR = "operator"  # the one project whose admins are cloud admins
    CORE = "core"
    OPEN = "open"
    SIP = "sip"


SID_KINDS = (Kind.CORE, Kind.OPEN, Kind.SIP)
OUTSIDE_SIDS = (Kind.ORDINARY, Kind.OPERATOR)


Level = Literal["one", "majority", "all"]


@dataclass(frozen=True, slots=True)
class Charter:
    """What a sid's organizations agreed to. The first four are the approvals that each needs."""

    delete_sid: Level = "one"
    delete_sip: Level = "one"
    create_sip: Level = "one"
    add_expert: Level = "one"
    open_project: Literal["admin", "self-service"] = "admin"
    expert_export: bool = False


@dataclass(frozen=True, slots=True)
class Sid:
    id: str
    active: bool  # every organization has agreed
    default: bool
    holders: Mapping[str, str | None]  # assoc(sid): each organization, and who is to hold its seat
    charter: Charter


@dataclass(frozen=True, slots=True)
class Domain:
    id: str
    sid: Sid | None = None  # None for an organization


@dataclass(frozen=True)
class Project:
    id: str
    domain: str  # for a sid project, its sid
    kind: Kind
    organizations: frozenset[str] = frozenset()  # those that take part in a sid project
    charter: Charter = Charter()  # its sid's
    held: bool = False

    @cached_property
    def in_sid(self) -> bool:
        return self.kind in SID_KINDS


@dataclass(frozen=True, slots=True)
class System:
    """The whole cloud, as a scope."""


Scope = Project | Domain | System


@dataclass(frozen=True, slots=True)
class Person:
    id: str
    home: str
    security_admin: bool = False  # enabled, and admin on their own home domain
    seats: frozenset[str] = frozenset()  # the sids where they took their organization's seat
    expert_in: frozenset[str] = frozenset()  # the sids whose expert list has them
    joined: frozenset[str] = frozenset()  # the sids where they were added to a project
    grants: Mapping[str, str] = field(default_factory=dict)  # sid project -> member or reader

    def holds_seat(self, sid: str) -> bool:
        """A seat works only while its holder is an enabled security admin."""
        return self.security_admin and sid in self.seats

    def role_in(self, project: Project) -> str | None:
        """The role in a sid project. Nobody grants admin there: it follows from a seat."""
        if self.holds_seat(project.domain) and self.home in project.organizations:
            return ADMIN
        return self.grants.get(project.id)


@dataclass(frozen=True)
class Caller:
    """A user, the scope of their token, and their roles on that scope as they are now."""

    user: Person
    scope: Scope | None
    roles: frozenset[str]
    delegated: bool = False  # a program with one of the user's credentials, and not the user

    @classmethod
    def delegate(cls, user: Person, project: Project, roles: frozenset[str]) -> Self:
        """It is the user within one project, and has none of the powers that follow the user."""
        within = Person(user.id, user.home)
        if project.in_sid:
            role = ADMIN if ADMIN in roles else MEMBER if MEMBER in roles else READER
            grants = {project.id: role} if role in roles else {}
            joined = frozenset([project.domain] if grants else [])
            within = Person(user.id, user.home, joined=joined, grants=grants)
        return cls(within, project, roles, delegated=True)

    @property
    def cloud_admin(self) -> bool:
        operator = isinstance(self.scope, Project) and self.scope.kind is Kind.OPERATOR
        whole_cloud = operator or isinstance(self.scope, System)
        return CLOUD_ADMIN in self.roles or (ADMIN in self.roles and whole_cloud)

    @cached_property
    def sid(self) -> str | None:
        """The sid that the token is scoped to, or into."""
        match self.scope:
            case Project(in_sid=True, domain=sid) | Domain(id=sid, sid=Sid()):
                return sid
        return None

    def has(self, role: str, scope: str) -> bool:
        """Role and scope are checked together: a role reaches no further than its scope."""
        scoped = isinstance(self.scope, Project | Domain) and self.scope.id == scope
        return scoped and role in self.roles
