"""The model's thesis: three organizations work in one sip, each through a different face."""

import json
import uuid

import pytest

from tests.model.real import public_image
from tests.support.azure import Bearer, machine
from tests.support.world import SERVERS, Organization

pytestmark = pytest.mark.slow

SIP = "incident-7"


class OpenStack:
    def __init__(self, world, organization, sip):
        world.seat(organization).put(world.grant_path(sip["id"], organization.analyst)).expect(204)
        self.client = organization.analyst.in_project(sip["id"])

    def contribute(self, name, image):
        self.client.upload(name, "findings", name.encode()).expect(201)
        self.client.boot(name, image)

    def members(self):
        roster = self.client.get(f"/v3/sips/{self.client.project_id}/users").json["users"]
        return {(one["domain_name"], one["name"], one["role"]) for one in roster}

    def objects(self):
        def listed(*path):
            return [
                one["name"]
                for one in self.client.get(self.client.path(*path) + "?format=json").json
            ]

        return {
            (box, name): self.client.get(self.client.path(box, name)).body
            for box in listed()
            for name in listed(box)
        }

    def servers(self):
        return {
            uuid.UUID(one["id"]): one["name"] for one in self.client.get(SERVERS).json["servers"]
        }


class Aws:
    def __init__(self, world, organization, sip):
        self.server, self.numbers = world.server, world.sid["member_accounts"]
        roles, own = sip["account"]["roles"], organization.name
        home, users = self._client("iam", self._key(organization.admin)), ("admin", "analyst")
        allow = {"Statement": {"Effect": "Allow", "Action": "sts:AssumeRole", "Resource": "*"}}
        policy = home.create_policy(PolicyName="enter", PolicyDocument=json.dumps(allow))["Policy"]
        for name in users:
            home.attach_user_policy(UserName=name, PolicyArn=policy["Arn"])
        self.iam = self._client("iam", self._assume(organization.admin, roles[f"SIPadmin{own}"]))
        analyst = f"arn:aws:iam::{self.numbers[own]}:user/analyst"
        statement = {"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": {"AWS": analyst}}
        trust = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
        self.iam.update_assume_role_policy(RoleName=f"SIPmember{own}", PolicyDocument=trust)
        keys = self._assume(organization.analyst, roles[f"SIPmember{own}"])
        self.s3, self.ec2 = self._client("s3", keys), self._client("ec2", keys)

    def _client(self, service, keys):
        import boto3

        session = boto3.Session(*keys, region_name="us-east-1")
        return session.client(service, endpoint_url=self.server.url, verify=str(self.server.cacert))

    def _key(self, user):
        made = user.at_work.post(f"/v3/users/{user.id}/credentials/OS-EC2", {}).ok().json
        return made["credential"]["access"], made["credential"]["secret"]

    def _assume(self, user, role):
        sts = self._client("sts", self._key(user))
        given = sts.assume_role(RoleArn=role, RoleSessionName="work")["Credentials"]
        return given["AccessKeyId"], given["SecretAccessKey"], given["SessionToken"]

    def contribute(self, name, image):
        self.s3.create_bucket(Bucket=name)
        self.s3.put_object(Bucket=name, Key="findings", Body=name.encode())
        self.ec2.run_instances(
            ImageId=f"ami-{uuid.UUID(image).hex}",
            InstanceType="m1.tiny",
            MinCount=1,
            MaxCount=1,
            TagSpecifications=[
                {"ResourceType": "instance", "Tags": [{"Key": "Name", "Value": name}]}
            ],
        )

    def members(self):
        homes = {number: name for name, number in self.numbers.items()}
        return {
            (
                homes[arn.split(":")[4]],
                arn.rpartition("/")[2],
                "admin" if role["RoleName"].startswith("SIPadmin") else "member",
            )
            for role in self.iam.list_roles()["Roles"]
            for statement in role["AssumeRolePolicyDocument"]["Statement"]
            for arn in statement["Principal"]["AWS"]
        }

    def objects(self):
        return {
            (box["Name"], one["Key"]): self.s3.get_object(Bucket=box["Name"], Key=one["Key"])[
                "Body"
            ].read()
            for box in self.s3.list_buckets()["Buckets"]
            for one in self.s3.list_objects_v2(Bucket=box["Name"])["Contents"]
        }

    def servers(self):
        return {
            uuid.UUID(one["InstanceId"][2:]): {t["Key"]: t["Value"] for t in one["Tags"]}["Name"]
            for reservation in self.ec2.describe_instances()["Reservations"]
            for one in reservation["Instances"]
        }


