import asyncio

import pytest

from services import limits
from services.errors import UnauthenticatedError
from services.identity import credentials, tokens
from services.operation import Context
from tests.api.test_tokens import check, rescope, roles
from tests.e2e.test_destruction import Transfers, store_large
from tests.support.world import InProject, in_seconds


class Program:
    """An application credential, and a client that logged in with it."""

    def __init__(self, user, project_id, name="nightly", **fields):
        self.user, self.project_id = user, project_id
        self.made = create(user.in_project(project_id), user, name=name, **fields).expect(201)
        self.made = self.made.json["application_credential"]
        self.path = f"{applications(user)}/{self.made['id']}"
        token = self.log_in().expect(201).headers["X-Subject-Token"]
        self.client = InProject(user.server, token, project_id)

    def log_in(self, scope=None, **proof):
        proof = proof or {"id": self.made["id"], "secret": self.made["secret"]}
        identity = {"methods": ["application_credential"], "application_credential": proof}
        body = {"auth": {"identity": identity, "scope": scope}}
        return InProject(self.user.server, None, None).post("/v3/auth/tokens", body)

    def works(self):
        answers = (check(self.client).status, self.log_in().status)
        assert answers in ((200, 201), (401, 401))
        return answers[0] == 200


def applications(user):
    return f"/v3/users/{user.id}/application_credentials"


def keys(user):
    return f"/v3/users/{user.id}/credentials/OS-EC2"


def create(client, user, **fields):
    return client.post(applications(user), {"application_credential": {"name": "n", **fields}})


def access_key(user, project_id):
    made = user.unscoped().post(keys(user), {"tenant_id": project_id})
    return made.expect(201).json["credential"]


def on_the_loop(server, coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, server.loop).result(30)


def signs(server, key):
    try:
        secret, session = on_the_loop(server, credentials.signer(server.cloud, key["access"]))
    except UnauthenticatedError:
        return False
    return (secret, session.project.id) == (key["secret"], key["tenant_id"])


def stored(server, text):
    return any(text.encode() in path.read_bytes() for path in server.folder.glob("cloud.db*"))


@pytest.mark.parametrize("how", ["removed", "expired", "struck off", "password", "reset"])
def test_leaving_a_sip_or_a_new_password_ends_its_credentials_for_good(world, server, how):
    seat, user = world.seat(world.cps), world.expert
    grant, expert = (
        world.grant_path(world.sip, user),
        f"/v3/sids/{world.sid['id']}/experts/{user.id}",
    )
    program, key = Program(user, world.sip), access_key(user, world.sip)
    at_home = Program(user, user.organization.project, "at home")
    assert program.works()
    assert signs(server, key)
    if how == "removed":
        seat.delete(grant).expect(204)
    elif how == "expired":
        seat.put(grant, {"grant": {"expires_at": in_seconds(server, 60)}}).expect(204)
        server.advance(61)
    elif how == "struck off":
        seat.delete(expert).expect(204)
    elif how == "password":
        given = {"original_password": user.password, "password": user.password}
        seat.post(f"/v3/users/{user.id}/password", {"user": given}).expect(204)
    else:
        world.operator.patch(f"/v3/users/{user.id}", {"user": {"password": "x"}}).expect(200)
    assert not program.works()
    seat.put(expert).expect(204)
    seat.put(grant).expect(204)
    assert not program.works()
    assert not signs(server, key)
    at_home.log_in().expect(201)
    revoked = [e for e in world.events(project_id=world.sip) if e["action"] == "credential.revoke"]
    assert {e["details"]["credential_id"] for e in revoked} == {program.made["id"], key["access"]}


@pytest.mark.parametrize("lost", ["grant", "membership", "implication", "group", "role"])
@pytest.mark.slow
def test_losing_the_last_role_by_any_route_ends_a_credential_for_good(world, lost):
    operator, guest, soc = world.operator, world.saws.analyst, world.cps.project
    group = operator.create("group", name="guests", domain_id=world.saws.id)["id"]
    role = operator.create("role", name="guest", domain_id=world.cps.id)["id"]
    paths = {
        "grant": f"/v3/projects/{soc}/groups/{group}/roles/{role}",
        "membership": f"/v3/groups/{group}/users/{guest.id}",
        "implication": f"/v3/roles/{role}/implies/{world.roles['member']}",
    }
    for path in paths.values():
        operator.put(path).ok()
    program = Program(guest, soc)
    paths |= {"group": f"/v3/groups/{group}", "role": f"/v3/roles/{role}"}
    operator.delete(paths[lost]).expect(204)
    operator.put(f"/v3/projects/{soc}/users/{guest.id}/roles/member").expect(204)
    assert not program.works()
    assert Program(guest, soc).works()


