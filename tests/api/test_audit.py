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


def test_a_refused_copy_shows_at_both_ends_and_carries_no_name_across(world):
    analyst, core = world.cps.analyst, world.sid["core_project"]
    sip = analyst.in_project(world.sip)
    sip.upload("the-suspect", "o").expect(201)
    world.seat(world.cps).put(world.grant_path(core, analyst, "reader")).expect(204)
    before = world.events()
    analyst.in_project(core).copy_from(sip, "container", {"container": "the-suspect"}).expect(403)
    events = since(world, before)
    assert {(e["project_id"], e["reason"]) for e in events} == {
        (core, "role_missing"),
        (world.sip, "role_missing"),
    }
    assert "the-suspect" not in str(events)


def test_refusals_that_come_from_outside_or_from_a_quota_are_recorded_too(world):
    sip, thief = world.cps.analyst.in_project(world.sip), world.acme.analyst.at_work
    protected = sip.image(protected=True)
    world.operator.patch(f"/v3/quotas/{world.sip}", {"quota": {"bytes": 0}}).expect(200)
    sip.put(sip.path("c")).expect(201)
    before = world.events()
    thief.copy_from(sip, "image", {"id": protected}).expect(403)
    across = {"X-Copy-From": "c/o", "X-Copy-From-Account": f"AUTH_{world.sip}"}
    thief.upload("loot", "o", b"", **across).expect(403)
    sip.delete(f"{IMAGES}/{protected}").expect(403)
    sip.upload("c", "o").expect(413)
    reasons = [event["reason"] for event in since(world, before)]
    assert reasons == ["two_users", "other_account", "protected", "over_quota"]


def test_changes_that_touch_a_sid_from_the_side_are_recorded(world):
    lab, sip = world.expert.organization, world.cps.analyst.in_project(world.sip)
    sip.put(sip.path("empty")).expect(201)
    other = world.form_sid("other", world.cps, world.acme)
    world.operator.patch(f"/v3/sids/{world.sid['id']}", {"sid": {"default": True}}).expect(200)
    before = world.events()
    world.operator.patch(f"/v3/sids/{other['id']}", {"sid": {"default": True}}).expect(200)
    world.operator.patch(f"/v3/domains/{lab.id}", {"domain": {"name": "Renamed"}}).expect(200)
    world.cps.analyst.at_work.copy_from(sip, "container", {"container": "empty"}).expect(201)
    actions = [event["action"] for event in since(world, before)]
    assert actions == ["sid.update", "organization.update", "copy.out"]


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
    assert [event["hash"] for event in after[: len(whole)]] == [event["hash"] for event in whole]
    assert told(after[len(whole) :]) == [
        ("admin@Default", "sid.delete", None),
        *[(None, "project.destroyed", None)] * 3,
    ]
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
