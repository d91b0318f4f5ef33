from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.client import Client
from tests.support.world import log_in


def rescope(client, **scope):
    identity = {"methods": ["token"], "token": {"id": client.token}}
    scope = {kind: {"id": id} for kind, id in scope.items()}
    return client.post("/v3/auth/tokens", {"auth": {"identity": identity, "scope": scope}})


def derived(client, **scope):
    return Client(client.server, rescope(client, **scope).expect(201).headers["X-Subject-Token"])


def check(client):
    return client.get("/v3/auth/tokens", headers={"X-Subject-Token": client.token})


def roles(client):
    return sorted(role["name"] for role in check(client).expect(200).json["token"]["roles"])


def test_names_log_in_and_the_catalog_leads_to_each_service(world, server):
    cps, user = world.cps, {"name": "Analyst", "domain": {"name": "cps"}}
    scope = {"project": {"name": "SOC", "domain": {"name": "CPS"}}}
    answer = log_in(server, user, cps.analyst.password, scope).expect(201)
    token = answer.json["token"]
    assert (token["project"]["id"], token["user"]["domain"]["name"]) == (cps.project, "CPS")
    assert {entry["type"]: entry["endpoints"][0]["url"] for entry in token["catalog"]} == {
        "identity": f"{server.url}/v3",
        "object-store": f"{server.url}/v1/AUTH_{cps.project}",
        "compute": f"{server.url}/compute/v2.1",
        "image": f"{server.url}/image",
        "network": f"{server.url}/network",
    }
    secret = answer.headers["X-Subject-Token"].encode()
    assert not any(secret in path.read_bytes() for path in server.folder.glob("cloud.db*"))


def test_a_derived_token_never_outlives_its_parent(world, server):
    parent = world.cps.analyst.unscoped()
    server.advance(3000)
    child = derived(parent, project=world.cps.project)
    assert check(child).json["token"]["expires_at"] == check(parent).json["token"]["expires_at"]
    server.advance(601)
    check(child).expect(401)
    rescope(parent, project=world.cps.project).expect(401)


def test_revoking_a_token_ends_all_derived_from_it(world):
    parent, unrelated = world.cps.analyst.unscoped(), world.cps.analyst.unscoped()
    grandchild = derived(derived(parent, project=world.cps.project), project=world.cps.project)
    check(grandchild).expect(200)
    parent.delete("/v3/auth/tokens", headers={"X-Subject-Token": parent.token}).expect(204)
    check(grandchild).expect(401)
    unrelated.get("/v3/auth/tokens", headers={"X-Subject-Token": parent.token}).expect(404)
    check(unrelated).expect(200)


def test_a_tokens_roles_are_as_they_are_now(world):
    cps, admin = world.cps, world.cps.admin.home
    client, group = cps.analyst.at_work, admin.create("group", name="leads")["id"]
    assert roles(client) == ["member", "reader"]
    admin.put(f"/v3/projects/{cps.project}/groups/{group}/roles/admin").expect(204)
    admin.put(f"/v3/groups/{group}/users/{cps.analyst.id}").expect(204)
    assert roles(client) == ["admin", "member", "reader"]
    admin.delete(f"/v3/projects/{cps.project}/users/{cps.analyst.id}/roles/member").expect(204)
    admin.delete(f"/v3/groups/{group}").expect(204)
    assert check(client).expect(401).reason == "no_role"


@pytest.mark.parametrize("kind", ["user", "project", "domain"])
def test_disabling_ends_access_at_once(world, kind):
    cps = world.cps
    id = {"user": cps.analyst.id, "project": cps.project, "domain": cps.id}[kind]
    check(cps.analyst.at_work).expect(200)
    world.operator.patch(f"/v3/{kind}s/{id}", {kind: {"enabled": False}}).expect(200)
    check(cps.analyst.at_work).expect(401)
    cps.analyst.try_scope(project=cps.project).expect(401)


def test_a_new_password_ends_the_users_tokens(world):
    analyst, path = world.cps.analyst, f"/v3/users/{world.cps.analyst.id}/password"
    client = analyst.at_work
    client.post(path, {"user": {"original_password": "wrong", "password": "new"}}).expect(401)
    check(client).expect(200)
    given = {"original_password": analyst.password, "password": "nëw"}
    client.post(path, {"user": given}).expect(204)
    check(client).expect(401)
    analyst.try_scope().expect(401)
    analyst.password = "nëw"
    client = analyst.unscoped()
    world.cps.admin.home.patch(f"/v3/users/{analyst.id}", {"user": {"password": "x"}}).expect(200)
    check(client).expect(401)


def test_a_wrong_user_and_a_wrong_password_are_answered_and_throttled_alike(world, server):
    def guesses(name):
        user = {"name": name, "domain": {"name": world.cps.name}}
        answers = [log_in(server, user, "guess") for _ in range(11)]
        assert answers[-1].headers["Retry-After"]
        return [(answer.status, answer.reason) for answer in answers]

    expected = [(401, "wrong_credentials")] * 10 + [(429, "too_many_attempts")]
    assert guesses("analyst") == guesses("nobody") == expected
    world.cps.admin.try_scope().expect(201)
    server.advance(61)
    user = {"name": "analyst", "domain": {"name": "CPS"}}
    log_in(server, user, world.cps.analyst.password).expect(201)


def test_guessing_all_at_once_gains_nothing_and_logging_in_at_once_is_fine(world, server):
    user, right = {"id": world.cps.analyst.id}, world.cps.analyst.password
    with ThreadPoolExecutor(30) as pool:
        assert {a.status for a in pool.map(lambda _: log_in(server, user, right), range(30))} == {
            201
        }
        statuses = [a.status for a in pool.map(lambda _: log_in(server, user, "no"), range(30))]
    assert sorted(statuses) == [401] * 10 + [429] * 20


def test_a_missing_scope_and_one_without_a_role_get_one_answer(world):
    analyst = world.cps.analyst
    without_role = analyst.try_scope(project=world.saws.project).expect(401)
    assert without_role.body == analyst.try_scope(project="missing").body
    analyst.try_scope(project=world.cps.project).expect(201)


def test_the_default_project_is_used_where_it_works(world):
    analyst, path = world.cps.analyst, f"/v3/users/{world.cps.analyst.id}"
    world.operator.patch(path, {"user": {"default_project_id": world.cps.project}}).expect(200)
    assert analyst.try_scope().json["token"]["project"]["id"] == world.cps.project
    world.operator.patch(path, {"user": {"default_project_id": world.saws.project}}).expect(200)
    assert "project" not in analyst.try_scope().expect(201).json["token"]