@pytest.mark.parametrize("kind", ["user", "project", "domain"])
@pytest.mark.slow
def test_no_credential_works_while_anything_is_disabled(world, server, kind):
    cps = world.cps
    program, key = Program(cps.analyst, cps.project), access_key(cps.analyst, cps.project)
    id = {"user": cps.analyst.id, "project": cps.project, "domain": cps.id}[kind]
    world.operator.patch(f"/v3/{kind}s/{id}", {kind: {"enabled": False}}).expect(200)
    assert not program.works()
    assert not signs(server, key)
    world.operator.patch(f"/v3/{kind}s/{id}", {kind: {"enabled": True}}).expect(200)
    program.log_in().expect(201)
    assert signs(server, key)


def test_its_roles_are_those_that_it_names_and_its_user_still_has(world):
    analyst, seat = world.cps.analyst, world.seat(world.cps)
    reader = Program(analyst, world.sip, "reads", roles=[{"name": "Reader"}]).client
    member = Program(analyst, world.sip, "writes").client
    assert (roles(reader), roles(member)) == (["reader"], ["member", "reader"])
    reader.put(reader.path("c")).expect(403)
    member.put(member.path("c")).expect(201)
    seat.put(world.grant_path(world.sip, analyst, "reader")).expect(204)
    assert roles(member) == ["reader"]
    create(analyst.in_project(world.sip), analyst, roles=[{"name": "member"}]).expect(400)


def test_a_token_never_outlives_its_credential(world, server):
    program = Program(world.cps.analyst, world.cps.project, expires_at=in_seconds(server, 60))
    token = check(program.client).json["token"]
    assert token["expires_at"][:19] == program.made["expires_at"][:19]
    server.advance(61)
    assert not program.works()


@pytest.mark.slow
def test_deleting_a_credential_ends_its_transfers_and_no_others(world, server):
    analyst = world.cps.analyst
    ours, theirs = (Program(analyst, world.sip, name) for name in ("ours", "theirs"))
    large = store_large(ours.client)
    ended, going = Transfers(ours.client, large, "a"), Transfers(theirs.client, large, "b")
    analyst.at_work.delete(ours.path).expect(204)
    ended.check_ended()
    going.check_going_on()
    assert not ours.works()


def test_a_signed_requests_session_ends_with_its_key(world, server):
    analyst = world.cps.analyst
    key = access_key(analyst, world.sip)
    _, session = on_the_loop(server, credentials.signer(server.cloud, key["access"]))
    world.operator.create("role", name="a change of access")
    own = on_the_loop(server, tokens.describe(Context(server.cloud, session)))
    assert own.session.caller.delegated
    analyst.at_work.delete(f"{keys(analyst)}/{key['access']}").expect(204)
    with pytest.raises(UnauthenticatedError):
        on_the_loop(server, tokens.describe(Context(server.cloud, session)))


def test_a_credential_is_not_traded_moved_or_multiplied(world):
    analyst, soc = world.cps.analyst, world.cps.project
    program, key = Program(analyst, soc), access_key(analyst, world.sip)
    for ask in (
        lambda client: rescope(client, project=world.sip),
        lambda client: rescope(client, project=soc),
        lambda client: create(client, analyst),
        lambda client: client.post(keys(analyst), {"tenant_id": soc}),
        lambda client: client.get(keys(analyst)),
        lambda client: client.get(applications(analyst)),
        lambda client: client.get(f"/v3/users/{analyst.id}/groups"),
        lambda client: client.delete(f"{keys(analyst)}/{key['access']}"),
    ):
        assert ask(program.client).expect(403).reason == "delegated"
        ask(analyst.at_work).ok()
    program.log_in({"project": {"id": soc}}).expect(201)
    for scope in ({"project": {"id": world.sip}}, {"domain": {"id": world.cps.id}}, "unscoped"):
        assert program.log_in(scope).expect(401).reason == "delegated"
    key = access_key(analyst, soc)
    program.log_in(id=key["access"], secret=key["secret"]).expect(401)
    analyst.at_work.patch(program.path, {"application_credential": {}}).expect(405)


