"""Logs and metrics."""

import json
import logging
import os
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from miniiaas import logs
from miniiaas.api.meter import Meter
from tests.support.manual import ROOT, examples
from tests.support.operator import flip
from tests.support.servers import ProcessServer, ThreadServer, blobs
from tests.support.world import World

TOKEN = "a-token-for-the-scraper"


@pytest.mark.slow
def test_the_log_has_ids_and_templates_and_no_name(tmp_path):
    with ProcessServer(tmp_path / "data", "--tls") as server:
        world = World(server)
        home = world.cps.analyst.at_work
        put = home.upload("marker", "marker").expect(201)
        read = home.get(home.path("marker", "marker")).expect(200)
        home.get("/marker?temp_url_sig=marker").expect(404)
        flip(blobs(server)[0], 0)
        failed = home.get(home.path("marker", "marker")).expect(500)
        metrics = world.operator.get("/metrics").text
    said = server.log.read_text()
    assert "marker" not in said and home.token not in said
    lines = [json.loads(line) for line in said.splitlines() if line.startswith("{")]

    def about(answer):
        id = answer.headers["X-Openstack-Request-Id"]
        return [line for line in lines if line.get("request_id") == id]

    (line,), (example,) = about(put), map(json.loads, examples("docs/operations.md", "json"))
    assert line.keys() == example.keys() and line["user_id"] == world.cps.analyst.id
    assert all(line[key] == example[key] for key in ("level", "method", "route", "status"))
    assert about(read) == []
    error, request = about(failed)
    assert (error["level"], request["status"]) == ("ERROR", 500) and "chunk 0" in error["error"]
    documented = re.findall(r"`(miniiaas_\w+)`", (ROOT / "docs/operations.md").read_text())
    assert set(documented) == set(re.findall(r"# TYPE (miniiaas_\w+)", metrics))


@pytest.mark.parametrize(("which", "count"), [("all", 4), ("changes", 3), ("errors", 1)])
def test_a_setting_chooses_the_requests_to_log(which, count):
    said = []
    meter = Meter(lambda level, event, fields: said.append(fields["status"]), which)
    for method, status in [("GET", 500), ("GET", 403), ("PUT", 201), ("GET", 200)]:
        meter.record("id", method, None, status, 0.1, None)
    assert said == [500, 403, 201, 200][:count]


def test_a_log_that_nobody_reads_drops_lines_and_says_so():
    reading, writing = os.pipe()
    log, sent = logs.Log(writing), 3 * logs.BACKLOG
    log.handle(
        logging.makeLogRecord({"msg": "\udcff\n", "exc_info": (KeyError, KeyError("marker"), None)})
    )
    for n in range(sent):
        log.say("INFO", "filler", {"n": n})
    assert log.dropped
    lines = []
    with os.fdopen(reading, "rb") as pipe:
        while sum(line.get("lines", 1) for line in lines[-50:]) + max(0, len(lines) - 50) <= sent:
            lines.append(json.loads(pipe.readline()))
    log.finish()
    os.close(writing)
    assert lines[0]["error"] == "KeyError"
    assert sum(line.get("lines", 0) for line in lines) == log.dropped


def test_metrics_count_by_template_and_name_nothing(world):
    sip = world.cps.analyst.in_project(world.sip)
    for name in ("marker-1", "marker-2"):
        sip.upload("marker", name).expect(201)
        sip.request("PROPFIND", f"/{name}").expect(404)
    text = world.anonymous.get("/metrics").expect(200).text
    assert "marker" not in text and world.sip not in text
    samples = {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    route = "/v1/AUTH_{project_id}/{container}/{name*}"
    assert samples["miniiaas_requests_total", "PUT", route, "201"] == 2
    assert samples["miniiaas_requests_total", "other", "none", "404"] == 2
    assert samples["miniiaas_request_seconds_bucket", "+Inf", "PUT", route] == 2
    assert samples[("miniiaas_connections",)] >= 1
    world.anonymous.get("/metrics", headers={"X-Forwarded-For": "192.0.2.1"}).expect(401)


@pytest.mark.parametrize(
    "settings", [{"metrics_token": TOKEN}, {"public_url": "https://cloud.example"}]
)
def test_otherwise_metrics_are_for_the_cloud_admin_and_the_scraper(tmp_path, settings):
    with ThreadServer(tmp_path, **settings) as server:
        world = World(server)
        world.operator.get("/metrics").expect(200)
        world.cps.admin.home.get("/metrics").expect(403)
        for given in ("", "Bearer ", "Bearer é", f"Bearer {TOKEN}x", f"Bearer {TOKEN}"):
            answer = world.anonymous.get("/metrics", headers={"Authorization": given.encode()})
            answer.expect(200 if given[7:] == settings.get("metrics_token") else 401)
