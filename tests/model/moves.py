"""Chooses the next request.

Requests drawn blindly are nearly all refused for several reasons at once, which builds nothing
and lets one rule hide the loss of another. So many plausible ones are drawn, and the one sent is
either allowed or breaks as few rules as can be: by preference, in a way not yet tried.
"""

import operator
from collections import Counter
from dataclasses import fields
from functools import cached_property

from tests.model import administration as a
from tests.model import control as c
from tests.model import resources as r
from tests.model.labels import LEVELS
from tests.model.proposals import Approve, Reject, Vote
from tests.model.state import CHARTER, EVERYONE, HOME, OPERATOR, ORGANIZATIONS, USERS, No, Token

SIDS, SIPS = ("north", "south"), ("fire", "flood")
CONTAINERS, OBJECTS = ("logs", "notes", "tools"), ("a", "b")

# How often each is tried: building outweighs tearing down.
WEIGHTS = {
    **dict.fromkeys([a.Decline, a.MakeDefault, a.DeleteSid, a.DeleteSip, a.StrikeExpert], 1),
    **dict.fromkeys([a.HandOver, a.SetEnabled, a.SetSecurityAdmin, a.ListExpert], 2),
    **dict.fromkeys([a.CreateSid, a.Accept, a.CreateSip, a.RemoveUser, a.RemoveExpert], 3),
    **dict.fromkeys([a.AddUser, a.AddExpert], 5),
    **dict.fromkeys([r.Download, r.DeleteContainer, r.DeleteObject, r.CopyServer], 2),
    **dict.fromkeys([r.CreateContainer, r.CreateObject, r.RebootServer, r.DeleteServer], 3),
    **dict.fromkeys([r.CreateServer, r.CopyObject, r.SetLabel], 4),
    **dict.fromkeys([c.Withdraw, c.Wait, c.PlaceHold, a.Leave], 1),
    **dict.fromkeys([c.Admit, c.SetExpiry, c.LiftHold, Reject, a.Join], 2),
    **dict.fromkeys([c.ChangeCharter, r.Share], 3),
    Approve: 8,
}


class Moves:
    def __init__(self, cloud, dice):
        self.cloud, self.dice, self.tried, self.made = cloud, dice, Counter(), 0

    def next(self):
        if self.dice.random() < 0.4:
            kinds = self.dice.choices(list(WEIGHTS), WEIGHTS.values(), k=3)
            return self._newest(kinds * 12, wanted=operator.not_)
        kinds = [*WEIGHTS, r.CopyObject, r.CopyObject] * 3
        return self._newest(self.dice.sample(kinds, len(kinds)), wanted=bool)

    def _newest(self, kinds, wanted):
        found = {}
        for kind in kinds:
            draw = Draw(kind, self.cloud, self.dice, self.made)
            operation = kind(*(getattr(draw, field.name) for field in fields(kind)))
            if not operation.is_specified(self.cloud):
                continue
            refusals = tuple(operation.refusals(self.cloud))
            found.setdefault((kind, refusals, situation(operation, self.cloud)), operation)

        def staleness(case):
            kind, refusals, _ = case
            times = 3 * self.tried[case] + 3 * self.tried[kind, refusals] / WEIGHTS[kind]
            times += 3 * min(self.tried[refusals], 2)
            dull = refusals == (No.DEAD_TOKEN,)  # it never reaches a rule
            return not wanted(refusals), times + 4 * (len(refusals) + dull)

        if not found:
            return self.next()
        kind, refusals, _ = case = min(found, key=staleness)
        self.tried.update([case, (kind, refusals), refusals])
        self.made += 1
        return found[case]


def situation(operation, cloud):
    """What sets two requests of one kind apart: where they act, and how those involved stand."""
    user, scope = operation.by
    if proposal := cloud.proposals.get(getattr(operation, "proposal", None)):
        return type(proposal.motion), proposal.status, user.organization in proposal.approvals
    name = scope if isinstance(operation, r.Copy) else getattr(operation, "project", scope)
    if not cloud.role(operation.by) or not (project := cloud.projects.get(name)):
        return None
    roster = cloud.roster(name)

    def standing(one):
        at_home = one.organization == user.organization
        owners = [*project.servers.values(), *(box.owner for box in project.containers.values())]
        return one == user, roster.get(one), at_home, cloud.is_expert(one, project), one in owners

    container = project.containers.get(getattr(operation, "container", None))
    source = cloud.projects.get(getattr(operation, "source", None))
    other = (
        getattr(operation, "user", None)
        or project.servers.get(getattr(operation, "server", None))
        or (container and container.owner)
    )
    if not project.in_sid:
        return source and source.in_sid
    return standing(user)[:4], other and standing(other), source and source.in_sid


