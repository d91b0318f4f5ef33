"""The model's operations as HTTP requests to a real server."""

import shutil
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime

from tests.denials.stored import Stored
from tests.model import administration as a
from tests.model import control as c
from tests.model import resources as r
from tests.model.proposals import Approve, Joint, Vote
from tests.model.state import APPROVALS, HOME, OPERATOR, ORGANIZATIONS, USERS, Cloud, Token
from tests.support.client import Client
from tests.support.servers import ADMIN_PASSWORD, ThreadServer
from tests.support.world import SERVERS, InProject, Organization, World, log_in

UNKNOWN = "0" * 32
DAY = 24 * 3600
YEAR = 365 * DAY


class Template:
    """A data directory in the model's first state, to be copied for each sequence."""

    def __init__(self, folder):
        self.folder, self.ids = folder, {}
        with ThreadServer(folder, token_seconds=YEAR) as server:
            world = World(server)
            self.operator, self.roles = world.operator.token, world.roles
            for name in ORGANIZATIONS:
                self._enrol(Organization(world, name))
            for name, project in Cloud().projects.items():
                for user in project.members:
                    path = f"/v3/projects/{self.ids[name]}/users/{self.ids[user]}/roles/member"
                    world.operator.put(path).expect(204)
            self.image = public_image(world)

    def _enrol(self, home):
        self.ids |= {home.name: home.id, f"{home.name}/soc": home.project}
        for user in (home.admin, home.user("deputy", admin=True), home.analyst):
            self.ids[home.name, user.name] = user.id
        home.analyst.at_work.upload("logs", "a", b"original").expect(201)

    @contextmanager
    def copy(self, folder, swapped=()):
        shutil.copytree(self.folder, folder)
        with ThreadServer(folder, token_seconds=YEAR) as server, closing(Stored(server)) as stored:
            yield Real(self, server, stored, swapped)
        shutil.rmtree(folder)


def public_image(world):
    admin = {"name": "admin", "domain": {"id": "default"}}
    answer = log_in(world.server, admin, ADMIN_PASSWORD, {"project": admin}).expect(201)
    client = InProject(world.server, answer.headers["X-Subject-Token"], None)
    return client.image(visibility="public")


