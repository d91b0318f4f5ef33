"""The main job, and what surrounds it, with Azure's unmodified SDKs over TLS."""

import base64
import hashlib
import json
import os
import random
import uuid
from contextlib import closing

import pytest

from tests.denials.stored import Stored
from tests.model.real import public_image
from tests.support.azure import guid, machine
from tests.support.manual import Shell, examples
from tests.support.servers import ThreadServer, blobs
from tests.support.world import SERVERS

pytestmark = pytest.mark.slow

HERE = {"location": "local"}
DENIED = 403, "AuthorizationFailed"


def power(machines, group, name):
    return machines.instance_view(group, name).statuses[-1].code


def test_the_main_job(world, server, azure):
    cps, saws, sid = world.cps, world.saws, world.sid["id"]
    image, seat = public_image(world), azure.Clients(cps.admin, sid)

    (subscription,) = seat.directories.subscriptions.list()
    assert (subscription.subscription_id, subscription.display_name) == (
        guid(sid),
        "water-and-power",
    )
    assert [one.tenant_id for one in seat.directories.tenants.list()] == [guid(cps.id), guid(sid)]
    assert [one.name for one in seat.groups.list()] == ["CoreProject", "OpenProject"]
    assert seat.roster(subscription.id) == {cps.admin.id: "Owner", saws.admin.id: "Owner"}

    group = seat.groups.create_or_update("incident-7", HERE)
    (sip,) = world.seat(saws).get("/v3/sips").json["sips"]
    assert sip["name"] == "incident-7"

    analyst = azure.Clients(cps.analyst, sid)
    with pytest.raises(azure.ClientAuthenticationError, match="AADSTS700016"):
        list(analyst.groups.list())
    seat.assign(group.id, cps.analyst, "Contributor")
    assert azure.refusal(seat.assign, group.id, saws.analyst, "Contributor") == DENIED
    for user in (cps.analyst, saws.analyst, cps.admin):
        assert azure.refusal(seat.assign, group.id, user, "Owner") == DENIED
    analyst = azure.Clients(cps.analyst, sid)
    assert [one.name for one in analyst.groups.list()] == ["incident-7"]

    content = random.Random(7).randbytes(2**20) * 100
    evidence = analyst.storage("incident-7").create_container("evidence")
    evidence.upload_blob("disk.raw", content, max_concurrency=2)
    assert evidence.download_blob("disk.raw", max_concurrency=2).readall() == content
    peer = saws.admin.in_project(sip["id"])
    shown = peer.head(peer.path("evidence", "disk.raw")).headers
    digest = hashlib.sha256(content).hexdigest()
    assert (shown["X-Object-Owner"], shown["X-Object-Sha256"]) == ("analyst@CPS", digest)

    made = analyst.machines.begin_create_or_update("incident-7", "sandbox", machine(image)).result()
    assert made.provisioning_state == "Succeeded"
    assert peer.settled(made.vm_id)["status"] == "ACTIVE"

    assert azure.refusal(analyst.groups.begin_delete, "incident-7") == DENIED
    seat.groups.begin_delete("incident-7").result()
    assert not seat.groups.check_existence("incident-7")
    assert azure.refusal(evidence.download_blob, "disk.raw") == (401, "InvalidAuthenticationInfo")
    (receipt,) = saws.admin.home.get("/v3/receipts").json["receipts"]
    assert (receipt["project_id"], receipt["approved_by"]) == (sip["id"], [cps.admin.id])
    assert receipt["signature"] and digest in receipt["sha256"]
    assert receipt["counts"]["servers"] == 1
    assert len(blobs(server)) == 1  # the public image
    with closing(Stored(server)) as stored:
        assert stored.ask("* FROM assignment_names") == []


def test_an_assignment_is_deleted_by_its_guid_or_by_its_id(world, azure):
    cps, _ = world.cps, world.sip
    seat, user, name = azure.Clients(cps.admin, world.sid["id"]), cps.user("u"), str(uuid.uuid4())
    scope = seat.groups.get("INCIDENT-7").id

    made = seat.assign(scope, user, "Reader", name.upper())
    assert (made.name, made.scope) == (name, scope)
    assert seat.assign(scope, user, "Reader", name).id == made.id
    assert azure.refusal(seat.assign, scope, user, "Reader") == (409, "RoleAssignmentExists")
    changed = azure.refusal(seat.assign, scope, user, "Contributor", name)
    assert changed == (409, "RoleAssignmentUpdateNotPermitted")
    assert seat.roster(scope)[user.id] == "Reader"
    assert seat.assignments.get(scope, name).id == made.id
    assert seat.assignments.delete(scope, name).id == made.id
    assert seat.assignments.delete(scope, name) is None
    assert user.id not in seat.roster(scope)

    seat.assignments.delete_by_id(seat.assign(scope, user, "Contributor").id)
    wanted = f"principalId eq '{guid(cps.analyst.id)}'"  # who was added through the SID routes
    (theirs,) = seat.assignments.list_for_subscription(filter=wanted)
    seat.assignments.delete_by_id(theirs.id)
    assert seat.roster(scope).keys() == {cps.admin.id, world.saws.admin.id, world.saws.analyst.id}


