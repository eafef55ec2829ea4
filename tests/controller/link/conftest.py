import pytest

from controller.link import reply_timer


@pytest.fixture
def brisk(monkeypatch):
    """For tests that wait for a first reply which never comes."""
    monkeypatch.setattr(reply_timer, "FIRST_REPLY_TIMEOUT_S", 0.2)
