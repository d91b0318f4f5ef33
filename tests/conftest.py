import logging
import os
import signal
import subprocess

import pytest
from hypothesis import HealthCheck, settings

from tests.support.manual import ROOT
from tests.support.servers import ThreadServer
from tests.support.world import World

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A background run ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The developer's own clouds and proxies must not reach the tests, nor the tests reach them.
for name in list(os.environ):
    if name.startswith(("OS_", "MINIIAAS_")) or name.lower().endswith("_proxy"):
        del os.environ[name]


@pytest.fixture
def server(tmp_path, caplog, request):
    """A new cloud. The test fails if it logs an error, unless marked `errors_expected`."""
    with ThreadServer(tmp_path / "data") as server:
        yield server
    if not request.node.get_closest_marker("errors_expected"):
        records = [record for when in ("setup", "call") for record in caplog.get_records(when)]
        assert [record for record in records if record.levelno >= logging.ERROR] == []


@pytest.fixture
def world(server):
    return World(server)


@pytest.fixture(scope="session")
def tiny_image(tmp_path_factory):
    path = tmp_path_factory.mktemp("image") / "tiny.raw"
    subprocess.run([ROOT / "tools/build-image", path], check=True, capture_output=True)
    return path


def pytest_collection_modifyitems(items):
    """The long tests go first, so that the rest can run beside them."""
    items.sort(key=lambda item: item.path.name not in ("test_readme.py", "test_model.py"))
