"""What holds for every route: bounded input, clear errors, and no answer without a decision."""

import json
import re
import socket

import pytest
from blockbuster import blockbuster_ctx

from miniiaas.api.call import respond
from miniiaas.api.openstack import FACES
from miniiaas.api.routes import JSON_BODY, Route, Routes
from tests.support.inputs import mutations
from tests.support.world import IMAGES, SERVERS


@pytest.mark.parametrize(
    ("body", "status", "named"),
    [
        (b"", 400, "not JSON"),
        (b"{'domain': 1}", 400, "not JSON"),
        (b'{"domain": {"name": "\xff"}}', 400, "not JSON"),
        (b'{"domain": {"name": "\\ud800"}}', 400, "not JSON"),
        (b"[]", 400, "object"),
        (b"{}", 400, "`domain`"),
        (b'{"domain": {"name": "d"}, "description": "misplaced"}', 400, "`description` beside"),
        (b"[" * 33 + b"]" * 33, 400, "nest"),
        (b"[" * 200_000, 400, "nest"),
        (b" " * (JSON_BODY + 1), 413, str(JSON_BODY)),
    ],
    ids=range(10),
)
def test_a_bad_body_is_named(world, body, status, named):
    answer = world.operator.post("/v3/domains", body=body).expect(status)
    assert named in answer.json["error"]["message"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_body_saved_in_another_encoding_reads_the_same(world, encoding):
    body = json.dumps({"domain": {"name": "Café"}}, ensure_ascii=False).encode(encoding)
    assert world.operator.post("/v3/domains", body=body).json["domain"]["name"] == "Café"


def test_no_mangled_body_is_a_server_error(world):
    operator, seat, nova = world.operator, world.seat(world.cps), world.cps.analyst.at_work
    image, server = nova.image(), nova.boot()
    user = {"name": "analyst", "domain": {"name": "CPS"}, "password": "x"}
    login = {"identity": {"methods": ["password"], "password": {"user": user}}, "scope": {}}
    flavor = {"name": "f", "id": "f", "vcpus": 1, "ram": 1, "disk": 1, "swap": 0}
    boot = {"name": "s", "imageRef": image, "flavorRef": "1", "user_data": "", "networks": "auto"}
    for send, path, body in [
        (operator.post, "/v3/auth/tokens", {"auth": login}),
        (
            operator.post,
            "/v3/users",
            {"user": {"name": "u", "password": "p", "domain_id": "default"}},
        ),
        (operator.post, "/v3/projects", {"project": {"name": "p", "parent_id": world.cps.project}}),
        (operator.post, "/v3/sids", {"sid": {"sid_members": {"CPS": None}, "charter": {"a": 1}}}),
        (operator.patch, f"/v3/quotas/{world.sip}", {"quota": {"ram": 1}}),
        (operator.post, "/compute/v2.1/flavors", {"flavor": flavor}),
        (
            seat.post,
            "/v3/sips",
            {"sip": {"name": "s", "sid_id": None, "sip_members": {"CPS": None}}},
        ),
        (nova.post, SERVERS, {"server": boot | {"block_device_mapping_v2": [{"uuid": image}]}}),
        (nova.post, f"{SERVERS}/{server}/action", {"os-getConsoleOutput": {"length": 1}}),
        (nova.post, "/compute/v2.1/os-keypairs", {"keypair": {"name": "k", "public_key": "k"}}),
        (seat.patch, f"/v3/sips/{world.sip}", {"sip": {"expires_at": "2999-01-01"}}),
        (seat.put, f"/v3/sips/{world.sip}/hold", {"hold": {"note": "n"}}),
        (
            nova.put,
            "/v3/labels",
            {"label": {"type": "image", "id": image, "tlp": "amber+strict", "readers": ["r"]}},
        ),
        (
            seat.post,
            "/v3/why",
            {"why": {"action": "member.add", "project_id": world.sip, "user_id": "u", "role": "r"}},
        ),
        (nova.post, IMAGES, {"name": "i", "min_ram": 1, "tags": ["t"], "extra": "x", "size": None}),
        (nova.patch, f"{IMAGES}/{image}", [{"op": "add", "path": "/min_disk", "value": 1}]),
    ]:
        for mangled in mutations(body):
            assert send(path, body=json.dumps(mangled)).status < 500, (path, mangled)


def test_no_mangled_path_or_query_is_a_server_error(world):
    project = world.cps.project
    names = ("limit", "marker", "name", "format", "sort", "id", "size_min", "enabled", "prefix")
    for route in (route for face in FACES for route in face.routes):
        for junk in ("x", "%FF", "in:%22%0A", "9" * 30):
            path = re.sub(r"{.*?}", junk, route.path.replace("{project_id}", project)) or "/"
            query = "&".join(f"{name}={junk}" for name in names)
            client = world.cps.admin.home if "/v3" in path else world.cps.analyst.at_work
            if route.method == "GET":
                assert client.get(f"{path}?{query}").status < 500, (route, junk)


def test_each_face_has_its_own_errors(world):
    assert world.anonymous.get("/v3/users").expect(401).json["error"]["code"] == 401
    assert world.anonymous.get(SERVERS).json["unauthorized"]["code"] == 401
    assert world.anonymous.get(IMAGES).json["code"] == "401 Unauthorized"
    assert "X-Auth-Token" in world.anonymous.get("/v1/AUTH_x").expect(401).text
    assert world.operator.put("/v3/users").expect(405).headers["Allow"] == "POST, GET"
    world.operator.get("/elsewhere").expect(404)
    world.anonymous.get("/v3", headers={"Host": "a/b"}).expect(400)


def test_a_client_that_asks_first_is_told_to_go_on_only_if_it_may(world, server):
    swift = world.cps.analyst.at_work
    swift.put(swift.path("c")).expect(201)

    def first_line(container):
        with socket.create_connection(server.url.removeprefix("http://").split(":"), 10) as link:
            head = f"Host: h\r\nX-Auth-Token: {swift.token}\r\nExpect: 100-Continue"
            path = swift.path(container, "o")
            link.sendall(f"PUT {path} HTTP/1.1\r\n{head}\r\nContent-Length: 5\r\n\r\n".encode())
            return link.recv(1000).split(b"\r\n")

    assert first_line("c")[0] == b"HTTP/1.1 100 Continue"
    assert {b"HTTP/1.1 404 Not Found", b"Connection: close"} <= set(first_line("missing"))


def test_a_route_must_declare_its_action():
    with pytest.raises(ValueError, match="must name its action"):
        Routes().add("GET", "/forgotten")(respond)


@pytest.mark.errors_expected
def test_a_handler_that_asks_for_no_decision_gives_nothing_away(world, monkeypatch):
    async def careless(call):
        return respond({"secret": 1})

    route = Route("GET", "/v3/careless", ("user.list",), 0, careless)
    monkeypatch.setitem(FACES[0]._table, re.compile("/v3/careless"), {"GET": route})
    assert "secret" not in world.operator.get("/v3/careless").expect(500).text


def test_nothing_blocks_the_event_loop(world):
    with blockbuster_ctx(["miniiaas", "services", "storage"]):
        home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
        home.upload("c", "o", bytes(3_000_000)).expect(201)
        sip.copy_from(home, "container", {"container": "c"}).expect(201)
        sip.copy_from(home, "server", {"id": home.boot()}).expect(201)
        assert sip.get(sip.path("c", "o")).body == bytes(3_000_000)
        world.seat(world.cps).delete(f"/v3/sids/{world.sid['id']}").expect(204)
