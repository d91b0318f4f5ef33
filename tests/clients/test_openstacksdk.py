"""openstacksdk, through its resource proxies and its cloud layer."""

from random import Random

import openstack
import pytest

from tests.support.soundness import check_at_rest, listing

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::openstack")]

CONTENT = Random(0).randbytes(2 * 2**20 + 5)


@pytest.fixture
def cloud(server, world, work, monkeypatch):
    monkeypatch.setenv("HOME", str(work.parent / "home"))
    with openstack.connect(
        load_yaml_config=False,
        load_envvars=False,
        auth_url=f"{server.url}/v3",
        username="analyst",
        password=world.cps.analyst.password,
        user_domain_name="CPS",
        project_id=world.cps.project,
    ) as cloud:
        yield cloud
    check_at_rest(server)


def test_objects(cloud):
    store, names = cloud.object_store, ["a b/é", "plain", "z"]
    store.create_container("c")
    for name in names:
        store.upload_object("c", name, data=name.encode(), metadata={"case": "7"})
    assert [one.name for one in store.objects("c", limit=2)] == names
    assert [store.download_object(name, "c").decode() for name in names] == names
    store.set_object_metadata("plain", "c", seen="yes")
    assert store.get_object_metadata("plain", "c").metadata["seen"] == "yes"
    assert store.get_container_metadata("c").object_count == 3
    with pytest.raises(openstack.exceptions.ConflictException):
        store.delete_container("c")
    for name in names:
        store.delete_object(name, container="c")
    store.delete_container("c")
    assert list(store.containers()) == []


@pytest.mark.parametrize("static", [True, False])
def test_a_large_object(cloud, swift, work, static):
    (work / "capture").write_bytes(CONTENT)
    cloud.create_container("c")
    cloud.create_object("c", "capture", str(work / "capture"), segment_size=2**20, use_slo=static)
    assert len(listing(swift, "c")) == 4
    assert b"".join(cloud.stream_object("c", "capture")) == CONTENT
    assert not cloud.is_object_stale("c", "capture", str(work / "capture"))
    assert cloud.delete_object("c", "capture")
    assert len(listing(swift, "c")) == (0 if static else 3)


def test_images_networks_and_servers(cloud, work):
    (work / "disk").write_bytes(CONTENT)
    formats = {"disk_format": "raw", "container_format": "bare"}
    image = cloud.create_image("disk", str(work / "disk"), wait=True, **formats)
    assert cloud.image.download_image(image).content == CONTENT

    network = cloud.create_network("lan")
    subnet = cloud.create_subnet("lan", "10.0.0.0/24", enable_dhcp=True)
    router = cloud.create_router("gate")
    cloud.add_router_interface(router, subnet_id=subnet.id)
    group = cloud.create_security_group("web", "what a web server takes")
    cloud.create_security_group_rule(group.id, 443, 443, "tcp")
    cloud.create_keypair("key")

    compute = cloud.compute
    server = compute.create_server(
        name="web",
        image_id=image.id,
        flavor_id=compute.find_flavor("m1.tiny").id,
        networks=[{"uuid": network.id}],
        security_groups=[{"name": "web"}],
        key_name="key",
    )
    server = compute.wait_for_server(server, interval=0.05)
    (port,) = cloud.network.ports(device_id=server.id)
    assert server.addresses["lan"][0]["addr"] == port.fixed_ips[0]["ip_address"]
    assert port.security_group_ids == [group.id]
    assert [one.private_v4 for one in cloud.list_servers()] == [port.fixed_ips[0]["ip_address"]]
    compute.stop_server(server)
    compute.wait_for_server(server, "SHUTOFF", interval=0.05)
    snapshot = compute.create_server_image(server, "snapshot", wait=True)
    assert cloud.image.download_image(snapshot.id).content == CONTENT

    compute.delete_server(server)
    compute.wait_for_delete(server, interval=0.05)
    cloud.remove_router_interface(router, subnet_id=subnet.id)
    assert cloud.delete_router("gate")
    assert cloud.delete_network("lan")
    assert cloud.delete_security_group("web")
    assert all(cloud.delete_image(name) for name in ("disk", "snapshot"))
    assert cloud.list_servers() == cloud.list_images() == []
