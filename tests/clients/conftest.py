"""Outside clients get one loopback address, an empty home, and nothing else of our environment."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def swift(world):
    return world.cps.analyst.at_work


@pytest.fixture
def run(tmp_path, server, world):
    """Runs a program in the folder `tmp_path / "work"`, as the analyst of CPS."""
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    environment = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "HOME": str(tmp_path / "home"),
        "LC_ALL": "C.UTF-8",
        "OS_AUTH_URL": f"{server.url}/v3",
        "OS_IDENTITY_API_VERSION": "3",
        "OS_USERNAME": "analyst",
        "OS_PASSWORD": world.cps.analyst.password,
        "OS_USER_DOMAIN_NAME": "CPS",
        "OS_PROJECT_NAME": "soc",
        "OS_PROJECT_DOMAIN_NAME": "CPS",
    }

    def run(*command, succeeds=True, **variables):
        done = subprocess.run(
            command,
            cwd=tmp_path / "work",
            env=environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        return done.stdout if succeeds else done.stderr

    return run


@pytest.fixture
def work(run, tmp_path):
    return tmp_path / "work"
