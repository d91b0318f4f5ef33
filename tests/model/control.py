"""Joint control: the charter, proposals, withdrawal and admission, holds, and passing time."""

from dataclasses import dataclass

from tests.model.administration import admin_of, seat_of, sight_of_sid
from tests.model.proposals import Joint
from tests.model.state import HOME, No, Operation


@dataclass
class ChangeCharter(Joint):
    sid: str
    term: tuple  # a key and its value

    def conditions(self, cloud):
        yield from seat_of(cloud, self.by, self.sid)

    def quorums(self, cloud):
        return [("all", set(cloud.sids[self.sid].seats))]

    def carry_out(self, cloud):
        cloud.sids[self.sid].charter.update([self.term])


@dataclass
class Admit(Joint):
    sid: str
    newcomer: str

    def conditions(self, cloud):
        yield from seat_of(cloud, self.by, self.sid)
        if self.newcomer in cloud.sids[self.sid].seats:
            yield No.ALREADY_IN

    def quorums(self, cloud):
        return [("all", {*cloud.sids[self.sid].seats, self.newcomer})]

    def carry_out(self, cloud):
        sid = cloud.sids[self.sid]
        sid.seats[self.newcomer] = None  # until whoever accepted sits down
        sid.experts = {user for user in sid.experts if user.organization != self.newcomer}
        for project in cloud.projects_of(self.sid).values():
            project.expel(self.newcomer)
            if project.kind != "sip":
                project.organizations.add(self.newcomer)


@dataclass
class SetExpiry(Joint):
    project: str
    until: int | None

    def conditions(self, cloud):
        yield from cloud.in_future(self.until)
        yield from admin_of(cloud, self.by, self.project, from_within=False)
        if cloud.projects[self.project].kind != "sip":
            yield No.PERMANENT

    def quorums(self, cloud):
        return [] if self.until is None else [cloud.quorum_to_end(self.project)]

    def carry_out(self, cloud):
        cloud.projects[self.project].until = self.until


@dataclass
class Withdraw(Operation):
    sid: str

    def objections(self, cloud):
        yield from sight_of_sid(cloud, self.by, self.sid)
        if cloud.sids[self.sid].awaited:
            yield No.WRONG_STATE
        if self.by.user not in cloud.seats(self.sid):
            yield No.NOT_ADMIN
        if self.by.scope not in (self.sid, HOME):
            yield No.WRONG_SCOPE
        if len(cloud.sids[self.sid].seats) == 1:
            yield No.LAST_ONE

    def apply(self, cloud):
        leaving = self.by.user.organization
        del cloud.sids[self.sid].seats[leaving]
        for proposal in cloud.pending(self.sid):
            if proposal.organization == leaving:
                proposal.status = "void"
            else:
                proposal.approvals.discard(leaving)
                proposal.rejections.discard(leaving)
        for project in cloud.projects_of(self.sid).values():
            project.organizations.discard(leaving)
            project.expel(leaving)
            if leaving in project.holds:
                project.holds.remove(leaving)
                project.passed_holds += 1
            if not project.organizations:
                project.members.clear()
        cloud.destroy_what_is_due()


@dataclass
class PlaceHold(Operation):
    project: str

    def objections(self, cloud):
        yield from admin_of(cloud, self.by, self.project, from_within=True)

    def apply(self, cloud):
        cloud.projects[self.project].holds.add(self.by.user.organization)


@dataclass
class LiftHold(Operation):
    project: str

    def objections(self, cloud):
        project, user = cloud.projects.get(self.project), self.by.user
        if project and not project.organizations and user in cloud.seats(project.domain):
            if self.by.scope != project.domain:
                yield No.UNINVOLVED
        else:
            yield from admin_of(cloud, self.by, self.project, from_within=True)
        if user.organization not in project.holds and not project.passed_holds:
            yield No.NOT_THEIR_HOLD if project.holds else No.ABSENT

    def apply(self, cloud):
        project = cloud.projects[self.project]
        if self.by.user.organization in project.holds:
            project.holds.remove(self.by.user.organization)
        else:
            project.passed_holds -= 1
        cloud.destroy_what_is_due()


@dataclass
class Wait(Operation):
    """No request: the clock moves on."""

    days: int

    def objections(self, cloud):
        return ()

    def apply(self, cloud):
        cloud.today += self.days
        for name, sid in list(cloud.sids.items()):
            if sid.awaited and cloud.has_come(sid.until):
                del cloud.sids[name]
        for proposal in cloud.pending():
            if cloud.has_come(proposal.until):
                proposal.status = "expired"
        for project in cloud.projects.values():
            for user in list(project.members):
                if cloud.has_come(project.members_until.get(user)):
                    del project.members[user]
        cloud.destroy_what_is_due()