class Azure:
    def __init__(self, world, organization, sdks):
        self.seat, self.server = sdks.Clients(organization.admin, world.sid["id"]), world.server
        self.scope = self.seat.groups.create_or_update(SIP, {"location": "local"}).id
        self.seat.assign(self.scope, organization.analyst, "Contributor")
        self.own = sdks.Clients(organization.analyst, world.sid["id"])
        self.storage = self.own.storage(SIP)

    def contribute(self, name, image):
        self.storage.create_container(name).upload_blob("findings", name.encode())
        self.own.machines.begin_create_or_update(SIP, name, machine(image)).result()

    def members(self):
        token = self.own.credential.get_token(f"{self.server.url}/.default").token
        users = Bearer(self.server, token).get("/v1.0/users").json["value"]
        names = {
            uuid.UUID(one["id"]).hex: (one["companyName"], one["displayName"]) for one in users
        }
        ours = {"Owner": "admin", "Contributor": "member"}
        return {(*names[id], ours[role]) for id, role in self.own.roster(self.scope).items()}

    def objects(self):
        boxes = map(self.storage.get_container_client, self.storage.list_containers())
        return {
            (box.container_name, name): box.download_blob(name).readall()
            for box in boxes
            for name in box.list_blob_names()
        }

    def servers(self):
        return {uuid.UUID(one.vm_id): one.name for one in self.own.machines.list(SIP)}


def test_three_organizations_see_one_sip_through_three_faces(world, azure, monkeypatch):
    from botocore.exceptions import ClientError

    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    cps, saws, grid = world.cps, world.saws, Organization(world, "Grid")
    world.sid, image = world.form_sid("utilities", cps, saws, grid), public_image(world)
    faces = {"grid": Azure(world, grid, azure)}
    (sip,) = world.seat(cps).get("/v3/sips").json["sips"]
    faces |= {"cps": OpenStack(world, cps, sip), "saws": Aws(world, saws, sip)}
    for name, face in faces.items():
        face.contribute(name, image)

    people = ("admin", "admin"), ("analyst", "member")
    members = {(home, *person) for home in ("CPS", "SAWS", "Grid") for person in people}
    servers = faces["cps"].servers()
    assert sorted(servers.values()) == sorted(faces)
    for face in faces.values():
        assert face.members() == members
        assert face.objects() == {(name, "findings"): name.encode() for name in faces}
        assert face.servers() == servers

    swift, s3, blobs = faces["cps"].client, faces["saws"].s3, faces["grid"].storage
    swift.delete(swift.path("saws", "findings")).expect(403)  # each owns only what it brought
    with pytest.raises(ClientError, match="AccessDenied"):
        s3.delete_object(Bucket="grid", Key="findings")
    assert azure.refusal(blobs.get_blob_client("cps", "findings").delete_blob)[0] == 403
    events = world.events(project_id=sip["id"])
    uploaders = {one["actor_id"] for one in events if one["action"] == "object.create"}
    assert uploaders == {home.analyst.id for home in (cps, saws, grid)}

    faces["grid"].seat.groups.begin_delete(SIP).result()
    swift.get(swift.path()).expect(401)
    with pytest.raises(ClientError):
        s3.list_buckets()
    assert azure.refusal(faces["grid"].objects)[0] == 401
    for home in (cps, saws, grid):
        (receipt,) = home.admin.home.get("/v3/receipts").json["receipts"]
        assert [receipt["counts"][what] for what in ("objects", "servers")] == [3, 3]
