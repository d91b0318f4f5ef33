"""The cloud underneath: three levels of admin, and the pre-check that keeps them out of sids."""

from collections.abc import Collection

from sid.decision import ALLOW, Decision, forbid, hide
from sid.facts import ADMIN, CLOUD_ADMIN, READER, Caller, Domain, Kind, Project, Scope, System
from sid.visibility import sees_project, sees_sid

NOT_CLOUD_ADMIN = forbid(
    "not_cloud_admin",
    "Only the cloud admin may do this: use a token with admin on the system scope.",
)
NOT_DOMAIN_ADMIN = forbid(
    "not_domain_admin",
    "Only an admin of that domain may do this: use a token scoped to the domain.",
)
NOT_DOMAIN_READER = forbid(
    "not_domain_reader", "To read this, use a token scoped to the domain that it belongs to."
)
SID_ROUTES_ONLY = forbid(
    "sid_routes_only",
    "The ordinary routes change nothing in a sid, for anyone: use /v3/sids and /v3/sips.",
)
DELEGATED = forbid(
    "delegated",
    "A credential works only within its own project: log in with a password to do this.",
)


def precheck(caller: Caller, target: Scope) -> Decision:
    """The ordinary routes change nothing in a sid, not even for the cloud admin."""
    if isinstance(target, Domain) and target.sid:
        return sees_sid(caller, target.sid, "domain") and SID_ROUTES_ONLY
    if isinstance(target, Project) and target.in_sid:
        return sees_project(caller, target, "project") and SID_ROUTES_ONLY
    return ALLOW


def anyone(caller: Caller) -> Decision:
    """For what any valid token may have: public catalogs, and lists filtered for the caller."""
    return ALLOW


def in_person(caller: Caller) -> Decision:
    """For what follows the user, and so is beyond a credential's one project."""
    return DELEGATED if caller.delegated else ALLOW


def cloud_admin(caller: Caller) -> Decision:
    return ALLOW if caller.cloud_admin else NOT_CLOUD_ADMIN


def oversees(caller: Caller) -> bool:
    """Reads every organization's users, groups, projects and grants."""
    return caller.cloud_admin or (isinstance(caller.scope, System) and READER in caller.roles)


def manage_domain(caller: Caller, domain: Domain) -> Decision:
    return precheck(caller, domain) and cloud_admin(caller)


def manage_in(caller: Caller, domain: Domain, *, operators: bool = False) -> Decision:
    """Create, change or delete a user, group or project of a domain.

    `operators` says that the thing carries power over the whole cloud, which a domain admin must
    not gain by taking it over.
    """
    if caller.cloud_admin or operators:
        return manage_domain(caller, domain)
    admin = caller.has(ADMIN, domain.id)
    return precheck(caller, domain) and (ALLOW if admin else NOT_DOMAIN_ADMIN)


def manage_project(caller: Caller, project: Project) -> Decision:
    operators = project.kind is Kind.OPERATOR
    return precheck(caller, project) and manage_in(
        caller, Domain(project.domain), operators=operators
    )


def join_group(caller: Caller, group_home: str, user_home: str, *, operators: bool) -> Decision:
    """A group holds users of its own domain only. `operators` are those of the cloud admin's
    domain, which is no organization: the cloud admin may put them in any group."""
    if user_home == group_home or (operators and caller.cloud_admin):
        return ALLOW
    return forbid("other_organization", "A group holds users of its own domain only.")


def read_in(caller: Caller, domain: str | None) -> Decision:
    """List or show the users, groups and projects of a domain; None is every domain."""
    if oversees(caller) or (domain and caller.has(READER, domain)):
        return ALLOW
    return NOT_DOMAIN_READER


def read_domain(caller: Caller, domain: Domain) -> Decision:
    if domain.sid:
        return sees_sid(caller, domain.sid, "domain")
    inside = isinstance(caller.scope, Project) and caller.scope.domain == domain.id
    return ALLOW if inside or caller.user.home == domain.id else read_in(caller, domain.id)


def read_project(caller: Caller, project: Project) -> Decision:
    if project.in_sid:
        return sees_project(caller, project, "project")
    inside = isinstance(caller.scope, Project) and caller.scope.id == project.id
    return ALLOW if inside else read_in(caller, project.domain)


def read_user(caller: Caller, user: str, home: str) -> Decision:
    return ALLOW if caller.user.id == user else read_in(caller, home)


def finds_by_name(caller: Caller) -> Decision:
    """An admin who may grant to any user may turn a name that they already know into its id."""
    return ALLOW if ADMIN in caller.roles and caller.sid is None else NOT_DOMAIN_READER


def grant(caller: Caller, target: Scope, role: str, *, inherited: bool) -> Decision:
    """Give or take a role. The cloud admin alone makes cloud admins and domain admins."""
    if role == CLOUD_ADMIN:
        return precheck(caller, target) and cloud_admin(caller)
    match target:
        case Project(kind=Kind.ORDINARY) if not inherited and caller.has(ADMIN, target.id):
            return ALLOW
        case Project():
            return manage_project(caller, target)
        case Domain():
            return manage_in(caller, target, operators=role == ADMIN and not inherited)
    return cloud_admin(caller)


def grantable_in(domain: str, role_domain: str) -> Decision:
    """A domain's own role is granted on that domain and its projects, and nowhere else."""
    if role_domain in ("", domain):
        return ALLOW
    return forbid("other_organization", "A domain's role is granted only within that domain.")


def read_role(caller: Caller, role_domain: str) -> Decision:
    """A global role is public; a domain's own is for whoever reads or grants in that domain."""
    scope = caller.scope
    grants = isinstance(scope, Project) and scope.domain == role_domain and ADMIN in caller.roles
    return ALLOW if grants or not role_domain else read_in(caller, role_domain)


def read_grants(caller: Caller, target: Scope) -> Decision:
    match target:
        case Project(in_sid=True):
            return sees_project(caller, target, "project")
        case Project():
            return ALLOW if caller.has(ADMIN, target.id) else read_in(caller, target.domain)
        case Domain():
            return precheck(caller, target) and read_in(caller, target.id)
    return ALLOW if oversees(caller) else NOT_CLOUD_ADMIN


def inspect_token(caller: Caller, holder: str) -> Decision:
    if caller.user.id == holder or oversees(caller):
        return ALLOW
    return forbid("not_your_token", "Only its own user or the cloud admin may check a token.")


def revoke_token(caller: Caller, holder: str) -> Decision:
    return ALLOW if caller.user.id == holder else cloud_admin(caller)


def manage_credentials(caller: Caller, owner: str) -> Decision:
    """No admin of any level: a credential acts as its owner, and may name what is in a sid."""
    if caller.user.id != owner:
        return forbid("not_your_credential", "Only its own user makes, sees or ends a credential.")
    return in_person(caller)


def delegable(role: str, project: Project) -> bool:
    """Admin of a sid project or of the operator's is a seat's or the cloud admin's, in person."""
    return role != CLOUD_ADMIN and (role != ADMIN or project.kind is Kind.ORDINARY)


def delegate(roles: Collection[str]) -> Decision:
    """Make a credential for a project, having these roles to hand on there."""
    return ALLOW if roles else hide("project")


def read_quota(caller: Caller, project: Project) -> Decision:
    return ALLOW if caller.cloud_admin else read_project(caller, project)
