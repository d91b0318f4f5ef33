"""Every operation in the face's tables, against each kind of caller. One without a case fails."""

from contextlib import closing

import pytest

from miniiaas.api.aws import SERVICES
from tests.denials.stored import Stored
from tests.e2e.aws import clients
from tests.e2e.aws.clients import Aws, ami, document, launch, roles_of, statement, trusting

ANYONE = "owner seat peer reader admin analyst outsider operator"
MEMBERS = "owner seat peer reader"
WRITERS = "owner seat peer"
AT_HOME = "admin analyst outsider operator"
ADMINS = "admin outsider"

IT = {"Bucket": "logs", "Key": "a"}
BUCKET, UPLOAD = {"Bucket": "logs"}, IT | {"UploadId": "$upload"}
PARTS = {"Parts": [{"PartNumber": 1, "ETag": "$etag"}]}
POLICY, ROLE = {"PolicyArn": "$policy"}, {"RoleName": "SIPmemberCPS"}
USER, GROUP, INSTANCES = {"UserName": "spare"}, {"GroupName": "team"}, {"InstanceIds": "$instances"}

# Its arguments, and who is allowed. They run in this order.
CASES = {
    "GetCallerIdentity": ({}, f"{ANYONE} denied"),
    "AssumeRole": ({"RoleArn": "$role", "RoleSessionName": "work"}, "analyst"),
    "ListUsers": ({}, f"{ADMINS} seat"),
    "GetUser": (USER, "admin"),
    "ListGroups": ({}, ADMINS),
    "ListGroupsForUser": (USER, "admin"),
    "GetGroup": (GROUP, "admin"),
    "CreateAccessKey": ({}, AT_HOME),
    "ListAccessKeys": ({}, AT_HOME),
    "DeleteAccessKey": ({"AccessKeyId": "$key"}, "analyst"),
    "ListRoles": ({}, f"{AT_HOME} seat"),
    "GetRole": (ROLE, "seat"),
    "ListAttachedRolePolicies": (ROLE, "seat"),
    "CreatePolicy": (
        {"PolicyName": "new", "PolicyDocument": document(statement("Allow", "*"))},
        ADMINS,
    ),
    "ListPolicies": ({}, f"{ADMINS} seat"),
    "GetPolicy": (POLICY, "admin"),
    "GetPolicyVersion": (POLICY | {"VersionId": "v1"}, "admin"),
    "AttachUserPolicy": (POLICY | USER, "admin"),
    "ListAttachedUserPolicies": (USER, "admin"),
    "DetachUserPolicy": (POLICY | USER, "admin"),
    "AttachGroupPolicy": (POLICY | GROUP, "admin"),
    "ListAttachedGroupPolicies": (GROUP, "admin"),
    "DetachGroupPolicy": (POLICY | GROUP, "admin"),
    "DeletePolicy": (POLICY, "admin"),
    "ListBuckets": ({}, ANYONE),
    "HeadBucket": (BUCKET, MEMBERS),
    "GetBucketLocation": (BUCKET, MEMBERS),
    "GetBucketVersioning": (BUCKET, MEMBERS),
    "ListObjects": (BUCKET, MEMBERS),
    "ListObjectsV2": (BUCKET, MEMBERS),
    "ListMultipartUploads": (BUCKET, MEMBERS),
    "PutObject": (IT, "owner"),
    "GetObject": (IT, MEMBERS),
    "HeadObject": (IT, MEMBERS),
    "GetObjectTagging": (IT, MEMBERS),
    "CopyObject": (IT | {"CopySource": "logs/a"}, "owner"),
    "CreateMultipartUpload": (IT, "owner"),
    "UploadPart": (UPLOAD | {"PartNumber": 2}, "owner"),
    "UploadPartCopy": (UPLOAD | {"PartNumber": 3, "CopySource": "logs/a"}, "owner"),
    "ListParts": (UPLOAD, "owner"),
    "CompleteMultipartUpload": (UPLOAD | {"MultipartUpload": PARTS}, "owner"),
    "AbortMultipartUpload": (IT | {"UploadId": "$abandoned"}, "owner"),
    "DeleteObjects": (BUCKET | {"Delete": {"Objects": [{"Key": "a"}]}}, "owner"),
    "DeleteObject": (BUCKET | {"Key": "b"}, "owner"),
    "DeleteBucket": (BUCKET, "owner"),
    "CreateBucket": ({"Bucket": "new"}, f"{WRITERS} {AT_HOME}"),
    "DescribeImages": ({"ImageIds": ["$image"]}, MEMBERS),
    "DescribeInstances": (INSTANCES, MEMBERS),
    "RunInstances": ({"ImageId": "$image", "MinCount": 1, "MaxCount": 1}, WRITERS),
    "CreateImage": ({"InstanceId": "$instance", "Name": "disk"}, WRITERS),
    "StopInstances": (INSTANCES, "owner"),
    "StartInstances": (INSTANCES, "owner"),
    "TerminateInstances": (INSTANCES, "owner"),
    "UpdateAssumeRolePolicy": (ROLE | {"PolicyDocument": trusting()}, "seat"),
}
OPERATIONS = {name: service for service in SERVICES for name in SERVICES[service]}


