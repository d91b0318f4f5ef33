"""The main job with boto3; and whole trees with the aws CLI and rclone."""

import hashlib
import os
import random
import subprocess

import pytest

from tests.e2e.aws.clients import Aws, ami, launch, refused, roles_of, wait
from tests.support.manual import Shell, examples
from tests.support.servers import ThreadServer

pytestmark = pytest.mark.slow


def test_two_organizations_work_an_incident(either):
    world, cps, saws = either, either.cps, either.saws
    sip = world.seat(cps).create("sip", name="incident", sid_id=world.sid["id"])
    roles, user, other = (
        sip["account"]["roles"],
        Aws.assuming(cps.analyst),
        Aws.assuming(saws.analyst),
    )
    with refused("AccessDenied", "trust policy"):
        user.assume(roles["SIPmemberCPS"])

    seat = Aws.assuming(cps.admin).assume(roles["SIPadminCPS"])
    seat.trust("SIPmemberCPS", user.arn)
    with refused("AccessDenied", "own organization"):
        seat.trust("SIPmemberCPS", user.arn, other.arn)
    with refused("AccessDenied"):
        seat.trust("SIPmemberSAWS", other.arn)
    assert (seat.trusted("SIPmemberCPS"), seat.trusted("SIPmemberSAWS")) == ([user.arn], [])
    Aws.assuming(saws.admin).assume(roles["SIPadminSAWS"]).trust("SIPmemberSAWS", other.arn)

    member = user.assume(roles["SIPmemberCPS"])
    assert member.arn == f"arn:aws:sts::{sip['account']['number']}:assumed-role/SIPmemberCPS/work"
    member.s3.create_bucket(Bucket="evidence")
    member.s3.put_object(Bucket="evidence", Key="auth.log", Body=b"root", Tagging="TLP=AMBER")
    (instance,) = launch(member, ami(cps.analyst.in_project(sip["id"]).image()))
    wait(member, "running", instance)

    swift, peer = saws.analyst.in_project(sip["id"]), other.assume(roles["SIPmemberSAWS"])
    read = swift.get(path := swift.path("evidence", "auth.log")).expect(200)
    assert read.body == peer.read("evidence", "auth.log") == b"root"
    shown = peer.s3.head_object(Bucket="evidence", Key="auth.log")["ResponseMetadata"]
    facts = {
        "owner": "analyst@CPS",
        "tlp": "TLP:AMBER",
        "sha256": hashlib.sha256(b"root").hexdigest(),
    }
    for name, value in facts.items():
        assert read.headers[f"x-object-{name}"] == shown["HTTPHeaders"][f"x-object-{name}"] == value
    swift.delete(path).expect(403)
    with refused("AccessDenied"):
        peer.s3.delete_object(Bucket="evidence", Key="auth.log")
    with refused("UnauthorizedOperation"):
        peer.ec2.terminate_instances(InstanceIds=[instance])
    done = {(e["action"], e["actor_id"]) for e in world.events(project_id=sip["id"])}
    assert {("member.add", cps.admin.id), ("object.create", cps.analyst.id)} <= done

    world.seat(saws).delete(f"/v3/sips/{sip['id']}").expect(204)
    for ended in (seat, member, peer):
        with refused("InvalidAccessKeyId"):
            ended.s3.list_buckets()
    with refused("AccessDenied", "no such role"):
        user.assume(roles["SIPmemberCPS"])
    again = world.seat(cps).create("sip", name="incident", sid_id=world.sid["id"])
    assert again["account"]["number"] != sip["account"]["number"]
    assert roles_of(world, again["id"]).keys() == roles.keys()


def plant(folder, large):
    dice = random.Random(1)
    contents = {
        "empty": b"",
        "a b/ü+%2F&<.txt": b"odd",
        "deep/er/memory.raw": dice.randbytes(large),
    }
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return digests(folder)


def digests(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(p.relative_to(folder)): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def run(command, server, aws, **more):
    keys = {
        "ACCESS_KEY_ID": aws.access,
        "SECRET_ACCESS_KEY": aws.secret,
        "SESSION_TOKEN": aws.token,
    }
    environment = {**os.environ, **{f"AWS_{name}": value for name, value in keys.items()}, **more}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_aws_cli_syncs_a_tree_there_and_back(either, tmp_path):
    server = either.server
    planted = plant(tmp_path / "tree", (100 if server.cacert else 20) << 20)
    member = Aws.assuming(either.cps.analyst).assume(roles_of(either)["SIPmemberCPS"])
    member.s3.create_bucket(Bucket="v3")
    trust = ["--ca-bundle", server.cacert] if server.cacert else []
    sync = ["aws", "--endpoint-url", server.url, "--region", "us-east-1", *trust, "s3", "sync"]
    run([*sync, tmp_path / "tree", "s3://v3/case"], server, member)
    run([*sync, "s3://v3/case", tmp_path / "back"], server, member)
    assert digests(tmp_path / "back") == planted
    swift = either.saws.analyst.in_project(either.sip)
    whole = swift.head(swift.path("v3", "case/deep/er/memory.raw")).expect(200)
    assert whole.headers["X-Object-Sha256"] == planted["deep/er/memory.raw"]


def test_rclone_syncs_a_tree_there_and_back(either, tmp_path):
    server, planted = either.server, plant(tmp_path / "tree", 11 << 20)
    member = Aws.assuming(either.cps.analyst).assume(roles_of(either)["SIPmemberCPS"])
    remote = {"TYPE": "s3", "PROVIDER": "Other", "ENDPOINT": server.url, "UPLOAD_CUTOFF": "5M"}
    remote |= {"ACCESS_KEY_ID": member.access, "SECRET_ACCESS_KEY": member.secret}
    remote |= {"SESSION_TOKEN": member.token}
    settings = {f"RCLONE_CONFIG_SIP_{name}": value for name, value in remote.items()}
    trust = ["--ca-cert", server.cacert] if server.cacert else []

    def rclone(*arguments):
        return run(["rclone", "--retries=1", *trust, *arguments], server, member, **settings)

    rclone("sync", tmp_path / "tree", "sip:image/case")
    os.utime(tmp_path / "tree/empty", (1e9, 1e9))
    rclone("sync", tmp_path / "tree", "sip:image/case")
    rclone("sync", "sip:image/case", tmp_path / "back")
    assert digests(tmp_path / "back") == planted
    assert (tmp_path / "back/empty").stat().st_mtime == 1e9
    rclone("purge", "sip:image")
    assert member.s3.list_buckets()["Buckets"] == []


def test_the_walk_through_in_the_manual(tmp_path):
    (program,) = examples("docs/aws.md", "python")
    (tmp_path / "incident.py").write_text(program)
    with ThreadServer(tmp_path / "data", demo=True) as server, Shell(tmp_path, server) as shell:
        for example in examples("docs/aws.md", "sh"):
            shell.run(example)
    assert (tmp_path / "auth.log").read_text() == "Failed password for root\n"
