"""Joint control, labels and records, as they are typed."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from typer import BadParameter

from miniiaas.cli import values
from miniiaas.cli.run import Run
from tests.cli.test_commands import tour


def test_a_proposal_is_status_3_and_an_open_project_can_be_joined(cli, sip, monkeypatch):
    assert cli("member add water/open", status=1).err
    monkeypatch.setenv("OS_CLOUD", "cps-admin")
    cli("sid set water --charter delete_sip", status=2)
    assert "delete_zip" in cli("sid set water --charter delete_zip=all", status=1).err
    terms = "--charter delete_sip=all --charter open_project=self-service"
    asked = cli(f"sid set water {terms} --charter expert_export=yes --json", status=3)
    id = asked.json["id"]
    assert f"{id} waits for SAWS" in asked.err
    tour(
        cli,
        rf"""
        proposal list -> WAITING_FOR\n$
        proposal list --all -> {id}
        proposal list --cloud saws-admin -> delete_sip=all.* admin@CPS +pending +SAWS
        proposal show {id} -> expert_export=yes
        proposal approve {id} --cloud saws-admin -> status +done
        why member.add water/open --cloud cps-analyst -> ^yes
        member add water/open --cloud cps-analyst -> You are a member
        member list water/open -> analyst@CPS
        member remove water/open --cloud cps-analyst -> You are out
        member add incident-7 analyst --expires 2099-01-01T02:00+02:00 -> is a member
        member list incident-7 -> analyst@CPS +member +no +2099-01-01T00:00:00Z
        """,
    )
    asked = cli("sip delete incident-7 --yes", status=3)
    assert asked.out == "" and "not yet done: sip.delete incident-7" in asked.err
    id = cli("sid admit water Lab --json", status=3).json["id"]
    assert cli(f"proposal reject {id} --json").json["status"] != "pending"
    assert "--yes" in cli("sid withdraw water", status=1).err
    cli("sid withdraw water --yes")
    assert cli("sid list --json").json == []


def test_times_as_they_are_typed():
    start = datetime.now(UTC)
    for typed, hours in {"90m": 1.5, "12H": 12, " 7d ": 168}.items():
        assert start <= values.when(typed) - timedelta(hours=hours) <= datetime.now(UTC)
    assert values.when("2030-01-31 18:00") == datetime(2030, 1, 31, 18, tzinfo=UTC)
    for typed in ("", "7", "-1d", "1.5h", "01/02/2030", "9" * 30 + "d"):
        with pytest.raises(BadParameter):
            values.when(typed)


def test_labels_sharing_custody_and_why(cli, sip):
    Path("a").write_text("evidence")
    cli("--cloud saws-admin member add incident-7 analyst")
    cli("--cloud cps-admin expert add water expert@Lab")
    cli("--cloud cps-admin member add incident-7 expert@Lab")
    here = "--project incident-7"
    tour(
        cli,
        rf"""
        object upload logs a --tlp green
        object upload logs a --as b --tlp tlp:red
        object list logs -> TLP:GREEN\n.*TLP:RED
        copy container logs --to incident-7 --max-tlp amber -> OUTCOME\n.*logs/a.*\n$
        label object logs a amber+strict --reader expert@Lab {here} -> for expert@Lab
        label object logs b none -> tlp +-
        custody object logs a {here} -> arrival +copy.in by analyst@CPS(?s:.*)label.set
        image upload disk a --tlp white -> tlp +TLP:CLEAR
        label image disk green -> TLP:GREEN
        image list -> TLP:GREEN
        server create web --image disk --flavor m1.tiny -> TLP:GREEN
        label server web amber -> tlp +TLP:AMBER
        server list -> TLP:AMBER
        why server.copy web --to incident-7 -> ^yes
        copy server web --to incident-7
        custody server web {here} -> copy.in
        custody image web-disk {here} -> copy.in
        """,
    )
    cli("label object logs a ''", status=1)
    asking = f"why object.create logs c {here} --cloud saws-analyst"
    for shared, status in (("analyst@SAWS", 0), ("--nobody", 1), ("--everyone", 0)):
        writers = cli(f"container share logs {shared} {here} --json").json["writers"]
        assert bool(writers) != status
        assert cli(asking, status=status).out.startswith(["yes: ", "no: "][status])
    cli("container share logs", status=2)
    cli("why object.download logs", status=2)
    assert cli("why image.delete nothing", status=1).out.startswith("no: ")
    assert "object.download" in cli("why fly", status=1).err


def test_holds_and_records(cli, sip, monkeypatch):
    monkeypatch.setenv("OS_CLOUD", "cps-admin")
    tour(
        cli,
        """
        signing-key -> BEGIN PUBLIC KEY
        signing-key --to key.pem
        sip set incident-7 --expires 7d -> expires_at +2
        sip set incident-7 --expires never -> expires_at +-
        hold place incident-7 --note subpoena --cloud saws-admin
        hold list -> water/incident-7 +SAWS +admin@SAWS .* subpoena
        audit --checkpoint point.json
        bundle incident-7 --to bag.tar
        """,
    )
    cli("sip delete incident-7 --yes", status=1)
    cli("receipt list --to receipts.json", status=1)
    cli("hold lift incident-7 --cloud saws-admin")
    cli("sip delete incident-7 --yes")
    cli("audit --export trail.csv")
    cli("audit --export trail.csv", status=1)
    cli("audit --export trail.csv --follow", status=2)
    assert Path("trail.csv").read_text().startswith("id,time,")
    assert "sip.delete" in cli("receipt list --to receipts.json").out
    Path("printed.json").write_text(cli("receipt list --json").out)

    def interrupted(run, *line, shown=Run.line):
        shown(run, *line)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(Run, "line", interrupted)
        assert "sid.create" in cli("audit --follow").out

    monkeypatch.setenv("OS_CLIENT_CONFIG_FILE", "absent.yaml")
    for name in ("point.json", "bag.tar", "receipts.json", "printed.json", "trail.csv"):
        assert cli(f"verify {name} --key key.pem").out.startswith(f"{name} verifies: ")
    assert "continues" in cli("verify trail.csv --key key.pem --since point.json").out
    Path("empty").touch()
    for name in ("empty", "absent", "key.pem", "."):
        failed = cli(f"verify {name} --key key.pem", status=1)
        assert (failed.out, failed.err.count("\n")) == ("", 1)
