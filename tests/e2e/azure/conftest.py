import logging
import os

import pytest

from tests.support.servers import ThreadServer


@pytest.fixture
def server(tmp_path, caplog):
    """Over TLS, as the SDKs insist."""
    with ThreadServer(tmp_path / "data", tls=True) as server:
        yield server
    assert [one for one in caplog.get_records("call") if one.levelno >= logging.ERROR] == []


@pytest.fixture
def azure(tmp_path, monkeypatch):
    """The SDKs, imported late because the default run has none. They find no settings."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in [name for name in os.environ if name.startswith(("AWS_", "AZURE_", "MSAL_"))]:
        monkeypatch.delenv(name)
    from tests.e2e.azure import sdks

    return sdks
