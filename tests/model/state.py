"""What the SID model says there is, and why it refuses. It shares no code with the server.

Things go by name: a sid is "north", its projects are "north/core", "north/open" and "north/fire",
and an organization's own project is "CPS/soc". A scope is one of those, HOME or SYSTEM.
"""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

ORGANIZATIONS = ("CPS", "SAWS", "ACME", "Lab")
HOME, SYSTEM = "home", "system"
EVERYONE = "*"
PATIENCE = 7  # days, for a pending sid or a proposal. All times are numbers of days.
APPROVALS = ("delete_sid", "delete_sip", "create_sip", "add_expert")
CHARTER = {  # the default comes first
    **dict.fromkeys(APPROVALS, ("one", "majority", "all")),
    "open_project": ("admin", "self-service"),
    "expert_export": (False, True),
}


class User(NamedTuple):
    organization: str
    name: str

    def __repr__(self):
        return f"{self.name}@{self.organization}"


class Token(NamedTuple):
    user: User
    scope: str


USERS = [User(home, name) for home in ORGANIZATIONS for name in ("admin", "deputy", "analyst")]
OPERATOR = Token(User("Default", "admin"), SYSTEM)


class No(Enum):
    """Each rule that can refuse, and its status: two where the API leaves the choice open."""

    DEAD_TOKEN = "the user is disabled, or has no role on the scope", 401
    HIDDEN = "it does not exist, or the caller may not know that it does", 404
    UNINVOLVED = "the caller is near enough that it need not be hidden", 403, 404
    WRONG_SCOPE = "the token is for somewhere else", 403
    NOT_ADMIN = "it takes a seat, or a security admin", 403
    NOT_THEIR_DOMAIN = "it takes an admin of that user's domain", 403
    NOT_OPERATOR = "it takes the cloud admin", 403
    NAME_TAKEN = "the name is not free", 409
    TOO_FEW = "a sid has two or more organizations", 400
    LEAVES_SELF_OUT = "the proposer must be in uSet", 400, 403
    BAD_HOLDER = "a seat is for a security admin of that organization", 400
    NOT_NAMED = "the proposal names another admin", 403
    WRONG_STATE = "the sid is pending, or is so no longer", 409
    IS_DEFAULT = "the default sid stays", 409
    UNSEEN_SIP = "the sid has a sip that is not the caller's to end", 403, 409
    FOREIGN_ORGANIZATION = "a sip is for organizations of its sid", 400
    PERMANENT = "the core and open project go only with their sid", 403, 404, 409
    INSIDER = "an expert comes from outside the sid", 400, 403
    GRANTS_ADMIN = "admin follows from holding a seat", 403
    AIMED_AT_SEAT = "a seat is neither granted nor removed", 409
    FOREIGN_USER = "neither the admin's own user nor a listed expert", 403
    EXPERT_IN_OPEN = "no expert is in the open project", 403
    ABSENT = "there is no such grant, expert or resource", 404
    READER = "a reader creates and changes nothing", 403
    NOT_OWNER = "it takes the owner, or who has custody", 403
    NOT_EMPTY = "the container holds objects", 409
    EXISTS = "a copy overwrites nothing", 409
    THIRD_ORGANIZATION = "copies go between a sid and the user's home", 403
    BETWEEN_SIDS = "no copy goes from one sid to another", 403
    EXPERT_EXPORT = "an expert takes nothing home unless the charter says so", 403
    CLOSED = "the proposal is no longer pending", 409
    FORGOTTEN = "it is closed, and may no longer be the caller's to see", 403, 404, 409
    NO_LONGER_ALLOWED = "what was proposed could not be asked for now", 409
    ALREADY_IN = "the organization is a member", 409
    LAST_ONE = "the last organization deletes the sid instead", 409
    PAST = "an expiry lies in the future", 400
    HELD = "under a hold nothing is deleted or overwritten", 409
    NOT_THEIR_HOLD = "a hold is lifted by the organization that placed it", 403
    NOT_A_MEMBER = "a container is shared with members only", 403
    LABEL_HIDES = "the label does not let the caller read it", 403
    AMBER_STAYS = "AMBER goes home, to the core project or to a sip", 403
    RED_STAYS = "RED is copied by its originator alone", 403
    NOT_ORIGINATOR = "a label is relaxed by its originator, or that organization's seat", 403

    @property
    def statuses(self):
        return self.value[1:]


@dataclass
class Sid:
    seats: dict  # organization -> holder, or None
    awaited: set  # the organizations that have yet to accept
    until: int  # when it lapses, if still pending
    experts: set = field(default_factory=set)
    charter: dict = field(default_factory=lambda: {key: CHARTER[key][0] for key in CHARTER})


class Object(NamedTuple):
    owner: User
    content: str
    labels: tuple = ()


