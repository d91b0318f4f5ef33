import errno
import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import pytest
from msgspec import msgpack

from storage import dump, files, schema
from storage.errors import KeyDestroyedError, UnusableError
from storage.keys import Keys
from tests.support.operator import contents, flip, on_host
from tests.support.servers import ADMIN_PASSWORD, ThreadServer, blobs, eventually
from tests.support.world import SERVERS


@pytest.fixture
def backup(tmp_path):
    return tmp_path / "backup"


@pytest.fixture
def back_up(server, backup):
    return lambda **more: on_host("backup", backup, "--data-dir", server.folder, **more)


@pytest.fixture
def restore(server, backup, tmp_path):
    def restore(*more, keys=server.folder / "keys", status=0):
        places = ("--keys", keys, "--data-dir", tmp_path / "restored")
        said = on_host("restore", backup, *places, *more, status=status)
        assert (tmp_path / "restored").exists() == (status == 0)
        return said

    return restore


@contextmanager
def in_the_copy(server):
    """The world's clients now talk to the restored cloud."""
    server.stop()
    server.folder = server.folder.with_name("restored")
    server.start()
    yield
    on_host("check", "--data-dir", server.folder)


def readable(backup, keys):
    """All of a backup's rows that these keys open."""
    keys, plain = Keys(keys, create=False), b""
    with (backup / "rows").open("rb") as file:
        while length := int.from_bytes(file.read(8)):
            holder, sealed = msgpack.decode(file.read(length))
            try:
                plain += keys.unseal(holder, sealed, "rows")
            except KeyDestroyedError:
                continue
    return plain


def fill(world):
    """The sip, in which each name has a marker."""
    sip, seat = world.cps.analyst.in_project(world.sip), world.seat(world.cps)
    seat.patch(f"/v3/sips/{world.sip}", {"sip": {"name": "marker-sip"}}).expect(200)
    sip.upload("marker-box", "marker-object", b"12345", **{"X-Object-Meta-A": "marker-value"}).ok()
    manifest = sip.path("marker-box", "marker-large") + "?multipart-manifest=put"
    sip.put(manifest, [{"path": "marker-box/marker-object"}]).expect(201)
    sip.boot("marker-server", sip.image("marker-image"))
    sip.post("/network/v2.0/networks", {"network": {"name": "marker-network"}}).expect(201)
    return sip


def test_a_restored_cloud_has_all_but_the_tokens(world, server, backup, back_up, restore):
    sip, home = fill(world), world.cps.analyst.at_work
    home.upload("c", "o", bytes(200_000)).expect(201)
    key = world.anonymous.get("/v3/signing-key").body
    back_up()
    home.upload("c", "later").expect(201)
    everything = b"".join(filter(None, contents(backup).values()))
    secrets = [path.read_bytes() for path in (server.folder / "keys").iterdir()]
    for secret in (b"marker", b"analyst", b"argon2", ADMIN_PASSWORD.encode(), *secrets):
        assert secret not in everything
    assert {path.stat().st_mode & 0o077 for path in (backup, *backup.rglob("*"))} == {0}
    restore()
    with in_the_copy(server):
        home.get(home.path("c", "o")).expect(401)
        home, sip = map(world.cps.analyst.in_project, (home.project_id, sip.project_id))
        assert home.get(home.path("c")).text == "o\n"
        assert home.get(home.path("c", "o")).body == bytes(200_000)
        assert sip.get(sip.path("marker-box", "marker-large")).body == b"12345"
        assert [one["status"] for one in sip.get(f"{SERVERS}/detail").json["servers"]] == ["ACTIVE"]
        assert world.anonymous.get("/v3/signing-key").body == key
        del world.cps.admin.home
        assert "cloud.restore" in [event["action"] for event in world.events(project_id=world.sip)]


