import pytest

from support.systems import WindowsDisk, pretend


@pytest.fixture
def windows(monkeypatch):
    pretend("win32", monkeypatch)
    return WindowsDisk(monkeypatch)


@pytest.fixture
def macos(monkeypatch):
    pretend("darwin", monkeypatch)
