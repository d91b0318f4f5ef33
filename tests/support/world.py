"""Organizations, a sid and a sip, made over HTTP on first use."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from urllib.parse import quote

from tests.support.client import Client
from tests.support.servers import ADMIN_PASSWORD, eventually

SERVERS = "/compute/v2.1/servers"
IMAGES = "/image/v2/images"


def log_in(server, user, password, scope=None):
    """`user` is {"id": ...}, or a name with its domain."""
    identity = {"methods": ["password"], "password": {"user": {**user, "password": password}}}
    return Client(server).post("/v3/auth/tokens", {"auth": {"identity": identity, "scope": scope}})


class InProject(Client):
    """A client with a project's token, and shorthands for what a project holds."""

    def __init__(self, server, token, project_id):
        super().__init__(server, token)
        self.project_id = project_id

    def path(self, *names):
        return "/".join([f"/v1/AUTH_{self.project_id}", *map(quote, names)])

    def upload(self, container, name, content=b"content", **headers):
        if self.head(self.path(container)).status == 404:
            self.put(self.path(container)).expect(201)
        return self.put(self.path(container, name), body=content, headers=headers)

    def image(self, name="disk", content=b"a raw disk", **fields):
        fields = {"name": name, "disk_format": "raw", "container_format": "bare", **fields}
        image_id = self.post(IMAGES, fields).expect(201).json["id"]
        self.put(f"{IMAGES}/{image_id}/file", body=content).expect(204)
        return image_id

    def boot(self, name="web", image_id=None, **fields):
        fields = {"name": name, "imageRef": image_id or self.image(), "flavorRef": "1", **fields}
        server_id = self.post(SERVERS, {"server": fields}).expect(202).json["server"]["id"]
        assert self.settled(server_id)["status"] == "ACTIVE"
        return server_id

    def settled(self, server_id):
        """The server, once no transition is under way."""

        def idle():
            server = self.get(f"{SERVERS}/{server_id}").expect(200).json["server"]
            return server["OS-EXT-STS:task_state"] is None and server

        return eventually(idle, 120)

    def act(self, server_id, action, arguments=None):
        return self.post(f"{SERVERS}/{server_id}/action", {action: arguments})

    def copy_from(self, origin, type, source, destination=None, **options):
        copy = {"type": type, "source": source, "destination": destination, **options}
        return self.post("/v3/copies", {"copy": copy}, headers={"X-Source-Token": origin.token})


@dataclass
class User:
    server: object
    id: str
    name: str
    password: str
    organization: "Organization"

    @property
    def label(self):
        return f"{self.name}@{self.organization.name}"

    def try_scope(self, **scope):
        """For example try_scope(project=id). Returns the answer, whatever it is."""
        scope = {kind: {"id": id} for kind, id in scope.items()} or None
        return log_in(self.server, {"id": self.id}, self.password, scope)

    def _token(self, **scope):
        return self.try_scope(**scope).expect(201).headers["X-Subject-Token"]

    def unscoped(self):
        return Client(self.server, self._token())

    def in_domain(self, domain_id):
        return Client(self.server, self._token(domain=domain_id))

    def in_project(self, project_id):
        return InProject(self.server, self._token(project=project_id), project_id)

    @cached_property
    def home(self):
        """Scoped to the user's own domain; only an admin can be."""
        return self.in_domain(self.organization.id)

    @cached_property
    def at_work(self):
        """Scoped to the organization's own project."""
        return self.in_project(self.organization.project)


class Organization:
    """A domain with a project `soc`, a security admin and an analyst, both members there."""

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.id = world.operator.create("domain", name=name)["id"]
        self.project = world.operator.create("project", name="soc", domain_id=self.id)["id"]
        self.admin, self.analyst = self.user("admin", admin=True), self.user("analyst")

    def user(self, name, admin=False):
        operator, roles, password = self.world.operator, self.world.roles, f"{name}'s password"
        id = operator.create("user", name=name, domain_id=self.id, password=password)["id"]
        operator.put(f"/v3/projects/{self.project}/users/{id}/roles/{roles['member']}").expect(204)
        if admin:
            operator.put(f"/v3/domains/{self.id}/users/{id}/roles/{roles['admin']}").expect(204)
        return User(self.world.server, id, name, password, self)


class World:
    """CPS and SAWS share `sid` and `sip`. ACME is an outsider, and `expert` comes from Lab."""

    def __init__(self, server):
        self.server = server
        self.anonymous = Client(server)

    @cached_property
    def operator(self):
        """The cloud admin."""
        user = {"name": "admin", "domain": {"id": "default"}}
        answer = log_in(self.server, user, ADMIN_PASSWORD, {"system": {"all": True}})
        return Client(self.server, answer.expect(201).headers["X-Subject-Token"])

    @cached_property
    def roles(self):
        return {role["name"]: role["id"] for role in self.operator.get("/v3/roles").json["roles"]}

    @cached_property
    def cps(self):
        return Organization(self, "CPS")

    @cached_property
    def saws(self):
        return Organization(self, "SAWS")

    @cached_property
    def acme(self):
        return Organization(self, "ACME")

    def form_sid(self, name, proposer, *others, **fields):
        members = {organization.name: None for organization in (proposer, *others)}
        sid = proposer.admin.home.create("sid", name=name, sid_members=members, **fields)
        for other in others:
            sid = other.admin.home.post(f"/v3/sids/{sid['id']}/accept").expect(200).json["sid"]
        return sid

    @cached_property
    def sid(self):
        return self.form_sid("water-and-power", self.cps, self.saws)

    def seat(self, organization):
        """That organization's seat, with a token scoped to the sid."""
        return organization.admin.in_domain(self.sid["id"])

    @cached_property
    def sip(self):
        """Its id. Both analysts are members."""
        sip = self.seat(self.cps).create("sip", name="incident-7", sid_id=self.sid["id"])["id"]
        for organization in (self.cps, self.saws):
            self.seat(organization).put(self.grant_path(sip, organization.analyst)).expect(204)
        return sip

    @cached_property
    def expert(self):
        """On the sid's expert list, and a member of the sip."""
        expert, seat = Organization(self, "Lab").analyst, self.seat(self.cps)
        seat.put(f"/v3/sids/{self.sid['id']}/experts/{expert.id}").expect(204)
        seat.put(self.grant_path(self.sip, expert)).expect(204)
        return expert

    def grant_path(self, project_id, user, role="member"):
        return f"/v3/sips/{project_id}/users/{user.id}/roles/{self.roles[role]}"

    def events(self, organization=None, **query):
        asked = "&".join(f"{k}={v}" for k, v in (query or {"sid_id": self.sid["id"]}).items())
        admin = (organization or self.cps).admin
        return admin.home.get(f"/v3/audit?{asked}").expect(200).json["events"]


def ended(client, job):
    path = f"/v3/jobs/{job['id']}"
    eventually(lambda: client.get(path).json["job"]["status"] != "running", 180)
    return client.get(path).json["job"]


def in_seconds(server, seconds):
    """That much later than the server's own clock."""
    return datetime.fromtimestamp(server.cloud.clock() + seconds, UTC).isoformat()


def at_once(*requests):
    """The answers to requests that are all let go at the same moment."""
    ready = threading.Barrier(len(requests))

    def send(request):
        ready.wait(30)
        return request()

    with ThreadPoolExecutor(len(requests)) as pool:
        return list(pool.map(send, requests))
