"""What the generated sequences and the denial table leave out: time, defaults and errors."""

from concurrent.futures import ThreadPoolExecutor

import pytest

BOTH = {"CPS": None, "SAWS": None}


def test_a_sid_is_pending_until_all_agree(world):
    cps, saws, acme = world.cps, world.saws, world.acme
    members = {"CPS": cps.id, "SAWS": None, "ACME": None}
    admins = {"SAWS": saws.admin.id}
    sid = cps.admin.home.create("sid", name="s", sid_members=members, sid_member_admins=admins)
    assert (sid["status"], sid["core_project"], sid["open_project"]) == ("pending", None, None)
    assert sid["sid_members"] == {"CPS": cps.id, "SAWS": saws.id, "ACME": acme.id}
    cps.admin.try_scope(domain=sid["id"]).expect(401)

    accept = f"/v3/sids/{sid['id']}/accept"
    assert saws.user("deputy", admin=True).home.post(accept).expect(403).reason == "seat_named"
    assert saws.admin.home.post(accept).json["sid"]["status"] == "pending"
    active = acme.admin.home.post(accept).json["sid"]
    assert active == acme.admin.home.post(accept).expect(200).json["sid"]
    assert active["status"] == "active"
    assert active["sid_member_admins"] == {o.name: o.admin.id for o in (cps, saws, acme)}
    projects = saws.admin.home.get("/v3/auth/projects").json["projects"]
    assert {active["core_project"], active["open_project"]} <= {one["id"] for one in projects}
    saws.admin.home.post(f"/v3/sids/{sid['id']}/decline").expect(409)


def test_seven_days_of_silence_end_a_proposal_and_free_its_name(world, server):
    cps, saws = world.cps, world.saws
    path = f"/v3/sids/{cps.admin.home.create('sid', name='s', sid_members=BOTH)['id']}"
    server.advance(7 * 24 * 3600 - 60)
    saws.admin.in_domain(saws.id).get(path).expect(200)
    server.advance(60)
    saws.admin.in_domain(saws.id).post(f"{path}/accept").expect(404)
    cps.admin.in_domain(cps.id).create("sid", name="s", sid_members=BOTH)


def test_of_many_who_want_one_name_one_gets_it(world):
    seat, body = world.seat(world.cps), {"sip": {"name": "race", "sid_id": world.sid["id"]}}
    with ThreadPoolExecutor(8) as pool:
        statuses = pool.map(lambda _: seat.post("/v3/sips", body).status, range(8))
    assert sorted(statuses) == [201] + [409] * 7


def test_the_cloud_admin_makes_an_active_sid_whose_empty_seat_is_taken_later(world):
    saws, admins = world.saws, {"CPS": world.cps.admin.label}
    sid = world.operator.create("sid", name="s", sid_members=BOTH, sid_member_admins=admins)
    assert (sid["status"], [seat["vacant"] for seat in sid["seats"]]) == ("active", [False, True])
    saws.admin.try_scope(project=sid["core_project"]).expect(401)
    saws.admin.home.post(f"/v3/sids/{sid['id']}/accept").expect(200)
    saws.admin.try_scope(project=sid["core_project"]).expect(201)


def test_the_default_sid_takes_sips_that_name_none_and_stays(world):
    path, home = f"/v3/sids/{world.sid['id']}", world.cps.admin.home
    assert "default" in home.post("/v3/sips", {"sip": {"name": "a"}}).expect(400).text
    world.seat(world.cps).patch(path, {"sid": {"default": True}}).expect(403)
    world.operator.patch(path, {"sid": {"default": True}}).expect(200)
    assert home.create("sip", name="a")["sid_id"] == world.sid["id"]
    world.acme.admin.home.post("/v3/sips", {"sip": {"name": "b"}}).expect(404)
    world.seat(world.cps).delete(path).expect(409)
    world.operator.patch(path, {"sid": {"default": False}}).expect(200)
    world.seat(world.cps).delete(path).expect(204)


def test_a_member_organization_is_not_deleted(world):
    path, sid = f"/v3/domains/{world.saws.id}", world.sid
    world.operator.patch(path, {"domain": {"enabled": False}}).expect(200)
    world.operator.delete(path).expect(409)
    world.operator.delete(f"/v3/sids/{sid['id']}").expect(204)
    world.operator.delete(path).expect(204)


def test_what_a_deleted_user_brought_stays_in_their_seats_custody(world):
    analyst = world.cps.analyst
    analyst.in_project(world.sip).upload("c", "o").expect(201)
    world.cps.admin.home.delete(f"/v3/users/{analyst.id}").expect(204)
    theirs, ours = (o.admin.in_project(world.sip) for o in (world.saws, world.cps))
    assert theirs.head(theirs.path("c", "o")).headers["X-Object-Owner"] == "analyst@CPS"
    theirs.delete(theirs.path("c", "o")).expect(403)
    ours.delete(ours.path("c", "o")).expect(204)


def test_an_owner_who_returns_can_clear_what_the_custodian_added(world):
    analyst, seat = world.cps.analyst.in_project(world.sip), world.cps.admin.in_project(world.sip)
    analyst.put(analyst.path("c")).expect(201)
    seat.delete(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    seat.upload("c", "o").expect(201)
    seat.put(world.grant_path(world.sip, world.cps.analyst)).expect(204)
    seat.delete(seat.path("c", "o")).expect(403)
    analyst.delete(analyst.path("c", "o")).expect(204)


def test_the_cloud_admin_sees_usage_and_no_names(world):
    world.cps.analyst.in_project(world.sip).upload("secret", "secret", b"12345").expect(201)
    answer = world.operator.get(f"/v3/sids/{world.sid['id']}/usage").expect(200)
    used = {one["kind"]: one["used"]["bytes"] for one in answer.json["usage"]}
    assert used == {"core": 0, "open": 0, "sip": 5}
    assert "secret" not in answer.text
    assert "incident-7" not in answer.text


@pytest.mark.parametrize(
    ("fields", "status", "named"),
    [
        ({"enabled": False}, 400, "`enabled`"),
        ({"sid_members": {"CPS": None}}, 400, "two"),
        ({"sid_members": {"CPS": None, "cps": None}}, 400, "two"),
        ({"sid_members": {"CPS": None, "Nowhere": None}}, 400, "Nowhere"),
        ({"sid_members": {"CPS": None, "SAWS": "default"}}, 400, "not its own"),
        ({"sid_members": ["CPS", "SAWS"]}, 400, "sid.sid_members"),
        ({"sid_member_admins": {"SAWS": "analyst@SAWS"}}, 400, "security admin of SAWS"),
        ({"sid_member_admins": {"SAWS": "admin@CPS"}}, 400, "security admin of SAWS"),
        ({"sid_member_admins": {"Default": None}}, 400, "not in `sid_members`"),
        ({"charter": {"approvals": {"delete_sip": "most"}}}, 400, "charter.approvals.delete_sip"),
        ({"colour": "red"}, 400, "colour"),
        ({"sid_members": {"Default": None, "SAWS": None}}, 403, "own organization"),
        ({"name": "saws"}, 409, "taken"),
    ],
)
def test_a_bad_sid_is_refused_by_name(world, fields, status, named):
    home = world.saws and world.cps.admin.home
    answer = home.post("/v3/sids", {"sid": {"name": "s", "sid_members": BOTH, **fields}})
    assert named in answer.expect(status).json["error"]["message"]
    assert world.operator.get("/v3/sids").json["sids"] == []
