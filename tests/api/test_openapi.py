"""The OpenAPI document is complete, true of real answers, and no way to a 500."""

import json
import logging
import os
import random
import re
from contextlib import closing

import pytest
from hypothesis import Phase, given, seed, settings

from miniiaas.api import openapi
from miniiaas.api.endpoints import Endpoints
from miniiaas.api.openstack.keystone import FACE, copies
from miniiaas.api.routes import Routes
from tests.denials.cases import CASES
from tests.denials.scene import Scene
from tests.support.client import Client
from tests.support.world import in_seconds

KEYSTONE = {
    *("auth", "domains", "projects", "users", "groups", "roles", "system", "OS-INHERIT"),
    *("role_assignments", "role_inferences", "regions", "services", "endpoints"),
}
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "10"))  # of each operation, valid and again invalid
SEED = int(os.environ.get("FUZZ_SEED", "0"))
HELD = ("seat", "PUT", "/v3/sips/$sip/hold")


def fetched(server):
    return Client(server).get("/v3/openapi.json").expect(200).json


def operations(document):
    paths = document["paths"].items()
    return {(way.upper(), path): one for path, ways in paths for way, one in ways.items()}


def test_anyone_gets_a_document_with_every_route_that_keystone_lacks(server):
    document = fetched(server)
    assert Client(server).get("/openapi.json").expect(200).json == document
    own = {
        (route.method, route.path): route
        for route in FACE.routes
        if (first := re.match("/v3/([^/]+)", route.path))
        and first[1] not in (*KEYSTONE, "openapi.json")
    }
    described = operations(document)
    assert described.keys() == own.keys()
    assert len({one["operationId"] for one in described.values()}) == len(described)
    for key, one in described.items():
        assert (one.get("security") == []) == own[key].public
    for kind, name in re.findall(r'"#/components/(\w+)/(\w+)"', json.dumps(document)):
        assert name in document["components"][kind]


def test_what_it_says_of_a_request_is_what_is_read(world):
    described = operations(fetched(world.server))
    (header,) = described["POST", "/v3/copies"]["parameters"]
    assert (header["name"], header["in"], header["required"]) == ("X-Source-Token", "header", True)
    assert not described["PUT", "/v3/sips/{sip_id}/hold"]["requestBody"]["required"]
    assert "requestBody" not in described["POST", "/v3/sids/{sid_id}/accept"]
    typed = [
        (path, parameter["name"])
        for (_, path), one in described.items()
        for parameter in one.get("parameters", [])
        if parameter["schema"].get("type") != "string"
    ]
    assert {("/v3/sids", "limit"), ("/v3/audit", "wait"), ("/v3/proposals", "status")} < {*typed}
    for path, name in typed:
        assert name in world.cps.admin.home.get(f"{path}?{name}=nonsense").expect(400).text
    world.cps.admin.home.get("/v3/proposals?status=Pending&waiting=yes&limit=1").expect(200)


def test_a_route_that_does_not_describe_itself_has_its_path_and_summary():
    routes = Routes()

    @routes.add("GET", "/things/{id}", "thing.show")
    async def show(call, id):
        """Show a thing."""

    one = openapi.document({}, routes, {})["paths"]["/things/{id}"]["get"]
    assert (one["summary"], one["parameters"][0]["name"]) == ("Show a thing.", "id")
    assert "2XX" in one["responses"]


def test_a_handler_cannot_take_two_bodies():
    async def create(call, one: str, other: str): ...

    with pytest.raises(ValueError, match="two bodies"):
        Endpoints().describe("POST", "/things", "thing.create", gives={})(create)


@pytest.fixture
def scene(tmp_path, caplog):
    with closing(Scene(tmp_path / "scene")) as scene:
        yield scene
    assert [one for one in caplog.get_records("call") if one.levelno >= logging.ERROR] == []


def restore(scene, after=()):
    if scene.after != after or scene.stored.everything() != scene.pristine:
        scene.reset(after)


