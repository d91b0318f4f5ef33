import os
import pty
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count

import pytest
import yaml

from storage.errors import UnusableError
from storage.keys import Keys, needs_passphrase
from tests.support.operator import contents, flip, on_host
from tests.support.servers import ThreadServer
from tests.support.world import World, log_in


class Crash(BaseException):
    pass


def test_a_rotation_survives_a_crash_at_every_step(tmp_path, monkeypatch):
    keys = Keys(tmp_path / "first", create=True, passphrase="old")
    for holder in ("a", "z", "gone"):
        keys.create(holder)
    keys.destroy("gone")
    sealed = {holder: keys.seal(holder, b"secret", "test") for holder in "az"}
    before, outcomes = contents(keys.folder), []

    def crashing(real):
        def step(*arguments):
            if next(steps) == fatal:
                raise Crash
            return real(*arguments)

        return step

    for fatal in count():
        folder, steps = shutil.copytree(keys.folder, tmp_path / str(fatal)), count()
        links = [tmp_path / f"{fatal}-{holder}" for holder in ("master", "signing", "a", "z")]
        for link in links:
            link.hardlink_to(folder / f"{link.name.partition('-')[2]}.key")
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", crashing(lambda descriptor: None))
            for name in ("replace", "unlink"):
                patch.setattr(os, name, crashing(getattr(os, name)))
            try:
                Keys(folder, create=False, passphrase="old").rotate("new")
                break
            except Crash:
                pass
        try:
            after, rotated = Keys(folder, create=False, passphrase="new"), True
        except UnusableError:
            after, rotated = Keys(folder, create=False, passphrase="old"), False
        outcomes.append(rotated)
        assert all(map(after.has, "az"))
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", lambda descriptor: None)
            after.settle()
        after = Keys(folder, create=False, passphrase="new" if rotated else "old")
        assert [after.unseal(holder, sealed[holder], "test") for holder in "az"] == [b"secret"] * 2
        assert (after.fingerprint, after.was_destroyed("gone")) == (keys.fingerprint, True)
        assert contents(folder).keys() == before.keys()
        assert {any(link.read_bytes()) for link in links} == {not rotated}
    assert outcomes == sorted(outcomes) and set(outcomes) == {False, True}


@pytest.mark.slow
def test_a_passphrase_is_set_kept_changed_and_removed(tmp_path):
    data, keys, file = tmp_path / "data", tmp_path / "elsewhere", tmp_path / "passphrase"
    places = ("--data-dir", data, "--key-dir", keys)
    with ThreadServer(data, key_dir=str(keys)) as server:
        home = World(server).cps.analyst.at_work
        home.upload("c", "o").expect(201)
        assert "stop it first" in on_host("rotate-keys", *places, status=1)
    assert not (data / "keys").exists()
    on_host("backup", tmp_path / "backup", *places)
    file.write_text("caf\u00e9\r\n", encoding="utf-16")
    on_host("rotate-keys", *places, "--new-passphrase-file", file)
    first = {"MINIIAAS_PASSPHRASE": "cafe\u0301"}
    assert "its passphrase" in on_host("rotate-keys", *places, env=first)
    on_host("rotate-keys", *places, env=first | {"MINIIAAS_NEW_PASSPHRASE": "second"})
    assert "does not open" in on_host("check", *places, env=first, status=1)
    assert "needs its passphrase" in on_host("check", *places, status=1)
    with ThreadServer(data, key_dir=str(keys), passphrase="second") as home.server:
        assert home.get(home.path("c", "o")).body == b"content"
    second = {"MINIIAAS_PASSPHRASE": "second"}
    on_host(
        "restore", tmp_path / "backup", "--keys", keys, "--data-dir", tmp_path / "new", env=second
    )
    assert needs_passphrase(tmp_path / "new/keys")
    on_host("rotate-keys", *places, "--remove-passphrase", env=second)
    assert "has none" in on_host("check", *places, env=second, status=1)
    on_host("check", *places)

    flip(keys / f"{home.project_id}.key", 0)
    before = contents(keys)
    assert "is damaged" in on_host("rotate-keys", *places, status=1)
    assert contents(keys) == before