def test_a_seats_credential_is_a_member_of_one_project_and_no_more(world):
    admin, sip, core = world.cps.admin, world.sip, world.sid["core_project"]
    create(admin.in_project(sip), admin, roles=[{"name": "admin"}]).expect(400)
    program, person = Program(admin, sip).client, admin.in_project(sip)
    assert roles(program) == ["member", "reader"]
    program.upload("logs", "auth.log").expect(201)
    program.get(f"/v3/sips/{sip}/users").expect(200)
    for method, path, status in (
        ("GET", f"/v3/sips/{core}/users", 404),
        ("GET", f"/v3/audit?project_id={core}", 404),
        ("GET", f"/v3/sids/{world.sid['id']}/usage", 403),
        ("PUT", world.grant_path(sip, world.cps.analyst, "reader"), 403),
    ):
        program.request(method, path).expect(status)
        person.request(method, path).ok()
    for path, beyond in (
        ("/v3/audit", '"project_id":null'),
        ("/v3/auth/projects", core),
        ("/v3/auth/projects", world.cps.project),
        ("/v3/auth/domains", world.cps.id),
        (f"/v3/role_assignments?user.id={admin.id}", world.cps.project),
    ):
        assert beyond not in program.get(path).expect(200).text
        assert beyond in person.get(path).expect(200).text
    for question in (
        {"action": "hold.place", "project_id": sip},
        {"action": "sip.delete", "project_id": sip},
        {"action": "container.create", "project_id": core},
    ):
        answers = [who.post("/v3/why", {"why": question}).json["why"] for who in (program, person)]
        assert [answer["allowed"] for answer in answers] == [False, True]


def test_a_credential_at_home_neither_sees_nor_joins_a_sid(world):
    cps = world.cps
    world.sid = world.form_sid("open", cps, world.saws, charter={"open_project": "self-service"})
    program = Program(cps.analyst, cps.project).client
    for method, path in (
        ("GET", f"/v3/sips/{world.sip}"),
        ("PUT", world.grant_path(world.sid["open_project"], cps.analyst)),
    ):
        program.request(method, path).expect(404)
        cps.analyst.at_work.request(method, path).ok()


def test_the_cloud_admins_credential_is_no_cloud_admin(world):
    operator, user = world.operator, world.cps.analyst
    (project,) = operator.get("/v3/projects?name=admin").json["projects"]
    operator.put(f"/v3/projects/{project['id']}/users/{user.id}/roles/admin").expect(204)
    program = Program(user, project["id"]).client
    program.post("/v3/domains", {"domain": {"name": "mine"}}).expect(403)
    user.in_project(project["id"]).create("domain", name="mine")


def test_secrets_are_not_stored_and_names_go_with_the_project(world, server):
    analyst = world.cps.analyst
    program = Program(analyst, world.sip, "okapi", description="quagga", secret="chosen sëcret")
    key = access_key(analyst, world.sip)
    assert "secret" not in analyst.at_work.get(program.path).json["application_credential"]
    assert analyst.at_work.get(keys(analyst)).json["credentials"] == [key]
    assert not any(stored(server, secret) for secret in ("chosen sëcret", key["secret"]))
    assert all(stored(server, text) for text in ("okapi", "quagga"))
    analyst.at_work.delete(f"{keys(analyst)}/{key['access']}").expect(204)
    events = [e for e in world.events(project_id=world.sip) if e["action"].startswith("credential")]
    assert [(e["action"], e["actor_id"], e["names"]) for e in events] == [
        ("credential.create", analyst.id, {"credential": "okapi"}),
        ("credential.create", analyst.id, {}),
        ("credential.delete", analyst.id, {}),
    ]
    world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)
    assert not program.works()
    assert not any(stored(server, text) for text in ("okapi", "quagga"))