def closed(value):
    """Clients must expect new members in an answer, but today's must all be in the document."""
    if not isinstance(value, dict):
        return [closed(one) for one in value] if isinstance(value, list) else value
    strict = {"additionalProperties": False} if "properties" in value else {}
    return {key: closed(one) for key, one in value.items()} | strict


def ask_where_all_must_agree(world):
    """For the answers that the matrix's sid, with its easy charter, never gives."""
    acts = ("delete_sid", "delete_sip", "create_sip", "add_expert")
    charter = {"approvals": dict.fromkeys(acts, "all")}
    world.sid = world.form_sid("strict", world.cps, world.saws, charter=charter)
    seat, sid = world.seat(world.cps), f"/v3/sids/{world.sid['id']}"
    soon, sooner = ({"expires_at": in_seconds(world.server, time)} for time in (9000, 900))
    new = {"name": "case", "description": "A case.", **soon}
    proposal = seat.post("/v3/sips", {"sip": new}).expect(202).json["proposal"]
    world.seat(world.saws).post(f"/v3/proposals/{proposal['id']}/approve").expect(200)
    (sip,) = seat.get("/v3/sips").json["sips"]
    seat.patch(f"/v3/sips/{sip['id']}", {"sip": sooner}).expect(202)
    seat.delete(f"/v3/sips/{sip['id']}").expect(202)
    seat.put(f"{sid}/experts/{world.acme.analyst.id}").expect(202)
    seat.delete(sid).expect(202)
    home, inside = world.cps.admin.at_work, world.cps.admin.in_project(sip["id"])
    home.upload("logs", "auth.log").expect(201)
    for dry_run, status in ((False, 201), (True, 200)):
        inside.copy_from(home, "container", {"container": "logs"}, dry_run=dry_run).expect(status)
    inside.copy_from(home, "server", {"id": home.boot()}).expect(202)
    world.anonymous.get("/v3/signing-key").expect(200)


@pytest.mark.slow
def test_each_success_that_it_lists_is_given_in_exactly_that_shape(scene, world, monkeypatch):
    import jsonschema_rs

    document, seen, send = closed(fetched(scene.server)), set(), Client.request
    described = operations(document)

    def checked(client, method, path, *arguments, **options):
        answer = send(client, method, path, *arguments, **options)
        if not path.startswith("/v3/"):
            return answer
        key = method, FACE.match(method, path.partition("?")[0])[0].path
        if answer.status < 300 and key in described:
            responses = described[key]["responses"]
            if (listed := responses.get(str(answer.status))) is None:
                assert "2XX" in responses, f"{key} does not list {answer.status}"
                return answer
            seen.add((*key, str(answer.status)))
            assert bool(answer.body) == ("content" in listed)
            if answer.body and (media := listed["content"][answer.headers["Content-Type"]]):
                schema = media["schema"] | {"components": document["components"]}
                jsonschema_rs.validate(schema, answer.json)
        return answer

    monkeypatch.setattr(Client, "request", checked)
    for case in CASES:
        if case.path.startswith("/v3/") and case.path.split("/")[2].split("?")[0] not in KEYSTONE:
            for caller in case.allowed if case.method == "GET" else case.allowed[:1]:
                restore(scene, case.after)
                case.send(scene.client(caller), scene.things).ok()
    monkeypatch.setattr(copies, "_PATIENCE_SECONDS", 0)
    ask_where_all_must_agree(world)
    listed = {(*key, status) for key, one in described.items() for status in one["responses"]}
    assert seen == {one for one in listed if re.fullmatch(r"2\d\d", one[2])}


