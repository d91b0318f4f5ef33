import hashlib

from tests.support.world import IMAGES


def told(events):
    return [(event["actor"], event["action"], event["reason"]) for event in events]


def since(world, before, **query):
    return world.events(**query)[len(before) :]


def test_every_change_download_and_denial_is_recorded(world):
    ours, theirs = (o.analyst.in_project(world.sip) for o in (world.cps, world.saws))
    before, path = world.events(), ours.path("logs", "auth.log")
    etag = ours.upload("logs", "auth.log", b"x").headers["Etag"]
    theirs.get(path).expect(200)
    theirs.get(path, headers={"If-None-Match": etag}).expect(304)
    theirs.head(path).expect(200)
    theirs.delete(path).expect(403)
    world.acme.analyst.at_work.get(path).expect(403)
    theirs.get(f"{IMAGES}/{ours.image()}/file").expect(200)
    world.seat(world.saws).delete(world.grant_path(world.sip, world.saws.analyst)).expect(204)
    theirs.get(path).expect(401)

    events = since(world, before)
    assert told(events) == [
        ("analyst@CPS", "container.create", None),
        ("analyst@CPS", "object.create", None),
        ("analyst@SAWS", "object.download", None),
        ("analyst@SAWS", "object.delete", "not_owner"),
        ("analyst@ACME", "object.download", "wrong_scope"),
        ("analyst@CPS", "image.create", None),
        ("analyst@CPS", "image.upload", None),
        ("analyst@SAWS", "image.download", None),
        ("admin@SAWS", "member.remove", None),
        ("analyst@SAWS", "token.use", "no_role"),
    ]
    assert events[-2]["user"] == "analyst@SAWS"
    assert events[2]["names"] == {"container": "logs", "object": "auth.log"}
    assert events[2]["details"]["sha256"] == hashlib.sha256(b"x").hexdigest()


def test_a_copy_names_only_the_end_that_is_in_the_sid(world):
    home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
    home.upload("private-plans", "private-name").expect(201)
    source = {"container": "private-plans", "name": "private-name"}
    sip.copy_from(home, "object", source, {"container": "c", "name": "o"}).expect(201)
    home.copy_from(sip, "object", {"container": "c", "name": "o"}, {"name": "private-2"}).expect(
        201
    )
    events = world.events()
    assert [event["action"] for event in events[-2:]] == ["copy.in", "copy.out"]
    assert "private" not in str(events)


def test_each_reader_sees_their_own_part(world):
    limited = world.seat(world.cps).create("sip", name="ours", sip_members={"CPS": None})["id"]
    sip, analyst = world.sip, world.saws.analyst.unscoped()
    assert {event["project_id"] for event in world.events(world.cps)} == {None, limited, sip}
    assert {event["project_id"] for event in world.events(world.saws)} == {None, sip}
    assert {e["project_id"] for e in analyst.get("/v3/audit").json["events"]} == {sip}
    world.saws.admin.home.get(f"/v3/audit?project_id={limited}").expect(404)
    hidden = world.events(project_id=limited)[0]["id"]
    world.saws.admin.home.get(f"/v3/audit?marker={hidden}").expect(400)


def test_the_trail_pages_and_outlives_its_sid(world):
    whole = world.sip and world.events()
    assert world.events(sid_id=world.sid["id"], marker=whole[1]["id"], limit=2) == whole[2:4]
    world.operator.delete(f"/v3/sids/{world.sid['id']}").expect(204)
    after = world.events()
    assert [event["id"] for event in after[:-1]] == [event["id"] for event in whole]
    assert told(after[-1:]) == [("admin@Default", "sid.delete", None)]
    assert any(event["names"] for event in whole)
    assert not any(event["names"] for event in after)


def test_what_the_cloud_admin_does_to_a_members_account_shows(world):
    operator, saws, before = world.operator, world.saws, world.sip and world.events()
    uninvolved = saws.user("clerk")
    for user in (uninvolved, saws.analyst, saws.admin):
        operator.patch(f"/v3/users/{user.id}", {"user": {"password": "known"}}).expect(200)
    group = operator.create("group", name="g", domain_id=saws.id)["id"]
    operator.put(f"/v3/domains/{saws.id}/groups/{group}/roles/admin").expect(204)
    operator.put(f"/v3/groups/{group}/users/{uninvolved.id}").expect(204)
    assert [(e["actor"], e["action"], e["details"]["user_id"]) for e in since(world, before)] == [
        ("admin@Default", "account.password_reset", saws.analyst.id),
        ("admin@Default", "account.password_reset", saws.admin.id),
        ("admin@Default", "account.admin_granted", uninvolved.id),
    ]
