"""Whole exercises, through the real command and on the cloud that it starts."""

import json
import signal
from pathlib import Path

import pytest

from miniiaas.exercise import reading
from miniiaas.exercise.kinds import KINDS
from tests.support.host import Host
from tests.support.manual import Shell, examples


def servers_in(folder):
    """The processes whose command line names that folder."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [path] if f"--data-dir={folder}".encode() in path.read_bytes() else []
        except OSError:
            continue
    return found


def finish(process):
    said = process.stdout.read()
    assert process.wait() == 0, said
    return json.loads(said)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["power-grid", "three-ways"])
def test_an_example_runs_by_name_and_meets_its_objectives(launch, tmp_path, name):
    said = finish(launch("run", name, "--json"))
    assert said["surprises"] == [] and {one["met"] for one in said["objectives"]} == {True}
    assert list((tmp_path / "tmp").iterdir()) == [] == servers_in(tmp_path)


@pytest.mark.slow
def test_the_drill_passes_and_the_trail_shows_each_kind_of_step(cli, operator):
    text = reading.examples()["insider-drill"].read_text()
    unseen = {
        "copy environment",
        "expire sip",
    }  # it copies one server, and the expiry is not agreed
    kinds = [name for name, kind in KINDS.items() if kind.actions and name not in unseen]
    text += "".join(f"  - {{goal: {kind}, do: {kind}}}\n" for kind in kinds)
    text += "  - {goal: A proposal is not the deed, do: expire sip, never: yes}\n"
    handled = {"write": "tip.txt", "delete": "tip.txt", "read": "wire.log", "label": "accounts.csv"}
    for verb, name in handled.items():
        text += f"  - {{goal: {verb} {name}, do: {verb} evidence, evidence: bank/{name}}}\n"
    Path("drill.yaml").write_text(text)
    said = cli("exercise run drill.yaml --cloud admin --prefix a- --json").json
    assert [one["goal"] for one in said["objectives"] if not one["met"]] == []
    assert len(operator.organizations.list()) == 4 and operator.sids.list() == []


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_cloud(launch, phishing, tmp_path, number):
    phishing.write_text(phishing.read_text().replace("accept sid: city", "wait: 10m"))
    process = launch("run", "phishing.yaml")
    assert any("create sid" in line for line in process.stdout) and servers_in(tmp_path)
    process.send_signal(number)
    assert (process.stdout.read(), process.wait()) == ("miniiaas: Interrupted.\n", 1)
    assert list((tmp_path / "tmp").iterdir()) == [] == servers_in(tmp_path)


@pytest.mark.slow
def test_the_manuals_examples_run(demo, phishing, tmp_path, monkeypatch):
    monkeypatch.delenv("OS_CLOUD")
    (tmp_path / "roster.csv").write_text(*examples("docs/rosters.md", "csv"))
    with Shell(tmp_path, demo) as shell:
        for page in ("docs/exercises.md", "docs/rosters.md"):
            for example in examples(page, "sh"):
                shell.run(example)


@pytest.mark.guests
def test_real_guests_are_copied_and_then_gone(launch, tmp_path):
    process = launch("run", "power-grid", "--driver", "libvirt")
    assert any("copy environment" in line for line in process.stdout)
    host = Host.of(*tmp_path.glob("tmp/*/data"))
    try:
        assert len(host.domains()) >= 2 and host.namespaces()
        said = process.stdout.read()
        assert process.wait() == 0 and "Surprises: 0" in said, said
        assert host.domains() == host.namespaces() == host.sockets() == []
        assert list((tmp_path / "tmp").iterdir()) == []
    finally:
        host.clear()
