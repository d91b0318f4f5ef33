import os

import pytest

from tests.e2e.aws.clients import Aws
from tests.support.servers import ThreadServer
from tests.support.world import World


@pytest.fixture(autouse=True)
def nothing_but_loopback(tmp_path, monkeypatch):
    """No client finds the developer's own profiles, or looks for a metadata service."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "RCLONE_"))]:
        monkeypatch.delenv(name)
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture(params=["http", "https"])
def either(request, tmp_path):
    """A world on each scheme. boto3 sends its bodies differently over TLS."""
    with ThreadServer(tmp_path / "data", tls=request.param == "https") as server:
        yield World(server)


@pytest.fixture
def analyst(world):
    """CPS's analyst at home, with a bucket `logs`."""
    aws = Aws.of(world.cps.analyst)
    aws.s3.create_bucket(Bucket="logs")
    return aws
