"""Laws 5 and 6, against the real process: what ends is over, and what is destroyed is gone."""

import re
import socket
import sqlite3
from base64 import b64encode
from contextlib import closing, contextmanager, suppress
from http.client import IncompleteRead
from itertools import product
from random import Random
from urllib.parse import urlsplit

import pytest

from tests.support.servers import ProcessServer, eventually
from tests.support.world import IMAGES, SERVERS, InProject, World

RUN = 30  # rows, which fill a few pages
LARGE = 32 * 2**20  # more than the sockets between client and server can buffer


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """One process for all: starting it, and hashing real passwords, is most of the time."""
    with ProcessServer(tmp_path_factory.mktemp("destruction") / "data") as server:
        yield server
    errors = [line for line in server.log.read_text().splitlines() if '"level":"ERROR"' in line]
    assert [line for line in errors if "(destroy) failed and will be tried again" not in line] == []


@pytest.fixture(scope="module")
def world(server):
    return World(server)


class Incident:
    """A sip in a sid of its own, in which all that is said carries a marker."""

    def __init__(self, world, tag):
        self.world, self.tag, self.kinds = world, tag, set()
        self.sid = world.form_sid(self.mark("sid-name"), world.cps, world.saws)["id"]
        self.seat, self.other_seat = (
            rescoped(home.admin.home, domain=self.sid) for home in (world.cps, world.saws)
        )
        named = {"name": self.mark("old-name"), "description": self.mark("description")}
        self.id = self.seat.create("sip", sid_id=self.sid, **named)["id"]
        self.seat.put(world.grant_path(self.id, world.cps.analyst)).expect(204)
        self.other_seat.put(world.grant_path(self.id, world.saws.analyst)).expect(204)
        self.home = world.cps.analyst.at_work
        self.ours, self.theirs = (
            rescoped(home.analyst.at_work, project=self.id) for home in (world.cps, world.saws)
        )

    def mark(self, kind):
        self.kinds.add(kind)
        return f"{self.tag}-{kind}."

    def found(self):
        """The kinds of marker in any file or file name of the data directory, or in the log."""
        server, found = self.world.server, set()
        for path in [server.log, *server.folder.rglob("*")]:
            with suppress(FileNotFoundError):
                text = path.name.encode() + (path.read_bytes() if path.is_file() else b"")
                found |= set(re.findall(rf"{self.tag}-([a-z-]*)".encode(), text.lower()))
                if b64encode(self.user_data) in text:
                    found.add(b"user-data")
        return {kind.decode() for kind in found}

    @property
    def user_data(self):
        return self.mark("user-data").encode()

    def has_key(self, id):
        return (self.world.server.folder / "keys" / f"{id}.key").exists()

    def destroy(self):
        return self.other_seat.delete(f"/v3/sips/{self.id}")


def rescoped(client, **scope):
    """The same user's token for somewhere else, without the cost of a password."""
    identity = {"methods": ["token"], "token": {"id": client.token}}
    auth = {"identity": identity, "scope": {kind: {"id": id} for kind, id in scope.items()}}
    token = client.post("/v3/auth/tokens", {"auth": auth}).expect(201).headers["X-Subject-Token"]
    return InProject(client.server, token, scope.get("project"))


def whole_trail(world, **query):
    events = []
    while page := world.events(**query, marker=events[-1]["id"] if events else ""):
        events += page
    return events


def fill_with_objects(sip):
    ours, mark = sip.ours, sip.mark
    box, content = mark("container"), mark("content").encode()

    def meta(level, kind):
        return {f"X-{level}-Meta-{mark(f'{kind}-key')}": mark(f"{kind}-value")}

    ours.post(ours.path(), headers=meta("Account", "account")).expect(204)
    ours.put(ours.path(box), headers=meta("Container", "container")).expect(201)
    described = {"Content-Type": f"text/{mark('type')}", "Content-Disposition": mark("file-name")}
    ours.upload(box, mark("object"), content, **described, **meta("Object", "object")).expect(201)
    ours.upload(box, "twice", mark("old-content").encode(), **meta("Object", "old")).expect(201)
    ours.upload(box, "twice", content).expect(201)
    ours.upload(mark("old-container"), mark("old-object"), content).expect(201)
    ours.delete(ours.path(mark("old-container"), mark("old-object"))).expect(204)
    ours.delete(ours.path(mark("old-container"))).expect(204)


