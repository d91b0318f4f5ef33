import json

import pytest

from miniiaas import settings
from tests.support.manual import ROOT, Shell, examples
from tests.support.servers import ProcessServer
from tests.support.world import World


def test_the_bodies_in_the_page_on_routes_are_accepted(world):
    sid, sip, copy = map(json.loads, examples("docs/api.md", "json"))
    cps, saws = world.cps, world.saws
    id = cps.admin.home.post("/v3/sids", sid).expect(201).json["sid"]["id"]
    saws.admin.home.post(f"/v3/sids/{id}/accept").expect(200)
    inside = cps.admin.in_project(cps.admin.in_domain(id).post("/v3/sips", sip).json["sip"]["id"])
    cps.admin.at_work.upload("logs", "auth.log").expect(201)
    inside.post("/v3/copies", copy, headers={"X-Source-Token": cps.admin.at_work.token}).expect(201)


def test_the_page_on_running_has_every_setting_and_a_file_that_loads(tmp_path):
    page = (ROOT / "docs/running.md").read_text()
    assert [
        name for name in settings.Settings.__struct_fields__ if f"| `{name}` |" not in page
    ] == []
    (example,) = examples("docs/running.md", "toml")
    (tmp_path / "cloud.toml").write_text(example)
    assert settings.load({"config": tmp_path / "cloud.toml"}, {}).port == 8080


def test_the_settings_in_the_page_on_operations_load(tmp_path):
    loaded = []
    for example in examples("docs/operations.md", "toml"):
        (tmp_path / "cloud.toml").write_text(example)
        loaded.append(settings.load({"config": tmp_path / "cloud.toml"}, {}))
    assert [one.uses_tls for one in loaded] == [True, False]


@pytest.mark.slow
def test_the_commands_in_the_page_on_operations_work(tmp_path):
    check, back_up, *when_stopped = examples("docs/operations.md", "sh")
    server = ProcessServer(tmp_path / "miniiaas-data")
    with Shell(tmp_path, server) as shell:
        with server:
            World(server).cps.analyst.at_work.upload("c", "o").expect(201)
            shell.run(check + back_up)
        shell.run("".join(when_stopped))
    with ProcessServer(tmp_path / "restored") as restored:
        assert World(restored).operator.get("/v3/domains?name=CPS").json["domains"]
