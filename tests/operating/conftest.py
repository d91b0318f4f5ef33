import pytest

from storage import master


@pytest.fixture(autouse=True)
def cheap_passphrases(monkeypatch):
    monkeypatch.setattr(master, "COST", (32, 1))
