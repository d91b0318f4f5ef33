import hashlib
import struct

import pytest

from tests.support.world import IMAGES, SERVERS


@pytest.fixture
def glance(world):
    return world.cps.analyst.at_work


def qcow2(size=2**30, backing=0, features=0, version=3):
    header = struct.pack(">4sIQIIQI36xQ", b"QFI\xfb", version, backing, 0, 16, size, 0, features)
    return header.ljust(1024, b"\0")


def test_an_image_gets_its_data_once(glance):
    image = glance.post(IMAGES, {"name": "d", "os_distro": "debian"}).expect(201).json
    path, file = f"{IMAGES}/{image['id']}", f"{IMAGES}/{image['id']}/file"
    assert (image["status"], image["os_distro"]) == ("queued", "debian")
    glance.get(file).expect(204)
    glance.put(file, body=qcow2()).expect(400)
    formats = {"disk_format": "qcow2", "container_format": "bare"}
    glance.patch(
        path, [{"op": "add", "path": f"/{k}", "value": v} for k, v in formats.items()]
    ).ok()
    glance.put(file, body=qcow2()).expect(204)
    glance.put(file, body=qcow2()).expect(409)
    glance.patch(path, [{"op": "replace", "path": "/disk_format", "value": "raw"}]).expect(403)
    glance.patch(path, [{"op": "replace", "path": "/checksum", "value": "0"}]).expect(403)

    image = glance.get(path).json
    assert (image["status"], image["size"], image["virtual_size"]) == ("active", 1024, 2**30)
    assert image["checksum"] == hashlib.md5(glance.get(file).body).hexdigest()


