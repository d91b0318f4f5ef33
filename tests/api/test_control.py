"""Proposals, withdrawal, admission, holds and expiry: their stories, and their races."""

from functools import partial

import pytest

from tests.support.servers import eventually
from tests.support.world import IMAGES, SERVERS, at_once, in_seconds


def chartered(world, **charter):
    """Makes the world's sid one of three organizations, and returns their seats."""
    organizations = world.cps, world.saws, world.acme
    world.sid = world.form_sid("chartered", *organizations, charter=charter)
    return [world.seat(organization) for organization in organizations]


def vote(seat, answer, verb="approve"):
    return seat.post(f"/v3/proposals/{answer.expect(202).json['proposal']['id']}/{verb}")


def waiting(client):
    return [one["subject"] for one in client.get("/v3/proposals?waiting=true").json["proposals"]]


def test_a_proposal_waits_for_those_whom_the_charter_names(world):
    cps, saws, acme = chartered(world, approvals={"delete_sip": "all"})
    path = f"/v3/sips/{world.sip}"
    asked = cps.delete(path)
    assert sorted(asked.expect(202).json["proposal"]["waiting_for"]) == ["ACME", "SAWS"]
    assert (waiting(cps), waiting(world.saws.admin.unscoped())) == ([], ["incident-7"])
    assert vote(saws, asked).expect(200).json["proposal"]["status"] == "pending"
    cps.get(path).expect(200)
    acme.delete(path).expect(204)
    vote(saws, asked).expect(409)
    (receipt,) = cps.get(f"/v3/receipts?project_id={world.sip}").json["receipts"]
    assert receipt["approved_by"] == [o.admin.id for o in (world.cps, world.saws, world.acme)]


def test_two_approvals_at_once_carry_it_out_once(world):
    cps, saws, acme = chartered(world, approvals={"create_sip": "majority"})
    for n in range(5):
        asked = cps.post("/v3/sips", {"sip": {"name": f"sip-{n}"}})
        answers = at_once(partial(vote, saws, asked), partial(vote, acme, asked))
        assert sorted(answer.status for answer in answers) == [200, 409]
    assert len(cps.get("/v3/sips").json["sips"]) == 5
    assert [event["action"] for event in world.events()].count("sip.create") == 5


def test_a_proposed_limited_sip_is_no_business_of_the_others(world, server):
    cps, saws, acme = chartered(world, approvals={"create_sip": "all"})
    before = world.events(world.acme)
    asked = cps.post("/v3/sips", {"sip": {"name": "about-acme", "sip_members": {"SAWS": None}}})
    vote(acme, asked).expect(404)
    assert acme.get("/v3/proposals").json["proposals"] == []
    made = vote(saws, asked).expect(200).json["proposal"]["project_id"]
    assert world.events(world.acme) == before
    saws.delete(f"/v3/sips/{made}").expect(204)
    assert not any(b"about-acme" in path.read_bytes() for path in server.folder.glob("cloud.db*"))


def test_whatever_would_end_a_sip_needs_what_deleting_it_needs(world, server):
    cps, _, _ = chartered(world, approvals={"delete_sip": "majority"})
    soon = in_seconds(server, 60)
    cps.post("/v3/sips", {"sip": {"name": "brief", "expires_at": soon}}).expect(202)
    cps.patch(f"/v3/sips/{world.sip}", {"sip": {"expires_at": soon}}).expect(202)
    cps.delete(f"/v3/sids/{world.sid['id']}").expect(202)
    cps.patch(f"/v3/sips/{world.sip}", {"sip": {"expires_at": None}}).expect(200)
    cps.patch(f"/v3/sips/{world.sip}", {"sip": {"expires_at": soon, "name": "x"}}).expect(400)


def test_a_proposal_is_checked_again_and_ends_by_rejection_or_silence(world, server):
    cps, saws, acme = chartered(world, approvals={"delete_sip": "majority"})
    path = f"/v3/sips/{world.sip}"
    asked = cps.delete(path)
    acme.put(f"{path}/hold").expect(204)
    assert vote(saws, asked).expect(409).reason == "held"
    acme.delete(f"{path}/hold").expect(204)
    assert [vote(s, asked, "reject").json["proposal"]["status"] for s in (saws, acme)] == [
        "pending",
        "rejected",
    ]
    asked = cps.delete(path)
    server.advance(7 * 24 * 3600)
    assert vote(world.seat(world.saws), asked).expect(409).reason == "proposal_closed"
    world.seat(world.saws).get(path).expect(200)


