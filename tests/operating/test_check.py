import sqlite3
from contextlib import closing

import pytest

from storage.chunks import CHUNK
from tests.support.operator import flip, on_host
from tests.support.servers import blobs


def check(server, status):
    return on_host("check", "--data-dir", server.folder, status=status)


def new_blob(server, make):
    before = set(blobs(server))
    make()
    (path,) = set(blobs(server)) - before
    return path


def test_each_kind_of_damage_is_found_and_named(world, server):
    home, sip = world.cps.analyst.at_work, world.cps.analyst.in_project(world.sip)

    def upload(name, size):
        return new_blob(server, lambda: home.upload("c", name, bytes(size)).expect(201))

    whole, empty, long = upload("whole", 2 * CHUNK), upload("empty", 0), upload("long", 40 * CHUNK)
    hostile, part = upload("\x1b[2Jhostile\n", 10), upload("part", 5)
    manifest = home.path("c", "large") + "?multipart-manifest=put"
    home.put(manifest, [{"path": "c/part"}, {"path": "c/part"}]).expect(201)
    sip.copy_from(home, "object", {"container": "c", "name": "large"}).expect(201)
    disk = new_blob(server, home.boot)
    assert "read 8 objects, images and servers, and found no fault" in check(server, 0)

    def cut(path):
        path.write_bytes(path.read_bytes()[: CHUNK + 16])

    for path, damage, named in [
        (whole, lambda path: flip(path, -1), ["object c/whole in project CPS/soc"]),
        (empty, lambda path: flip(path, 0), ["object c/empty"]),
        (long, lambda path: flip(path, 20 * CHUNK), ["object c/long"]),
        (long, cut, ["object c/long"]),
        (hostile, lambda path: path.unlink(), [r"object c/\x1b[2Jhostile\n in"]),
        (part, lambda path: flip(path, 0), ["c/part in", "c/large in project water-and-power/inc"]),
        (disk, lambda path: flip(path, 3), ["image disk (", "server web ("]),
        (server.folder / f"keys/{world.sip}.key", lambda path: path.unlink(), ["incident-7"]),
        (server.folder / f"keys/{world.sid['id']}.key", lambda path: flip(path, 20), ["sid water"]),
    ]:
        sound = path.read_bytes()
        damage(path)
        said = check(server, 1)
        assert len(said.splitlines()) == len(named) + 1, said
        assert all(name in said for name in named), said
        path.write_bytes(sound)
    server.stop()
    check(server, 0)


def test_a_damaged_database_is_found(world, server):
    world.cps.analyst.in_project(world.sip).upload("c", "o").expect(201)
    server.stop()
    database = server.folder / "cloud.db"
    sound = database.read_bytes()
    for damaged in (b"", sound[:5000], b"x" * 100 + sound[100:], sound.replace(b"cps", b"cpt")):
        assert damaged != sound
        database.write_bytes(damaged)
        assert "the database in" in check(server, 1)
    for change, named in [
        ("UPDATE events SET action = 'other' WHERE position = 2", "the trail of"),
        ("UPDATE objects SET metadata = '{'", "a damaged row"),
        ("UPDATE objects SET blob_sha256 = '00'", "object c/o"),
        ("UPDATE objects SET blob_size = -1", "object c/o"),
        ("DELETE FROM containers", "rows of objects"),
    ]:
        for journal in server.folder.glob("cloud.db-*"):
            journal.unlink()
        database.write_bytes(sound)
        with closing(sqlite3.connect(database, isolation_level=None)) as connection:
            connection.execute(change)
        assert named in check(server, 1)


@pytest.mark.parametrize(
    "command", ["check", "rotate-keys", "reset-admin", "backup", "backup-keys"]
)
def test_a_mistyped_directory_is_refused_and_not_made(tmp_path, command):
    target = [tmp_path / "backup"] if "backup" in command else []
    assert "typo" in on_host(command, *target, "--data-dir", tmp_path / "typo", status=1)
    assert list(tmp_path.iterdir()) == []
