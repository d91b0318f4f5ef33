"""The model's operations as HTTP requests to a real server."""

import shutil
from contextlib import closing, contextmanager

from tests.denials.stored import Stored
from tests.model import administration as a
from tests.model import resources as r
from tests.model.state import HOME, OPERATOR, ORGANIZATIONS, USERS, Cloud, Token
from tests.support.client import Client
from tests.support.servers import ADMIN_PASSWORD, ThreadServer
from tests.support.world import SERVERS, InProject, Organization, World, log_in

UNKNOWN = "0" * 32


class Template:
    """A data directory in the model's first state, to be copied for each sequence."""

    def __init__(self, folder):
        self.folder, self.ids = folder, {}
        with ThreadServer(folder) as server:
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
        with ThreadServer(folder) as server, closing(Stored(server)) as stored:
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

    def ask(self, token, method, path, json=None, *, source=None, body=None):
        """Old tokens are used for as long as they work; then the user tries to get new ones."""
        needed = [token, Token(token.user, source)] if source else [token]

        def attempt():
            headers = {"X-Source-Token": self.secrets[needed[1]]} if source else {}
            client = Client(self.server, self.secrets[token])
            return client.request(method, path, json, body=body, headers=headers)

        if all(one in self.secrets for one in needed) and (answer := attempt()).status != 401:
            return answer
        for one in needed:
            if one != OPERATOR and (answer := self.log_in(one)).status != 201:
                return answer
        return attempt()

    def read(self, token, path):
        return self.ask(token, "GET", path).expect(200).json

    def send(self, operation):
        method, path, *json = self._request(operation)
        source = operation.source if isinstance(operation, r.Copy) else None
        body = operation.content.encode() if isinstance(operation, r.CreateObject) else None
        answer = self.ask(operation.by, method, path, *json, source=source, body=body)
        if answer.status < 300:
            self._learn_ids(operation, answer)
            self.stored.settle()
        return answer

    def _learn_ids(self, operation, answer):
        match operation:
            case a.CreateSid(_, name) | a.Accept(_, name):
                sid = answer.json["sid"]
                self.ids[name] = sid["id"]
                for kind in ("core", "open"):
                    self.ids[f"{name}/{kind}"] = sid[f"{kind}_project"] or UNKNOWN
            case a.CreateSip(_, _, name):
                sip = answer.json["sip"]
                self.ids[f"{self.name(sip['sid_id'])}/{name}"] = sip["id"]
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
                method = "PUT" if isinstance(operation, a.AddUser) else "DELETE"
                return method, f"/v3/sips/{id(project)}/users/{id(user)}/roles/{roles[role]}"
            case a.SetEnabled(_, user, to):
                return "PATCH", f"/v3/users/{id(user)}", {"user": {"enabled": to}}
            case a.SetSecurityAdmin(_, user, to):
                grant = f"{id(user.organization)}/users/{id(user)}/roles/{roles['admin']}"
                return "PUT" if to else "DELETE", f"/v3/domains/{grant}"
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