def test_virtual_machines(world, azure):
    inside = world.cps.analyst.in_project(world.sip)
    inside.image("debian")
    owner, other = (azure.Clients(one.analyst, world.sid["id"]) for one in (world.cps, world.saws))
    machines, at = owner.machines, ("incident-7", "web")
    (image,) = owner.compute.images.list_by_resource_group("incident-7")
    assert "m1.tiny" in [one.name for one in owner.compute.virtual_machine_sizes.list("local")]
    asked = machine(image.id) | {"tags": {"case": "7"}}
    script = base64.b64encode(b"#!/bin/sh").decode()
    asked["properties"]["osProfile"] = {"adminUsername": "root", "customData": script}

    made = machines.begin_create_or_update(*at, asked).result()
    assert (made.tags, made.os_profile.admin_username) == ({"case": "7"}, "root")
    assert azure.refusal(machines.begin_create_or_update, *at, asked) == (409, "Conflict")
    assert [one.id for one in other.machines.list_all()] == [made.id]
    assert azure.refusal(other.machines.begin_power_off, *at) == DENIED
    assert azure.refusal(other.machines.begin_start, *at) == DENIED
    for _ in range(2):
        machines.begin_power_off(*at).result()
        assert power(machines, *at) == "PowerState/stopped"
    machines.begin_start(*at).result()
    machines.begin_restart(*at).result()
    assert power(machines, *at) == "PowerState/running"

    twin = inside.boot("WEB", image.id.rpartition("/")[2])
    assert {one.name for one in machines.list("incident-7")} == {twin, made.vm_id}
    machines.begin_delete("incident-7", twin).result()
    machines.begin_delete(*at).result()
    machines.begin_delete(*at).result()
    assert azure.refusal(machines.get, *at) == (404, "ResourceNotFound")
    assert inside.get(SERVERS).json["servers"] == []


def test_an_organizations_projects_are_the_groups_of_its_own_subscription(world, azure):
    cps = world.cps
    admin, analyst = (azure.Clients(user, cps.id) for user in (cps.admin, cps.analyst))
    assert azure.refusal(analyst.groups.create_or_update, "lab", HERE) == DENIED
    lab = admin.groups.create_or_update("lab", HERE)
    assert admin.groups.create_or_update("LAB", HERE).id == lab.id
    assert [one.name for one in analyst.groups.list()] == ["soc"]
    assert azure.refusal(admin.assign, lab.id, cps.analyst, "Owner") == (
        400,
        "OperationNotSupported",
    )
    made = admin.assign(lab.id, cps.analyst, "Contributor")
    assert len(list(analyst.accounts.list())) == 2
    analyst.storage("lab").create_container("notes")
    assert list(admin.machines.list_all()) == []
    admin.assignments.delete_by_id(made.id)
    assert azure.refusal(analyst.groups.get, "lab") == (404, "ResourceGroupNotFound")
    admin.groups.begin_delete("lab").result()
    assert [one["name"] for one in cps.admin.home.get("/v3/projects").json["projects"]] == ["soc"]


@pytest.fixture
def storage(world, azure):
    clients = azure.Clients(world.cps.analyst, world.cps.id)
    return clients.storage("soc", max_single_put_size=8, max_block_size=4, max_single_get_size=6)


def test_a_blob_is_the_same_object_through_swift(world, azure, storage):
    swift, logs = world.cps.analyst.at_work, storage.create_container("logs", {"Case": "7"})
    assert azure.refusal(storage.create_container, "logs") == (409, "ContainerAlreadyExists")
    assert logs.get_container_properties().metadata == {"case": "7"}
    assert [one.metadata for one in storage.list_containers(include_metadata=True)] == [
        {"case": "7"}
    ]
    settings = azure.ContentSettings("text/plain", content_language="de", cache_control="no-cache")
    for name, content in {"empty": b"", "whole": b"short", "a b/é+%": b"in several blocks"}.items():
        described = {"metadata": {"host": "web"}, "content_settings": settings}
        blob = logs.upload_blob(name, content, validate_content=True, **described)
        answer = swift.get(swift.path("logs", name))
        assert (answer.body, answer.headers["X-Object-Meta-Host"]) == (content, "web")
        assert answer.headers["Content-Language"] == "de"
        assert blob.download_blob(validate_content=True).readall() == content
        shown = blob.get_blob_properties()
        assert (shown.size, shown.metadata) == (len(content), {"host": "web"})
        assert shown.content_settings.content_type == "text/plain"
        assert shown.content_settings.content_md5 == hashlib.md5(content).digest()
        assert azure.refusal(logs.upload_blob, name, content) == (409, "BlobAlreadyExists")

    clients = azure.Clients(world.cps.analyst, world.cps.id)
    by_url = azure.BlobClient.from_blob_url(blob.url, clients.credential, **clients.trust)
    assert by_url.download_blob(3, 7).readall() == b"several"
    old = {"etag": shown.etag, "match_condition": azure.MatchConditions.IfNotModified}
    blob.upload_blob(b"new", overwrite=True)
    assert azure.refusal(blob.download_blob, **old) == (412, "ConditionNotMet")
    assert azure.refusal(blob.download_blob, 3) == (416, "InvalidRange")

    swift.put(swift.path("logs", "joined"), headers={"X-Object-Manifest": "logs/whole"}).expect(201)
    assert logs.download_blob("joined").readall() == b"short"
    assert azure.refusal(logs.delete_container) == (409, "ContainerNotEmpty")
    for name in logs.list_blob_names():
        logs.delete_blob(name)
    assert azure.refusal(blob.delete_blob) == (404, "BlobNotFound")
    logs.delete_container()
    assert azure.refusal(blob.delete_blob) == (404, "ContainerNotFound")