class Real:
    """With two organizations `swapped`, each plays the part that the model gives the other."""

    def __init__(self, template, server, stored, swapped):
        self.template, self.server, self.stored = template, server, stored
        self.names = dict(zip(ORGANIZATIONS, ORGANIZATIONS, strict=True))
        self.names |= zip(swapped, reversed(swapped), strict=True)
        self.ids = {}
        for part, player in self.names.items():
            self.ids |= {part: template.ids[player], f"{part}/soc": template.ids[f"{player}/soc"]}
        for user in USERS:
            self.ids[user] = template.ids[self.names[user.organization], user.name]
        self.secrets = {OPERATOR: template.operator}  # the latest of each, dead or alive
        self.started, self.proposals = time.time(), 0

    def id(self, name):
        """What was destroyed keeps its id until its name is used again."""
        return self.ids.get(name, UNKNOWN)

    def log_in(self, token):
        user, scope = token
        kind = "project" if "/" in (scope or "") else "domain"
        wanted = scope and {kind: {"id": self.id(user.organization if scope == HOME else scope)}}
        answer = log_in(self.server, {"id": self.ids[user]}, f"{user.name}'s password", wanted)
        if answer.status == 429:  # a disabled user has tried too often
            self.server.advance(int(answer.headers["Retry-After"]) + 1)
            return self.log_in(token)
        if answer.status == 201:
            self.secrets[token] = answer.headers["X-Subject-Token"]
        return answer

    def ask(self, token, method, path, json=None, *, source=None, body=None, headers=()):
        """Old tokens are used for as long as they work; then the user tries to get new ones."""
        needed = [token, Token(token.user, source)] if source else [token]

        def attempt():
            sent = dict(headers) | ({"X-Source-Token": self.secrets[needed[1]]} if source else {})
            client = Client(self.server, self.secrets[token])
            return client.request(method, path, json, body=body, headers=sent)

        if all(one in self.secrets for one in needed) and (answer := attempt()).status != 401:
            return answer
        for one in needed:
            if one != OPERATOR and (answer := self.log_in(one)).status != 201:
                return answer
        return attempt()

    def read(self, token, path):
        return self.ask(token, "GET", path).expect(200).json

    def time(self, day):
        """Half a day early, so that the seconds which a test takes decide nothing."""
        if day is None:
            return None
        return datetime.fromtimestamp(self.started + (day - 0.5) * DAY, UTC).isoformat()

    def send(self, operation):
        if isinstance(operation, c.Wait):
            self.server.advance(operation.days * DAY)
        method, path, *json = self._request(operation)
        source = operation.source if isinstance(operation, r.Copy) else None
        body = operation.content.encode() if isinstance(operation, r.CreateObject) else None
        extras = {"source": source, "body": body, "headers": self._headers(operation)}
        answer = self.ask(operation.by, method, path, *json, **extras)
        if answer.status < 300:
            self._learn_ids(operation, answer)
            if isinstance(operation, c.LiftHold):  # an overdue sip goes before the next request
                self.read(OPERATOR, "/v3/sids")
            self.stored.settle()
        return answer

    def _headers(self, operation):
        if not isinstance(operation, r.Share):
            return {}
        return {"X-Container-Write": ",".join(self.ids.get(one, one) for one in operation.writers)}

    def _learn_ids(self, operation, answer):
        proposal = isinstance(operation, Joint) and answer.status == 202 and answer.json["proposal"]
        if proposal and proposal["id"] not in self.ids.values():
            self.ids[f"proposal {self.proposals}"] = proposal["id"]
            self.proposals += 1
        match operation:
            case a.CreateSid(_, name) | a.Accept(_, name):
                sid = answer.json["sid"]
                self.ids[name] = sid["id"]
                for kind in ("core", "open"):
                    self.ids[f"{name}/{kind}"] = sid[f"{kind}_project"] or UNKNOWN
            case a.CreateSip() | Approve():
                for sip in self.read(Token(operation.by.user, None), "/v3/sips")["sips"]:
                    self.ids[f"{self.name(sip['sid_id'])}/{sip['name']}"] = sip["id"]
            case r.CreateServer(_, name):
                self.ids[name] = answer.json["server"]["id"]
            case r.CopyServer(called=name):
                self.ids[name] = answer.json["copy"]["destination"]["id"]

    def name(self, id):
        return next(name for name, known in self.ids.items() if known == id)

    def _request(self, operation):
        id, names, roles = self.id, self.names, self.template.roles
        match operation:
            case a.CreateSid(_, name, seats):
                members = {names[home]: None for home in seats}
                admins = {names[home]: id(user) for home, user in seats.items() if user}
                sid = {"name": name, "sid_members": members, "sid_member_admins": admins}
                return "POST", "/v3/sids", {"sid": sid}
            case a.Accept(_, sid):
                return "POST", f"/v3/sids/{id(sid)}/accept"
            case a.Decline(_, sid):
                return "POST", f"/v3/sids/{id(sid)}/decline"
            case a.MakeDefault(_, sid, default):
                return "PATCH", f"/v3/sids/{id(sid)}", {"sid": {"default": default}}
            case a.DeleteSid(_, sid):
                return "DELETE", f"/v3/sids/{id(sid)}"
            case a.HandOver(_, sid, home, user):
                seat = {"user_id": id(user)}
                return "PUT", f"/v3/sids/{id(sid)}/seats/{names[home]}", {"seat": seat}
            case a.CreateSip(_, sid, name, homes):
                members = homes and {names[home]: None for home in homes}
                sip = {"name": name, "sid_id": sid and id(sid), "sip_members": members}
                return "POST", "/v3/sips", {"sip": sip}
            case a.DeleteSip(_, project):
                return "DELETE", f"/v3/sips/{id(project)}"
            case a.ListExpert(_, sid, user):
                return "PUT", f"/v3/sids/{id(sid)}/experts/{id(user)}"
            case a.StrikeExpert(_, sid, user):
                return "DELETE", f"/v3/sids/{id(sid)}/experts/{id(user)}"
            case a.Grant(_, project, user, role):
                path = f"/v3/sips/{id(project)}/users/{id(user)}/roles/{roles[role]}"
                if isinstance(operation, a.RemoveUser):
                    return "DELETE", path
                return "PUT", path, {"grant": {"expires_at": self.time(operation.until)}}
            case c.ChangeCharter(_, sid, (key, value)):
                charter = {"approvals": {key: value}} if key in APPROVALS else {key: value}
                return "PATCH", f"/v3/sids/{id(sid)}", {"sid": {"charter": charter}}
            case c.Admit(_, sid, newcomer):
                return "PUT", f"/v3/sids/{id(sid)}/members/{names[newcomer]}"
            case c.Withdraw(_, sid):
                return "POST", f"/v3/sids/{id(sid)}/withdraw"
            case c.SetExpiry(_, project, until):
                return "PATCH", f"/v3/sips/{id(project)}", {"sip": {"expires_at": self.time(until)}}
            case c.PlaceHold(_, project):
                return "PUT", f"/v3/sips/{id(project)}/hold"
            case c.LiftHold(_, project):
                return "DELETE", f"/v3/sips/{id(project)}/hold"
            case c.Wait():  # any request will find that time has passed
                return "GET", "/v3/sids"
            case Vote(_, proposal):
                verb = "approve" if isinstance(operation, Approve) else "reject"
                return "POST", f"/v3/proposals/{id(proposal)}/{verb}"
            case a.SetEnabled(_, user, to):
                return "PATCH", f"/v3/users/{id(user)}", {"user": {"enabled": to}}
            case a.SetSecurityAdmin(_, user, to):
                grant = f"{id(user.organization)}/users/{id(user)}/roles/{roles['admin']}"
                return "PUT" if to else "DELETE", f"/v3/domains/{grant}"
            case r.SetLabel(_, _, container, name, tlp, named):
                label = {"type": "object", "container": container, "name": name, "tlp": tlp}
                return (
                    "PUT",
                    "/v3/labels",
                    {"label": label | {"readers": [*map(id, named)] or None}},
                )
            case r.Share(_, project, container):
                return "POST", f"/v1/AUTH_{id(project)}/{container}"
            case r.OnObject(_, project, container, name):
                methods = {r.CreateObject: "PUT", r.Download: "GET", r.DeleteObject: "DELETE"}
                return methods[type(operation)], f"/v1/AUTH_{id(project)}/{container}/{name}"
            case r.OnContainer(_, project, container):
                method = "PUT" if isinstance(operation, r.CreateContainer) else "DELETE"
                return method, f"/v1/AUTH_{id(project)}/{container}"
            case r.CreateServer(_, name):
                server = {"name": name, "imageRef": self.template.image, "flavorRef": "1"}
                return "POST", SERVERS, {"server": server}
            case r.RebootServer(_, _, server):
                return "POST", f"{SERVERS}/{id(server)}/action", {"reboot": {"type": "HARD"}}
            case r.DeleteServer(_, _, server):
                return "DELETE", f"{SERVERS}/{id(server)}"
            case r.CopyObject(_, _, container, name, into):
                return copy("object", {"container": container, "name": name}, {"container": into})
            case r.CopyServer(_, _, server, called):
                return copy("server", {"id": id(server)}, {"name": called})


def copy(type, source, destination):
    body = {"type": type, "source": source, "destination": destination}
    return "POST", "/v3/copies", {"copy": body}
