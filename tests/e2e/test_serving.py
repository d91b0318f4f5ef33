import subprocess
import sys

import yaml

from tests.support.servers import ADMIN_PASSWORD, ProcessServer
from tests.support.world import World, log_in


def refusal(*arguments):
    command = [sys.executable, "-m", "miniiaas", "serve", "--driver=noop", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


def test_a_first_start_makes_the_cloud_admin_and_keeps_all_private(tmp_path):
    with ProcessServer(tmp_path / "data") as server:
        world = World(server)
        world.anonymous.get("/healthz").expect(200)
        assert [user["name"] for user in world.operator.get("/v3/users").json["users"]] == ["admin"]
        world.cps.analyst.at_work.upload("c", "o").expect(201)
        clouds = yaml.safe_load((server.folder / "clouds.yaml").read_text())["clouds"]
        assert {name: one["auth"]["password"] for name, one in clouds.items()} == {
            "admin": ADMIN_PASSWORD
        }
        assert {path.stat().st_mode & 0o077 for path in server.folder.rglob("*")} == {0}

        assert "another server" in refusal("--data-dir", server.folder, "--port", 0)
        port = server.url.rpartition(":")[2]
        assert "in use" in refusal("--data-dir", tmp_path / "other", "--port", port)
    said = server.log.read_text()
    assert "OS_CLIENT_CONFIG_FILE" in said
    assert "simulated" in said
    assert ADMIN_PASSWORD not in said
    assert "driver noop" in refusal("--data-dir", server.folder, "--driver", "libvirt")


def test_what_was_acknowledged_survives_a_kill_and_the_accounts_follow_the_port(tmp_path):
    with ProcessServer(tmp_path / "data", "--demo") as server:
        client = World(server).acme.analyst.at_work
        for n in range(20):
            client.upload("c", str(n), bytes(n)).expect(201)
        server.kill()
    with ProcessServer(tmp_path / "data", "--demo") as client.server:
        assert [client.get(client.path("c", str(n))).body for n in range(20)] == [
            *map(bytes, range(20))
        ]
        clouds = yaml.safe_load((server.folder / "clouds.yaml").read_text())["clouds"]
        assert len({one["auth"]["password"] for one in clouds.values()}) == 6
        for auth in (one["auth"] for one in clouds.values()):
            assert auth["auth_url"] == f"{client.server.url}/v3"
            user = {"name": auth["username"], "domain": {"name": auth["user_domain_name"]}}
            log_in(client.server, user, auth["password"]).expect(201)
