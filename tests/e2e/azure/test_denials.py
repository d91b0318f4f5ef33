"""Every Azure route against every kind of caller, as matrix.txt has it."""

from contextlib import closing
from pathlib import Path
from string import Template
from urllib.parse import parse_qs

import pytest

from miniiaas.api.azure import arm, signin, storage
from tests.denials.cases import _read
from tests.denials.scene import IN_THE_SID, Scene
from tests.denials.test_matrix import named, restore, said
from tests.support import azure
from tests.support.azure import Bearer, credential, principal, sign_in
from tests.support.servers import ADMIN_PASSWORD
from tests.support.world import User

SHORT = {
    "sub": "/subscriptions/$sid",
    "group": "/subscriptions/$sid/resourceGroups/$sip_name",
    "box": "/$account/$container",
    "definitions": "providers/Microsoft.Authorization/roleDefinitions",
    "accounts": "providers/Microsoft.Storage/storageAccounts",
    "assignments": azure.ASSIGNMENTS,
    "machines": azure.MACHINES,
}
CASES = _read(Template(Path(__file__).with_name("matrix.txt").read_text()).safe_substitute(SHORT))
OUTSIDE = {*IN_THE_SID, "account"}
HIDDEN = {
    **dict.fromkeys(("out", "op"), OUTSIDE),
    "home": OUTSIDE - {"sid", "sid_name"},
    "left": OUTSIDE - {"sid", "sid_name", "core"},
}


def is_storage(path):
    return path.startswith("/$account")


def operation_of(case):
    path, _, query = case.path.partition("?")
    route, _ = (storage if is_storage(path) else arm).FACE.match(case.method, path)
    return route.method, route.path, parse_qs(query).get("comp", [""])[0]


def test_only_signing_in_is_public_and_all_else_has_a_case_that_someone_is_allowed():
    assert named(signin.FACE.routes) == {
        "GET /{tenant}/v2.0/.well-known/openid-configuration",
        "POST /{tenant}/oauth2/v2.0/token",
    }
    assert not any(route.public for face in (arm, storage) for route in face.FACE.routes)
    declared = {(one.method, one.path, "") for one in arm.FACE.routes}
    declared |= {(one.route.method, one.route.path, one.comp) for one in storage.OPERATIONS}
    above_groups = f"/subscriptions/{{subscription}}/{azure.ASSIGNMENTS}/{{name}}"
    refusals = {(method, above_groups, "") for method in ("PUT", "DELETE")}
    assert {operation_of(case) for case in CASES if case.allowed} | refusals == declared


class Caller(Bearer):
    def request(self, method, path, json=None, *, body=None, headers=None):
        version = azure.STORAGE if self.for_storage else {}
        answer = super().request(method, path, json, body=body, headers=version | headers)
        del answer.headers["x-ms-request-id"]
        return answer


class AzureScene(Scene):
    def _decisions(self, world):
        super()._decisions(world)
        server, things, cps, saws = world.server, self.things, world.cps, world.saws
        sid, seat, leaver = things["sid"], world.seat(cps), cps.user("leaver")
        seat.put(world.grant_path(world.sip, leaver)).expect(204)
        users = {
            (u["name"], u["domain_id"]): u["id"]
            for u in world.operator.get("/v3/users").json["users"]
        }
        (grid,) = world.operator.get("/v3/domains?name=Grid").json["domains"]
        projects = {
            p["domain_id"]: p["id"] for p in world.operator.get("/v3/projects").json["projects"]
        }

        def admin_of(domain, password, directory):
            user = User(server, users["admin", domain], "admin", password, None)
            return sign_in(server, credential(user, user.in_project(projects[domain])), directory)

        clients = {
            "stale": principal(leaver, sid),
            "out": principal(world.acme.admin, world.acme.id),
            "op": admin_of("default", ADMIN_PASSWORD, "default"),
            "home": principal(cps.admin, cps.id),
            "left": admin_of(grid["id"], "admin's password", sid),
            "read": principal(saws.analyst, sid),
            "peer": principal(saws.admin, sid),
            "own": principal(cps.analyst, sid),
            "seat": principal(cps.admin, sid),
        }
        assert clients["stale"].groups()
        seat.delete(world.grant_path(world.sip, leaver)).expect(204)
        self.secrets = {name: client.secret for name, client in clients.items()}
        self.secrets |= {"anonymous": None, "keystone": self.tokens["own"]}

        peer = clients["peer"]
        peer.put(peer.group("brief"), {}).expect(201)
        poll = peer.delete(peer.group("brief")).expect(202).headers["Location"]
        held = peer.get(f"{peer.subscription}/{azure.ASSIGNMENTS}").json["value"]
        analyst = azure.guid(cps.analyst.id)
        things |= {
            "destruction": poll.partition("?")[0].rpartition("/")[2],
            "seats_assignment": held[0]["name"],
            "assignment": next(
                a["name"] for a in held if a["properties"]["principalId"] == analyst
            ),
            "account": world.sip[:24],
            "contributor": azure.ROLES["member"],
            "owner_role": azure.ROLES["admin"],
        }

    def ask(self, caller, case, **changes):
        client = Caller(self.server, self.secrets[caller])
        client.for_storage = is_storage(case.path)
        return case.send(client, self.things | changes)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    with closing(AzureScene(tmp_path_factory.mktemp("azure"))) as scene:
        yield scene


def check_secrecy(scene, case, caller, answer):
    """The answer names nothing hidden, and is what it would be if nothing hidden existed."""
    things, asked = scene.things, " ".join([case.path, *case.extras])
    for name in HIDDEN[caller]:
        shown = things[name] in said(answer) or things[name] in answer.text.replace("-", "")
        assert f"${name}" in asked or not shown, f"{caller} learns {name}"
    if missing := {name: things[name][::-1] for name in HIDDEN[caller] if f"${name}" in asked}:
        assert said(answer) == said(scene.ask(caller, case, **missing))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_each_caller_is_answered_as_the_matrix_says(scene, case):
    expected = dict.fromkeys(("anonymous", "stale", "keystone"), 401) | case.statuses
    answered = {}

    def ask(caller):
        answer = scene.ask(caller, case)
        answered[caller] = answer.status
        if caller in HIDDEN:
            check_secrecy(scene, case, caller, answer)

    restore(scene)
    for caller in expected.keys() - case.allowed:
        ask(caller)
    changed = scene.stored.everything() != scene.pristine
    for caller in case.allowed:
        restore(scene)
        ask(caller)

    assert answered == expected
    assert not changed, "a refusal changed more than the audit trail"
