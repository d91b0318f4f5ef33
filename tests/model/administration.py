"""The administrative operations: sids, agreement, seats, sips, members and experts."""

from dataclasses import dataclass

from tests.model.proposals import Joint
from tests.model.state import HOME, OPERATOR, PATIENCE, No, Operation, Project, Sid, User


def sight_of_sid(cloud, token, name):
    sid, user = cloud.sids.get(name), token.user
    if not sid:
        yield No.HIDDEN
    elif token == OPERATOR or (user.organization in sid.seats and cloud.is_security_admin(user)):
        return
    elif not any(user in project.members for project in cloud.projects_of(name).values()):
        near = user.organization in sid.seats or user in sid.experts
        yield No.UNINVOLVED if near else No.HIDDEN


def may_join(cloud, user, project):
    of_community = project.kind == "open" and user.organization in project.organizations
    return of_community and cloud.charter(project)["open_project"] == "self-service"


def sight_of_project(cloud, token, name):
    project, user = cloud.projects.get(name), token.user
    if not project or not project.in_sid:
        yield No.HIDDEN
    elif user not in cloud.roster(name):
        near = user.organization in project.organizations and cloud.is_security_admin(user)
        near = near or may_join(cloud, user, project)
        yield No.UNINVOLVED if near or token == OPERATOR else No.HIDDEN


def seat_of(cloud, token, sid):
    yield from sight_of_sid(cloud, token, sid)
    if token.user not in cloud.seats(sid):
        yield No.NOT_ADMIN
    if token.scope != sid:
        yield No.WRONG_SCOPE


def admin_of(cloud, token, name, *, from_within):
    yield from sight_of_project(cloud, token, name)
    if cloud.roster(name).get(token.user) != "admin":
        yield No.NOT_ADMIN
    if token.scope != cloud.projects[name].domain and not (from_within and token.scope == name):
        yield No.WRONG_SCOPE


def open_if_agreed(cloud, name):
    sid = cloud.sids[name]
    if not sid.awaited:
        for kind in ("core", "open"):
            cloud.projects.setdefault(f"{name}/{kind}", Project(name, kind, set(sid.seats)))


@dataclass
class CreateSid(Operation):
    sid: str
    seats: dict

    def objections(self, cloud):
        user = self.by.user
        if self.by != OPERATOR:
            if self.by.scope != HOME:
                yield No.WRONG_SCOPE
            if self.seats.get(user.organization, "nobody") not in (None, user):
                yield No.LEAVES_SELF_OUT
        if len(self.seats) < 2:
            yield No.TOO_FEW
        for home, holder in self.seats.items():
            if holder and not (holder.organization == home and cloud.is_security_admin(holder)):
                yield No.BAD_HOLDER
        if self.sid in cloud.sids:
            yield No.NAME_TAKEN

    def apply(self, cloud):
        sid = cloud.sids[self.sid] = Sid(dict(self.seats), set(), cloud.today + PATIENCE)
        if self.by != OPERATOR:
            sid.seats[self.by.user.organization] = self.by.user
            sid.awaited = set(self.seats) - {self.by.user.organization}
        open_if_agreed(cloud, self.sid)


@dataclass
class Answer(Operation):
    sid: str

    def objections(self, cloud):
        yield from sight_of_sid(cloud, self.by, self.sid)
        if self.by.scope != HOME:
            yield No.WRONG_SCOPE
        if self.by.user.organization not in cloud.sids[self.sid].seats:
            yield No.NOT_ADMIN


class Accept(Answer):
    def objections(self, cloud):
        yield from super().objections(cloud)
        sid, user = cloud.sids[self.sid], self.by.user
        if sid.seats.get(user.organization) not in (None, user):
            yield No.NOT_NAMED

    def apply(self, cloud):
        sid, user = cloud.sids[self.sid], self.by.user
        sid.awaited.discard(user.organization)
        sid.seats[user.organization] = user
        open_if_agreed(cloud, self.sid)


