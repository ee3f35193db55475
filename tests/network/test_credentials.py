"""HTTP authentication: credentials from the URL, from git's helpers and from the user."""

import os

import pytest

from support.archives import make_zip
from support.packages import app, read, write
from support.servers import WebServer, basic_auth_header
from support.terminal import run_with_answers

pytestmark = pytest.mark.usefixtures("git_client")


@pytest.fixture
def private_url(https, repo):
    repo.commit(app())
    https.login = "me:s3cret"
    return f"{https.url}/package.git"


@pytest.fixture
def askpass(workdir, monkeypatch):
    """Installs an askpass program. The setter returns a function that lists the prompts so far."""

    def answer_with(password):
        script = (
            f'echo "$1" >>{workdir}/asked\ncase "$1" in U*) echo me;; *) echo {password};; esac'
        )
        write(workdir, {"askpass": f"#!/bin/sh\n{script}\n"})
        (workdir / "askpass").chmod(0o755)
        monkeypatch.setenv("GIT_ASKPASS", str(workdir / "askpass"))
        return lambda: [line.split()[0] for line in (workdir / "asked").read_text().splitlines()]

    return answer_with


@pytest.fixture
def credential_store(git_config, workdir, https):
    """Fills git's `store` helper. The setter returns a function that reads the helper's file."""

    def store(*logins):
        git_config("credential.helper", "store")
        lines = [https.url.replace("//", f"//{login}@") + "\n" for login in logins]
        write(workdir / "home", {".git-credentials": "".join(lines)})
        return lambda: (workdir / "home/.git-credentials").read_text()

    return store


def test_askpass_is_run_once_for_a_host(geopkg, private_url, https, make_repositories, askpass):
    list_prompts = askpass("s3cret")
    geopkg.ok("install", *make_repositories(5, https))
    assert list_prompts() == ["Username", "Password"]


def test_a_wrong_password_is_asked_for_and_sent_once(
    geopkg, private_url, https, make_repositories, askpass
):
    list_prompts = askpass("wrong")
    assert set(geopkg("install", *make_repositories(5, https)).errors) == {"source-needs-login"}
    assert list_prompts() == ["Username", "Password"]
    sent = [headers["Authorization"] for *_, headers in https.log]
    assert sent.count(basic_auth_header("me:wrong")) == 1


def test_a_password_is_prompted_for_once_and_stored_by_the_helper(
    private_url, https, make_repositories, credential_store
):
    read_store = credential_store()
    answers = {"Username": "me", "Password": "s3cret"}
    code, screen = run_with_answers(
        "install", *make_repositories(3, https), "--yes", answers=answers
    )
    assert (code, screen.count("Username"), screen.count("Password")) == (0, 1, 1)
    assert "me:s3cret@" in read_store()


def test_a_rejected_password_is_erased_and_a_new_one_is_asked_for(
    geopkg, private_url, credential_store, askpass
):
    read_store = credential_store("me:stale")
    askpass("s3cret")
    geopkg.ok("install", private_url)
    assert ("stale" in read_store(), "s3cret" in read_store()) == (False, True)


@pytest.mark.parametrize("userinfo", ["me:s3cret", "s3cret"])
def test_a_token_in_the_url_is_never_printed_or_credential_store(
    geopkg, private_url, https, credential_store, workdir, userinfo
):
    credential_store()
    https.login = userinfo if ":" in userinfo else f"{userinfo}:"
    result = geopkg.ok("install", private_url.replace("//", f"//{userinfo}@"))
    assert "s3cret" not in result.out
    assert [path for path, data in read(workdir).items() if b"s3cret" in data] == []


@pytest.mark.parametrize("command", ["install", "sync"])
def test_an_account_name_in_the_url_selects_the_password_for_updates_too(
    geopkg, private_url, repo, credential_store, project, command
):
    url = private_url.replace("//", "//me@")
    project(url)
    credential_store("other:theirs", "me:s3cret")
    geopkg.ok(*(["install", url] if command == "install" else ["sync"]))
    assert not geopkg.ok("sync", "--check").changed

    read_store = credential_store("other:theirs", "me:s3cret")
    repo.commit(app(version="2.0.0"))
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert "other:theirs" in read_store()
    assert geopkg.records()["notes"]["source"] == url


def test_use_http_path_gives_each_repository_its_own_password(
    geopkg, https, make_repositories, credential_store, git_config, workdir
):
    urls = make_repositories(2, https)
    credential_store()
    git_config("credential.useHttpPath", "true")
    lines = [url.replace("//", f"//me:for-p{number}@") for number, url in enumerate(urls)]
    write(workdir / "home", {".git-credentials": "\n".join(lines) + "\n"})

    def require_own_password(request):
        expected = basic_auth_header(f"me:for-{request.path[1:3]}")
        is_right = request.headers["Authorization"] == expected
        return not is_right and request.reply(401, headers={"WWW-Authenticate": "Basic"})

    https.intercept = require_own_password
    assert geopkg("install", *urls).outcome == (0,)


@pytest.mark.parametrize("name", ["package.git", "a.zip"])
def test_a_redirect_sends_credentials_only_to_the_same_host(
    geopkg, private_url, https, tls, start_server, name
):
    is_fetched_by_git = name.endswith(".git") and "GEOPKG_SYSTEM_GIT" in os.environ
    other_server = start_server(WebServer(https.folder, tls))
    https.routes["/a.zip"] = other_server.routes["/a.zip"] = make_zip(app())

    def redirect(request):
        first, _, rest = request.path[1:].partition("/")
        target = {"same": f"/{rest}", "other": f"{other_server.url}/{rest}"}.get(first)
        return target and request.reply(301, headers={"Location": target})

    https.intercept = redirect
    base = https.url.replace("//", "//me:s3cret@")
    geopkg.ok("validate", f"{base}/same/{name}")
    geopkg.ok("validate", f"{base}/other/{name}")
    assert is_fetched_by_git or {headers["Authorization"] for *_, headers in other_server.log} == {
        None
    }
