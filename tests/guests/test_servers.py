"""One real guest's life, and what can go wrong around it."""

import hashlib
import os
import signal
import struct
import subprocess
import sys

import pytest

from tests.support.host import Host, files_holding, output, virsh
from tests.support.manual import Shell, examples
from tests.support.servers import ProcessServer, eventually
from tests.support.world import IMAGES, SERVERS

pytestmark = pytest.mark.guests


def capture(lab, client, **asked):
    return lab.finish(client, client.post("/v3/captures", {"capture": asked}).expect(202))[
        "capture"
    ]


def test_a_guest_from_a_compressed_qcow2_is_examined_while_it_runs(
    lab, server, tiny_image, tmp_path
):
    home, packed = lab.world.cps.analyst.at_work, tmp_path / "tiny.qcow2"
    output("qemu-img", "convert", "-c", "-O", "qcow2", tiny_image, packed)
    image = home.image("tiny", packed.read_bytes(), disk_format="qcow2")
    key = home.post("/compute/v2.1/os-keypairs", {"keypair": {"name": "k"}}).json["keypair"]
    told = {"key_name": "k", "adminPass": "chosen"}
    id = lab.create(home, "Wéb 01", "echo once >>/data/ran", imageRef=image, **told)
    with lab.terminal(home, id) as guest:
        guest.type("sh -c 'echo $((6 * 7)) begun; sleep 999'\n")
        guest.read_until("42 begun")
        guest.type("\x03")
        guest.read_until("w-b-01 # ")
        assert guest.run("hostname") == "w-b-01"
        identity = guest.run("cat /config/openstack/latest/meta_data.json")
        assert key["public_key"] in identity
        assert '"admin_pass":"chosen"' in identity
        (address,) = home.settled(id)["addresses"]["default"]
        assert address["addr"] in guest.run("ip -4 address show eth0")
        guest.run("echo on-the-$((6 * 7))-disk >/data/note; SECRET=only-in-$((6 * 7))-memory")

        capture(lab, home, type="memory", server_id=id, container="dumps", name="ram.elf")
        dump = home.get(home.path("dumps", "ram.elf")).body
        assert (dump[:4], *struct.unpack_from("<H", dump, 16)) == (b"\x7fELF", 4)  # a core file
        assert b"only-in-42-memory" in dump

        for disk_format in ("qcow2", "raw"):
            made = capture(lab, home, type="disk", server_id=id, name="d", disk_format=disk_format)
            disk = home.get(f"{IMAGES}/{made['image_id']}/file").body
            stated = home.get(f"{IMAGES}/{made['image_id']}").json["os_hash_value"]
            assert hashlib.sha256(disk).hexdigest() == stated
            (tmp_path / disk_format).write_bytes(disk)
            home.delete(f"{IMAGES}/{made['image_id']}").expect(204)
        output("qemu-img", "compare", tmp_path / "qcow2", tmp_path / "raw")
        assert output("mtype", "-i", tmp_path / "raw", "::note") == "on-the-42-disk\n"
        (tmp_path / "raw").unlink()
        eventually(lambda: len(list(server.folder.glob("blobs/*/*"))) == 2)
        for marker in (b"only-in-42-memory", b"on-the-42-disk", b"/data/ran"):
            assert files_holding(marker, server.folder, *server.host.sockets()) == []

        guest.type("poweroff\n")
        assert guest.read_until("never said") is None
    eventually(lambda: home.settled(id)["status"] == "SHUTOFF", 60, pause=0.25)
    assert server.host.domains() == []
    for dhcp_server in server.host.processes():
        os.kill(dhcp_server, signal.SIGKILL)
    lab.act(home, id, "os-start", "ACTIVE")
    with lab.terminal(home, id, boots=2) as guest:
        assert address["addr"] in guest.run("ip -4 address show eth0")
        assert guest.run("cat /data/ran /data/note") == "once\non-the-42-disk"
    home.delete(f"{SERVERS}/{id}").expect(204)
    eventually(lambda: not server.host.namespaces(), 60)
    assert server.host.domains() + server.host.sockets() + server.host.records() == []


