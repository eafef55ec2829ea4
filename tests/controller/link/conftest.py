import pytest

from controller.link import patience


@pytest.fixture
def brisk(monkeypatch):
    """For tests that wait for a first reply which never comes."""
    monkeypatch.setattr(patience, "FIRST_REPLY_TIMEOUT_S", 0.2)
