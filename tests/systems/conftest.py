import os
import subprocess
import urllib.request

import git
import pytest

from geopkg.registry.systems import networking
from support.systems import LongestPath, MacosDrive, WindowsDisk, WindowsProcess, pretend


@pytest.fixture
def patch(place):
    """Undone before the test's folder is cleared away, unlike `monkeypatch`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networking, "urllib", urllib, raising=False)  # as on those systems
        yield patch


@pytest.fixture
def windows(patch):
    pretend("win32", patch)
    disk = WindowsDisk(patch)
    disk.longest_path = LongestPath(patch)
    patch.setattr(subprocess, "Popen", WindowsProcess)
    patch.setattr(git.cmd, "safer_popen", WindowsProcess)
    patch.delattr(os, "killpg")
    return disk


@pytest.fixture
def macos(patch):
    pretend("darwin", patch)
    return MacosDrive(patch)