def real_values(scene):
    """By the name of a parameter, or of a member of a body."""

    def things(*names):
        return [scene.things[name] for name in names]

    refusal = scene.client("own").post("/v3/why", {"why": {"action": ""}}).expect(400)
    members = [{"CPS": None, "SAWS": None}, {"SAWS": None}]
    return {
        "sid_id": things("sid", "sid", "proposal"),
        "sip_id": things("sip", "sip", "core"),
        "project_id": things("sip", "sip", "soc", "ended_sip"),
        "to_project_id": things("soc", "core"),
        "proposal_id": things("amendment"),
        "job_id": things("job"),
        "user_id": things("owner", "deputy", "expert", "stranger", "user"),
        "role_id": things("member"),
        "role": ["member", "reader"],
        "organization": ["CPS", "ACME"],
        "sid_members": members,
        "sip_members": members,
        "sid_member_admins": [{}],
        "container": things("container"),
        "name": things("object"),
        "id": things("image", "server"),
        "server_id": things("server"),
        "servers": [things("server")],
        "readers": [things("expert"), []],
        "tlp": ["TLP:RED", "amber+strict"],
        "max_tlp": ["TLP:GREEN"],
        "disk_format": ["raw", "qcow2"],
        "expires_at": [in_seconds(scene.server, 9000)],
        "action": re.findall(r"\w+\.\w+", refusal.json["error"]["message"]),
        "marker": [""],
        "X-Source-Token": things("owners_home_token", "owners_sip_token"),
    }


def made_real(value, real, dice):
    """Most of what the generator invented gives way to something that exists."""
    if not isinstance(value, dict):
        return value
    if value.get("type") in ("object", "image", "server") and "source" not in value:
        naming = ("container", "name") if value["type"] == "object" else ("id",)
        others = {key: one for key, one in value.items() if key not in ("container", "name", "id")}
        value = others | dict.fromkeys(naming, "") if dice.random() < 0.85 else value
    return {
        key: dice.choice(real[key])
        if key in real and dice.random() < 0.85
        else made_real(one, real, dice)
        for key, one in value.items()
    }


def can_be_wrong(operation):
    """Whatever is put in a URL is a string."""
    kinds = [one["schema"].get("type") for one in operation.get("parameters", [])]
    return "requestBody" in operation or any(kind != "string" for kind in kinds)


@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_answer_that_is_not_described(scene, monkeypatch):
    import requests
    import schemathesis
    from schemathesis.checks import not_a_server_error
    from schemathesis.specs.openapi import checks

    monkeypatch.setattr("services.limits.WAIT_SECONDS", 0)
    document = fetched(scene.server)
    schema = schemathesis.openapi.from_dict(document)
    schema.validate()
    schema.config.generation.update(with_security_parameters=False)  # or it spoils the tokens
    wanted = [
        not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    modes = schemathesis.GenerationMode
    real, dice, reached = real_values(scene), random.Random(SEED), set()

    def ask(case):
        for part in ("path_parameters", "query", "headers", "body"):
            value = getattr(case, part)
            setattr(case, part, made_real(dict(value) if part == "headers" else value, real, dice))
        for caller in dice.sample(["seat", "own", "peer", "home", "op", "out"], 6):
            token = {"X-Auth-Token": scene.tokens[caller]}
            answer = case.call(base_url=scene.server.url, session=session, headers=token)
            case.validate_response(answer, checks=wanted)
            if answer.status_code < 300:
                reached.add((case.operation.method.upper(), case.operation.path))
                if case.method != "GET":
                    restore(scene, scene.after)
            if answer.status_code not in (401, 403, 404):
                break

    with requests.Session() as session:
        for (method, path), one in operations(document).items():
            restore(scene, HELD if path.endswith("/hold") else ())
            for mode in modes if can_be_wrong(one) else [modes.POSITIVE]:
                cases = schema[path][method].as_strategy(generation_mode=mode)
                run = settings(max_examples=EXAMPLES, phases=[Phase.generate])(given(cases)(ask))
                seed(SEED)(run)()
    missed = operations(document).keys() - reached
    assert len(missed) < len(reached) / 8, missed
