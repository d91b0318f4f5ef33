"""Signing in to a directory: what each kind of credential reaches, and what ends a token."""

import http.client
from contextlib import closing

import pytest

from tests.support import azure
from tests.support.azure import Bearer, credential, guid, principal, sign_in, try_sign_in
from tests.support.client import Client
from tests.support.servers import ADMIN_PASSWORD, eventually
from tests.support.world import InProject, User, in_seconds, log_in

HERE = {"location": "local"}


def test_a_token_is_for_one_directory_and_for_no_other_face(world, server):
    cps, sid, sip = world.cps, world.sid["id"], world.sip
    other = world.form_sid("other", cps, world.acme)
    made = credential(cps.admin)
    inside, home = (sign_in(server, made, directory) for directory in (sid, cps.id))
    assert inside.groups() == ["CoreProject", "OpenProject", "incident-7"]
    assert home.groups() == ["soc"]
    for client, foreign in ((home, sip), (inside, cps.project), (inside, other["core_project"])):
        client.storage("GET", foreign, "?comp=list").expect(404)
        client.get(client.group(foreign)).expect(404)
    inside.storage("GET", sip, "?comp=list").expect(200)
    assert inside.get(home.group()).json["error"]["code"] == "SubscriptionNotFound"

    for secret in (inside.secret, f"directory/{inside.secret}"):
        Client(server, secret).get("/v3/auth/projects").expect(401)
        identity = {"methods": ["token"], "token": {"id": secret}}
        world.anonymous.post("/v3/auth/tokens", {"auth": {"identity": identity}}).expect(401)
    for secret, status in ((inside.secret, 303), (cps.admin.unscoped().token, 200)):
        world.anonymous.get("/dashboard", headers={"Cookie": f"miniiaas={secret}"}).expect(status)
    Bearer(server, cps.admin.home.token).get("/tenants").expect(401)

    proof = {"id": made["id"], "secret": made["secret"]}
    identity = {"methods": ["application_credential"], "application_credential": proof}
    for scope, status in (
        (None, 201),
        ({"project": {"id": sip}}, 401),
        ({"domain": {"id": sid}}, 401),
    ):
        asked = {"auth": {"identity": identity, "scope": scope}}
        world.anonymous.post("/v3/auth/tokens", asked).expect(status)


def test_a_narrowed_credential_stays_in_its_project(world, server):
    cps, sid, sip = world.cps, world.sid["id"], world.sip
    for role in ("member", "reader"):  # the first is all that the admin has there
        made = credential(cps.admin, roles=[{"name": role}])
        assert try_sign_in(server, made, sid).expect(400).reason == "confined"
        home = sign_in(server, made, cps.id)
        assert [one["displayName"] for one in home.get("/tenants").json["value"]] == ["CPS"]
        home.put(home.group("new"), HERE).expect(403)
        home.get("/v1.0/users").expect(403)
        answer = home.storage("PUT", cps.project, f"{role}?restype=container")
        answer.expect(201 if role == "member" else 403)

    made = credential(cps.admin, cps.admin.in_project(sip))
    assert try_sign_in(server, made, cps.id).expect(400).reason == "confined"
    inside = sign_in(server, made, sid)
    assert inside.groups() == ["incident-7"]
    inside.storage("PUT", sip, "c?restype=container").expect(201)
    inside.storage("GET", world.sid["core_project"], "?comp=list").expect(404)
    inside.put(inside.group("new"), HERE).expect(403)
    inside.delete(inside.group("incident-7")).expect(403)
    inside.assign("incident-7", cps.user("u").id).expect(403)

    rule = {"service": "object-store", "method": "GET", "path": "/**"}
    ruled = credential(cps.admin, access_rules=[rule])
    assert try_sign_in(server, ruled, cps.id).expect(400).reason == "access_rules"
    guest = f"/v3/projects/{world.acme.project}/users/{cps.admin.id}/roles/member"
    world.operator.put(guest).expect(204)
    abroad = credential(cps.admin, cps.admin.in_project(world.acme.project))
    for directory in (sid, cps.id, world.acme.id):
        try_sign_in(server, abroad, directory).expect(400)


def test_no_principal_is_the_cloud_admin(world, server):
    operator = world.operator
    (admin,) = operator.get("/v3/users?name=admin&domain_id=default").json["users"]
    (own,) = operator.get("/v3/projects?domain_id=default").json["projects"]
    plain = operator.create("project", name="plain", domain_id="default")["id"]
    role = operator.create("role", name="cloud-admin")["id"]
    for granted in ("member", role):
        operator.put(f"/v3/projects/{plain}/users/{admin['id']}/roles/{granted}").expect(204)
    user = User(server, admin["id"], "admin", ADMIN_PASSWORD, None)
    client = sign_in(server, credential(user, user.in_project(plain)), "default")
    client.storage("GET", plain, "?comp=list").expect(200)
    assert client.storage("GET", own["id"], "?comp=list").status in (403, 404)
    world.cps.analyst.at_work.image("private")
    images = client.get(client.group("plain", "providers/Microsoft.Compute/images"))
    assert images.expect(200).json["value"] == []


