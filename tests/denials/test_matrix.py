"""Every route against every kind of caller, as the files in matrix/ have it."""

import logging
from contextlib import closing

import pytest

from miniiaas.api.openstack import FACES
from tests.denials.cases import CASES
from tests.denials.scene import HIDDEN, IN_THE_SID, Scene

ROUTES = [route for face in FACES for route in face.routes]


def named(routes):
    return {f"{route.method} {route.path or '/'}" for route in routes}


def route_of(case):
    path = case.path.partition("?")[0]
    (face,) = [face for face in FACES if path.split("/")[1] in face.prefixes] or FACES[:1]
    return face.match(case.method, path)[0]


def test_these_routes_and_no_others_are_public():
    assert named(route for route in ROUTES if route.public) == {
        "POST /v3/auth/tokens",
        "POST /v3/users/{user_id}/password",
        "GET /v3/signing-key",
        "GET /v3/openapi.json",
        "GET /openapi.json",
        *(f"GET {path}" for path in ("/compute", "/compute/v2.1", "/image", "/image/versions")),
        *(f"GET /network{path}" for path in ("", "/v2.0/extensions", "/v2.0/extensions/{alias}")),
        *("GET /network/v2.0", "GET /image/v2/schemas/{name*}"),
        "GET /compute/console",  # its ticket is its credential
        *(f"{way} {path}" for way in ("GET", "HEAD") for path in ("/", "/v3", "/healthz", "/info")),
        *(f"{way} /healthcheck" for way in ("GET", "HEAD")),
    }


def test_every_other_route_has_a_case_that_someone_is_allowed():
    controlled = named(route_of(case) for case in CASES if case.allowed)
    refusals = {f"POST /network/v2.0/{way_out}" for way_out in ("floatingips", "rbac-policies")}
    assert controlled | refusals == named(route for route in ROUTES if not route.public)


@pytest.fixture(scope="module")
def shared_scene(tmp_path_factory):
    with closing(Scene(tmp_path_factory.mktemp("denials"))) as scene:
        yield scene


@pytest.fixture
def scene(shared_scene, caplog):
    yield shared_scene
    errors = [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]
    assert errors == []


def restore(scene, after=()):
    if scene.after != after or scene.stored.everything() != scene.pristine:
        scene.reset(after)


def said(answer):
    """All of an answer but what differs from one request to the next."""
    passing = ("Date", "X-Openstack-Request-Id", "X-Trans-Id", "Content-Length")
    headers = sorted(pair for pair in answer.headers.items() if pair[0] not in passing)
    return f"{answer.status} {headers} {answer.text}"


def check_secrecy(scene, case, caller, answer):
    """The answer names nothing hidden, and is what it would be if nothing hidden existed."""
    things, asked = scene.things, " ".join([case.path, *case.extras])
    for name in HIDDEN[caller]:
        assert f"${name}" in asked or things[name] not in said(answer), f"{caller} learns {name}"

    missing = {name: things[name][::-1] for name in HIDDEN[caller] if f"${name}" in asked}
    if missing and (answer.status >= 400 or case.method == "GET" or case.path == "/v3/why"):
        otherwise = said(case.send(scene.client(caller), things | missing))
        for name, absent in missing.items():
            otherwise = otherwise.replace(absent, things[name])
        assert said(answer) == otherwise, f"{caller} can tell hidden from missing"


@pytest.mark.parametrize("case", CASES, ids=str)
def test_each_caller_is_answered_as_the_matrix_says(scene, case):
    expected, answered = {"anonymous": 401, "stale": 401, **case.statuses}, {}

    def ask(caller):
        answer = case.send(scene.client(caller), scene.things)
        answered[caller] = answer.status
        if caller in HIDDEN:
            check_secrecy(scene, case, caller, answer)

    restore(scene, case.after)
    for caller in expected:
        if caller not in case.allowed:
            ask(caller)
    changed = scene.stored.everything() != scene.pristine
    for caller in case.allowed:
        if case.method not in ("GET", "HEAD"):
            restore(scene, case.after)
        ask(caller)

    assert answered == expected
    assert not changed, "a refusal changed more than the audit trail"


def test_what_is_hidden_from_others_does_show_to_members(scene):
    """Or finding it in nobody else's answers would prove nothing."""
    restore(scene)
    reads = [case for case in CASES if case.method == "GET"]
    answers = [case.send(scene.client("own"), scene.things) for case in reads]
    answers += [scene.client("home").get(f"/v3/{all}") for all in ("sids", "proposals", "receipts")]
    shown = "".join(said(answer) for answer in answers if answer.status == 200)
    assert {name for name in IN_THE_SID if scene.things[name] not in shown} == set()