def test_a_proposal_follows_the_seats_as_they_are_now(world):
    cps, saws, acme = chartered(world, approvals={"delete_sip": "all"})
    asked = cps.delete(f"/v3/sips/{world.sip}")
    vote(saws, asked).expect(200)
    acme.post(f"/v3/sids/{world.sid['id']}/withdraw").expect(204)
    assert waiting(saws) == ["incident-7"]
    assert vote(saws, asked).json["proposal"]["status"] == "done"


def test_who_comes_back_has_no_old_vote_and_no_old_sip_and_who_left_sees_nothing(world):
    cps, saws, acme = chartered(world, approvals={"delete_sip": "all"})
    path, outsider = f"/v3/sids/{world.sid['id']}", world.acme.admin.home
    ending = cps.delete(f"/v3/sips/{world.sip}")
    change = cps.patch(path, {"sid": {"charter": {"expert_export": True}}})
    for asked in (ending, change):
        vote(acme, asked).expect(200)
    acme.post(f"{path}/withdraw").expect(204)
    admission = cps.put(f"{path}/members/ACME")
    for seat in (saws, outsider):
        vote(seat, admission).expect(200)

    vote(outsider, ending).expect(404)
    assert vote(saws, change).json["proposal"]["waiting_for"] == ["ACME"]
    vote(saws, ending).expect(200)
    (receipt,) = cps.get("/v3/receipts").json["receipts"]
    assert receipt["approved_by"] == [world.cps.admin.id, world.saws.admin.id]
    outsider.post(f"{path}/withdraw").expect(204)
    assert outsider.get("/v3/proposals").json["proposals"] == []


def test_a_limited_sip_shows_through_no_hold_refused_vote_or_copy(world, server):
    cps, saws, acme = chartered(world, approvals={"create_sip": "all"})
    pair = {"sip_members": {"SAWS": None}}
    late = cps.post(
        "/v3/sips", {"sip": {"name": "late", "expires_at": in_seconds(server, 9), **pair}}
    )
    sip_id = vote(saws, cps.post("/v3/sips", {"sip": {"name": "s", **pair}})).json["proposal"][
        "project_id"
    ]
    server.advance(10)
    before = world.events(world.acme)
    assert vote(saws, late).expect(409).reason == "too_late"
    cps.put(f"/v3/sips/{sip_id}/hold").expect(204)
    assert world.events(world.acme) == before
    refusals = [seat.delete(f"/v3/sids/{world.sid['id']}").reason for seat in (acme, cps)]
    assert refusals == ["limited_sip", "held"]

    sip, core = map(world.cps.admin.in_project, (sip_id, world.sid["core_project"]))
    sip.upload("c", "o").expect(201)
    out = core.copy_from(sip, "container", {"container": "c"}).json["copy"]["items"][0]
    back = sip.copy_from(core, "container", {"container": "c"}, {"container": "d"}).json["copy"][
        "items"
    ][0]
    hidden = sip_id, out["source"]["id"], back["destination"]["id"]
    assert [id in str(world.events(world.saws)) for id in hidden] == [True] * 3
    assert [id in str(world.events(world.acme)) for id in hidden] == [False] * 3


def test_the_charter_changes_only_with_every_seat(world):
    lab, sip = world.expert.at_work, world.expert.in_project(world.sip)
    sip.upload("c", "o").expect(201)
    path, change = f"/v3/sids/{world.sid['id']}", {"sid": {"charter": {"expert_export": True}}}
    world.operator.patch(path, change).expect(403)
    asked = world.seat(world.cps).patch(path, change)
    lab.copy_from(sip, "container", {"container": "c"}).expect(403)
    vote(world.saws.admin.home, asked).expect(200)
    assert lab.get(path).json["sid"]["charter"] == world.sid["charter"] | {"expert_export": True}
    lab.copy_from(sip, "container", {"container": "c"}).expect(201)


def test_in_a_self_service_open_project_users_join_and_leave_alone(world):
    analyst, closed = world.saws.analyst, world.sid["open_project"]
    analyst.at_work.put(world.grant_path(closed, analyst)).expect(404)
    chartered(world, open_project="self-service")
    forum = analyst.at_work.get("/v3/sids?name=chartered").json["sids"][0]["open_project"]
    analyst.at_work.put(world.grant_path(world.sid["core_project"], analyst)).expect(404)
    analyst.at_work.put(world.grant_path(forum, analyst)).expect(204)
    analyst.in_project(forum).put(world.grant_path(forum, world.saws.user("other"))).expect(403)
    analyst.at_work.delete(world.grant_path(forum, analyst)).expect(204)
    analyst.try_scope(project=forum).expect(401)


