"""Listing refs with system git, which reads them from git's packet trace."""

import os
import shutil
import subprocess

import pytest

from support.packages import app, write


@pytest.fixture
def url(repo, https, monkeypatch):
    """The URL of a repository with one release and 3,000 pull requests."""
    monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    commit = repo.commit(app(), "v1.0.0", annotated=True)
    lines = sorted(f"{commit} refs/pull/{number}/head\n" for number in range(3000))
    write(repo.folder, {".git/packed-refs": "".join(lines)})
    return f"{https.url}/package.git"


def test_listing_takes_as_many_requests_as_ls_remote_and_far_fewer_bytes(geopkg, https, url):
    """If `ls-remote` ever becomes this cheap, it should replace the trace."""

    def measure(action):
        requests, size = https.requests, https.bytes_sent
        action()
        return https.requests - requests, https.bytes_sent - size

    geopkg.ok("install", url)
    ls_remote = ["git", "ls-remote", "--symref", url, "HEAD", "refs/tags/*"]
    our_requests, our_bytes = measure(lambda: geopkg.ok("outdated"))
    git_requests, git_bytes = measure(lambda: subprocess.check_output(ls_remote))
    assert our_requests == git_requests == 2
    assert our_bytes * 50 < git_bytes


def test_without_a_usable_trace_ls_remote_is_used(geopkg, repo, url, workdir, monkeypatch):
    release = repo.head()
    repo.commit(app(version="2.0.0"))
    wrapper = f'#!/bin/sh\nunset GIT_TRACE_PACKET\nexec {shutil.which("git")} "$@"\n'
    (write(workdir / "bin", {"git": wrapper}) / "git").chmod(0o755)
    monkeypatch.setenv("PATH", f"{workdir}/bin:{os.environ['PATH']}")
    assert geopkg.ok("install", url).package["commit_hash"] == release
