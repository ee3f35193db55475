"""How git is started, and when GitPython is loaded."""

import os
import subprocess
import sys

import pytest

from geopkg.registry.systems import processes
from support.packages import app


def test_every_git_command_is_started_the_same_way(geopkg, repo, https, monkeypatch):
    repo.commit(app())
    monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    monkeypatch.setenv("GIT_PREFIX", "hook/")
    start, words = processes.start, set()

    def record(arguments, **options):
        if arguments[0] == "git":
            words.update(arguments)
            assert "GIT_PREFIX" not in options["env"]
            assert os.environ["GIT_PREFIX"] == "hook/"  # another thread may be reading it
        return start(arguments, **options)

    monkeypatch.setattr(processes, "start", record)
    geopkg.ok("install", f"{https.url}/package.git")
    assert words >= {"config", "fetch", "--depth=1", "--stdin", "ls-tree", "cat-file"}


@pytest.mark.parametrize("uses_system_git", [False, True])
def test_gitpython_is_loaded_only_for_system_git(repo, https, monkeypatch, uses_system_git):
    repo.commit(app())
    monkeypatch.setenv("GEOPKG_SYSTEM_GIT", str(uses_system_git))
    command = [sys.executable, "-v", "-m", "geopkg", "install", f"{https.url}/package.git"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("import 'git.cmd'" in imports) == uses_system_git


def test_a_fetch_by_commit_id_reports_a_missing_git(geopkg, repo):
    commit = repo.commit(app())
    environment = {**os.environ, "PATH": ""}
    result = geopkg.process("install", repo.url, "--ref", commit, "--json", env=environment)
    assert result.outcome == (3, "git-missing")
