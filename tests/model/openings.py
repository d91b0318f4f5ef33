"""How sequences begin: each opening builds a state that chance would seldom reach.

They say only what is asked. Whether it is allowed, and what follows, is for the model to say.
"""

from tests.model import administration as a
from tests.model import control as c
from tests.model import resources as r
from tests.model.proposals import Approve, Reject
from tests.model.state import HOME, OPERATOR, Token, User

SIP, CORE, OPEN = "north/fire", "north/core", "north/open"


class Cast:
    """Three organizations share north, the first two its sip; the fourth has sent an expert."""

    def __init__(self, *homes):
        self.homes, self.admins = homes, [User(home, "admin") for home in homes]
        self.seats = [Token(user, "north") for user in self.admins[:3]]
        self.analyst, self.expert = User(homes[0], "analyst"), User(homes[3], "analyst")

    def founding(self):
        """Two sids, and a limited sip in which a user and an expert own things: much to refuse."""
        (first, second, left_out, outside), (one, two, three, four) = self.homes, self.admins
        seats = {first: one, second: None, left_out: three}
        yield a.CreateSid(Token(one, HOME), "north", seats)
        yield a.Decline(Token(two, HOME), "north")
        yield a.CreateSid(Token(one, HOME), "north", seats)
        yield a.Accept(Token(two, HOME), "north")
        yield a.Accept(Token(three, HOME), "north")
        yield a.CreateSid(OPERATOR, "south", {first: one, second: two, outside: four})
        yield a.CreateSip(Token(two, "north"), "north", "fire", [first])
        yield a.AddUser(Token(one, "north"), SIP, self.analyst, "member")
        yield a.AddUser(Token(one, "south"), "south/core", self.analyst, "member")
        yield a.ListExpert(Token(three, "north"), "north", self.expert)
        yield a.AddExpert(Token(two, SIP), SIP, self.expert, "member")
        for user, container in ((self.analyst, "logs"), (self.expert, "tools")):
            yield r.CopyObject(Token(user, SIP), f"{user.organization}/soc", "logs", "a", container)
            yield r.CreateServer(Token(user, SIP), container)

    def amending(self, *term):
        """Asking for what is proposed approves it."""
        return (c.ChangeCharter(seat, "north", term) for seat in self.seats)

    def governing(self):
        one, two, three = self.seats
        yield from self.amending("delete_sip", "all")
        yield a.DeleteSip(one, SIP)
        yield c.PlaceHold(two, SIP)
        yield c.LiftHold(one, SIP)
        yield Approve(two, "proposal 1")
        yield c.LiftHold(two, SIP)
        yield Reject(two, "proposal 1")
        yield Approve(two, "proposal 1")
        yield from self.amending("create_sip", "majority")
        yield a.CreateSip(one, "north", "flood", None)
        yield Reject(two, "proposal 3")
        yield Approve(two, "proposal 3")
        yield from self.amending("add_expert", "majority")
        yield a.ListExpert(three, "north", self.admins[3])
        yield c.Wait(OPERATOR, 7)
        yield Approve(one, "proposal 5")
        yield a.ListExpert(three, "north", self.admins[3])
        yield c.SetExpiry(one, "north/flood", 9)
        yield a.DeleteSid(one, "north")

    def labelling(self):
        one, analyst, expert = self.seats[0], Token(self.analyst, SIP), Token(self.expert, SIP)
        peer, home = Token(self.admins[1], SIP), f"{self.homes[3]}/soc"
        yield r.CopyObject(Token(self.expert, home), SIP, "logs", "a", "notes")
        yield from self.amending("expert_export", True)
        yield r.Share(analyst, SIP, "logs", [self.expert])
        yield r.CreateObject(expert, SIP, "logs", "b", "a finding")
        yield r.DeleteObject(expert, SIP, "logs", "a")
        yield r.DeleteObject(expert, SIP, "tools", "a")
        yield r.DeleteContainer(expert, SIP, "tools")
        yield r.SetLabel(analyst, SIP, "logs", "a", "AMBER+STRICT", [])
        yield r.Download(expert, SIP, "logs", "a")
        yield r.SetLabel(expert, SIP, "logs", "b", "AMBER", [])
        yield r.CopyObject(Token(self.expert, home), SIP, "logs", "b", "notes")
        yield r.CopyObject(Token(peer.user, OPEN), SIP, "logs", "b", "notes")
        yield r.SetLabel(analyst, SIP, "logs", "b", "RED", [])
        yield r.SetLabel(analyst, SIP, "logs", "b", "GREEN", [])
        yield r.CopyObject(Token(peer.user, CORE), SIP, "logs", "b", "notes")
        yield a.AddUser(one, CORE, self.analyst, "member")
        yield r.CopyObject(Token(self.analyst, CORE), SIP, "logs", "b", "notes")
        yield r.Download(Token(self.admins[2], CORE), CORE, "notes", "b")
        yield a.AddExpert(one, CORE, self.expert, "reader")
        yield r.Download(Token(self.expert, CORE), CORE, "notes", "b")

    def coming_and_going(self):
        one, two, three = self.seats
        yield from self.amending("open_project", "self-service")
        yield a.Join(Token(self.analyst, SIP), OPEN, self.analyst, "member")
        yield a.Leave(Token(self.analyst, OPEN), OPEN, self.analyst, "member")
        yield a.AddExpert(one, CORE, self.expert, "member", 2)
        yield a.CreateSip(three, "north", "flood", [self.homes[2]])
        yield c.PlaceHold(three, "north/flood")
        yield c.SetExpiry(one, SIP, 1)
        yield c.PlaceHold(one, SIP)
        yield c.Wait(OPERATOR, 3)
        yield r.DeleteObject(Token(self.analyst, SIP), SIP, "logs", "a")
        yield c.Admit(one, "north", self.homes[3])
        yield Approve(Token(self.admins[3], HOME), "proposal 1")
        for seat in (three, one, three):
            yield c.ChangeCharter(seat, "north", ("delete_sid", "all"))
        yield c.Withdraw(three, "north")
        yield Approve(two, "proposal 1")
        yield Approve(Token(User(self.homes[3], "deputy"), HOME), "proposal 1")
        yield c.LiftHold(two, "north/flood")
        for user in (self.admins[1], self.admins[3], self.admins[0]):
            yield c.Withdraw(Token(user, HOME), "south")


OPENINGS = (Cast.governing, Cast.labelling, Cast.coming_and_going)