def test_a_newcomer_joins_the_standing_projects_and_its_experts_stop_being_so(world):
    lab, sid = world.expert.organization, world.sid
    asked = world.seat(world.cps).put(f"/v3/sids/{sid['id']}/members/Lab")
    vote(lab.admin.home, asked).expect(404)
    vote(world.seat(world.saws), asked).expect(200)
    assert waiting(lab.admin.home) == ["Lab"]
    assert vote(lab.admin.home, asked).json["proposal"]["status"] == "done"
    projects = sid["core_project"], sid["open_project"], world.sip
    assert [lab.admin.try_scope(project=id).status for id in projects] == [201, 201, 401]
    world.expert.try_scope(project=world.sip).expect(401)
    assert world.seat(lab).get(f"/v3/sids/{sid['id']}/experts").json["experts"] == []


def test_who_withdraws_leaves_what_they_shared_and_their_holds(world):
    cps, saws = world.seat(world.cps), world.seat(world.saws)
    theirs = world.saws.analyst.in_project(world.sip)
    theirs.upload("c", "o").expect(201)
    own, kept = (saws.create("sip", name=name, sip_members={})["id"] for name in ("own", "kept"))
    for id in (world.sip, kept):
        saws.put(f"/v3/sips/{id}/hold", {"hold": {"note": "court order"}}).expect(204)
    cps.delete(f"/v3/sips/{world.sip}/hold").expect(403)

    saws.post(f"/v3/sids/{world.sid['id']}/withdraw").expect(204)
    theirs.get(theirs.path()).expect(401)
    world.saws.admin.home.get(f"/v3/sids/{world.sid['id']}").expect(404)
    receipts = world.saws.admin.home.get("/v3/receipts").json["receipts"]
    assert [(one["project_id"], one["cause"]) for one in receipts] == [(own, "sid.withdraw")]
    notes = {hold["project_id"]: hold["note"] for hold in cps.get("/v3/holds").json["holds"]}
    assert notes == {world.sip: "court order", kept: ""}

    ours = world.cps.admin.in_project(world.sip)
    ours.delete(ours.path("c", "o")).expect(409)
    for id in (world.sip, kept):
        cps.delete(f"/v3/sips/{id}/hold").expect(204)
    ours.delete(ours.path("c", "o")).expect(204)
    eventually(
        lambda: world.saws.admin.home.get(f"/v3/receipts?project_id={kept}").json["receipts"]
    )
    assert (
        cps.post(f"/v3/sids/{world.sid['id']}/withdraw").expect(409).reason == "last_organization"
    )


def test_under_a_hold_nothing_is_deleted_or_overwritten_by_anyone(world):
    sip, hold = world.cps.analyst.in_project(world.sip), f"/v3/sips/{world.sip}/hold"
    sip.upload("c", "o").expect(201)
    sip.put(sip.path("empty")).expect(201)
    sip.post(sip.path(), headers={"X-Account-Meta-Case": "one"}).expect(204)
    image, server = sip.image(), sip.boot()
    network = sip.post("/network/v2.0/networks", {"network": {}}).json["network"]["id"]
    attempts = [
        partial(sip.upload, "c", "o"),
        partial(sip.post, sip.path("c", "o")),
        partial(sip.post, sip.path(), headers={"X-Account-Meta-Case": "another"}),
        partial(sip.delete, sip.path("c", "o")),
        partial(sip.delete, sip.path("empty")),
        partial(sip.delete, f"{IMAGES}/{image}"),
        partial(sip.delete, f"{SERVERS}/{server}"),
        partial(sip.delete, f"/network/v2.0/networks/{network}"),
        partial(world.seat(world.cps).delete, f"/v3/sips/{world.sip}"),
        partial(world.operator.delete, f"/v3/sids/{world.sid['id']}"),
    ]
    sip.put(hold).expect(403)
    world.seat(world.saws).put(hold).expect(204)
    assert {attempt().expect(409).reason for attempt in attempts} == {"held"}
    sip.upload("c", "more").expect(201)
    sip.post(
        "/network/v2.0/subnets", {"subnet": {"network_id": network, "cidr": "10.0.0.0/24"}}
    ).ok()
    world.seat(world.saws).delete(hold).expect(204)
    for attempt in attempts:
        attempt().ok()


