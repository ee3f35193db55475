import os

import pytest

from support.archives import make_zip
from support.packages import app, read, write
from support.servers import WebServer, basic_auth_header
from support.terminal import run_with_answers

pytestmark = pytest.mark.usefixtures("either_path")


@pytest.fixture
def private(https, repo):
    repo.commit(app())
    https.login = "me:s3cret"
    return f"{https.url}/package.git"


@pytest.fixture
def askpass(place, monkeypatch):
    def answer_with(password):
        script = f'echo "$1" >>{place}/asked\ncase "$1" in U*) echo me;; *) echo {password};; esac'
        write(place, {"askpass": f"#!/bin/sh\n{script}\n"})
        (place / "askpass").chmod(0o755)
        monkeypatch.setenv("GIT_ASKPASS", str(place / "askpass"))
        return lambda: [line.split()[0] for line in (place / "asked").read_text().splitlines()]

    return answer_with


@pytest.fixture
def stored(git_config, place, https):
    """Sets up git's own `store` helper with these logins."""

    def store(*logins):
        git_config("credential.helper", "store")
        lines = [https.url.replace("//", f"//{login}@") + "\n" for login in logins]
        write(place / "home", {".git-credentials": "".join(lines)})
        return lambda: (place / "home/.git-credentials").read_text()

    return store


def test_askpass_is_run_once_for_a_host(geopkg, private, https, many, askpass):
    asked = askpass("s3cret")
    geopkg.ok("install", *many(5, https))
    assert asked() == ["Username", "Password"]


def test_a_wrong_password_is_asked_for_and_sent_once(geopkg, private, https, many, askpass):
    asked = askpass("wrong")
    assert set(geopkg("install", *many(5, https)).errors) == {"source-needs-login"}
    assert asked() == ["Username", "Password"]
    assert [headers["Authorization"] for *_, headers in https.log].count(
        basic_auth_header("me:wrong")
    ) == 1


def test_a_terminal_is_asked_once_and_the_helper_told(private, https, many, stored):
    kept = stored()
    answers = {"Username": "me", "Password": "s3cret"}
    code, shown = run_with_answers("install", *many(3, https), "--yes", answers=answers)
    assert (code, shown.count("Username"), shown.count("Password")) == (0, 1, 1)
    assert "me:s3cret@" in kept()


def test_a_stale_login_is_erased_and_another_asked_for(geopkg, private, stored, askpass):
    kept = stored("me:stale")
    askpass("s3cret")
    geopkg.ok("install", private)
    assert ("stale" in kept(), "s3cret" in kept()) == (False, True)


@pytest.mark.parametrize("given", ["me:s3cret", "s3cret"])
def test_a_token_in_the_url_reaches_no_helper_and_no_file(
    geopkg, private, https, stored, place, given
):
    stored()
    https.login = given if ":" in given else f"{given}:"
    result = geopkg.ok("install", private.replace("//", f"//{given}@"))
    assert "s3cret" not in result.out
    assert [path for path, data in read(place).items() if b"s3cret" in data] == []


@pytest.mark.parametrize("command", ["install", "sync"])
def test_an_account_in_the_url_picks_the_login_of_an_update_too(
    geopkg, private, repo, stored, project, command
):
    url = private.replace("//", "//me@")
    project(url)
    stored("other:theirs", "me:s3cret")
    geopkg.ok(*(["install", url] if command == "install" else ["sync"]))
    assert not geopkg.ok("sync", "--check").changed

    kept = stored("other:theirs", "me:s3cret")
    repo.commit(app(version="2.0.0"))
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert "other:theirs" in kept()
    assert geopkg.records()["notes"]["source"] == url


def test_logins_that_git_keeps_by_path_stay_apart(geopkg, https, many, stored, git_config, place):
    urls = many(2, https)
    stored()
    git_config("credential.useHttpPath", "true")
    lines = [url.replace("//", f"//me:for-p{number}@") for number, url in enumerate(urls)]
    write(place / "home", {".git-credentials": "\n".join(lines) + "\n"})

    def guard(request):
        is_right = request.headers["Authorization"] == basic_auth_header(
            f"me:for-{request.path[1:3]}"
        )
        return not is_right and request.reply(401, headers={"WWW-Authenticate": "Basic"})

    https.intercept = guard
    assert geopkg("install", *urls).outcome == (0,)


@pytest.mark.parametrize("name", ["package.git", "a.zip"])
def test_a_redirect_keeps_the_login_on_its_host_only(geopkg, private, https, tls, started, name):
    is_gits_choice = name.endswith(".git") and "GEOPKG_SYSTEM_GIT" in os.environ
    elsewhere = started(WebServer(https.folder, tls))
    https.routes["/a.zip"] = elsewhere.routes["/a.zip"] = make_zip(app())

    def redirect(request):
        first, _, rest = request.path[1:].partition("/")
        target = {"same": f"/{rest}", "other": f"{elsewhere.url}/{rest}"}.get(first)
        return target and request.reply(301, headers={"Location": target})

    https.intercept = redirect
    base = https.url.replace("//", "//me:s3cret@")
    geopkg.ok("validate", f"{base}/same/{name}")
    geopkg.ok("validate", f"{base}/other/{name}")
    assert is_gits_choice or {each["Authorization"] for *_, each in elsewhere.log} == {None}
