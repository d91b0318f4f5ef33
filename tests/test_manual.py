import json

from miniiaas import settings
from tests.support.manual import ROOT, examples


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