@pytest.mark.parametrize("what", ["sip", "sid"])
def test_what_was_destroyed_since_is_unreadable_and_is_destroyed_again(
    world, server, backup, back_up, restore, what, tmp_path
):
    sip, seat, home = fill(world), world.seat(world.cps), world.cps.analyst.at_work
    home.copy_from(
        sip,
        "object",
        {"container": "marker-box", "name": "marker-large"},
        {"container": "c", "name": "o"},
    ).ok()
    world.acme.analyst.at_work.upload("marker-ordinary", "o").expect(201)
    seat.put(f"/v3/sips/{world.sip}/hold", {"hold": {"note": "marker-note"}}).ok()
    back_up()
    assert b"marker-server" in readable(backup, server.folder / "keys")
    seat.delete(f"/v3/sips/{world.sip}/hold").ok()
    seat.delete(f"/v3/sips/{world.sip}" if what == "sip" else f"/v3/sids/{world.sid['id']}").ok()
    world.operator.delete(f"/v3/projects/{world.acme.project}").expect(204)
    receipts = f"/v3/receipts?project_id={world.sip}"
    (first,) = world.cps.admin.home.get(receipts).json["receipts"]
    left = readable(backup, server.folder / "keys")
    assert b"marker" not in left
    assert (b"water-and-power" in left) == (what == "sip")

    assert f"destroyed again: {2 if what == 'sip' else 5}." in restore()
    assert not any(b"marker" in one for one in contents(tmp_path / "restored").values() if one)
    with in_the_copy(server):
        world.cps.analyst.try_scope(project=world.sip).expect(401)
        admin = world.cps.admin.in_domain(world.cps.id)
        assert len(admin.get("/v3/sids").expect(200).json["sids"]) == (what == "sip")
        assert admin.get(f"/v3/audit?sid_id={world.sid['id']}").expect(200).json["events"]
        (again,) = (answer := admin.get(receipts)).json["receipts"]
        assert (again["cause"], again["asked_by"]) == ("cloud.restore", None)
        assert (again["counts"], again["sha256"]) == (first["counts"], first["sha256"])
        (tmp_path / "receipt").write_bytes(answer.body)
        (tmp_path / "key").write_bytes(admin.get("/v3/signing-key").body)
        on_host("verify", tmp_path / "receipt", "--key", tmp_path / "key")
        home = world.cps.analyst.in_project(home.project_id)
        assert home.get(home.path("c", "o")).body == b"12345"
        assert len(blobs(server)) == 1


def test_a_key_that_is_absent_is_not_taken_for_destroyed(world, server, back_up, restore, tmp_path):
    world.cps.analyst.at_work.upload("c", "o").expect(201)
    on_host("backup-keys", tmp_path / "old", "--data-dir", server.folder)
    fill(world)
    back_up()
    old = contents(tmp_path / "old")
    said = restore(keys=tmp_path / "old", status=1)
    assert f"project {world.sip}: its key is not among" in said
    Keys(tmp_path / "other", create=True)
    assert "not those of" in restore("--accept-losses", keys=tmp_path / "other", status=1)
    assert "master key" in restore("--accept-losses", keys=tmp_path / "none", status=1)
    assert f"Lost: project {world.sip}" in restore("--accept-losses", keys=tmp_path / "old")
    assert contents(tmp_path / "old") == old
    with in_the_copy(server):
        home = world.cps.analyst.in_project(world.cps.project)
        home.get(home.path("c", "o")).expect(200)


@pytest.mark.slow
def test_a_backup_holds_nothing_up_and_loses_nothing_to_what_happens_meanwhile(
    world, server, back_up, restore, monkeypatch
):
    home, write = world.cps.analyst.at_work, dump.write
    fill(world)
    home.upload("c", "o", b"before").expect(201)

    def meanwhile(*arguments):
        home.upload("c", "o", b"after").expect(201)
        world.seat(world.cps).delete(f"/v3/sips/{world.sip}").expect(204)
        assert not any(
            b"marker" in path.read_bytes() for path in server.folder.glob("cloud.db-wal")
        )
        assert len(blobs(server)) == 4
        write(*arguments)

    monkeypatch.setattr(dump, "write", meanwhile)
    back_up()
    eventually(lambda: len(blobs(server)) == 1)
    restore()
    with in_the_copy(server):
        home = world.cps.analyst.in_project(home.project_id)
        assert home.get(home.path("c", "o")).body == b"before"
        world.cps.analyst.try_scope(project=world.sip).expect(401)


@pytest.mark.slow
def test_backups_amid_uploads_and_destructions_all_restore(world, server, backup, back_up, restore):
    home, seat, done = world.cps.analyst.at_work, world.seat(world.cps), []

    def churn():
        for n in count():
            home.upload("c", str(n % 3), bytes(n)).expect(201)
            sip = seat.create("sip", name="brief", sid_id=world.sid["id"])["id"]
            world.cps.admin.in_project(sip).upload("c", "o").expect(201)
            seat.delete(f"/v3/sips/{sip}").expect(204)
            if done or n > 2000:
                return

    with ThreadPoolExecutor() as pool:
        churning = pool.submit(churn)
        try:
            for _ in range(10):
                back_up()
                restore()
                shutil.rmtree(backup)
                shutil.rmtree(backup.with_name("restored"))
        finally:
            done.append(True)
        churning.result()


