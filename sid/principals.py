"""What an application credential reaches when it signs in to a directory: an organization or a sid.

This is the one exception to a credential's confinement to its project. A whole credential for an
ordinary project of its user's own organization is that user's service principal: in one directory
at a time it has the user's roles, a seat included. Any other stays within its own project.
"""

from collections.abc import Collection
from dataclasses import dataclass

from sid.decision import ALLOW, Decision, forbid
from sid.facts import CLOUD_ADMIN, Caller, Domain, Kind, Person, Project, Scope

NOT_IN_DIRECTORY = forbid(
    "not_in_directory", "You are neither a member nor a guest of that directory, or there is none."
)
CONFINED = forbid(
    "confined",
    "This credential signs in only to the directory of its own project. For any other, make one "
    "on a project of your own organization, naming no roles; a new password takes a new one.",
)
HAS_ACCESS_RULES = forbid(
    "access_rules", "A credential with access rules makes only the OpenStack requests they list."
)


@dataclass(frozen=True, slots=True)
class Credential:
    user: Person
    project: Project  # that it was made for
    whole: bool  # no roles or rules were named for it, and its user has had no new password since
    has_access_rules: bool

    @property
    def is_principal(self) -> bool:
        at_home = self.project.kind is Kind.ORDINARY and self.project.domain == self.user.home
        return self.whole and at_home


def sign_in(credential: Credential, directory: str | None) -> Decision:
    """Asked again on each use. No refusal tells whether the directory exists."""
    user = credential.user
    if credential.has_access_rules:
        return HAS_ACCESS_RULES
    if not credential.is_principal and directory != credential.project.domain:
        return CONFINED
    if directory and (directory in (user.home, *user.joined) or user.holds_seat(directory)):
        return ALLOW
    return NOT_IN_DIRECTORY


def reaches(credential: Credential, directory: str, scope: Scope) -> bool:
    """A principal: the directory and its projects, but never the operator's."""
    if not credential.is_principal:
        return scope == credential.project
    if isinstance(scope, Project):
        return scope.domain == directory and scope.kind is not Kind.OPERATOR
    return isinstance(scope, Domain) and scope.id == directory


def carries(role: str) -> bool:
    """No principal is the cloud admin."""
    return role != CLOUD_ADMIN


def caller(
    user: Person,
    directory: str,
    joined: Collection[str],
    scope: Scope | None,
    roles: frozenset[str],
) -> Caller:
    """The user as one directory knows them. `joined` are its projects that have added them.

    It is still delegated, so it makes no credential and is traded for no other token.
    """
    within = Person(
        user.id,
        user.home,
        security_admin=user.holds_seat(directory),
        seats=user.seats & {directory},
        expert_in=user.expert_in & {directory},
        joined=user.joined & {directory},
        grants={project: role for project, role in user.grants.items() if project in joined},
    )
    return Caller(within, scope, roles, delegated=True)
