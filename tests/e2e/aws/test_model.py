"""The independent model's sequences, with every move that AWS can express sent through boto3."""

import random
import uuid
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.e2e.aws.clients import Aws, ami, client_error, launch
from tests.model import administration as a
from tests.model import laws
from tests.model import resources as r
from tests.model.moves import Moves
from tests.model.openings import OPENINGS, Cast
from tests.model.real import Template
from tests.model.state import OPERATOR, ORGANIZATIONS, USERS, Cloud, No, Token, User

pytestmark = pytest.mark.slow

STEPS = 150
PREFIXES = {"core": "CP", "open": "OP", "sip": "SIP"}
STORAGE = (r.CreateContainer, r.DeleteContainer, r.CreateObject, r.Download, r.DeleteObject)
ROSTER = (a.AddUser, a.AddExpert, a.RemoveUser, a.RemoveExpert)
KINDS = (*STORAGE, *ROSTER, r.CreateServer, r.DeleteServer)
TWINS = {a.AddExpert: a.AddUser, a.RemoveExpert: a.RemoveUser}  # one request, and one rule


class Face:
    def __init__(self, cloud, real):
        self.cloud, self.real, self.keys, self.sessions = cloud, real, {}, []
        for name, project in cloud.projects.items():
            for user in project.members:
                path = f"/v3/users/{real.id(user)}/credentials/OS-EC2"
                made = real.ask(Token(user, None), "POST", path, {"tenant_id": real.id(name)})
                key = made.expect(201).json["credential"]
                self.keys[user, name] = Aws(real.server, key["access"], key["secret"])
        for user in USERS:
            home = user.organization
            self.keys[User(home, "admin"), f"{home}/soc"].let_assume(user.name)

    def expresses(self, move):
        by, project = move.by, self.cloud.projects.get(getattr(move, "project", move.by.scope))
        if type(move) not in KINDS or by == OPERATOR or not project:
            return False
        if type(move) not in ROSTER:
            return by.scope == getattr(move, "project", by.scope)
        if not project.in_sid or by.scope not in (move.project, project.domain):
            return False
        held = project.members.get(move.user)  # a trust policy has no roles and no expiries
        if isinstance(move, a.RemoveUser):
            return held == move.role and move.user != by.user
        return (held, move.role, move.until) == (None, "member", None) and move.user != by.user

    def arn(self, holder, resource):
        query = f"number FROM account_numbers WHERE holder_id = '{self.real.id(holder)}'"
        return f"arn:aws:iam::{self.real.stored.ask(query)[0][0]}:{resource}"

    def enter(self, user, name):
        """By whichever role will have the user; None if none will."""
        project, home = self.cloud.projects[name], user.organization
        if not project.in_sid:
            return self.keys.get((user, name))
        for role in (f"admin{home}", f"member{home}", "expert"):
            try:
                arn = self.arn(name, f"role/{PREFIXES[project.kind]}{role}")
                aws = self.keys[user, f"{home}/soc"].assume(arn, DurationSeconds=43200)
            except client_error():
                continue
            self.sessions.append((Token(user, name), aws))
            return aws
        return None

    def allows(self, move):
        aws = self.enter(move.by.user, getattr(move, "project", move.by.scope))
        try:
            return aws is not None and self.send(aws, move) is None
        except client_error() as error:
            assert error.response["ResponseMetadata"]["HTTPStatusCode"] < 500
            return False
        finally:
            self.real.stored.settle()

    def send(self, aws, move):
        match move:
            case r.CreateContainer():
                aws.s3.create_bucket(Bucket=move.container)
            case r.DeleteContainer():
                aws.s3.delete_bucket(Bucket=move.container)
            case r.CreateObject():
                aws.s3.put_object(Bucket=move.container, Key=move.name, Body=move.content)
            case r.Download():
                content = aws.read(move.container, move.name).decode()
                assert content == move.found(self.cloud).content
            case r.DeleteObject():
                aws.s3.delete_object(Bucket=move.container, Key=move.name)
            case r.CreateServer():
                tags = [
                    {"ResourceType": "instance", "Tags": [{"Key": "Name", "Value": move.server}]}
                ]
                (id,) = launch(aws, ami(self.real.template.image), TagSpecifications=tags)
                self.real.ids[move.server] = str(uuid.UUID(id[2:]))
            case r.DeleteServer():
                id = self.real.id(move.server).replace("-", "")
                aws.ec2.terminate_instances(InstanceIds=[f"i-{id}"])
            case a.Grant():
                project, home = self.cloud.projects[move.project], move.user.organization
                role = "expert" if self.cloud.is_expert(move.user, project) else f"member{home}"
                role = PREFIXES[project.kind] + role
                named = {self.arn(home, f"user/{move.user.name}")}
                aws.trust(role, *set(aws.trusted(role)) ^ named)

    def check_lost_sessions(self):
        """Law 5."""
        for token, aws in [one for one in self.sessions if not self.cloud.role(one[0])]:
            self.sessions.remove((token, aws))
            with pytest.raises(client_error()):
                aws.s3.list_buckets()


def step(face, move, dice, seen):
    cloud, real = face.cloud, face.real
    refusals = list(move.refusals(cloud))
    if not face.expresses(move):
        assert (real.send(move).status < 300) == (not refusals), move
    elif refusals:
        before = real.stored.everything("tokens", "credentials", "access_epoch")
        exists = type(move) is r.DeleteObject and refusals == [No.ABSENT]
        idempotent = exists and move.container in move.containers(cloud)
        assert face.allows(move) == idempotent, (move, refusals)
        assert real.stored.everything("tokens", "credentials", "access_epoch") == before, "law 1"
    else:
        assert face.allows(move), move
    expressed = face.expresses(move)
    kind = TWINS.get(type(move), type(move)) if refusals else type(move)
    seen[kind, not refusals] += expressed
    if not refusals:
        move.apply(cloud)
        face.check_lost_sessions()
        if expressed and type(move) in ROSTER:
            laws.rosters_agree(cloud, real, dice)
        elif expressed:
            laws.contents_agree(cloud, real, move.by.scope, dice)


def test_this_face_decides_as_the_model_does(tmp_path, monkeypatch):
    template, seen = Template(tmp_path / "template"), Counter()
    wanted = {(kind, True) for kind in KINDS} | {(TWINS.get(kind, kind), False) for kind in KINDS}
    for seed, opening in enumerate(OPENINGS * 5):
        with template.copy(tmp_path / "real") as real:
            clock = real.server.cloud.clock
            monkeypatch.setattr(
                "botocore.auth.get_current_datetime",
                lambda clock=clock: datetime.fromtimestamp(clock(), UTC),
            )
            face, dice = Face(Cloud(), real), random.Random(seed)
            cast, moves = Cast(*dice.sample(ORGANIZATIONS, 4)), Moves(face.cloud, dice)
            for move in (*cast.founding(), *opening(cast)):
                step(face, move, dice, seen)
            for _ in range(STEPS):
                step(face, moves.next(), dice, seen)
        if wanted <= set(+seen):
            break
    assert wanted - set(+seen) == set()
