"""The whole point: an infected network is shared as it is, run in isolation, and destroyed."""

import json
import threading
from contextlib import ExitStack, suppress

import pytest

from tests.support.host import files_holding, is_running, output, virsh
from tests.support.neutron import Neutron
from tests.support.servers import eventually
from tests.support.world import SERVERS

pytestmark = pytest.mark.guests

WEB, DB = "10.1.0.10", "10.2.0.20"
EVIDENCE = "dropped-by-the-intruder"
SERVE = "echo 'for port in 80 81; do httpd -p $port -h /data; done' >/data/start.sh"


def fetch(terminal, address, port=80, seconds=60):
    return terminal.run(f"timeout {seconds} wget -qO- http://{address}:{port}/who 2>/dev/null")


def build_the_organizations_network(lab, home):
    """Two guests on two subnets behind a router. Both listen on 80 and 81; only 80 is let in."""
    neutron, ids = Neutron(home), {}
    router, group = neutron.make("router", name="core"), neutron.make("security_group", name="http")
    neutron.rule(group, protocol="tcp", port_range_min=80, port_range_max=80).expect(201)
    for name, address in (("web", WEB), ("db", DB)):
        network, subnet = neutron.lan(f"{address}/24", name)
        neutron.join(router, subnet_id=subnet).expect(200)
        ids[name] = lab.create(
            home,
            name,
            f"{SERVE}; echo original {name} >/data/who",
            networks=[{"uuid": network, "fixed_ip": address}],
            security_groups=[{"name": "http"}],
        )
    return ids


def share(lab, home, sip):
    copy = lab.finish(sip, sip.copy_from(home, "environment", {}))["copy"]
    return {i["source"]["name"]: i["destination"] for i in copy["items"] if i["type"] == "server"}


def check_no_wire_leaves(host, project_id):
    names = host.namespaces(project_id)
    assert len(names) == 3
    for name in names:
        for line in output("ip", "-n", name, "-o", "link").splitlines():
            assert "link-netnsid" not in line  # a peer in a namespace without a name: the host's
            if "link-netns" in line:
                assert line.split("link-netns ")[1].split()[0] in names
        assert "default" not in output("ip", "-n", name, "route")
        assert output("ip", "-n", name, "-6", "address") == ""
    taps = [link["ifname"] for link in json.loads(output("ip", "-n", names[0], "-json", "link"))]
    assert not set(taps) & {
        link["ifname"] for link in json.loads(output("ip", "-json", "link"))
    } - {"lo"}


def test_an_environment_is_shared_run_in_isolation_and_destroyed(lab, server):
    world, host = lab.world, server.host
    home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)
    theirs = world.saws.analyst.in_project(world.sip)
    other_sip = world.cps.admin.in_project(world.seat(world.cps).create("sip", name="other")["id"])
    secrets = virsh("secret-list")
    with ExitStack() as stack:

        def terminal(client, id):
            return stack.enter_context(lab.terminal(client, id))

        originals = build_the_organizations_network(lab, home)
        web, db = (terminal(home, originals[name]) for name in ("web", "db"))
        assert (fetch(web, DB), fetch(web, DB, 81, seconds=4)) == ("original db", None)
        assert fetch(db, DB, 81) == "original db"
        web.run(f"echo {EVIDENCE} >/data/implant")
        uptime = float(web.run("cut -d' ' -f1 /proc/uptime"))

        replica, elsewhere = share(lab, home, sip), share(lab, world.cps.admin.at_work, other_sip)
        assert float(web.run("cut -d' ' -f1 /proc/uptime")) > uptime
        for name, copy in replica.items():
            arrived, original = sip.settled(copy["id"]), home.settled(originals[name])
            assert (arrived["status"], arrived["addresses"]) == ("SHUTOFF", original["addresses"])
            sip.act(copy["id"], "os-start").expect(202)
        other_sip.act(elsewhere["db"]["id"], "os-start").expect(202)
        web2, db2 = (terminal(sip, replica[name]["id"]) for name in ("web", "db"))
        assert fetch(terminal(other_sip, elsewhere["db"]["id"]), DB) == "original db"

        assert web2.run("cat /data/implant") == EVIDENCE
        assert web2.run("ip -o -4 address show eth0") == web.run("ip -o -4 address show eth0")
        assert web2.run("cat /sys/class/net/eth0/address") == web.run(
            "cat /sys/class/net/eth0/address"
        )
        db2.run("echo replica db >/data/who")
        assert (fetch(web2, DB), fetch(web, DB)) == ("replica db", "original db")
        assert (fetch(db2, WEB), fetch(web2, DB, 81, seconds=4)) == ("original web", None)

        # Two other guests still answer at that address, and the replica reaches neither.
        lab.act(sip, replica["db"]["id"], "os-stop", "SHUTOFF")
        assert fetch(web2, DB, seconds=4) is None
        assert web2.run("ping -c1 -W30 10.1.0.1") is not None
        assert fetch(web2, "10.1.0.1", server.url.rpartition(":")[2], seconds=4) is None
        assert "DUP" not in (web2.run("ping6 -c2 -W2 ff02::1%eth0") or "")
        check_no_wire_leaves(host, world.sip)

        theirs.post(f"{SERVERS}/{replica['web']['id']}/action", {"os-getSerialConsole": {}}).expect(
            403
        )
        clone = terminal(theirs, lab.create(theirs, "clone", imageRef=replica["web"]["image_id"]))
        assert clone.run("cat /data/implant") == EVIDENCE
        assert output("ps", "-o", "user=", "-C", "qemu-system-x86_64").count("root") == 0
        for marker in (EVIDENCE.encode(), b"SYSLINUX", b"built-in shell", b"httpd -p"):
            assert files_holding(marker, server.folder, *host.sockets()) == []

        doomed = [one["id"] for one in sip.get(SERVERS).json["servers"]]
        daemons, seat = host.processes(world.sip), world.seat(world.saws)
        assert daemons

        def delete():
            with suppress(ConnectionError):
                seat.delete(f"/v3/sips/{world.sip}")

        deleting = threading.Thread(target=delete)
        deleting.start()
        assert clone.read_until("never said") is None
        server.kill()
        deleting.join()
        assert host.namespaces(world.sip), "it was not cut short"
    server.start()

    eventually(lambda: not (server.folder / "keys" / f"{world.sip}.key").exists(), 60)
    assert host.namespaces(world.sip) == []
    assert [pid for pid in daemons if is_running(pid)] == []
    leftovers = [*host.domains(), *map(str, host.sockets()), output("ps", "-eo", "args")]
    leftovers += map(str, host.records())
    assert [id for id in doomed if any(id in name for name in leftovers)] == []
    assert virsh("secret-list") == secrets
    assert not (server.folder / "guests" / world.sip).exists()
    with lab.terminal(home, originals["web"]) as web:
        assert float(web.run("cut -d' ' -f1 /proc/uptime")) > uptime
        assert fetch(web, DB) == "original db"
