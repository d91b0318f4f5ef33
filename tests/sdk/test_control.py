from datetime import UTC, datetime, timedelta

import pytest

from miniiaas import sdk


def test_what_the_charter_holds_back_never_passes_for_done(world, connect):
    cps, saws, acme = (connect(one.admin) for one in (world.cps, world.saws, world.acme))
    charter = dict.fromkeys(("delete_sid", "delete_sip", "create_sip", "add_expert"), "all")
    cps.sids.create("water", ["SAWS"], charter=charter)
    saws.sids.accept("water")

    def proposed(call, *arguments, **options):
        with pytest.raises(sdk.ApprovalNeededError, match="waits for") as caught:
            call(*arguments, **options)
        assert (cps.proposals.list(), saws.proposals.list()) == ([], [caught.value.proposal])
        return caught.value.proposal.id

    def agreed(*request, **options):
        return saws.proposals.approve(proposed(*request, **options)).status

    assert agreed(cps.sips.create, "leak", sid="water") == "done"
    end = datetime(2099, 1, 1, tzinfo=UTC)
    assert agreed(cps.sips.update, "leak", expires=end) == "done"
    assert cps.sips.get("leak").expires_at == end
    assert agreed(cps.experts.add, "water", "analyst@ACME") == "done"
    assert cps.why("sip.delete", project="leak").reason == "needs_approval"
    assert agreed(cps.sips.delete, "leak") == "done"
    assert [one.cause for one in cps.receipts.list(sid="water")] == ["sip.delete"]
    assert agreed(cps.sids.update, "water", charter={"expert_export": True}) == "done"
    assert cps.sids.get("water").charter["expert_export"]
    refused = saws.proposals.reject(proposed(cps.sids.delete, "water"))
    assert cps.proposals.get(refused.id).rejections == {"SAWS": "admin@SAWS"}
    assert agreed(cps.sids.admit, "water", "ACME") == "pending"
    acme.proposals.approve(acme.proposals.list()[0].id)
    saws.sids.withdraw("water")
    assert cps.sids.get("water").organizations == ["ACME", "CPS"]


def test_following_waits_for_what_happens_next(world, connect):
    admin = connect(world.cps.admin)
    last = list(admin.audit.events(project=world.sip))[-1]
    following = admin.audit.events(project=world.sip, after=last.id, follow=True)
    for role in ("reader", "member"):
        admin.members.add("incident-7", "analyst", role=role, expires=timedelta(days=1))
        assert next(following).details["role"] == role
    assert [one.full_name for one in admin.members.list(world.sip) if one.expires_at] == [
        "analyst@CPS"
    ]
