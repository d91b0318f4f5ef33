"""Instances and images."""

import pytest

from tests.e2e.aws.clients import Aws, ami, launch, refused, wait
from tests.support.world import SERVERS

pytestmark = pytest.mark.slow


def test_the_life_of_instances(world):
    ours, theirs = (Aws.of(org.analyst, world.sip) for org in (world.cps, world.saws))
    nova, ec2 = world.cps.analyst.in_project(world.sip), ours.ec2
    image = ami(nova.image())
    tags = [{"ResourceType": "instance", "Tags": [{"Key": "Name", "Value": "<web>"}]}]
    asked = {"MaxCount": 2, "TagSpecifications": tags, "ClientToken": "once", "UserData": "#!"}
    ids, (other,) = launch(ours, image, **asked), launch(theirs, image)
    assert launch(ours, image, **asked) == ids
    wait(ours, "running", *ids, other)
    names = {server["name"] for server in nova.get(SERVERS).json["servers"]}
    assert names == {"<web>-1", "<web>-2", "instance"}

    def found(name, value):
        pages = ec2.get_paginator("describe_instances").paginate(
            Filters=[{"Name": name, "Values": [value]}], PaginationConfig={"PageSize": 1}
        )
        return set(pages.search("Reservations[].Instances[].InstanceId"))

    assert found("tag:Name", "<web>*") == set(ids)
    with refused("UnauthorizedOperation"):
        ec2.stop_instances(InstanceIds=[*ids, other])
    assert found("instance-state-name", "running") == {*ids, other}
    for _ in range(2):
        ec2.stop_instances(InstanceIds=ids)
    wait(ours, "stopped", *ids)
    (change,) = ec2.start_instances(InstanceIds=ids[:1])["StartingInstances"]
    assert (change["PreviousState"]["Name"], change["CurrentState"]["Code"]) == ("stopped", 0)

    made = ec2.create_image(InstanceId=other, Name="evidence")["ImageId"]
    ec2.get_waiter("image_available").wait(ImageIds=[made], WaiterConfig={"Delay": 0.05})
    named = ec2.describe_images(Owners=["self"], Filters=[{"Name": "name", "Values": ["evi*"]}])
    assert [one["ImageId"] for one in named["Images"]] == [made]
    ec2.terminate_instances(InstanceIds=ids)
    wait(theirs, "terminated", *ids)
    assert found("image-id", image) == {other}
    at_home = Aws.of(world.cps.analyst).ec2
    for code, ask in [
        ("InvalidInstanceID.NotFound", lambda: at_home.describe_instances(InstanceIds=ids)),
        ("InvalidInstanceID.NotFound", lambda: ec2.describe_instances(InstanceIds=[f"i-{0:032}"])),
        ("InvalidParameterValue", lambda: found("tag:Name", "*" * 256)),
        ("InvalidInstanceID.Malformed", lambda: ec2.stop_instances(InstanceIds=["i-1"])),
        ("InvalidAMIID.NotFound", lambda: launch(ours, ami("0" * 32))),
        ("InvalidParameterValue", lambda: launch(ours, image, InstanceType="t3.micro")),
        ("UnsupportedOperation", lambda: launch(ours, image, DryRun=True)),
        ("UnsupportedOperation", lambda: found("vpc-id", "x")),
        ("InvalidAction", ec2.describe_volumes),
    ]:
        with refused(code):
            ask()


def test_one_members_odd_text_spoils_no_listing_for_the_others(world):
    swift, theirs = world.cps.analyst.in_project(world.sip), Aws.of(world.saws.analyst, world.sip)
    server_id = swift.boot("web", swift.image())
    swift.post(f"{SERVERS}/{server_id}/metadata", {"metadata": {"note": "a\x01\uffff\r"}}).ok()
    swift.upload("bell\x07", "a").expect(201)
    (reservation,) = theirs.ec2.describe_instances()["Reservations"]
    assert {"Key": "note", "Value": "a\ufffd\ufffd\r"} in reservation["Instances"][0]["Tags"]
    assert [one["Name"] for one in theirs.s3.list_buckets()["Buckets"]] == ["bell\ufffd"]
