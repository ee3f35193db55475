import os

import pytest

from geopkg.network import policy
from support.packages import app
from support.servers import get_server_fixture


@pytest.fixture(params=["direct", "system git"])
def either_path(request, monkeypatch):
    """Over HTTP, geopkg speaks git's protocol itself unless it is told not to."""
    if request.param == "system git":
        monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    return request.param


@pytest.fixture(params=["https", "https by git", "ssh", "git"])
def server(request):
    """Each way of reaching the repositories that a test makes."""
    return get_server_fixture(request)


@pytest.fixture
def without_git(geopkg):
    """Runs the command on a machine that has no git."""

    def run(*arguments):
        return geopkg.process(*arguments, "--json", env={**os.environ, "PATH": ""})

    return run


@pytest.fixture
def impatient(monkeypatch):
    """As many attempts as ever, without the pauses between them."""
    monkeypatch.setattr(policy, "_RETRY_DELAYS", (0,) * len(policy._RETRY_DELAYS))
    monkeypatch.setattr(policy, "_EXTRA_RETRY_DELAYS", (0,) * len(policy._EXTRA_RETRY_DELAYS))


@pytest.fixture
def many(new_repo):
    """Makes so many packages, and gives their URLs on a server."""

    def make(count, server):
        for number in range(count):
            new_repo(f"p{number}").commit(app(f"p{number}"))
        return [f"{server.url}/p{number}.git" for number in range(count)]

    return make