def test_nothing_public_tells_whether_a_sid_exists(world, server):
    made, real = credential(world.acme.admin), guid(world.sid["id"])
    told = []
    for tenant in (real, guid("1" * 32), world.sid["name"], "no-such-name"):
        found = world.anonymous.get(f"/{tenant}/v2.0/.well-known/openid-configuration").expect(200)
        refused = try_sign_in(server, made, tenant).expect(400).json
        told.append((found.text.replace(tenant, ""), refused | {"trace_id": ""}))
    assert all(one == told[0] for one in told)
    assert [e["actor_id"] for e in world.events() if e["action"] == "directory.enter"] == [
        world.acme.admin.id
    ] * 2
    try_sign_in(server, made, "acme", client_id=guid(made["id"]).upper()).expect(200)


def test_bad_sign_ins_get_oauths_errors(world, server):
    made = credential(world.cps.analyst)
    for change, status, error in (
        ({"client_secret": "wrong"}, 401, "invalid_client"),
        ({"client_id": "unknown"}, 401, "invalid_client"),
        ({"client_secret": ""}, 400, "invalid_request"),
        ({"client_id": b"\xff"}, 400, "invalid_request"),
        ({"grant_type": "password"}, 400, "unsupported_grant_type"),
        ({"scope": "openid"}, 400, "invalid_scope"),
    ):
        assert try_sign_in(server, made, "CPS", **change).expect(status).json["error"] == error
    statuses = {try_sign_in(server, made, "CPS", client_secret="x").status for _ in range(30)}
    assert statuses == {401, 429}


def _user(world):
    return f"/v3/users/{world.cps.admin.id}"


ENDINGS = {
    "seat handed over": lambda world, _: world.cps.admin.home.put(
        f"/v3/sids/{world.sid['id']}/seats/CPS",
        {"seat": {"user_id": world.cps.user("deputy", admin=True).id}},
    ),
    "credential deleted": lambda world, made: world.cps.admin.home.delete(
        f"{_user(world)}/application_credentials/{made['id']}"
    ),
    "credential expired": lambda world, _: world.server.advance(700) or world.anonymous.get("/v3"),
    "its project disabled": lambda world, _: world.operator.patch(
        f"/v3/projects/{world.cps.project}", {"project": {"enabled": False}}
    ),
    "password reset": lambda world, _: world.operator.patch(
        _user(world), {"user": {"password": "another"}}
    ),
    "user deleted": lambda world, _: world.operator.delete(_user(world)),
}


@pytest.mark.slow
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_token_and_its_open_download_end_with(world, server, ending):
    sid, core = world.sid["id"], world.sid["core_project"]
    made = credential(world.cps.admin, expires_at=in_seconds(server, 600))
    seat = sign_in(server, made, sid)
    world.saws.admin.in_project(core).upload("c", "big", bytes(24 * 2**20)).expect(201)
    with closing(seat.connect()) as connection:
        headers = {"Authorization": f"Bearer {seat.secret}", **azure.STORAGE}
        connection.request("GET", f"/{core[:24]}/c/big", headers=headers)
        download = connection.getresponse()
        world.cps.user("bystander")  # a change of access that takes nothing away
        assert len(download.read(2**20)) == 2**20
        assert server.cloud.leases._held
        ENDINGS[ending](world, made).ok()
        seat.get("/tenants").expect(401)
        eventually(lambda: not server.cloud.leases._held)
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            download.read()
    assert try_sign_in(server, made, sid).status in (400, 401)


def test_whoever_set_a_password_keeps_no_way_into_a_sid(world, server):
    user, sid, _ = world.cps.analyst, world.sid["id"], world.sip
    assert principal(user, sid).groups() == ["incident-7"]
    world.operator.patch(f"/v3/users/{user.id}", {"user": {"password": "known"}}).expect(200)
    scope = {"project": {"id": world.cps.project}}
    token = log_in(server, {"id": user.id}, "known", scope).headers["X-Subject-Token"]
    planted = credential(user, InProject(server, token, world.cps.project))
    sign_in(server, planted, sid)
    change = {"user": {"original_password": "known", "password": "private"}}
    world.anonymous.post(f"/v3/users/{user.id}/password", change).expect(204)
    assert try_sign_in(server, planted, sid).expect(400).reason == "confined"
    assert sign_in(server, planted, world.cps.id).groups() == ["soc"]


def test_a_guests_open_upload_ends_with_their_removal(world, server):
    sip = world.sip
    guest = principal(world.cps.analyst, world.sid["id"])
    guest.storage("PUT", sip, "c?restype=container").expect(201)
    headers = {"Authorization": f"Bearer {guest.secret}", "x-ms-blob-type": "BlockBlob"}
    with closing(guest.connect()) as connection:
        unfinished = headers | azure.STORAGE | {"Content-Length": "100"}
        connection.request("PUT", f"/{sip[:24]}/c/o", b"a beginning", unfinished)
        eventually(lambda: server.cloud.leases._held)
        world.seat(world.cps).delete(world.grant_path(sip, world.cps.analyst)).expect(204)
        assert connection.getresponse().status == 401
    inside = world.cps.admin.in_project(sip)
    assert inside.get(inside.path("c") + "?format=json").json == []
