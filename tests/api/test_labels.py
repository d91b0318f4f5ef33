"""TLP labels, and containers that are shared."""

import pytest

from tests.support.world import IMAGES, SERVERS

THING = {"container": "c", "name": "o"}


@pytest.fixture
def ours(world):
    return world.cps.analyst.in_project(world.sip)


@pytest.fixture
def theirs(world):
    return world.saws.analyst.in_project(world.sip)


def tlp(label):
    return {"X-Object-Tlp": label}


def relabel(client, label, **headers):
    return client.post(client.path("c", "o"), headers=tlp(label) | headers)


def label_of(client):
    return client.head(client.path("c", "o")).expect(200).headers["X-Object-Tlp"]


def test_a_label_is_typed_any_way_and_stays_when_a_post_omits_it(ours):
    for typed, label in [
        ("white", "CLEAR"),
        ("Tlp:Green", "GREEN"),
        ("amber + strict", "AMBER+STRICT"),
    ]:
        ours.upload("c", "o", **tlp(typed)).expect(201)
        ours.post(ours.path("c", "o"), headers={"X-Object-Meta-A": "b"}).expect(202)
        assert label_of(ours) == f"TLP:{label}"
    assert "TLP:AMBER" in ours.upload("c", "o", **tlp("purple")).expect(400).text


def test_red_is_for_those_who_were_there_and_goes_nowhere(world, ours, theirs):
    ours.upload("c", "o", **tlp("red")).expect(201)
    late = world.expert.in_project(world.sip)
    assert late.get(late.path("c") + "?format=json").json[0]["tlp"] == "TLP:RED"
    assert late.get(late.path("c", "o")).expect(403).reason == "label"
    theirs.get(theirs.path("c", "o")).expect(200)
    world.saws.analyst.at_work.copy_from(theirs, "object", THING).expect(403)
    theirs.upload("mine", "o", b"", **{"X-Copy-From": "c/o"}).expect(403)
    world.cps.analyst.at_work.copy_from(ours, "object", THING).expect(201)


def test_strict_is_for_the_experts_whom_its_originator_names(world, ours, theirs):
    expert, named = world.expert.in_project(world.sip), {"X-Object-Tlp-Readers": world.expert.label}
    ours.upload("c", "o", **tlp("amber+strict")).expect(201)
    expert.get(expert.path("c", "o")).expect(403)
    relabel(theirs, "amber+strict", **named).expect(403)
    relabel(ours, "amber+strict", **named).expect(202)
    expert.get(expert.path("c", "o")).expect(200)
    home = world.cps.analyst.at_work
    home.copy_from(ours, "object", THING).expect(201)
    path = "/v3/custody?type=object&container=c&name=o"
    readers = [client.get(path).json["custody"]["labels"][0]["readers"] for client in (ours, home)]
    assert readers == [[world.expert.label], []]


def test_a_copy_at_home_keeps_its_label_and_cannot_be_laundered(world, ours, theirs):
    analyst, forum = world.saws.analyst, world.sid["open_project"]
    world.seat(world.saws).put(world.grant_path(forum, analyst)).expect(204)
    home, public = analyst.at_work, analyst.in_project(forum)
    ours.upload("c", "o", **tlp("amber")).expect(201)
    home.copy_from(theirs, "object", THING).expect(201)
    assert relabel(home, "clear").expect(403).reason == "not_originator"
    relabel(home, "red").expect(202)
    relabel(home, "clear").expect(403)
    assert public.copy_from(home, "object", THING).expect(403).reason == "label"
    relabel(home, "amber").expect(202)
    theirs.copy_from(home, "object", THING, {"container": "back"}).expect(201)

    relabel(world.saws.admin.in_project(world.sip), "green").expect(403)
    relabel(world.cps.admin.in_project(world.sip), "green").expect(202)
    public.copy_from(theirs, "object", THING).expect(201)
    assert label_of(public) == "TLP:GREEN"


def test_a_container_copy_can_leave_the_stricter_things_behind(world, ours, theirs):
    for name in ("none", "green", "red"):
        ours.upload("c", name, **tlp(name)).expect(201)
    home = world.saws.analyst.at_work
    home.copy_from(theirs, "container", {"container": "c"}).expect(403)
    home.copy_from(theirs, "container", {"container": "c", "max_tlp": "amber"}).expect(201)
    assert home.get(home.path("c")).text.split() == ["green", "none"]


def test_what_is_made_from_a_labelled_disk_inherits_its_label(world, ours, theirs):
    server = theirs.boot(image_id=ours.image(tlp="red"))
    snapshot = (
        theirs.act(server, "createImage", {"name": "s"}).headers["Location"].rpartition("/")[2]
    )
    theirs.settled(server)
    assert theirs.get(f"{IMAGES}/{snapshot}").json["tlp"] == "TLP:RED"

    late = world.expert.in_project(world.sip)
    late.get(f"{SERVERS}/{server}").expect(200)
    late.get(f"{IMAGES}/{snapshot}/file").expect(403)
    late.post(SERVERS, {"server": {"name": "x", "imageRef": snapshot, "flavorRef": "1"}}).expect(
        403
    )
    for action, arguments in (("os-getConsoleOutput", None), ("createImage", {"name": "x"})):
        late.act(server, action, arguments).expect(403)
    home, relaxed = (
        world.saws.analyst.at_work,
        {"label": {"type": "server", "id": server, "tlp": "amber"}},
    )
    home.copy_from(theirs, "server", {"id": server}).expect(403)
    theirs.put("/v3/labels", relaxed).expect(403)
    ours.put("/v3/labels", relaxed).expect(200)
    copy = home.copy_from(theirs, "server", {"id": server}).expect(201).json["copy"]["destination"]
    record = home.get(f"/v3/custody?type=image&id={copy['image_id']}").json["custody"]
    assert record["labels"] == [{"tlp": "TLP:AMBER", "originator": "analyst@CPS", "readers": []}]


def test_in_a_shared_container_each_deletes_their_own_and_its_owner_anything(world, ours, theirs):
    def share(entries):
        return ours.put(ours.path("c"), headers={"X-Container-Write": entries})

    for stranger in (world.acme.analyst.label, "nobody@CPS", f"{world.acme.project}:*"):
        assert share(stranger).expect(403).reason == "not_a_member"
    share(world.saws.analyst.id).expect(201)
    assert theirs.head(theirs.path("c")).headers["X-Container-Write"] == "analyst@SAWS"
    expert = world.expert.in_project(world.sip)
    expert.upload("c", "x").expect(403)
    for client, name in ((ours, "ours"), (theirs, "one"), (theirs, "two")):
        client.upload("c", name).expect(201)
    theirs.upload("c", "ours").expect(403)
    theirs.delete(theirs.path("c", "ours")).expect(403)
    theirs.post(theirs.path("c"), headers={"X-Container-Write": "*"}).expect(403)
    theirs.delete(theirs.path("c", "one")).expect(204)
    ours.delete(ours.path("c", "two")).expect(204)
    share(f"{world.sip}:*").expect(202)
    expert.upload("c", "x").expect(201)
    share("").expect(202)
    theirs.upload("c", "three").expect(403)