def fill_with_servers(sip):
    ours, mark = sip.ours, sip.mark
    properties = {"tags": [mark("tag")], mark("property-key"): mark("property-value")}
    image = ours.image(mark("old-image"), mark("disk").encode(), **properties)
    renaming = [{"op": "replace", "path": "/name", "value": mark("image")}]
    ours.patch(f"{IMAGES}/{image}", renaming).expect(200)
    metadata = {mark("server-key"): mark("server-value")}
    user_data = b64encode(sip.user_data).decode()
    guest = ours.boot(mark("old-server"), image, metadata=metadata, user_data=user_data)
    ours.put(f"{SERVERS}/{guest}", {"server": {"name": mark("server")}}).expect(200)
    sip.theirs.act(guest, "createImage", {"name": mark("snapshot")}).expect(202)
    ours.settled(guest)
    ours.delete(f"{SERVERS}/{ours.boot(mark('deleted-server'), image)}").expect(204)


def fill_with_networks(sip):
    def make(client, kind, **fields):
        tag = kind.replace("_", "-")
        fields |= {"name": sip.mark(tag), "description": sip.mark(f"{tag}-description")}
        return client.post(f"/network/v2.0/{tag}s", {kind: fields}).expect(201).json[kind]["id"]

    network, group = make(sip.ours, "network"), make(sip.ours, "security_group")
    make(sip.ours, "subnet", network_id=network, cidr="10.0.0.0/24")
    make(sip.theirs, "port", network_id=network)
    make(sip.theirs, "router")
    make(sip.ours, "security_group_rule", security_group_id=group, direction="ingress")


def fill_with_mistakes(sip):
    ours, theirs, mark = sip.ours, sip.theirs, sip.mark
    box = mark("container")
    theirs.upload(box, mark("refused"), mark("refused").encode()).expect(403)
    sip.world.acme.analyst.at_work.get(ours.path(box, mark("refused"))).expect(403)
    sip.world.anonymous.get(ours.path(box, mark("refused"))).expect(401)
    ours.get(ours.path(box, mark("missing"))).expect(404)
    ours.upload(box, mark("damaged"), mark("damaged").encode(), Etag="0" * 32).expect(422)
    ours.post(IMAGES, body=f'{{"name": "{mark("malformed")}'.encode()).expect(400)
    ours.post(SERVERS, {"server": {mark("malformed"): 1}}).expect(400)
    ours.get(ours.path(box, mark("malformed")) + "%ff").expect(400)
    address = urlsplit(sip.world.server.url)
    for not_http in (
        f"GET {ours.path(box)} {mark('not-http')}\r\n\r\n",
        f"GET {ours.path(box)} HTTP/1.1\r\nHost: x\r\n{mark('not-http')}\r\n\r\n",
    ):
        with socket.create_connection((address.hostname, address.port), 30) as connection:
            connection.sendall(not_http.encode())
            assert b" 400 " in connection.recv(100)


def interleave(sip, runs):
    """Runs of our rows alternate with those of a project that stays; returns its containers.

    Deleting ours out of order then makes SQLite rebalance pages, which leaves copies of rows in
    their unused space, where `secure_delete` does not look.
    """
    dice, sides = Random(0), {sip.ours: sip.mark("row"), sip.home: f"beside-{sip.id}"}
    for client, name in sides.items():
        client.put(client.path(name)).expect(201)
        for number in range(RUN):
            padding = {"X-Object-Meta-Padding": "x" * dice.randrange(200)}
            client.put(client.path(name, f"{number}{name}"), body=b"", headers=padding).expect(201)
    for run, (client, name) in product(range(runs), sides.items()):
        into = {"container": f"{name}{run}"}
        client.copy_from(client, "container", {"container": name}, into).expect(201)
    return [f"{sides[sip.home]}{run}" for run in range(runs)]


