"""geopkg as users get it: installed into a clean environment, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from support.packages import PROJECT, app, fixture, write
from support.repositories import Repository

# Installers find their index and their cache through the real home folder.
REAL_ENVIRONMENT = dict(os.environ)
CONSTRAINTS = dict.fromkeys(
    ("UV_CONSTRAINT", "UV_BUILD_CONSTRAINT"), (PROJECT / "constraints.txt").as_uri()
)


@pytest.fixture
def temporary_folder():
    """Use the disk, because uv links the files that it installs from its cache there."""
    return tempfile.gettempdir()


def run_module(*arguments):
    command = [sys.executable, "-m", *arguments]
    process = subprocess.run(
        command, env=REAL_ENVIRONMENT | CONSTRAINTS, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stdout + process.stderr


@pytest.mark.parametrize("method", ["wheel", "git"])
def test_an_installed_geopkg_installs_lists_and_removes(workdir, new_repo, daemon, web, method):
    copy = Repository(workdir / "copy")
    compiled = shutil.ignore_patterns("*.pyc")
    for name in ("installer", "registry"):
        shutil.copytree(PROJECT / name, copy.folder / name, ignore=compiled)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(PROJECT / name, copy.folder)
    copy.git("add", "--all")
    copy.git("commit", "--message=A release")

    programs = Path(sysconfig.get_path("scripts", "venv", {"base": workdir / "env"}))
    python = programs / Path(sys.executable).name
    run_module("venv", "--without-pip", workdir / "env")
    if method == "wheel":
        run_module(
            "uv", "build", "--wheel", "--python", python, "--out-dir", workdir / "dist", copy.folder
        )
        run_module("uv", "pip", "install", "--python", python, *(workdir / "dist").glob("*.whl"))
    else:
        run_module("uv", "pip", "install", "--python", python, f"git+{copy.url}")
    shutil.rmtree(copy.folder)

    def geopkg(*arguments):
        return subprocess.check_output([programs / "geopkg", *arguments], text=True)

    new_repo("app").commit(fixture("geogram/ham-logbook"))
    new_repo("extension").commit(fixture("geogram/tracker-aprs"))
    geopkg("install", f"{daemon.url}/app.git", f"{web.url}/extension.git", "--yes")
    names = [line.split()[0] for line in geopkg("list").splitlines()[1:]]
    assert names == ["ham-logbook", "tracker-aprs"]
    geopkg("remove", *names)
    assert geopkg("list").startswith("No packages")

    geopkg("keygen", "key.nsec")
    geopkg("index", "init", "index", "--name", "Club", "--key-file", "key.nsec")
    assert "<h1><bdi>Club" in (workdir / "index/index.html").read_text()

    warned = write(workdir / "warned", app(license="Mine"))
    assert "is not an SPDX identifier or expression" in geopkg("validate", warned, "--sarif")
