import io
import json
import shlex
from typing import NamedTuple

import pytest
from typer.main import get_command

from miniiaas.cli import app
from tests.support.manual import ROOT
from tests.support.servers import ThreadServer

COMMAND = get_command(app)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def demo(tmp_path, monkeypatch):
    """The demo community, as cps-analyst, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OS_CLIENT_CONFIG_FILE", str(tmp_path / "miniiaas-data/clouds.yaml"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # so that a subprocess runs this checkout
    monkeypatch.setenv("OS_CLOUD", "cps-analyst")
    with ThreadServer(tmp_path / "miniiaas-data", demo=True) as server:
        yield server


@pytest.fixture
def cli(demo, capsys, monkeypatch):
    """Runs `miniiaas` in this process, and checks its exit status."""

    def cli(line, *more, status=0, stdin="", terminal=False):
        typed = io.StringIO(stdin)
        typed.isatty = lambda: terminal
        monkeypatch.setattr("sys.stdin", typed)
        with pytest.raises(SystemExit) as end:
            COMMAND([*shlex.split(line), *more], prog_name="miniiaas")
        outcome = Outcome(end.value.code, *capsys.readouterr())
        assert outcome.status == status, outcome
        return outcome

    return cli


@pytest.fixture
def sip(cli):
    cli("--cloud cps-admin sid create water SAWS")
    cli("--cloud saws-admin sid accept water")
    cli("--cloud cps-admin sip create incident-7 --sid water")
    cli("--cloud cps-admin member add incident-7 analyst")