@dataclass
class Container:
    owner: User
    objects: dict = field(default_factory=dict)
    writers: list = field(default_factory=list)  # users, or EVERYONE


@dataclass
class Project:
    domain: str
    kind: str  # ordinary, core, open or sip
    organizations: set
    members: dict = field(default_factory=dict)  # user -> "member" or "reader"
    containers: dict = field(default_factory=dict)
    servers: dict = field(default_factory=dict)  # name -> owner
    members_until: dict = field(default_factory=dict)
    until: int | None = None
    holds: set = field(default_factory=set)  # organizations
    passed_holds: int = 0  # those of organizations that have withdrawn

    @property
    def held(self):
        return bool(self.holds or self.passed_holds)

    def expel(self, organization):
        for user in [user for user in self.members if user.organization == organization]:
            del self.members[user]

    @property
    def in_sid(self):
        return self.kind != "ordinary"


class Cloud:
    """At first each organization has one project, in which the other analysts are guests."""

    def __init__(self):
        self.security_admins = {user for user in USERS if user.name != "analyst"}
        self.disabled = set()
        self.sids, self.default_sid = {}, None
        self.projects, self.proposals, self.today = {}, {}, 0
        for home in ORGANIZATIONS:
            staff = [user for user in USERS if user.organization == home or user.name == "analyst"]
            project = Project(home, "ordinary", {home}, dict.fromkeys(staff, "member"))
            analyst = User(home, "analyst")
            project.containers["logs"] = Container(analyst, {"a": Object(analyst, "original")})
            self.projects[f"{home}/soc"] = project

    def projects_of(self, sid):
        return {name: project for name, project in self.projects.items() if project.domain == sid}

    def pending(self, sid=None):
        found = self.proposals.values()
        return [one for one in found if one.status == "pending" and sid in (None, one.sid)]

    def charter(self, project):
        return self.sids[project.domain].charter

    def quorum_to_end(self, name):
        return self.charter(self.projects[name])["delete_sip"], self.projects[name].organizations

    def has_come(self, day):
        return day is not None and day <= self.today

    def in_future(self, day):
        if self.has_come(day):
            yield No.PAST

    def destroy(self, name):
        del self.projects[name]
        for proposal in self.proposals.values():
            if getattr(proposal.motion, "project", None) == name:
                proposal.moot = True
                if proposal.status == "pending":
                    proposal.status = "void"

    def destroy_what_is_due(self):
        for name, project in list(self.projects.items()):
            if not project.held and (self.has_come(project.until) or not project.organizations):
                self.destroy(name)

    def is_security_admin(self, user):
        return user in self.security_admins and user not in self.disabled

    def seats(self, sid):
        """uSet: the holders whose seats work. A pending sid grants nothing."""
        if sid not in self.sids or self.sids[sid].awaited:
            return []
        return [user for user in self.sids[sid].seats.values() if self.is_security_admin(user)]

    def roster(self, name):
        if not (project := self.projects.get(name)):
            return {}
        seats = self.seats(project.domain)
        admins = [user for user in seats if user.organization in project.organizations]
        return project.members | dict.fromkeys(admins, "admin")

    def role(self, token):
        user, scope = token
        if token == OPERATOR:
            return "admin"
        if user in self.disabled:
            return None
        if scope == HOME:
            return "admin" if user in self.security_admins else None
        return "admin" if user in self.seats(scope) else self.roster(scope).get(user)

    def is_expert(self, user, project):
        return project.in_sid and user.organization not in self.sids[project.domain].seats

    def acts_as(self, user, owner, name):
        """Ownership, and custody. Neither restricts anything in an ordinary project."""
        project, roster = self.projects[name], self.roster(name)
        if not project.in_sid or user == owner:
            return True
        if owner in roster or roster.get(user) != "admin":
            return False
        home = owner.organization
        return user.organization == home or home not in project.organizations


@dataclass
class Operation:
    """A row of the model's tables: `objections` is "allowed when", and `apply` is "effect"."""

    by: Token

    def refusals(self, cloud):
        """Every rule that this breaks. A dead token or a hidden thing is all that is said."""
        if not cloud.role(self.by):
            return [No.DEAD_TOKEN]
        found = []
        for rule in self.objections(cloud):
            if rule is No.HIDDEN:
                return [No.PAST, rule] if No.PAST in found else [rule]  # which tells nothing
            found.append(rule)
        if any(rule.statuses == (403,) for rule in found):  # which comes before a hold
            found = [rule for rule in found if rule is not No.HELD]
        return list(dict.fromkeys(found))

    def is_specified(self, cloud):
        """False where the model leaves the outcome open. Such a request is never sent."""
        return True

    def apply(self, cloud):
        """Reads change nothing."""