class Decline(Answer):
    def objections(self, cloud):
        yield from super().objections(cloud)
        if not cloud.sids[self.sid].awaited:
            yield No.WRONG_STATE

    def apply(self, cloud):
        del cloud.sids[self.sid]


@dataclass
class MakeDefault(Operation):
    sid: str
    default: bool

    def objections(self, cloud):
        yield from sight_of_sid(cloud, self.by, self.sid)
        if self.by != OPERATOR:
            yield No.NOT_OPERATOR
        if cloud.sids[self.sid].awaited:
            yield No.WRONG_STATE

    def apply(self, cloud):
        if self.default or cloud.default_sid == self.sid:
            cloud.default_sid = self.sid if self.default else None


@dataclass
class DeleteSid(Joint):
    sid: str

    def conditions(self, cloud):
        yield from sight_of_sid(cloud, self.by, self.sid)
        if self.by != OPERATOR:
            yield from seat_of(cloud, self.by, self.sid)
            projects = cloud.projects_of(self.sid).values()
            if any(self.by.user.organization not in one.organizations for one in projects):
                yield No.UNSEEN_SIP
        if cloud.default_sid == self.sid:
            yield No.IS_DEFAULT
        if any(project.held for project in cloud.projects_of(self.sid).values()):
            yield No.HELD

    def quorums(self, cloud):
        sips = [name for name, one in cloud.projects_of(self.sid).items() if one.kind == "sip"]
        level = cloud.sids[self.sid].charter["delete_sid"]
        return [(level, self.concerned(cloud)), *map(cloud.quorum_to_end, sips)]

    def carry_out(self, cloud):
        for name in cloud.projects_of(self.sid):
            cloud.destroy(name)
        for proposal in cloud.proposals.values():
            if proposal.sid == self.sid:
                proposal.sid, proposal.status = None, "gone"
        del cloud.sids[self.sid]


@dataclass
class HandOver(Operation):
    sid: str
    organization: str
    user: User

    def objections(self, cloud):
        yield from sight_of_sid(cloud, self.by, self.sid)
        caller = self.by.user
        if caller.organization != self.organization or not cloud.is_security_admin(caller):
            yield No.NOT_ADMIN
        if self.organization not in cloud.sids[self.sid].seats:
            yield No.NOT_ADMIN
        if self.by.scope != HOME:
            yield No.WRONG_SCOPE
        if self.user.organization != self.organization or not cloud.is_security_admin(self.user):
            yield No.BAD_HOLDER

    def apply(self, cloud):
        cloud.sids[self.sid].seats[self.organization] = self.user
        for project in cloud.projects_of(self.sid).values():
            project.members.pop(self.user, None)


@dataclass
class CreateSip(Joint):
    sid: str | None  # None for the default sid, which is asked with a home token
    name: str
    organizations: list | None

    def conditions(self, cloud):
        sid = self.sid or cloud.default_sid
        for rule in seat_of(cloud, self.by, sid):
            if self.sid or rule is not No.WRONG_SCOPE:
                yield rule
        if not set(self.organizations or ()) <= set(cloud.sids[sid].seats):
            yield No.FOREIGN_ORGANIZATION
        if f"{sid}/{self.name}" in cloud.projects:
            yield No.NAME_TAKEN

    def concerned(self, cloud):
        named = self.organizations or cloud.sids[self.sid_name(cloud)].seats
        return {*named, self.by.user.organization} if self.by else set(named)

    def motion(self, cloud):
        return CreateSip(None, self.sid_name(cloud), self.name, sorted(self.concerned(cloud)))

    def quorums(self, cloud):
        sid = cloud.sids[self.sid_name(cloud)]
        return [(sid.charter["create_sip"], self.concerned(cloud) & set(sid.seats))]

    def carry_out(self, cloud):
        sid = self.sid_name(cloud)
        cloud.projects[f"{sid}/{self.name}"] = Project(sid, "sip", self.concerned(cloud))