class Draw:
    """The arguments of one operation, by name. Each is mostly what would fit the others."""

    def __init__(self, kind, cloud, dice, step):
        self.kind, self.cloud, self.dice, self.step = kind, cloud, dice, step

    def mostly(self, likely, otherwise):
        likely = list(likely)
        return self.dice.choice(likely if likely and self.dice.random() < 0.85 else list(otherwise))

    def about(self, *kinds):
        return issubclass(self.kind, kinds)

    @cached_property
    def sid(self):
        if self.about(a.CreateSip) and self.cloud.default_sid and self.dice.random() < 0.5:
            return None
        if self.about(a.CreateSid):
            return self.dice.choice(SIDS)
        if self.about(Vote):
            return getattr(self.cloud.proposals.get(self.proposal), "sid", None) or SIDS[0]
        pending = [name for name, sid in self.cloud.sids.items() if sid.awaited]
        return self.mostly((self.about(a.Answer) and pending) or self.cloud.sids, SIDS)

    @cached_property
    def project(self):
        projects = self.cloud.projects
        shared = [name for name in projects if projects[name].in_sid]
        # The busier a project, the likelier: depth comes from many hands in one place.
        busy = [name for name in shared for _ in range(1 + 3 * len(projects[name].members))]
        gone = [f"{sid}/{sip}" for sid in SIDS for sip in SIPS]
        if self.about(a.Join, a.Leave):
            busy = [name for name in shared if projects[name].kind == "open"]
        elif self.about(c.LiftHold):
            busy = [name for name in shared if projects[name].held]
        return self.mostly(busy, [*projects, *gone])

    @cached_property
    def proposal(self):
        proposals = self.cloud.proposals
        pending = [name for name in proposals if proposals[name].status == "pending"]
        return self.mostly(pending, proposals or ["no proposal"])

    @property
    def term(self):
        charter = getattr(self.cloud.sids.get(self.sid), "charter", {})
        key = self.dice.choice(list(CHARTER))
        return key, self.dice.choice([one for one in CHARTER[key] if one != charter.get(key)])

    @property
    def newcomer(self):
        seats = getattr(self.cloud.sids.get(self.sid), "seats", ())
        return self.mostly([home for home in ORGANIZATIONS if home not in seats], ORGANIZATIONS)

    @property
    def days(self):
        return self.dice.choice([1, 3, 7])

    @property
    def until(self):
        never = self.dice.random() < (0.25 if self.about(c.SetExpiry) else 0.6)
        return None if never else self.cloud.today + self.mostly([1, 3, 9], [0])

    @property
    def writers(self):
        one = self.mostly(self.cloud.roster(self.project), USERS)
        return self.dice.choice([[], [EVERYONE], [one], [one]])

    @cached_property
    def tlp(self):
        return self.dice.choice([*LEVELS, *LEVELS[-3:]])

    @property
    def named(self):
        project = self.cloud.projects.get(self.project)
        experts = [one for one in self.held("members") if self.cloud.is_expert(one, project)]
        return experts[: self.dice.randrange(2)] if self.tlp == "AMBER+STRICT" else []

    @property
    def domain(self):
        domain = self.project.split("/")[0]
        return domain if domain in SIDS else HOME

    @cached_property
    def by(self):
        cloud = self.cloud
        if self.about(c.Wait):
            return OPERATOR
        if self.about(a.Join, a.Leave):
            user = self.mostly(self.held("members") if self.about(a.Leave) else (), USERS)
            return Token(user, f"{user.organization}/soc")
        if self.about(Vote):
            newcomer = getattr(cloud.proposals.get(self.proposal), "newcomer", None)
            users, scopes = [*cloud.seats(self.sid), *colleagues(newcomer)[:2]], [self.sid, HOME]
        elif self.about(a.ChangeAccount):
            users, scopes = colleagues(self.user.organization), [HOME]
        elif self.about(a.CreateSid):
            users, scopes = [user for home in self.seats for user in colleagues(home)], [HOME]
        elif self.about(a.Answer, a.HandOver):
            homes = cloud.sids[self.sid].seats if self.sid in cloud.sids else ()
            users, scopes = [user for home in homes for user in colleagues(home)[:2]], [HOME]
        elif self.about(a.Grant, a.DeleteSip, c.SetExpiry, c.PlaceHold, c.LiftHold):
            roster = cloud.roster(self.project)
            admins = [user for user in roster if roster[user] == "admin"]
            users, scopes = (
                [*roster, *admins * 3] or cloud.seats(self.domain),
                [self.project, self.domain],
            )
        elif self.kind.__module__ != r.__name__:
            users, scopes = cloud.seats(self.sid or cloud.default_sid), [self.sid]
        else:
            users, scopes = cloud.roster(self.project), [self.project]
        if self.about(a.CreateSip) and not self.sid:
            return Token(self.mostly(users, USERS), HOME)
        operators = (a.CreateSid, a.MakeDefault, a.DeleteSid, a.ChangeAccount)
        chance = 0.25 if self.about(*operators) else 0.03
        if self.dice.random() < chance and not self.about(r.Copy):
            return OPERATOR
        user = self.mostly(users, USERS)
        if self.about(r.Copy) and self.dice.random() < 0.5:
            scopes = [f"{user.organization}/soc"] * 3 + self.scopes(user, cloud.projects)
        if not scopes or self.dice.random() < 0.15:
            scopes = self.scopes(user, [HOME, *cloud.sids, *cloud.projects]) or [HOME]
        return Token(user, self.dice.choice(scopes))

    def scopes(self, user, among):
        return [scope for scope in among if self.cloud.role(Token(user, scope))]

    @cached_property
    def seats(self):
        homes = self.dice.sample(ORGANIZATIONS, self.mostly([2, 3], [1]))
        return {home: self.mostly([None, *colleagues(home)[:2]], USERS) for home in homes}

    @property
    def organizations(self):
        sid = self.cloud.sids.get(self.sid or self.cloud.default_sid)
        some = [self.mostly(sid.seats if sid else [], ORGANIZATIONS) for _ in range(2)]
        return self.dice.choice([None, some[:1], sorted(set(some))])

    @cached_property
    def organization(self):
        return self.mostly([self.by.user.organization] * (self.by != OPERATOR), ORGANIZATIONS)

    @cached_property
    def user(self):
        cloud = self.cloud
        if self.about(a.ChangeAccount):  # as many are restored as are disabled or demoted
            holders = [user for sid in cloud.sids for user in cloud.seats(sid)]
            fallen = [user for user in USERS if not self.standing(user) and user.name != "analyst"]
            return self.mostly(self.dice.choice([holders, fallen]), USERS)
        if self.about(a.Join, a.Leave):
            return self.by.user
        if self.about(a.HandOver):
            return self.mostly(colleagues(self.organization), USERS)
        sid = cloud.sids.get(self.domain if self.about(a.Grant) else self.sid)
        insiders = [user for user in USERS if sid and user.organization in sid.seats]
        outsiders = [user for user in USERS if user not in insiders]
        experts = [user for user in outsiders if sid and user in sid.experts]
        if self.about(a.ListExpert, a.StrikeExpert):
            return self.mostly(outsiders if self.about(a.ListExpert) else experts, USERS)
        if self.about(a.AddExpert, a.RemoveExpert):
            return self.mostly(experts, outsiders)
        own = [user for user in insiders if user.organization == self.by.user.organization]
        if self.about(a.RemoveUser):
            own = [user for user in own if user in self.held("members")]
        return self.mostly(own, insiders or USERS)

    def standing(self, user):
        if self.about(a.SetEnabled):
            return user not in self.cloud.disabled
        return user in self.cloud.security_admins

    @property
    def to(self):
        return not self.standing(self.user)

    @property
    def default(self):
        return self.cloud.default_sid != self.sid

    @property
    def role(self):
        usual = ["member", "member", "member", "reader"]
        if self.about(a.RemoveUser) and self.user in self.held("members"):
            usual = [self.held("members")[self.user]]
        return self.mostly(usual, ["member", "reader", "admin"])

    @cached_property
    def source(self):
        others = [name for name in self.cloud.projects if name != self.by.scope]
        theirs = self.scopes(self.by.user, others)
        projects = self.cloud.projects
        shared = [name for name in theirs if projects[name].in_sid and projects[name].containers]
        return self.dice.choice(self.mostly([shared, shared, theirs], [others]) or theirs or others)

    def held(self, what):
        project = self.cloud.projects.get(self.source if self.about(r.Copy) else self.project)
        return getattr(project, what, {})

    @cached_property
    def container(self):
        existing = [] if self.about(r.CreateContainer) else self.held("containers")
        return self.mostly(existing, CONTAINERS)

    @property
    def into(self):
        return self.dice.choice(CONTAINERS)

    @property
    def name(self):
        return self.dice.choice(SIPS if self.about(a.CreateSip) else OBJECTS)

    @property
    def server(self):
        existing = [] if self.about(r.CreateServer) else list(self.held("servers"))
        return self.dice.choice(existing or [self.called])

    @property
    def called(self):
        return f"n{self.step}"

    content = called


def colleagues(organization):
    return [user for user in USERS if user.organization == organization]
