"""Unmodified boto3, aimed at a test's server. It is imported only when a test runs."""

import json
import uuid
from contextlib import contextmanager
from functools import cache, cached_property

import pytest


@cache
def _session():
    import boto3

    return boto3.Session()


class Aws:
    """One set of credentials, and a client for each service."""

    def __init__(self, server, access, secret, token=None):
        self.server, self.access, self.secret, self.token = server, access, secret, token

    @classmethod
    def of(cls, user, project_id=None):
        path = f"/v3/users/{user.id}/credentials/OS-EC2"
        body = {"tenant_id": project_id or user.organization.project}
        key = user.unscoped().post(path, body).expect(201).json["credential"]
        return cls(user.server, key["access"], key["secret"])

    @classmethod
    def assuming(cls, user):
        """A key at home, of a user whose security admin lets them ask for roles."""
        cls.of(user.organization.admin).let_assume(user.name)
        return cls.of(user)

    def let_assume(self, user):
        return self.attach(user, uuid.uuid4().hex, statement("Allow", "sts:AssumeRole"))

    def client(self, service, region="us-east-1", **config):
        from botocore.config import Config

        return _session().client(
            service,
            region,
            endpoint_url=self.server.url,
            verify=self.server.cacert and str(self.server.cacert),
            aws_access_key_id=self.access,
            aws_secret_access_key=self.secret,
            aws_session_token=self.token,
            config=Config(retries={"total_max_attempts": 1}, **config),
        )

    s3 = cached_property(lambda self: self.client("s3"))
    sts = cached_property(lambda self: self.client("sts"))
    iam = cached_property(lambda self: self.client("iam", "eu-north-1"))
    ec2 = cached_property(lambda self: self.client("ec2", "anywhere"))

    @property
    def arn(self):
        return self.sts.get_caller_identity()["Arn"]

    def assume(self, arn, **more):
        given = self.sts.assume_role(RoleArn=arn, RoleSessionName="work", **more)["Credentials"]
        names = ("AccessKeyId", "SecretAccessKey", "SessionToken")
        return Aws(self.server, *(given[name] for name in names))

    def read(self, bucket, key, **more):
        return self.s3.get_object(Bucket=bucket, Key=key, **more)["Body"].read()

    def trusted(self, role):
        document = self.iam.get_role(RoleName=role)["Role"]["AssumeRolePolicyDocument"]
        return document["Statement"][0]["Principal"]["AWS"]

    def trust(self, role, *arns):
        self.iam.update_assume_role_policy(RoleName=role, PolicyDocument=trusting(*arns))

    def attach(self, user, name, *statements):
        made = self.iam.create_policy(PolicyName=name, PolicyDocument=document(*statements))
        self.iam.attach_user_policy(UserName=user, PolicyArn=made["Policy"]["Arn"])
        return made["Policy"]["Arn"]


def document(*statements):
    return json.dumps({"Version": "2012-10-17", "Statement": statements})


def statement(effect, action, resource="*"):
    return {"Effect": effect, "Action": action, "Resource": resource}


def trusting(*arns):
    return document({"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": {"AWS": arns}})


def roles_of(world, sip=None):
    answer = world.cps.admin.home.get(f"/v3/sips/{sip or world.sip}").expect(200)
    return answer.json["sip"]["account"]["roles"]


def client_error():
    from botocore.exceptions import ClientError

    return ClientError


@contextmanager
def refused(code, saying=""):
    with pytest.raises(client_error()) as caught:
        yield caught
    error = caught.value.response["Error"]
    assert error["Code"] == code, error
    assert saying in error["Message"], error


def ami(image_id):
    return f"ami-{image_id.replace('-', '')}"


def launch(aws, image, **more):
    made = aws.ec2.run_instances(
        **{"ImageId": image, "InstanceType": "m1.tiny", "MinCount": 1, "MaxCount": 1, **more}
    )
    return [instance["InstanceId"] for instance in made["Instances"]]


def wait(aws, state, *ids):
    pace = {"Delay": 0.02, "MaxAttempts": 500}
    aws.ec2.get_waiter(f"instance_{state}").wait(InstanceIds=ids, WaiterConfig=pace)