@pytest.mark.parametrize("rival", ["removal", "hold", "destruction"])
def test_an_upload_that_is_overtaken_changes_nothing(world, server, rival):
    sip, seat = world.cps.analyst.in_project(world.sip), world.seat(world.cps)
    sip.upload("c", "o", b"old").expect(201)
    connection, size = sip.connect(), 3 * 2**20
    headers = {"X-Auth-Token": sip.token, "Content-Length": str(size + 1)}
    connection.request("PUT", sip.path("c", "o"), bytes(size), headers)
    eventually(lambda: len(list(server.folder.glob("blobs/*/*"))) == 2)
    {
        "removal": partial(seat.delete, world.grant_path(world.sip, world.cps.analyst)),
        "hold": partial(seat.put, f"/v3/sips/{world.sip}/hold"),
        "destruction": partial(seat.delete, f"/v3/sips/{world.sip}"),
    }[rival]().expect(204)
    try:
        connection.send(b"!")
        assert connection.getresponse().status == (409 if rival == "hold" else 401)
    except ConnectionError:
        assert rival != "hold"
    finally:
        connection.close()
    left = 0 if rival == "destruction" else 1
    eventually(lambda: len(list(server.folder.glob("blobs/*/*"))) == left)
    if left:
        assert world.saws.analyst.in_project(world.sip).get(sip.path("c", "o")).body == b"old"


def test_a_hold_and_a_destruction_at_once_are_never_both_granted(world):
    cps, saws = world.seat(world.cps), world.seat(world.saws)
    for n in range(8):
        path = f"/v3/sips/{cps.create('sip', name=f'sip-{n}')['id']}"
        answers = at_once(partial(saws.put, f"{path}/hold"), partial(cps.delete, path))
        assert [answer.status for answer in answers] in ([204, 409], [404, 204])


def test_a_grant_expires(world, server):
    analyst, seat = world.cps.analyst.in_project(world.sip), world.seat(world.cps)
    path = world.grant_path(world.sip, world.cps.analyst)
    for bad in ("yesterday", in_seconds(server, -1), "0001-01-01"):
        assert "expires_at" in seat.put(path, {"grant": {"expires_at": bad}}).expect(400).text
    seat.put(path, {"grant": {"expires_at": in_seconds(server, 600)}}).expect(204)
    server.advance(500)
    analyst.get(analyst.path()).ok()
    server.advance(100)
    analyst.get(analyst.path()).expect(401)
    assert "member.expire" in [event["action"] for event in world.events()]


def test_a_sip_expires_also_while_the_server_is_down_but_not_while_it_is_held(world, server):
    seat, soon = world.seat(world.cps), in_seconds(server, 600)
    free, held = (seat.create("sip", name=name, expires_at=soon)["id"] for name in ("free", "held"))
    seat.put(f"/v3/sips/{held}/hold").expect(204)
    server.stop()
    server.advance(600)
    server.start()
    eventually(lambda: not (server.folder / "keys" / f"{free}.key").exists())
    seat.get(f"/v3/sips/{held}").expect(200)
    seat.delete(f"/v3/sips/{held}/hold").expect(204)
    seat.get(f"/v3/sips/{held}").expect(404)
    eventually(lambda: len(seat.get("/v3/receipts").json["receipts"]) == 2)
    assert {one["cause"] for one in seat.get("/v3/receipts").json["receipts"]} == {"sip.expire"}


def test_why_says_what_trying_would_and_changes_nothing(world, server):
    cps, _, _ = chartered(world, approvals={"delete_sip": "all"})
    ours, theirs = world.cps.analyst.in_project(world.sip), world.saws.analyst.unscoped()
    ours.upload("c", "o", **{"X-Object-Tlp": "red"}).expect(201)
    outsider = world.saws.user("clerk").unscoped()
    before, keys = world.events(), set((server.folder / "keys").iterdir())

    def why(client, action, **about):
        about = {"project_id": world.sip, "container": "c", "name": "o", **about}
        return client.post("/v3/why", {"why": {"action": action, **about}}).expect(200).json["why"]

    assert why(ours, "object.delete")["allowed"]
    assert {why(theirs, a)["reason"] for a in ("object.delete", "container.create")} == {
        "not_owner"
    }
    assert why(theirs, "object.copy", to_project_id=world.saws.project)["reason"] == "label"
    assert why(ours, "object.copy", to_project_id=world.cps.project)["allowed"]
    assert why(world.cps.admin.home, "sip.delete")["reason"] == "needs_approval"
    assert why(cps, "sip.create", project_id="", sid_id=world.sid["id"])["allowed"]
    assert why(cps, "member.add", user_id="clerk@SAWS")["reason"] == "other_organization"
    for action in ("object.download", "sip.delete", "member.add", "hold.lift"):
        assert why(outsider, action) == why(outsider, action, project_id="missing")
    assert (world.events(), set((server.folder / "keys").iterdir())) == (before, keys)
    ours.head(ours.path("c", "o")).expect(200)
    assert cps.get("/v3/proposals").json["proposals"] == []
