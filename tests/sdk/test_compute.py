import io

import pytest

from miniiaas import sdk
from services import limits


def test_images(analyst, tmp_path, monkeypatch):
    with pytest.raises(sdk.InvalidError, match="qcow2"):
        analyst.images.upload("bad", bytes(1000), disk_format="qcow2")
    assert analyst.images.list() == []
    first, second = (analyst.images.upload("disk", io.BytesIO(data)) for data in (b"1", b"2"))
    monkeypatch.setattr(limits, "PAGE", 1)
    with pytest.raises(sdk.AmbiguousError) as caught:
        analyst.images.get("disk")
    assert set(caught.value.choices) == {first.id, second.id}
    analyst.images.update(second.id, name="kept", protected=True)
    analyst.images.download("kept", tmp_path / "kept")
    assert (tmp_path / "kept").read_bytes() == b"2"
    with pytest.raises(sdk.ForbiddenError):
        analyst.images.delete("kept")
    analyst.images.delete("disk")
    assert [image.name for image in analyst.images.list()] == ["kept"]


def test_a_servers_life(analyst, operator, monkeypatch):
    monkeypatch.setattr(limits, "PAGE", 2)
    operator.flavors.create("wide", vcpus=3, ram=64, disk=1)
    assert "PRIVATE KEY" in analyst.keypairs.create("mine").private_key
    assert analyst.keypairs.list() == [analyst.keypairs.get("mine")]
    analyst.images.upload("disk", b"a raw disk")
    servers = analyst.servers
    servers.create("web", image="disk", flavor="wide", keypair="mine", user_data=b"#", wait=False)
    web = servers.wait("web", timeout=30)
    assert (web.status, web.flavor, web.keypair, web.simulated) == ("ACTIVE", "wide", "mine", True)
    steps = (servers.pause, servers.unpause, servers.reboot, servers.stop)
    assert [step("web").status for step in steps] == ["PAUSED", "ACTIVE", "ACTIVE", "SHUTOFF"]
    with pytest.raises(sdk.ConflictError):
        servers.pause("web")
    assert servers.start(web.id).status == "ACTIVE"
    assert servers.console_log("web", lines=1).count("\n") == 1
    assert servers.snapshot("web", "copy").status == "active"
    servers.delete("web")
    analyst.keypairs.delete("mine")
    operator.flavors.delete("wide")
    assert (servers.list(), analyst.keypairs.list(), len(analyst.flavors.list())) == ([], [], 4)
