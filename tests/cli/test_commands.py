import hashlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from miniiaas import sdk
from tests.support.manual import examples


def tour(cli, script):
    """Each line is a command, and after `->` what its output holds."""
    for line in script.strip().splitlines():
        command, _, expected = line.partition(" -> ")
        assert re.search(expected, cli(command, stdin="secret\n").out), line


def test_the_manuals_examples_run(cli, monkeypatch):
    for block in examples("docs/cli.md", "sh"):
        for line in block.splitlines():
            program, _, rest = line.partition(" ")
            if program == "export":
                monkeypatch.setenv(*rest.split("="))
            elif program == "miniiaas":
                cli(rest)
            else:
                python_m = {"openstack": f"'{sys.executable}' -m openstackclient.shell"}
                subprocess.run(f"{python_m.get(program, program)} {rest}", shell=True, check=True)
    assert [one["name"] for one in cli("--cloud saws-admin sip list --json").json] == ["incident-8"]


def test_sharing(cli, sip, monkeypatch):
    monkeypatch.setenv("OS_CLOUD", "cps-admin")
    tour(
        cli,
        r"""
        sid create other SAWS Lab -> CPS \(admin@CPS\), Lab \(invited\)
        sid decline other -> Declined
        sid set water --description utilities -> description +utilities
        sid hand-over water admin -> admin@CPS
        sid list -> water +active +no +CPS, SAWS
        sid usage water -> core +servers=0
        sip create both --sid water --only CPS SAWS -> organizations +CPS, SAWS
        sip set both --name renamed -> name +renamed
        sip show water/renamed -> sid_name +water
        expert add water expert@Lab -> expert list
        expert list water -> expert@Lab
        expert remove water expert@Lab -> off the expert list
        member list incident-7 -> analyst@CPS +member +no
        member remove incident-7 analyst -> out of
        audit --project incident-7 -> admin@CPS +member.remove +analyst@CPS +allowed
        sid delete water --yes -> Destroyed
        """,
    )


def test_administration(cli, monkeypatch):
    monkeypatch.setenv("OS_CLOUD", "admin")
    tour(
        cli,
        """
        organization create ACME -> name +ACME
        organization list -> ACME +yes
        project create lab --organization ACME -> domain_name +ACME
        project set lab --description trials -> trials
        project list -> ACME/lab
        user create bot --organization ACME -> name +bot
        user set bot@ACME --password --disable -> enabled +no
        user list --organization ACME -> bot@ACME +no
        group create bots --organization ACME -> name +bots
        group set bots@ACME --description robots -> robots
        group show bots@ACME -> description +robots
        group add bots@ACME bot@ACME -> is in
        group users bots@ACME -> bot@ACME
        group list -> bots@ACME
        role create auditor -> auditor
        role list -> auditor
        grant add auditor --group bots@ACME --project lab -> has the role
        grant list --project lab -> auditor +group +bots@ACME +project +ACME/lab
        grant remove auditor --group bots@ACME --project lab -> Took
        quota set lab --servers 3 -> limits +servers=3
        quota show lab -> limits +servers=3
        quota reset lab -> limits +servers=20
        flavor create wide --vcpus 8 --ram 64 --disk 1 -> vcpus +8
        flavor show wide -> ram +64
        flavor delete wide -y -> Deleted
        role delete auditor -y -> Deleted
        group remove bots@ACME bot@ACME -> out of
        group delete bots@ACME -y -> Deleted
        user delete bot@ACME -y -> Deleted
        project delete lab -y -> Destroyed
        organization set ACME --disable -> enabled +no
        organization delete ACME -y -> Destroyed
        """,
    )


def test_images_and_servers(cli, sip):
    Path("disk").write_text("a raw disk")
    Path("key").write_text(cli("keypair create mine").out)
    assert "private key" in cli("keypair create leak --public-key key", status=1).err
    Path("key.pub").write_text(cli("keypair show mine --json").json["public_key"], "utf-16")
    tour(
        cli,
        """
        keypair create same --public-key key.pub -> fingerprint
        keypair delete same -y -> Deleted
        keypair list -> mine
        flavor list -> m1.tiny
        image upload disk disk -> status +active
        image set disk --name base -> name +base
        image download base --to - -> ^a raw disk$
        copy image base --to incident-7 --as theirs -> base +theirs +10 +copied
        server create web --image base --flavor 1 --keypair mine --no-wait -> keypair +mine
        server wait web -> ACTIVE
        server pause web -> PAUSED
        server unpause web -> ACTIVE
        server reboot web --hard -> ACTIVE
        server stop web -> SHUTOFF
        server start web -> ACTIVE
        server log web -> .
        server snapshot web snap -> active
        server list -> web +ACTIVE +m1.tiny +yes
        server delete web -y -> Destroyed
        image delete base -y -> Deleted
        image list -> snap
        """,
    )


@pytest.mark.parametrize(
    "line",
    ["--cloud admin --json {} {}", "{} --cloud admin --json {}", "{} {} --cloud=admin --json"],
)
def test_common_options_go_anywhere(cli, line):
    assert len(cli(line.format("organization", "list")).json) == 4
    assert len(cli("organization list --json").json) == 1