def test_every_operation_has_a_case():
    assert CASES.keys() == OPERATIONS.keys()


def cast(world):
    cps, roles, seat = world.cps, roles_of(world), world.seat(world.cps)
    reader, denied, removed = (cps.user(name) for name in ("reader", "denied", "removed"))
    for user, role in ((reader, "reader"), (denied, "member"), (removed, "member")):
        seat.put(world.grant_path(world.sip, user, role)).expect(204)
    admin, analyst = Aws.assuming(cps.admin), Aws.assuming(cps.analyst)
    owner = analyst.assume(roles["SIPmemberCPS"])
    (project,) = world.operator.get("/v3/projects?name=admin").json["projects"]
    (user,) = world.operator.get("/v3/users?name=admin&domain_id=default").json["users"]
    path = f"/v3/users/{user['id']}/credentials/OS-EC2"
    key = world.operator.post(path, {"tenant_id": project["id"]}).json["credential"]
    callers = {
        "owner": owner,
        "admin": admin,
        "analyst": analyst,
        "seat": admin.assume(roles["SIPadminCPS"]),
        "peer": Aws.assuming(world.saws.analyst).assume(roles["SIPmemberSAWS"]),
        "reader": Aws.assuming(reader).assume(roles["SIPmemberCPS"]),
        "removed": Aws.assuming(removed).assume(roles["SIPmemberCPS"]),
        "denied": Aws.of(denied, world.sip),
        "outsider": Aws.assuming(world.acme.admin),
        "operator": Aws(world.server, key["access"], key["secret"]),
        "wrong secret": Aws(world.server, owner.access, admin.secret, owner.token),
        "no session token": Aws(world.server, owner.access, owner.secret),
    }
    admin.attach("denied", "nothing", statement("Deny", "*"))
    seat.delete(world.grant_path(world.sip, removed)).expect(204)
    return callers


def furnish(world, owner, admin):
    world.cps.user("spare")
    world.cps.admin.home.create("group", name="team")
    image = ami(world.cps.analyst.in_project(world.sip).image())
    owner.s3.create_bucket(**BUCKET)
    owner.s3.put_object(**BUCKET, Key="b")
    upload, abandoned = (owner.s3.create_multipart_upload(**IT)["UploadId"] for _ in range(2))
    policy = admin.iam.create_policy(
        PolicyName="p", PolicyDocument=document(statement("Deny", "*"))
    )
    instances = launch(owner, image)
    return {
        "$upload": upload,
        "$abandoned": abandoned,
        "$etag": owner.s3.upload_part(**IT, UploadId=upload, PartNumber=1, Body=b"a")["ETag"],
        "$policy": policy["Policy"]["Arn"],
        "$role": roles_of(world)["SIPmemberCPS"],
        "$key": Aws.of(world.cps.analyst).access,
        "$image": image,
        "$instances": instances,
        "$instance": instances[0],
    }


def filled(value, things):
    if isinstance(value, dict):
        return {name: filled(one, things) for name, one in value.items()}
    if isinstance(value, list):
        return [filled(one, things) for one in value]
    return things.get(value, value)


def allows(aws, name, arguments):
    from botocore import xform_name

    try:
        answer = getattr(getattr(aws, OPERATIONS[name]), xform_name(name))(**arguments)
    except clients.client_error() as error:
        assert error.response["ResponseMetadata"]["HTTPStatusCode"] < 500, error
        return False
    return not answer.get("Errors")


@pytest.mark.slow
def test_each_caller_is_answered_as_the_table_says(world, server):
    callers = cast(world)
    things = furnish(world, callers["owner"], callers["admin"])
    with closing(Stored(server)) as stored:
        for name, (arguments, allowed) in CASES.items():
            stored.settle()
            # The collector may still be clearing `blob_parts` after the case before.
            before, asked = stored.everything("blob_parts"), filled(arguments, things)
            for caller in callers.keys() - allowed.split():
                assert not allows(callers[caller], name, asked), f"{caller} may {name}"
            assert stored.everything("blob_parts") == before, f"a refused {name} changed something"
            for caller in allowed.split():
                own = {"Bucket": f"new-{caller}"} if name == "CreateBucket" else {}
                assert allows(callers[caller], name, asked | own), f"{caller} may not {name}"
                stored.settle()
