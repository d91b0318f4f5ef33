"""Domains, projects, users, groups, roles, grants, credentials and tokens."""

from collections.abc import Sequence
from typing import Any

from msgspec import field

from storage.database import Tx
from storage.table import Row, Table, marks

Extra = dict[str, Any]  # attributes that Keystone lets clients invent, such as a user's email

GLOBAL = ""  # the domain of a role that has none
APPLICATION, EC2, TEMPORARY = "application", "ec2", "temporary"  # the kinds of credential


class Domain(Row, frozen=True):
    id: str
    name: str
    description: str = ""
    enabled: bool = True
    destroying: bool = False
    extra: Extra = field(default_factory=dict)


class Project(Row, frozen=True):
    id: str
    name: str
    domain_id: str
    parent_id: str
    kind: str
    description: str = ""
    enabled: bool = True
    destroying: bool = False
    extra: Extra = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)


class User(Row, frozen=True):
    id: str
    name: str
    domain_id: str
    description: str = ""
    enabled: bool = True
    password_hash: str | None = None
    default_project_id: str | None = None
    extra: Extra = field(default_factory=dict)


class FormerUser(Row, frozen=True):
    id: str
    domain_id: str
    label: str


class Group(Row, frozen=True):
    id: str
    name: str
    domain_id: str
    description: str = ""
    extra: Extra = field(default_factory=dict)


class GroupMember(Row, frozen=True):
    user_id: str
    group_id: str


class Role(Row, frozen=True):
    id: str
    name: str
    description: str = ""
    extra: Extra = field(default_factory=dict)
    domain_id: str = GLOBAL


class Implication(Row, frozen=True):
    prior_id: str
    implied_id: str


class Grant(Row, frozen=True):
    actor_kind: str
    actor_id: str
    target_kind: str
    target_id: str
    role_id: str
    inherited: bool = False


class Credential(Row, frozen=True):
    id: str
    kind: str
    user_id: str
    project_id: str
    secret: str
    name: str = ""
    description: str = ""
    role_ids: list[str] = field(default_factory=list)
    expires_at: float | None = None
    access_rules: list[tuple[str, str, str]] = field(default_factory=list)  # service, method, path
    created_at: float = 0
    parent_id: str | None = None  # of a temporary one, the key that assumed its role
    whole: bool = False  # made with no roles or rules named, and no new password has come since


class Token(Row, frozen=True):
    digest: str
    parent_digest: str | None
    user_id: str
    scope_kind: str | None
    scope_id: str | None
    methods: list[str]
    audit_ids: list[str]
    issued_at: float
    expires_at: float
    credential_id: str | None = None


DOMAINS = Table("domains", Domain, order="name", caseless=True, access=True)
PROJECTS = Table("projects", Project, order="name, id", caseless=True, access=True)
USERS = Table("users", User, order="name, id", caseless=True, access=True)
FORMER_USERS = Table("former_users", FormerUser)
GROUPS = Table("user_groups", Group, order="name, id", caseless=True, access=True)
GROUP_MEMBERS = Table("group_members", GroupMember, ("user_id", "group_id"), access=True)
ROLES = Table("roles", Role, order="name", caseless=True, access=True)
IMPLICATIONS = Table("implications", Implication, ("prior_id", "implied_id"), access=True)
GRANTS = Table("grants", Grant, ("actor_id", "target_id", "role_id", "inherited"), access=True)
CREDENTIALS = Table("credentials", Credential, order="name, id", access=True)
TOKENS = Table("tokens", Token, ("digest",))  # a new token changes nobody's access


def label(tx: Tx, user_id: str) -> str | None:
    query = """SELECT users.name || '@' || domains.name
        FROM users JOIN domains ON domains.id = domain_id WHERE users.id = ?"""
    found: str | None = tx.value(query, user_id)
    return found


def grants_held_by(tx: Tx, actor_id: str) -> list[Grant]:
    """A group's grants; or a user's own and those of the user's groups."""
    return GRANTS.where(
        tx,
        "actor_id IN (SELECT ? UNION ALL SELECT group_id FROM group_members WHERE user_id = ?)",
        actor_id,
        actor_id,
    )


def grants_within(tx: Tx, domain_id: str) -> list[Grant]:
    return GRANTS.where(
        tx,
        "target_id IN (SELECT ? UNION ALL SELECT id FROM projects WHERE domain_id = ?)",
        domain_id,
        domain_id,
    )


def with_implied(tx: Tx, role_ids: Sequence[str]) -> list[Role]:
    return ROLES.where(
        tx,
        f"""id IN (
            WITH RECURSIVE held (id) AS (
                SELECT id FROM roles WHERE id IN ({marks(role_ids)})
                UNION SELECT implied_id FROM implications JOIN held ON prior_id = held.id
            ) SELECT id FROM held
        ) ORDER BY name""",
        *role_ids,
    )


def project_by_prefix(tx: Tx, prefix: str) -> Project | None:
    """Ids are hexadecimal, so all that start alike sort before the prefix and a g."""
    found = PROJECTS.where(tx, "id >= ? AND id < ? LIMIT 1", prefix, f"{prefix}g")
    return found[0] if found else None


def ancestors(tx: Tx, project: Project) -> list[Project]:
    """The parent first."""
    parent = PROJECTS.get(tx, project.parent_id)
    return [parent, *ancestors(tx, parent)] if parent else []


def descendants(tx: Tx, parent_id: str) -> list[Project]:
    """Of a project or a domain; parents come before their children."""
    children = PROJECTS.find(tx, parent_id=parent_id, destroying=False)
    return [project for child in children for project in (child, *descendants(tx, child.id))]


def revoke_token(tx: Tx, digest: str) -> None:
    """Delete a token and all that were derived from it."""
    tx.changed_access = True
    tx.execute(
        """DELETE FROM tokens WHERE digest IN (
            WITH RECURSIVE family (digest) AS (
                SELECT ?
                UNION SELECT tokens.digest FROM tokens JOIN family ON parent_digest = family.digest
            ) SELECT digest FROM family
        )""",
        (digest,),
    )


def revoke_tokens_of(tx: Tx, user_id: str) -> None:
    tx.changed_access = True
    TOKENS.delete(tx, user_id=user_id)


def expired_credentials(tx: Tx, now: float) -> list[Credential]:
    return CREDENTIALS.where(tx, "expires_at <= ?", now)


def forget_tokens(tx: Tx, expired_before: float) -> None:
    tx.execute("DELETE FROM tokens WHERE expires_at < ?", (expired_before,))
