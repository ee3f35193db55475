import pytest

from support.systems import LongestPath, WindowsDisk, pretend


@pytest.fixture
def patch(place):
    """Undone before the test's folder is cleared away, unlike `monkeypatch`."""
    with pytest.MonkeyPatch.context() as patch:
        yield patch


@pytest.fixture
def windows(patch):
    pretend("win32", patch)
    disk = WindowsDisk(patch)
    disk.longest_path = LongestPath(patch)
    return disk


@pytest.fixture
def macos(patch):
    pretend("darwin", patch)
