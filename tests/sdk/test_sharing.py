import pytest

from miniiaas import sdk
from miniiaas.api.openstack.keystone import copies
from services import limits


def test_a_sid_is_proposed_accepted_handed_over_and_deleted(world, connect):
    cps, saws = connect(world.cps.admin), connect(world.saws.admin, domain_name="SAWS")
    deputy = connect(world.cps.user("deputy", admin=True))
    assert cps.sids.create("first", ["SAWS", "CPS"]).status == "pending"
    saws.sids.decline("first")
    assert cps.sids.create("water", "SAWS").organizations == ["CPS", "SAWS"]
    assert saws.sids.accept("water").status == "active"
    assert cps.sids.update("water", name="power").name == "power"
    assert [use.kind for use in saws.sids.usage("power")] == ["core", "open"]
    assert cps.sids.hand_over("power", "deputy").seats[0].holder == "deputy@CPS"
    with pytest.raises(sdk.ForbiddenError) as caught:
        cps.sids.delete("power")
    assert caught.value.reason == "not_a_seat"
    deputy.sids.delete("power")
    assert saws.sids.list() == []


def test_the_cloud_admin_makes_a_default_sid_and_stays_outside(world, operator, connect):
    cps, saws, acme = (connect(one.admin) for one in (world.cps, world.saws, world.acme))
    members = ["CPS", "SAWS", "ACME"]
    sid = operator.sids.create("all", members, admins=[f"admin@{name}" for name in members])
    assert (sid.status, sid.organizations) == ("active", ["ACME", "CPS", "SAWS"])
    assert operator.sids.update("all", default=True).default
    sip = cps.sips.create("leak", only=["SAWS"])
    assert (sip.full_name, sip.organizations) == ("all/leak", ["CPS", "SAWS"])
    assert (saws.sips.list(sid="all"), acme.sips.list(sid="all")) == ([sip], [])
    assert operator.quotas.update(sip.id, servers=1).limits["servers"] == 1
    with pytest.raises(sdk.ForbiddenError):
        operator.members.list(sip.id)
    assert len(saws.members.list(sip.id)) == 2


def test_members_and_experts(world, connect):
    assert world.sip and world.acme
    cps, saws = connect(world.cps.admin), connect(world.saws.admin)
    with pytest.raises(sdk.ForbiddenError):
        cps.members.add("incident-7", "analyst@ACME")
    cps.experts.add("water-and-power", "analyst@ACME")
    cps.members.add("incident-7", "analyst@ACME", role="reader")
    cps.members.add("water-and-power/open", "analyst")
    assert [one.full_name for one in saws.experts.list("water-and-power")] == ["analyst@ACME"]
    assert [(m.full_name, m.role) for m in saws.members.list("incident-7") if m.expert] == [
        ("analyst@ACME", "reader")
    ]
    saws.members.remove("incident-7", "analyst@ACME")
    with pytest.raises(sdk.NotFoundError):
        saws.members.remove("incident-7", "analyst@ACME")
    saws.experts.remove("water-and-power", "analyst@ACME")
    assert cps.experts.list("water-and-power") == []


def test_a_name_follows_the_sip_that_has_it_now(world, connect):
    assert world.sip
    admin = connect(world.cps.admin, project_name="soc")
    admin.containers.create("old", project="incident-7")
    admin.sips.delete("water-and-power/incident-7")
    admin.sips.create("incident-7", sid="water-and-power")
    assert admin.containers.list(project="incident-7") == []


def test_the_audit_trail_is_read_to_its_end(world, connect, monkeypatch):
    admin = connect(world.cps.admin)
    admin.sips.delete(world.sip)
    expected = [event["id"] for event in world.events()]
    monkeypatch.setattr(limits, "PAGE", 2)
    assert [event.id for event in admin.audit.events(sid="water-and-power")] == expected
    assert [event.id for event in admin.audit.events(after=expected[2])] == expected[3:]
    assert "sip.delete" in [event.action for event in admin.audit.events(project=world.sip)]


def test_objects_are_copied_in_and_out(world, analyst, connect):
    assert world.sip
    stored = analyst.objects.upload("logs", "auth.log", b"evidence")
    tried = analyst.copies.container("logs", to_project="incident-7", dry_run=True)
    assert (tried.id, len(tried.items), tried.refused) == (None, 1, [])
    assert analyst.containers.list(project="incident-7") == []
    copy = analyst.copies.object("logs", "auth.log", to_project="incident-7", into="cps")
    assert copy.items[0].sha256 == stored.sha256
    tried = analyst.copies.container("logs", to_project="incident-7", into="cps", dry_run=True)
    assert [item.reason for item in tried.refused] == ["destination_exists"]
    with pytest.raises(sdk.ForbiddenError):
        connect(world.expert).copies.container("cps", from_project="incident-7")
    saws = connect(world.saws.analyst)
    saws.copies.object("cps", "auth.log", from_project="incident-7", new_name="theirs")
    assert saws.objects.read("cps", "theirs") == b"evidence"


def test_a_copy_that_becomes_a_job_is_waited_for(world, analyst, monkeypatch):
    assert world.sip
    monkeypatch.setattr(copies, "_PATIENCE_SECONDS", 0)
    analyst.images.upload("disk", bytes(3_000_000))
    analyst.servers.create("web", image="disk", flavor="m1.tiny")
    analyst.copies.server("web", to_project="incident-7", new_name="infected")
    assert analyst.servers.get("infected", project="incident-7").status == "SHUTOFF"
    analyst.copies.image("disk", to_project="incident-7")
    found = analyst.images.list(project="incident-7")
    assert sorted(image.name for image in found) == ["disk", "infected-disk"]
