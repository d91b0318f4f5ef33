"""A request that a credential's access rules list reaches no object that they do not."""

import pytest

from tests.api.test_bulk import archive
from tests.api.test_credentials import Program

METHODS = ("GET", "PUT", "POST", "COPY", "DELETE")
# Each is sent to the container `in` or to the account, and reaches into `out`.
REQUESTS = [
    ("PUT", "/in/new", {"body": b"", "headers": {"X-Copy-From": "out/o"}}),
    ("COPY", "/in/o", {"headers": {"Destination": "out/new"}}),
    ("PUT", "/in/new", {"body": b"", "headers": {"X-Object-Manifest": "out/o"}}),
    ("POST", "/in/o", {"headers": {"X-Object-Manifest": "out/o"}}),
    ("PUT", "/in/new?multipart-manifest=put", {"json": [{"path": "in/o"}, {"path": "out/o"}]}),
    ("POST", "/in/large", {"headers": {"X-Object-Tlp": "RED"}}),
    ("PUT", "?extract-archive=tar", {"body": archive({"out/new": b""})}),
    ("DELETE", "/in/large?multipart-manifest=delete", {}),
    ("POST", "?bulk-delete", {"body": b"out/new"}),
]


def program(world, name, *paths):
    rules = [
        {"service": "object-store", "method": method, "path": "/v1/AUTH_*" + path}
        for method in METHODS
        for path in paths
    ]
    return Program(world.cps.analyst, world.cps.project, name, access_rules=rules).client


@pytest.fixture
def home(world):
    home = world.cps.analyst.at_work
    for container in ("in", "out"):
        home.upload(container, "o").expect(201)
    home.put(home.path("in", "large") + "?multipart-manifest=put", [{"path": "out/o"}]).expect(201)
    return home


def test_both_ends_of_a_request_must_be_listed(world, home):
    narrow, wide = program(world, "narrow", "", "/in/**"), program(world, "wide", "", "/**")
    answers = [narrow.request(verb, home.path() + path, **rest) for verb, path, rest in REQUESTS]
    assert [(a.status, "access rules" in a.text) for a in answers] == [(403, True)] * len(REQUESTS)
    for verb, path, rest in REQUESTS:
        wide.request(verb, home.path() + path, **rest).ok()
        home.upload("in", "o").expect(201)


def test_a_prefix_needs_a_rule_for_all_that_is_under_it(world, home):
    pointing = {"body": b"", "headers": {"X-Object-Manifest": "out/o"}}
    exact = program(world, "exact", "/in/**", "/out/*")
    exact.put(home.path("in", "new"), body=b"", headers={"X-Copy-From": "out/o"}).expect(201)
    exact.put(home.path("in", "new"), **pointing).expect(403)
    program(world, "all", "/in/**", "/out/o**").put(home.path("in", "new"), **pointing).expect(201)
