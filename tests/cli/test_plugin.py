import json
import logging
import shlex

import pytest
from openstackclient.shell import OpenStackShell


@pytest.fixture
def openstack(demo, capsys):
    """The real shell, which finds the commands by their entry points."""
    root = logging.getLogger()

    def openstack(cloud, line, status=0):
        level, handlers = root.level, root.handlers[:]  # the shell takes logging over
        outcome = OpenStackShell().run(["--os-cloud", cloud, *shlex.split(line)])
        root.setLevel(level)
        root.handlers[:] = handlers
        out, err = capsys.readouterr()
        assert outcome == status, err
        return json.loads(out) if "-f json" in line else out + err

    return openstack


def test_a_sids_life(openstack, cli):
    cli("--cloud saws-admin sid create other CPS")
    openstack("cps-admin", "sid decline other")
    assert openstack("cps-admin", "sid create water SAWS -f json")["status"] == "pending"
    assert "SAWS (admin@SAWS)" in openstack("saws-admin", "sid accept water")
    openstack("cps-admin", "sid set water --description '\x1b[2J'")
    assert r"\x1b[2J" in openstack("saws-admin", "sid show water")
    openstack("cps-admin", "sid add expert water expert@Lab")
    assert "expert@Lab" in openstack("cps-admin", "sid expert list water")
    openstack("cps-admin", "sid remove expert water expert@Lab")
    assert openstack("cps-admin", "sid list -f value -c Name") == "water\n"
    assert "waits for SAWS" in openstack("cps-admin", "sid set water --charter delete_sid=all", 1)
    openstack("saws-admin", "sid delete water")
    assert cli("--cloud cps-admin sid list --json").json == []


def test_a_sips_life(openstack, cli, sip):
    openstack("saws-admin", "sip set incident-7 --name leak")
    assert "own organization" in openstack("cps-admin", "sip add user leak analyst@SAWS", 1)
    openstack("saws-admin", "sip add user leak analyst --role reader")
    openstack("cps-admin", "sip remove user leak analyst")
    roster = openstack("saws-analyst", "sip user list leak -f json")
    assert [(one["Name"], one["Role"]) for one in roster[2:]] == [("analyst@SAWS", "reader")]
    assert openstack("saws-analyst", "sip show leak -f json")["organizations"] == ["CPS", "SAWS"]
    openstack("cps-admin", "sip delete water/leak")
    assert openstack("cps-admin", "sip list --sid water -f json") == []
