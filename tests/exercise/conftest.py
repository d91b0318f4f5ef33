import os
import subprocess
import sys

import pytest

from miniiaas import sdk
from tests.cli.conftest import cli, demo
from tests.support.manual import ROOT, examples

__all__ = ["cli", "demo"]


@pytest.fixture
def phishing(tmp_path):
    """The manual's exercise, as a file."""
    (text,) = examples("docs/exercises.md", "yaml")
    (tmp_path / "phishing.yaml").write_text(text)
    return tmp_path / "phishing.yaml"


@pytest.fixture
def operator(demo):
    with sdk.Client("admin") as client:
        yield client


@pytest.fixture
def launch(tmp_path):
    """Starts the real `miniiaas exercise`, whose temporary files go to `tmp`."""
    started = []
    (tmp_path / "tmp").mkdir()

    def launch(*arguments):
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", "miniiaas", "exercise", *arguments],
                cwd=tmp_path,
                env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path / "tmp")},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )
        return started[-1]

    yield launch
    for process in started:
        process.terminate()
        process.wait(120)
        process.stdout.close()