@dataclass
class DeleteSip(Joint):
    project: str

    def conditions(self, cloud):
        yield from admin_of(cloud, self.by, self.project, from_within=False)
        if cloud.projects[self.project].kind != "sip":
            yield No.PERMANENT
        elif cloud.projects[self.project].held:
            yield No.HELD

    def quorums(self, cloud):
        return [cloud.quorum_to_end(self.project)]

    def carry_out(self, cloud):
        cloud.destroy(self.project)


@dataclass
class ListExpert(Joint):
    sid: str
    user: User

    def conditions(self, cloud):
        yield from seat_of(cloud, self.by, self.sid)
        if self.user.organization in cloud.sids[self.sid].seats:
            yield No.INSIDER

    def quorums(self, cloud):
        sid = cloud.sids[self.sid]
        return [] if self.user in sid.experts else [(sid.charter["add_expert"], set(sid.seats))]

    def carry_out(self, cloud):
        cloud.sids[self.sid].experts.add(self.user)


@dataclass
class StrikeExpert(Operation):
    sid: str
    user: User

    def objections(self, cloud):
        yield from seat_of(cloud, self.by, self.sid)
        if self.user not in cloud.sids[self.sid].experts:
            yield No.ABSENT

    def apply(self, cloud):
        cloud.sids[self.sid].experts.remove(self.user)
        for project in cloud.projects_of(self.sid).values():
            project.members.pop(self.user, None)


@dataclass
class Grant(Operation):
    project: str
    user: User
    role: str

    def objections(self, cloud):
        project = cloud.projects.get(self.project)
        if not (project and self.user == self.by.user and may_join(cloud, self.user, project)):
            yield from admin_of(cloud, self.by, self.project, from_within=True)
        sid = cloud.sids[cloud.projects[self.project].domain]
        if self.role == "admin":
            yield No.GRANTS_ADMIN
        if self.user in sid.seats.values():
            yield No.AIMED_AT_SEAT
        if self.user.organization != self.by.user.organization and self.user not in sid.experts:
            yield No.FOREIGN_USER


@dataclass
class AddUser(Grant):
    until: int | None = None

    def objections(self, cloud):
        yield from cloud.in_future(self.until)
        yield from super().objections(cloud)
        project = cloud.projects[self.project]
        if project.kind == "open" and cloud.is_expert(self.user, project):
            yield No.EXPERT_IN_OPEN

    def apply(self, cloud):
        cloud.projects[self.project].members[self.user] = self.role
        cloud.projects[self.project].members_until[self.user] = self.until


class RemoveUser(Grant):
    def objections(self, cloud):
        yield from super().objections(cloud)
        if cloud.projects[self.project].members.get(self.user) != self.role:
            yield No.ABSENT

    def apply(self, cloud):
        del cloud.projects[self.project].members[self.user]


class AddExpert(AddUser):
    """The same request as for a user, aimed at an outsider."""


class RemoveExpert(RemoveUser):
    """Likewise."""


class Join(AddUser):
    """The same request, aimed at oneself and the open project."""


class Leave(RemoveUser):
    """Likewise."""


@dataclass
class ChangeAccount(Operation):
    """An organization's own business, over which a sid gives no power."""

    user: User
    to: bool


class SetEnabled(ChangeAccount):
    def objections(self, cloud):
        at_home = self.by.scope == HOME and self.by.user.organization == self.user.organization
        if self.by != OPERATOR and not at_home:
            yield No.NOT_THEIR_DOMAIN

    def apply(self, cloud):
        (cloud.disabled.discard if self.to else cloud.disabled.add)(self.user)


class SetSecurityAdmin(ChangeAccount):
    def objections(self, cloud):
        if self.by != OPERATOR:
            yield No.NOT_OPERATOR

    def apply(self, cloud):
        (cloud.security_admins.add if self.to else cloud.security_admins.remove)(self.user)