def test_destroying_needs_a_yes(cli, sip):
    delete = "--cloud cps-admin sip delete incident-7"
    assert "no terminal" in cli(delete, stdin="y\n", status=1).err
    for answer in ("", "\n", "no\n"):
        assert "water/incident-7" in cli(delete, stdin=answer, terminal=True, status=1).err
    assert len(cli("sip list --json").json) == 1
    cli(delete, stdin="y\n", terminal=True)
    assert cli("sip list --json").json == []


def test_a_dry_run_says_what_would_be_refused(cli, sip):
    Path("a").write_text("a")
    cli("object upload logs a")
    copy = "copy object logs a --to incident-7"
    assert "would go" in cli(f"{copy} --dry-run").out
    assert "copied" in cli(copy).out
    assert (
        cli(f"{copy} --dry-run --json", status=1).json["refused"][0]["reason"]
        == "destination_exists"
    )


def test_names_stay_text(cli):
    name = "[red]\x1b]0;x\x07\x9b\u202e\nend"
    shown = r"[red]\x1b]0;x\x07\x9b\u202e\nend"
    Path("a").write_text("a")
    for outcome in (
        cli("object upload logs a --as", name),
        cli("object list logs"),
        cli("object show logs", name),
        cli("object show nothing", name, status=1),
        cli("object delete logs", name, terminal=True, status=1),
    ):
        assert shown in outcome.out + outcome.err
    listed = cli("object list logs --json")
    assert listed.json[0]["name"] == name
    assert listed.out.isascii() and "\x1b" not in listed.out


def test_files_and_folders(cli):
    for path in ("one/log", "two/log"):
        Path(path).parent.mkdir()
        Path(path).write_text(path)
    assert "--as" in cli("object upload logs one/log two/log", status=1).err
    assert "gone: No such file" in cli("object upload logs one gone", status=1).err
    assert cli("container list --json").json == []
    assert len(cli("object upload logs one/ two/../two --json").json) == 2
    cli("object download logs one/log")
    assert "File exists" in cli("object download logs two/log", status=1).err
    assert Path("log").read_text() == "one/log"
    cli("object download logs two/log --overwrite")
    cli("object download logs two/log --to new/")
    assert Path("log").read_text() == Path("new/log").read_text() == "two/log"
    cli("object upload logs log --as ../escaped")
    assert "Moved 2, skipped 1: ../escaped" in cli("object download logs", status=1).err
    assert (Path("logs/one/log").read_text(), Path("escaped").exists()) == ("one/log", False)
    cli("object delete logs ../escaped -y")
    assert "the 2 objects" in cli("container delete logs -r", stdin="y\n", terminal=True).err


def test_each_failure_is_one_line(cli, demo):
    def said(line):
        outcome = cli(line, status=1)
        assert (outcome.out, outcome.err.count("\n")) == ("", 1)
        return outcome.err

    assert "analyst@CPS" in cli("whoami").out
    assert "cps-admin" in said("whoami --cloud nobody")
    assert "CPS/soc" in said("container list --cloud cps-admin")
    assert "security admin" in said("sid create mine SAWS")
    assert "--only" in said("sip create one two")
    assert "UTF-8" in said("container create \udcff")
    demo.stop()
    assert "Connection refused" in said("whoami")


def test_environments_and_forensics(cli, sip):
    Path("disk").write_text("a raw disk")
    with sdk.Client() as cloud:
        cloud.networks.create("plant", "10.2.0.0/24")
        cloud.security_groups.create("closed")
    boot, digest = "--image disk --flavor m1.tiny", hashlib.sha256(b"a raw disk").hexdigest()
    tour(
        cli,
        rf"""
        image upload disk disk -> active
        server create plc {boot} --network plant=10.2.0.9 --security-group closed -> groups +closed
        server create ../alone {boot} --no-network -> addresses +-
        copy environment --to incident-7 --dry-run -> alone +10 +would go
        copy environment plc --to incident-7 -> network +plant +plant +0 +copied
        server list --project incident-7 -> plc +SHUTOFF .* plant=10.2.0.9
        server export plc --disk-format raw -> plc.raw +raw +10 +{digest} +-
        server export ../alone --keep --json -> "file": "_._alone.img"
        """,
    )
    assert Path("plc.raw").read_text() == "a raw disk"
    assert cli("server export plc --to -")[1:] == ("a raw disk", f"{digest}  -\n")
    assert "other than raw" in cli("server export plc --disk-format qcow2", status=1).err
    assert len(cli("image list --json").json) == 2
    assert "--no-network" in cli(f"server create x {boot} --no-network --network a", status=1).err
    for more in ("", "--to core"):
        refusal = cli(f"server memory plc {more}", status=1).err
        assert refusal == "miniiaas: A simulated server has no memory to capture.\n"
    assert not Path("core").exists()


def test_ones_own_password(cli):
    old = sdk.Config.load(None).password
    cli("password", stdin="wrong\na new password\n", status=1)
    cli("whoami")
    assert "Changed" in cli("password", stdin=f"{old}\na new password\n").out
    cli("whoami", status=1)
    clouds = Path("miniiaas-data/clouds.yaml")
    clouds.write_text(clouds.read_text().replace(old, "a new password"))
    cli("whoami")