@pytest.mark.slow
def test_damage_is_named_by_the_backup_and_by_the_restore(world, server, backup, back_up, restore):
    world.cps.analyst.at_work.upload("c", "o").expect(201)
    back_up()
    assert "not empty" in back_up(status=1)
    assert "kept apart" in on_host(
        "backup-keys", backup / "k", "--data-dir", server.folder, status=1
    )
    (blob,) = backup.glob("blobs/*/*")
    for path, at, named in [
        (blob, 0, "object c/o"),
        (backup / "rows", 20, "rows is damaged"),
        (backup / "backup.json", -30, "backup.json is damaged"),
    ]:
        flip(path, at)
        assert named in restore(status=1)
        flip(path, at)
    manifest = json.loads((backup / "backup.json").read_text())
    (backup / "backup.json").write_text(json.dumps(manifest | {"format": 2}))
    assert "upgrade" in restore(status=1)
    (backup / "backup.json").unlink()
    assert "cut short" in restore(status=1)

    shutil.rmtree(backup)
    blobs(server)[0].unlink()
    assert "object c/o" in back_up(status=1)
    assert "Lost: object c/o" in restore("--accept-losses")


@pytest.mark.slow
def test_a_failure_leaves_nothing_that_looks_whole(
    world, server, backup, back_up, restore, monkeypatch, tmp_path
):
    world.cps.analyst.at_work.upload("c", "o").expect(201)

    def full(*_):
        for begun in tmp_path.glob("restored"):
            shutil.copytree(begun, tmp_path / "killed")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(files, "copy", full)
        assert "No space" in back_up(status=1)
        assert not backup.exists()
    back_up()
    monkeypatch.setattr(files, "copy", full)
    assert "No space" in restore(status=1)
    with pytest.raises(UnusableError, match="cut short"):
        ThreadServer(tmp_path / "killed").start()

    server.stop()
    before, keys = contents(server.folder), server.folder / "keys"
    for places in (
        ["--data-dir", server.folder],
        ["--data-dir", tmp_path / "new", "--key-dir", keys],
    ):
        assert "not empty" in on_host("restore", backup, "--keys", keys, *places, status=1)
    assert contents(server.folder) == before


@pytest.mark.slow
def test_a_restored_cloud_starts_no_real_guest_and_claims_none(world, server, back_up, restore):
    def change(folder, statement):
        with closing(sqlite3.connect(folder / "cloud.db", isolation_level=None)) as connection:
            return connection.execute(statement).fetchall()

    id, driver = (
        world.cps.analyst.at_work.boot(),
        "UPDATE properties SET value = '{}' WHERE name = 'driver'",
    )
    original, cloud_id = server.folder, "SELECT value FROM properties WHERE name = 'cloud_id'"
    server.stop()
    change(original, driver.format("libvirt"))
    back_up()
    assert "are in ERROR: 1." in restore()
    change(original.with_name("restored"), driver.format("noop"))
    with in_the_copy(server):
        home = world.cps.analyst.in_project(world.cps.project)
        assert "own disk" in home.settled(id)["fault"]["message"]
        home.act(id, "reboot", {"type": "HARD"}).expect(202)
        assert home.settled(id)["status"] == "ACTIVE"
    assert [] != change(server.folder, cloud_id) != change(original, cloud_id)


def test_a_backup_follows_the_schema_forward_and_not_back(
    world, server, backup, back_up, restore, monkeypatch
):
    world.cps.analyst.at_work.upload("c", "o").expect(201)
    back_up()
    scripts = [*schema._scripts(), "UPDATE objects SET name = 'migrated'"]
    monkeypatch.setattr(schema, "_scripts", lambda: scripts[:-2])
    assert "upgrade miniiaas" in restore(status=1)
    monkeypatch.setattr(schema, "_scripts", lambda: scripts)
    restore()
    with in_the_copy(server):
        home = world.cps.analyst.in_project(world.cps.project)
        assert home.get(home.path("c", "migrated")).body == b"content"
