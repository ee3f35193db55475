"""Logins for a request that a server may refuse whatever the login."""

from contextlib import closing, nullcontext

import pytest

from geopkg.models.source_id import SourceId
from geopkg.network.access import NetworkAccess
from geopkg.network.client import HttpClient, HttpRequest
from geopkg.network.policy import NetworkPolicy
from geopkg.network.routes import find_git_route
from geopkg.reporting.errors import GeopkgError
from geopkg.reporting.interaction import Interaction
from support.packages import write
from support.servers import basic_auth_header


@pytest.fixture
def get(web, git_config, workdir, monkeypatch):
    """A function that requests a path with a new client, and returns the status.

    The path `/private` needs the login `me:s3cret`, which the user enters if asked. The path
    `/never` refuses every login.
    """
    web.login = "me:s3cret"
    web.routes = {"/private": b"", "/never": lambda request: request.reply(401)}
    git_config("credential.helper", "store")
    script = f'touch {workdir}/asked\ncase "$1" in U*) echo me;; *) echo s3cret;; esac'
    write(workdir, {"askpass": f"#!/bin/sh\n{script}\n"})
    (workdir / "askpass").chmod(0o755)
    monkeypatch.setenv("GIT_ASKPASS", str(workdir / "askpass"))

    def request(path, *, tentative=False):
        client = HttpClient(SourceId("git", web.url, web.url), access, find_git_route)
        with (
            access.credentials.tentative_logins() if tentative else nullcontext(),
            client.request(HttpRequest(web.url + path)) as response,
        ):
            return response.status

    with closing(NetworkAccess(NetworkPolicy(30, Interaction()))) as access:
        yield request


@pytest.fixture
def store(web, workdir):
    """A function that puts a login in git's `store` helper, and returns the helper's file."""

    def put(login):
        write(workdir / "home", {".git-credentials": web.url.replace("//", f"//{login}@") + "\n"})
        return workdir / "home/.git-credentials"

    return put


def test_a_login_that_works_is_accepted_and_approved(get, store, git_config, workdir):
    store("me:s3cret")
    git_config("credential.helper", "store --file second-store")
    assert [get("/private", tentative=True) for _ in range(2)] == [200, 200]
    assert "me:s3cret@" in (workdir / "second-store").read_text()


def test_a_refused_login_is_not_erased_and_is_tried_again_later(get, store, workdir):
    file = store("me:s3cret")
    assert get("/never", tentative=True) == 401
    assert "s3cret" in file.read_text()
    assert get("/private") == 200
    assert not (workdir / "asked").exists()


def test_a_wrong_password_is_sent_once_and_only_a_later_request_prompts(get, store, web, workdir):
    file = store("me:stale")
    assert [get("/private", tentative=True) for _ in range(3)] == [401] * 3
    sent = [headers["Authorization"] for *_, headers in web.log]
    assert sent.count(basic_auth_header("me:stale")) == 1
    assert not (workdir / "asked").exists()

    assert get("/private") == 200
    assert "stale" not in file.read_text()


def test_a_mistake_in_netrc_is_reported_only_later(get, workdir):
    write(workdir / "home", {".netrc": "machine 127.0.0.1 login"})
    assert get("/never", tentative=True) == 401
    with pytest.raises(GeopkgError, match="netrc"):
        get("/never")
