import os

import pytest

from support.machine import COMMANDS, Machine
from support.posix import IS_POSIX
from support.users import import_all_modules


@pytest.fixture
def temporary_folder(temporary_folder):
    """Use memory even if little is free, or a thousand transactions would wait for the disk."""
    return "/dev/shm" if IS_POSIX and os.access("/dev/shm", os.W_OK) else temporary_folder


@pytest.fixture(params=COMMANDS)
def machine(request, unprivileged, workdir, monkeypatch, tmp_path):
    import_all_modules()
    monkeypatch.setenv("GEOPKG_ROOT", str(workdir / "machine/root"))
    return Machine(unprivileged, workdir, request.param, tmp_path)
