import os
import subprocess
import urllib.request

import git
import pytest

from geopkg.registry.systems import networking
from support.systems import MacosDrive, WindowsDisk, WindowsPathLimit, WindowsProcess, fake_platform


@pytest.fixture
def patch(workdir):
    """Like `monkeypatch`, but undone before the test's folder is deleted."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networking, "urllib", urllib, raising=False)  # imported only off Linux
        yield patch


@pytest.fixture
def windows(patch):
    fake_platform("win32", patch)
    disk = WindowsDisk(patch)
    disk.path_limit = WindowsPathLimit(patch)
    patch.setattr(subprocess, "Popen", WindowsProcess)
    patch.setattr(git.cmd, "safer_popen", WindowsProcess)
    patch.delattr(os, "killpg")
    return disk


@pytest.fixture
def macos(patch):
    fake_platform("darwin", patch)
    return MacosDrive(patch)