def copy_both_ways(sip):
    """Returns what must still download at home afterwards."""
    ours, home, mark, box = sip.ours, sip.home, sip.mark, f"home-{sip.id}"
    home.upload(box, "original", mark("original").encode()).expect(201)
    inward = {"container": mark("container"), "name": mark("copied-in")}
    ours.copy_from(home, "object", {"container": box, "name": "original"}, inward).expect(201)
    ours.upload(mark("container"), mark("copied-out"), mark("report").encode()).expect(201)
    outward = {"container": mark("container"), "name": mark("copied-out")}
    home.copy_from(ours, "object", outward, {"container": box, "name": "report"}).expect(201)

    image = home.image("golden", mark("golden").encode())
    ours.copy_from(home, "image", {"id": image}, {"name": mark("image-in")}).expect(201)
    guest = home.boot("infected", image)
    ours.copy_from(home, "server", {"id": guest}, {"name": mark("server-in")}).expect(201)
    cleaned = ours.image(mark("image-out"), mark("cleaned").encode())
    copy = home.copy_from(ours, "image", {"id": cleaned}, {"name": "cleaned"}).expect(201)
    guest = ours.boot(mark("server-out"), cleaned)
    home.copy_from(ours, "server", {"id": guest}, {"name": "rebuilt"}).expect(201)
    return {
        home.path(box, "original"): mark("original"),
        home.path(box, "report"): mark("report"),
        f"{IMAGES}/{image}/file": mark("golden"),
        f"{IMAGES}/{copy.json['copy']['destination']['id']}/file": mark("cleaned"),
    }


CONTENTS = {
    "content",
    "old-content",
    "disk",
    "user-data",
    "original",
    "report",
    "golden",
    "cleaned",
}
MISTAKES = {"refused", "missing", "damaged", "malformed", "not-http"}


def live_through(sip, runs=60):
    sip.seat.patch(f"/v3/sips/{sip.id}", {"sip": {"name": sip.mark("name")}}).expect(200)
    fill_with_objects(sip)
    fill_with_servers(sip)
    fill_with_networks(sip)
    fill_with_mistakes(sip)
    at_home = copy_both_ways(sip)
    neighbours = interleave(sip, runs)

    found = sip.found()
    replaced = {kind for kind in sip.kinds if kind.startswith(("old-", "deleted-"))}
    assert sip.kinds - CONTENTS - MISTAKES - replaced <= found, "the search finds names"
    assert not found & CONTENTS, "contents are encrypted from the first byte"
    assert sip.tag not in sip.world.server.log.read_text()
    assert sip.tag in str(whole_trail(sip.world, project_id=sip.id))
    assert sip.has_key(sip.id)
    return at_home, neighbours


def check_what_stays(sip, at_home, neighbours):
    assert not sip.has_key(sip.id)
    sip.ours.get(sip.ours.path()).expect(401)
    assert {path: sip.home.get(path).expect(200).text for path in at_home} == at_home
    for container in neighbours:
        assert len(sip.home.get(sip.home.path(container)).text.splitlines()) == RUN

    events = whole_trail(sip.world, project_id=sip.id)
    done = {(event["action"], event["outcome"], event["actor"]) for event in events}
    assert {
        ("sip.create", "allowed", "admin@CPS"),
        ("object.create", "allowed", "analyst@CPS"),
        ("object.create", "denied", "analyst@SAWS"),
    } <= done
    assert sip.tag not in str(events)
    assert not any(event["names"] for event in events)
    assert ask_database(sip.world.server, "PRAGMA integrity_check") == [("ok",)]


def database(server):
    return closing(sqlite3.connect(f"{server.folder.as_uri()}/cloud.db?mode=ro", uri=True))


def ask_database(server, query):
    with database(server) as connection:
        return connection.execute(query).fetchall()


def test_nothing_is_left_of_a_destroyed_sip(world):
    sip = Incident(world, "zebra")
    kept = live_through(sip)
    sip.destroy().expect(204)

    assert sip.found() == {"sid-name"}
    check_what_stays(sip, *kept)


def test_nothing_is_left_of_a_destroyed_sid(world):
    sip = Incident(world, "quokka")
    renamed = {"name": sip.mark("new-sid-name"), "description": sip.mark("sid-description")}
    sip.kinds.remove("sid-name")  # which need not outlast the renaming
    sid = sip.seat.patch(f"/v3/sids/{sip.sid}", {"sid": renamed}).expect(200).json["sid"]
    permanent = sid["core_project"], sid["open_project"]
    for project, kind in zip(permanent, ("core", "open"), strict=True):
        seat = rescoped(sip.seat, project=project)
        seat.upload(sip.mark(kind), sip.mark(kind), sip.mark("content").encode()).expect(201)
    kept = live_through(sip)
    assert all(map(sip.has_key, [sip.sid, *permanent]))
    sip.other_seat.delete(f"/v3/sids/{sip.sid}").expect(204)

    assert sip.found() == set()
    assert not any(map(sip.has_key, [sip.sid, *permanent]))
    check_what_stays(sip, *kept)
    trail = whole_trail(world, sid_id=sip.sid)
    assert "sid.delete" in {event["action"] for event in trail}
    assert sip.tag not in str(trail)