def test_guests_outlive_the_server_come_back_after_a_reboot_and_leave_others_alone(
    lab, server, tmp_path
):
    home = lab.world.cps.analyst.at_work
    secrets = virsh("secret-list")
    id = lab.create(home, "web", "echo kept >/data/note")
    eventually(server.host.domains, 60)
    server.kill()  # while libvirt is still starting it
    server.start()
    lab.terminal(home, id).close()
    (domain,) = server.host.domains()
    assert (virsh("secret-list"), domain in virsh("list", "--transient")) == (secrets, True)
    process = virsh("domid", domain)

    server.restart()
    with ProcessServer(tmp_path / "neighbour", "--driver=auto") as neighbour:
        assert "simulated" not in neighbour.log.read_text()
        assert Host.of(neighbour.folder).prefix != server.host.prefix
    with lab.terminal(home, id) as guest:
        assert guest.run("cat /data/note") == "kept"
    assert virsh("domid", domain) == process

    server.kill()
    server.host.reboot()
    server.start()
    with lab.terminal(home, id, boots=2) as guest:
        assert guest.run("cat /data/note") == "kept"
        assert "192.168.233." in guest.run("ip -4 address show eth0")
    lab.act(home, id, "pause", "PAUSED")
    assert virsh("domstate", domain).strip() == "paused"
    lab.act(home, id, "unpause", "ACTIVE")
    lab.act(home, id, "os-stop", "SHUTOFF")
    assert "Power down" in lab.log(home, id)


def test_a_failure_ends_in_error_with_its_cause_and_leaves_nothing(lab, server):
    home, operator = lab.world.cps.analyst.at_work, lab.world.operator
    operator.patch(f"/v3/quotas/{home.project_id}", {"quota": {"cores": -1}}).expect(200)
    flavor = {"id": "vast", "name": "vast", "vcpus": 5000, "ram": 64, "disk": 1}
    operator.post("/compute/v2.1/flavors", {"flavor": flavor}).expect(200)
    header = struct.pack(">4sIQIIQI36xQ", b"QFI\xfb", 3, 0, 0, 99, 2**20, 0, 0).ljust(1024, b"\0")
    broken = home.image("broken", header, disk_format="qcow2")
    secrets = virsh("secret-list")
    for fields, cause in (({"flavorRef": "vast"}, "CPUs"), ({"imageRef": broken}, "cluster size")):
        failed = home.settled(lab.create(home, "web", **fields))
        assert failed["status"] == "ERROR"
        assert cause in failed["fault"]["message"]
        assert list(server.folder.glob(f"guests/*/{failed['id']}")) == []
    assert list(server.folder.glob("guests/*/*.new")) == []
    assert (server.host.domains(), server.host.sockets()) == ([], [])
    assert virsh("secret-list") == secrets


def test_the_doctor_finds_this_host_well_and_says_what_mends_another():
    command = [sys.executable, "-m", "miniiaas", "doctor"]
    assert "libvirt             ok" in output(*command)
    powerless = ["setpriv", "--bounding-set=-net_admin", *command]
    done = subprocess.run(powerless, capture_output=True, text=True)
    assert done.returncode == 1
    assert "no right to make network namespaces; run it as root" in done.stdout


def test_without_the_right_to_make_networks_guests_still_boot(lab, server):
    server.stop()
    server.wrapper = ["setpriv", "--bounding-set=-net_admin"]
    home = server.start() and lab.world.cps.analyst.at_work
    assert "Guests have no networks" in server.log.read_text()
    refused = home.post("/network/v2.0/networks", {"network": {"name": "n"}})
    assert "no right to make network namespaces" in refused.expect(409).text
    with lab.terminal(home, lab.create(home, "alone")) as guest:
        assert guest.run("ls /sys/class/net | cat") == "lo"


def test_the_manuals_examples_run(tmp_path, tiny_image):
    (tmp_path / "tiny.raw").symlink_to(tiny_image)
    with ProcessServer(tmp_path / "data", "--driver=auto", "--demo") as server:
        try:
            with Shell(tmp_path, server) as shell:
                for example in examples("docs/guests.md", "sh"):
                    shell.run(example)
        finally:
            Host.of(server.folder).clear()
    assert "No errors" in output("qemu-img", "check", tmp_path / "web.qcow2")
    assert (tmp_path / "web.elf").stat().st_size > 512 * 2**20