def test_metadata_and_properties_are_each_replaced_and_leave_the_rest(world, azure, storage):
    swift, logs = world.cps.analyst.at_work, storage.create_container("logs", {"old": "1"})
    swift.post(swift.path("logs"), headers={"X-Container-Meta-Quota-Count": "9"}).expect(204)
    logs.set_container_metadata({"new": "2"})
    assert logs.get_container_properties().metadata == {"new": "2", "quota-count": "9"}

    given = {"X-Delete-After": "600", "X-Object-Meta-Old": "1", "Cache-Control": "no-store"}
    swift.upload("logs", "a", **given).expect(201)
    blob = logs.get_blob_client("a")
    blob.set_blob_metadata({"new": "<2>"})
    assert blob.get_blob_properties().content_settings.cache_control == "no-store"
    blob.set_http_headers(azure.ContentSettings("text/csv", content_language="de"))
    (listed,) = logs.list_blobs(include=["metadata"])
    shown = listed.content_settings
    assert (shown.content_type, shown.content_language, shown.cache_control) == (
        "text/csv",
        "de",
        None,
    )
    assert listed.metadata == {"new": "<2>"}
    assert "X-Delete-At" in swift.head(swift.path("logs", "a")).headers


def test_listings_page_through_any_name(world, storage):
    names = sorted(["<a>&\"'", "bell\x07", "d/1", "d/2", "d/e/3", "line\r\nbreak", "z\uffff", "é"])
    for name in names:
        world.cps.analyst.at_work.upload("logs", name).expect(201)
    logs = storage.get_container_client("logs")
    for size in (1, 3, 8, None):
        assert [one.name for one in logs.list_blobs(results_per_page=size)] == names
    assert [one.name for one in logs.walk_blobs("d/", results_per_page=1)] == ["d/1", "d/2", "d/e/"]
    assert {(one.size, one.blob_type) for one in logs.list_blobs()} == {(7, "BlockBlob")}
    storage.create_container("notes")
    assert [one.name for one in storage.list_containers(results_per_page=1)] == ["logs", "notes"]


def test_what_storage_does_not_support_is_refused_and_changes_nothing(azure, storage):
    logs = storage.create_container("logs")
    blob = logs.upload_blob("a", b"kept")
    unchanged = {"etag": '"0"', "match_condition": azure.MatchConditions.IfNotModified}
    for attempt in (
        lambda: storage.create_container("public", public_access="blob"),
        lambda: blob.upload_blob(b"new", overwrite=True, tags={"a": "b"}),
        lambda: blob.upload_blob(b"new", overwrite=True, **unchanged),
        lambda: blob.delete_blob(**unchanged),
        lambda: blob.delete_blob(version_id="1"),
        lambda: blob.delete_blob(delete_snapshots="only"),
        lambda: blob.start_copy_from_url(blob.url),
        lambda: blob.set_standard_blob_tier("Cool"),
        lambda: list(logs.list_blobs(include=["snapshots"])),
        blob.create_append_blob,
        blob.create_snapshot,
        blob.acquire_lease,
    ):
        status, code = azure.refusal(attempt)
        assert status == 400 and ("Unsupported" in code or "NotSupported" in code)
    assert blob.download_blob().readall() == b"kept"


def test_the_walk_through(tmp_path, monkeypatch, capsys, azure):
    (commands,), (program,) = (examples("docs/azure.md", kind) for kind in ("sh", "python"))
    with ThreadServer(tmp_path / "cloud", demo=True, tls=True) as server:
        with Shell(tmp_path, server) as shell:
            shell.run(commands + "env -0 > exported")
            shell.run("miniiaas --cloud cps-analyst azure-settings --json > own")
        exported = dict(
            one.split("=", 1) for one in (tmp_path / "exported").read_text().split("\0")[:-1]
        )
        assert (
            exported["AZURE_AUTHORITY_HOST"] == exported["AZURE_RESOURCE_MANAGER_URL"] == server.url
        )
        for name in exported.keys() - os.environ.keys() | {"REQUESTS_CA_BUNDLE"}:
            monkeypatch.setenv(name, exported[name])
        exec(program, {})
    assert capsys.readouterr().out.splitlines() == [
        "['CoreProject', 'OpenProject', 'incident-7']",
        "b'Failed password'",
    ]
    own = json.loads((tmp_path / "own").read_text())
    assert own["AZURE_TENANT_ID"] != exported["AZURE_TENANT_ID"]
    assert "AZURE_CLIENT_SECRET" not in own