@contextmanager
def before_the_key_goes(sip):
    """A key that cannot be overwritten holds the destruction still, just after its start."""
    folder = sip.world.server.folder
    key = folder / "keys" / f"{sip.id}.key"
    aside = key.rename(folder.parent / key.name)
    key.mkdir()
    yield lambda: "will be tried again" in sip.world.server.log.read_text()
    key.rmdir()
    aside.rename(key)


@contextmanager
def before_the_traces_go(sip):
    """A reader of the database holds it still near its end, with names left in the journal."""
    server = sip.world.server
    with database(server) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM projects").fetchall()
        yield lambda: not ask_database(server, f"SELECT 1 FROM projects WHERE id = '{sip.id}'")


@pytest.mark.parametrize(
    ("tag", "moment"), [("okapi", before_the_key_goes), ("lemur", before_the_traces_go)]
)
def test_a_destruction_cut_short_by_a_kill_finishes_by_itself(world, server, tag, moment):
    sip = Incident(world, tag)
    kept = live_through(sip, runs=2)
    with moment(sip) as reached, closing(sip.seat.connect()) as asking:
        asking.request("DELETE", f"/v3/sips/{sip.id}", headers={"X-Auth-Token": sip.seat.token})
        eventually(reached)
        sip.ours.get(sip.ours.path()).expect(401)
        server.kill()
        with pytest.raises(ConnectionError):
            asking.getresponse()
    assert {"container", "object", "image", "server", "network", "row"} <= sip.found()

    server.start()
    eventually(lambda: not ask_database(server, "SELECT 1 FROM jobs WHERE status = 'running'"), 60)
    assert sip.found() == {"sid-name"}
    check_what_stays(sip, *kept)


class Transfers:
    """A download and an upload of one member, both begun and neither finished."""

    def __init__(self, client, large, name):
        self.client, self.path = client, client.path(name, "upload")
        headers = {"X-Auth-Token": client.token}
        client.put(client.path(name)).expect(201)
        self.down, self.up = client.connect(), client.connect()
        self.down.request("GET", large, headers=headers)
        self.download = self.down.getresponse()
        assert (self.download.status, len(self.download.read(1000))) == (200, 1000)

        asking = {"Content-Length": "2000", "Expect": "100-continue"}
        self.up.request("PUT", self.path, headers=headers | asking)
        assert self.up.sock.recv(100).startswith(b"HTTP/1.1 100 ")
        self.up.send(bytes(1000))

    def check_ended(self):
        """The upload is ended although it sends no more."""
        with closing(self.down), closing(self.up):
            with suppress(ConnectionError):
                assert self.up.getresponse().status == 401
            with pytest.raises((ConnectionError, IncompleteRead)):
                self.download.read()

    def check_going_on(self):
        with closing(self.down), closing(self.up):
            assert len(self.download.read()) == LARGE - 1000
            self.up.send(bytes(1000))
            assert self.up.getresponse().status == 201
        assert self.client.get(self.path).body == bytes(2000)


def store_large(client):
    client.upload("large", "capture", bytes(LARGE)).expect(201)
    return client.path("large", "capture")


def test_removing_a_member_ends_their_transfers_and_no_others(world):
    sip = Incident(world, "tapir")
    large = store_large(sip.ours)
    ours, theirs = Transfers(sip.ours, large, "ours"), Transfers(sip.theirs, large, "theirs")
    sip.seat.delete(world.grant_path(sip.id, world.cps.analyst)).expect(204)

    ours.check_ended()
    theirs.check_going_on()
    sip.theirs.head(ours.path).expect(404)
    sip.destroy().expect(204)


def test_destroying_a_sip_ends_its_transfers_and_no_others(world):
    sip = Incident(world, "gecko")
    large = store_large(sip.ours)
    sip.home.copy_from(sip.ours, "container", {"container": "large"}).expect(201)
    inside = [Transfers(sip.ours, large, "ours"), Transfers(sip.theirs, large, "theirs")]
    at_home = Transfers(sip.home, sip.home.path("large", "capture"), "ours")
    sip.destroy().expect(204)

    for transfers in inside:
        transfers.check_ended()
    at_home.check_going_on()