def test_a_wrong_name_and_a_wrong_secret_are_answered_and_throttled_alike(world, server):
    program = Program(world.cps.analyst, world.cps.project, secret="right")
    user = {"name": "analyst", "domain": {"name": "CPS"}}

    def guesses(name):
        answers = [program.log_in(name=name, user=user, secret="guess") for _ in range(11)]
        assert [answer.status for answer in answers] == [401] * 10 + [429]
        return answers[0].body

    assert guesses("nightly") == guesses("missing")
    server.advance(61)
    program.log_in(name="nightly", user=user, secret="right").expect(201)


def test_a_bad_credential_is_refused_by_name(world, monkeypatch):
    analyst, client = world.cps.analyst, world.cps.analyst.at_work
    for fields in (
        {"access_rules": [{"path": "/**/a", "method": "GET", "service": "compute"}]},
        {"unrestricted": True},
        {"user_id": world.cps.admin.id},
        {"name": ""},
        {"secret": "x" * 5000},
        {"roles": [{}]},
        {"expires_at": "2001-01-01T00:00:00"},
        {"expires_at": "soon"},
    ):
        assert f"`{next(iter(fields))}`" in create(client, analyst, **fields).expect(400).text
    create(analyst.unscoped(), analyst).expect(400)
    monkeypatch.setattr(limits, "CREDENTIALS", 1)
    create(client, analyst, access_rules=[], unrestricted=False).expect(201)
    create(client, analyst).expect(409)
    assert client.post(keys(analyst), {}).expect(403).reason == "over_quota"


def test_expiry_ends_a_credentials_transfers_also_after_a_restart(world, server):
    analyst = world.cps.analyst
    ours = Program(analyst, world.sip, "ours", expires_at=in_seconds(server, 60)).client
    theirs = Program(analyst, world.sip, "theirs").client
    large = store_large(ours)
    server.restart()
    ended, going = Transfers(ours, large, "a"), Transfers(theirs, large, "b")
    server.advance(61)
    check(ours).expect(401)
    ended.check_ended()
    going.check_going_on()


def test_a_seats_credentials_do_not_come_back_with_the_seat(world):
    cps, sid = world.cps, world.sid["id"]
    deputy, program = cps.user("deputy", admin=True), Program(cps.admin, world.sip)
    for holder in (deputy, cps.admin):
        seat = {"seat": {"user_id": holder.id}}
        cps.admin.home.put(f"/v3/sids/{sid}/seats/{cps.id}", seat).expect(200)
    assert not program.works()
    assert Program(cps.admin, world.sip).works()
    world.seat(cps).post(f"/v3/sids/{sid}/withdraw").ok()
    assert cps.admin.home.get(applications(cps.admin)).json["application_credentials"] == []


def test_a_credential_has_none_of_its_users_receipts_invitations_or_keypairs(world):
    cps, keypairs = world.cps, "/compute/v2.1/os-keypairs"
    world.sid = world.form_sid("open", cps, world.saws, charter={"open_project": "self-service"})
    world.seat(cps).delete(f"/v3/sips/{world.sip}").expect(204)
    program, person = Program(cps.admin, cps.project).client, cps.admin.at_work
    for kind in ("receipts", "sids"):
        assert [len(who.get(f"/v3/{kind}").json[kind]) for who in (program, person)] == [0, 1]
    for request in (("POST", keypairs, {"keypair": {"name": "k"}}), ("DELETE", f"{keypairs}/k")):
        program.request(*request).expect(403)
        person.request(*request).ok()


def test_access_rules_narrow_a_credential_to_the_requests_that_they_list(world):
    home = world.cps.analyst.at_work
    for container in ("c", "other"):
        home.upload(container, "a/b").expect(201)
    rules = [{"service": "object-store", "method": "GET", "path": "/v1/AUTH_{account}/c/**"}]
    program = Program(world.cps.analyst, world.cps.project, access_rules=rules).client
    program.get(home.path("c", "a/b")).expect(200)
    for refused in (
        program.get(home.path("other", "a/b")),
        program.delete(home.path("c", "a/b")),
        program.get("/compute/v2.1/servers"),
        home.copy_from(program, "container", {"container": "other"}, {"container": "new"}),
    ):
        assert (refused.status, "access rules" in refused.text) == (403, True)