@pytest.mark.parametrize(
    ("disk_format", "content", "named"),
    [
        ("qcow2", qcow2(backing=512), "backing file"),
        ("qcow2", qcow2(features=4), "data file"),
        ("qcow2", qcow2(version=1), "version 1"),
        ("qcow2", qcow2(size=2**63), "virtual size"),
        ("qcow2", b"QFI\xfb", "is not"),
        ("raw", qcow2(), "data is qcow2"),
        ("raw", b'# Disk DescriptorFile\nRW 1 FLAT "/etc/shadow" 0', "vmdk"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_image_that_could_reach_the_host_is_refused(glance, disk_format, content, named):
    image = glance.post(IMAGES, {"disk_format": disk_format, "container_format": "bare"}).json
    answer = glance.put(f"{IMAGES}/{image['id']}/file", body=content)
    assert named in answer.expect(400).json["message"]
    assert glance.get(f"{IMAGES}/{image['id']}").json["status"] == "queued"


def test_an_image_counts_with_its_virtual_size(world, glance):
    world.operator.patch(f"/v3/quotas/{glance.project_id}", {"quota": {"bytes": 2**30}}).expect(200)
    image = glance.post(IMAGES, {"disk_format": "qcow2", "container_format": "bare"}).json
    glance.put(f"{IMAGES}/{image['id']}/file", body=qcow2(2**30 + 512)).expect(413)
    glance.put(f"{IMAGES}/{image['id']}/file", body=qcow2(2**30)).expect(204)


def test_so_does_a_disk_that_is_yet_to_be_captured(world, glance):
    server = glance.boot(image_id=glance.image(content=qcow2(2**29), disk_format="qcow2"))
    sip, quota = world.cps.analyst.in_project(world.sip), f"/v3/quotas/{world.sip}"
    world.operator.patch(quota, {"quota": {"bytes": 2**29 - 1}}).expect(200)
    assert sip.copy_from(glance, "server", {"id": server}, dry_run=True).json["copy"]["refused"]
    sip.copy_from(glance, "server", {"id": server}).expect(413)
    world.operator.patch(quota, {"quota": {"bytes": 2**29}}).expect(200)
    sip.copy_from(glance, "server", {"id": server}).expect(201)


def test_only_the_cloud_admin_publishes_and_never_from_a_sid(world, glance):
    path, other = f"{IMAGES}/{glance.image()}", world.cps.analyst.in_project(world.sip)
    publish = [{"op": "replace", "path": "/visibility", "value": "public"}]
    other.get(path).expect(404)
    glance.patch(path, publish).expect(403)
    world.operator.patch(path, publish).expect(200)
    other.boot(image_id=other.get(IMAGES).json["images"][0]["id"])
    other.delete(path).expect(403)
    assert other.patch(f"{IMAGES}/{other.image()}", publish).reason == "nothing_public"


def test_protection_tags_filters_and_pages(glance):
    a, b, _ = (glance.image(name, protected=name == "a") for name in "abc")
    glance.delete(f"{IMAGES}/{a}").expect(403)
    glance.put(f"{IMAGES}/{b}/tags/evidence").expect(204)

    def names(query):
        return [
            image["name"] for image in glance.get(f"{IMAGES}?{query}").expect(200).json["images"]
        ]

    assert names("tag=evidence") == names("name=b") == ["b"]
    assert names("protected=True") == ["a"]
    assert names(f"id=in:{a},{b}&sort=name:desc") == ["b", "a"]
    following = glance.get(f"{IMAGES}?sort=name:asc&limit=2").json["next"]
    assert names(following.partition("?")[2]) == ["c"]
    glance.delete(f"{IMAGES}/{b}").expect(204)


def test_a_member_uses_an_image_until_its_label_or_visibility_forbids(world, glance):
    id, other = glance.image(), world.acme.analyst.at_work
    path = f"{IMAGES}/{id}"

    def listed(query=""):
        return [image["id"] for image in other.get(f"{IMAGES}?{query}").json["images"]]

    def make(visibility):
        glance.patch(path, [{"replace": "/visibility", "value": visibility}]).expect(200)

    for project in (other.project_id, world.saws.project):
        glance.post(f"{path}/members", {"member": project}).expect(200)
    assert (listed(), listed("member_status=pending")) == ([], [id])
    other.put(f"{path}/members/{other.project_id}", {"status": "accepted"}).expect(200)
    assert listed() == [id]
    assert [len(one.get(f"{path}/members").json["members"]) for one in (glance, other)] == [2, 1]
    other.boot(image_id=id)

    make("private")
    assert (listed(), other.get(path).status) == ([], 404)
    make("shared")
    other.get(f"{path}/file").expect(200)
    glance.put("/v3/labels", {"label": {"type": "image", "id": id, "tlp": "amber"}}).expect(200)
    assert (listed(), other.get(f"{path}/file").status) == ([], 404)
    assert glance.post(f"{path}/members", {"member": world.saws.project}).reason == "label"


def test_a_deactivated_image_is_neither_downloaded_nor_booted(glance):
    id = glance.image()
    server = {"server": {"name": "web", "imageRef": id, "flavorRef": "1"}}
    for action, download, boot in (("deactivate", 403, 400), ("reactivate", 200, 202)):
        glance.post(f"{IMAGES}/{id}/actions/{action}").expect(204)
        glance.get(f"{IMAGES}/{id}/file").expect(download)
        glance.post(SERVERS, server).expect(boot)


def test_nova_sets_properties_but_none_that_poses_as_an_attribute(glance):
    id = glance.image()
    metadata = f"/compute/v2.1/images/{id}/metadata"
    glance.post(metadata, {"metadata": {"os_distro": "debian"}}).expect(200)
    for key in ("tlp", " checksum", "name", "os_glance_stage"):
        glance.post(metadata, {"metadata": {key: "x"}}).expect(403)
    shown = glance.get(f"{IMAGES}/{id}").json
    described = glance.get("/image/v2/schemas/image").json["properties"]
    assert shown.keys() - described.keys() == {"os_distro"}


def test_definitions_are_private_until_published_and_stay_while_protected(world, glance):
    namespaces, admin = "/image/v2/metadefs/namespaces", world.operator
    path, case = f"{namespaces}/Lab", {"name": "case", "title": "Case", "type": "string"}
    admin.post(namespaces, {"namespace": "Lab"}).expect(201)
    admin.post(f"{path}/properties", case).expect(201)
    admin.post(f"{path}/properties", case).expect(409)
    glance.get(path).expect(404)
    admin.put(path, admin.get(path).json | {"visibility": "public", "protected": True}).expect(200)
    assert glance.get(f"{path}/properties").json == {"properties": {"case": case}}
    for refused in (path, f"{path}/properties/case"):
        admin.delete(refused).expect(403)
