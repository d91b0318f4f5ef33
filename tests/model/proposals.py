"""Requests that the charter may turn into proposals, and the votes on those."""

from dataclasses import dataclass, field, replace

from tests.model.state import HOME, OPERATOR, PATIENCE, No, Operation, Token


def reached(quorums, organizations):
    """A quorum is a level of the charter, and the seats concerned. Vacant ones count."""
    return all(
        len(seats & organizations)
        >= {"one": 1, "majority": len(seats) // 2 + 1, "all": len(seats)}[level]
        for level, seats in quorums
    )


class Joint(Operation):
    """Allowed by its `conditions`, and carried out once its `quorums` are reached."""

    def sid_name(self, cloud):
        return getattr(self, "project", "").partition("/")[0] or self.sid or cloud.default_sid

    def concerned(self, cloud):
        """The organizations that have a say."""
        project = cloud.projects.get(getattr(self, "project", None))
        return project.organizations if project else set(cloud.sids[self.sid].seats)

    def motion(self, cloud):
        """What is asked for, whoever asks."""
        return replace(self, by=None)

    def standing(self, cloud):
        same = (one for one in cloud.pending() if one.motion == self.motion(cloud))
        return next(same, None) if self.by != OPERATOR else None

    def objections(self, cloud):
        own = False
        for rule in self.conditions(cloud):
            own = True
            yield rule
        if not own and (proposal := self.standing(cloud)):
            yield from proposal.recheck(cloud, self.by.user.organization)

    def apply(self, cloud):
        home = self.by.user.organization
        if proposal := self.standing(cloud):
            proposal.approve(cloud, self.by.user)
        elif self.by == OPERATOR or reached(self.quorums(cloud), {home}):
            self.carry_out(cloud)
        else:
            cloud.proposals[f"proposal {len(cloud.proposals)}"] = Proposal(
                self.sid_name(cloud), self.motion(cloud), home, cloud.today + PATIENCE, {home}
            )


@dataclass
class Proposal:
    sid: str
    motion: Joint
    organization: str
    until: int
    approvals: set
    rejections: set = field(default_factory=set)
    status: str = "pending"
    moot: bool = False  # its sip has been destroyed

    @property
    def newcomer(self):
        return getattr(self.motion, "newcomer", None)

    def request(self, cloud):
        """As the proposing organization's present seat would make it."""
        return replace(
            self.motion, by=Token(cloud.sids[self.sid].seats[self.organization], self.sid)
        )

    def voters(self, cloud):
        """A newcomer is asked last."""
        seats = set(cloud.sids[self.sid].seats)
        if self.newcomer and seats <= self.approvals:
            return seats | {self.newcomer}
        return seats & self.motion.concerned(cloud)

    def passes(self, cloud, organizations):
        return reached(self.request(cloud).quorums(cloud), organizations)

    def recheck(self, cloud, voter):
        if self.passes(cloud, self.approvals | {voter}):
            request = self.request(cloud)
            if not cloud.role(request.by) or any(request.conditions(cloud)):
                yield No.NO_LONGER_ALLOWED

    def approve(self, cloud, user):
        self.rejections.discard(user.organization)
        self.approvals.add(user.organization)
        if self.passes(cloud, self.approvals):
            self.status = "done"
            self.request(cloud).carry_out(cloud)
            if self.newcomer:
                cloud.sids[self.sid].seats[self.newcomer] = user

    def reject(self, cloud, user):
        self.approvals.discard(user.organization)
        self.rejections.add(user.organization)
        willing = {*cloud.sids[self.sid].seats, self.newcomer} - self.rejections
        if user.organization == self.organization or not self.passes(cloud, willing):
            self.status = "rejected"


@dataclass
class Vote(Operation):
    proposal: str

    def objections(self, cloud):
        proposal, user = cloud.proposals.get(self.proposal), self.by.user
        if not proposal or not proposal.sid or not cloud.is_security_admin(user):
            yield No.HIDDEN
        home, seats = user.organization, cloud.sids[proposal.sid].seats
        if proposal.moot or (proposal.status != "pending" and home not in seats):
            yield No.FORGOTTEN
            return
        if home not in proposal.voters(cloud):
            yield No.HIDDEN
        if home in seats and seats[home] != user:
            yield No.UNINVOLVED
        if self.by.scope not in (proposal.sid, HOME):
            yield No.WRONG_SCOPE
        if proposal.status != "pending":
            yield No.CLOSED


class Approve(Vote):
    def objections(self, cloud):
        yield from super().objections(cloud)
        if (proposal := cloud.proposals[self.proposal]).status == "pending":
            yield from proposal.recheck(cloud, self.by.user.organization)

    def apply(self, cloud):
        cloud.proposals[self.proposal].approve(cloud, self.by.user)


class Reject(Vote):
    def apply(self, cloud):
        cloud.proposals[self.proposal].reject(cloud, self.by.user)