@pytest.mark.slow
def test_a_terminal_is_asked_for_passphrases(tmp_path):
    with ThreadServer(tmp_path, passphrase="old"):
        pass
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "miniiaas", "rotate-keys", "--ask-new-passphrase"]
    ends = {"stdin": theirs, "stdout": theirs, "stderr": theirs, "start_new_session": True}
    with subprocess.Popen([*command, "--data-dir", tmp_path], **ends) as process:
        os.close(theirs)
        for typed in (b"old\n", b"new\n", b"new\n"):
            shown = b""
            while not shown.endswith(b": "):
                shown += os.read(ours, 1000)
            os.write(ours, typed)
    os.close(ours)
    assert process.returncode == 0
    on_host("check", "--data-dir", tmp_path, env={"MINIIAAS_PASSPHRASE": "new"})


@pytest.mark.parametrize("crashed", [False, True])
def test_a_refused_start_names_the_cause_and_touches_nothing(tmp_path, crashed):
    with ThreadServer(tmp_path / "data"):
        pass
    Keys(tmp_path / "other", create=True)

    def others_keys(folder):
        shutil.copytree(tmp_path / "other", folder / "keys", dirs_exist_ok=True)

    def without_index(folder):
        (folder / "cloud.db-shm").unlink(missing_ok=True)

    harmless, later = "INSERT INTO properties VALUES (random(), '')", "PRAGMA user_version = 999"
    for n, (statement, damage, cause) in enumerate(
        [
            (harmless, lambda folder: (folder / "keys/master.key").unlink(), "master key"),
            (harmless, lambda folder: flip(folder / "keys/master.key", 0), "master key"),
            (harmless, lambda folder: shutil.rmtree(folder / "keys"), "master key"),
            (harmless, others_keys, "not those of"),
            (
                harmless,
                lambda folder: (folder / "cloud.db").write_bytes(b""),
                "cloud.db is missing",
            ),
            (later, lambda folder: None, "format 999"),
            (later, without_index, "format 999"),
        ]
    ):
        folder, open_one = tmp_path / str(n), shutil.copytree(tmp_path / "data", tmp_path / f"{n}-")
        with closing(sqlite3.connect(open_one / "cloud.db", isolation_level=None)) as connection:
            connection.execute(statement)
            if not crashed:
                connection.close()
            shutil.copytree(open_one, folder)
        damage(folder)
        before = contents(folder)
        assert bool(before.get("cloud.db-wal")) == crashed
        with pytest.raises(UnusableError, match=cause):
            ThreadServer(folder).start()
        assert contents(folder) == before


@pytest.mark.parametrize("fate", ["disabled", "deleted"])
def test_the_cloud_admin_is_regained_from_the_host(world, server, fate):
    file, old = server.folder / "clouds.yaml", world.operator
    (admin,) = old.get("/v3/users?name=admin").json["users"]
    assert "stop it first" in on_host("reset-admin", "--data-dir", server.folder, status=1)
    if fate == "deleted":
        old.delete(f"/v3/users/{admin['id']}").expect(204)
        file.unlink()
    else:
        file.write_text(file.read_text() + "  mine: {auth: {password: 007}}  # a remark\n")
    server.stop()
    with closing(sqlite3.connect(server.folder / "cloud.db")) as connection:
        connection.executescript("UPDATE users SET enabled = FALSE; DELETE FROM grants")
    given = {"MINIIAAS_ADMIN_PASSWORD": "no: 'é' #,]\n"} if fate == "disabled" else {}
    said = on_host("reset-admin", "--data-dir", server.folder, env=given)
    server.start()
    auth = yaml.safe_load(file.read_text())["clouds"]["admin"]["auth"]
    assert auth["password"] not in said and auth["auth_url"] == f"{server.url}/v3"
    assert set(given.values()) <= {auth["password"]}
    assert ("007}}  # a remark" in file.read_text()) == (fate == "disabled")
    old.get("/v3/users").expect(401)
    user = {"name": auth["username"], "domain": {"name": auth["user_domain_name"]}}
    project = {"name": auth["project_name"], "domain": {"name": auth["project_domain_name"]}}
    for scope in ({"system": {"all": True}}, {"project": project}):
        old.token = log_in(server, user, auth["password"], scope).ok().headers["X-Subject-Token"]
        old.create("domain", name=str(*scope))
