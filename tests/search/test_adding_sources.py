"""`source add` with an address that cannot be checked yet, or that has a secret in it."""

import json
import re
import shlex
import subprocess
import threading
from contextlib import contextmanager

import pytest
from websockets.sync.server import serve

from support.hints import run_hint
from support.indexes import MaintainedIndex
from support.packages import app, read, write
from support.relays import announcement, replying_with
from support.servers import basic_auth_header

pytestmark = pytest.mark.usefixtures("no_retry_delays")

NOTES = "org.example.notes"
PAGE = b"<html>Sign in</html>"


@pytest.fixture
def index(geopkg, workdir):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    return index


@pytest.fixture
def url(index, web):
    """The address of an index with one package."""
    web.routes = {f"/club/{path}": data for path, data in read(index.path).items()}
    return f"{web.url}/club"


def list_sources(geopkg):
    return [(each["name"], each["type"]) for each in geopkg("source", "list").json["sources"]]


def find_command(diagnostic):
    return shlex.split(re.search(r"`((?:geopkg source|git) [^`]*)`", diagnostic["hint"])[1])


@pytest.mark.parametrize(
    ("status", "command"),
    [(404, "search"), (200, "install"), (401, "install"), (403, "search"), (502, "search")],
)
def test_an_index_is_recognised_once_it_can_be_reached(geopkg, index, web, url, status, command):
    web.intercept = lambda request: request.reply(status, PAGE)
    assert geopkg.ok("source", "add", url, "--name", "club").warnings == ["source-unverified"]
    assert list_sources(geopkg) == [("club", "git")]

    web.intercept = lambda request: False
    result = geopkg.ok(command, "notes")
    assert (result.package["id"], result.warnings) == (NOTES, ["source-recognised"])
    assert index.key.public.npub in result.diagnostic("source-recognised")["message"]
    assert list_sources(geopkg) == [("club", "index")]
    assert geopkg.ok("search").warnings == []

    geopkg.ok(*find_command(result.diagnostic("source-recognised"))[1:])
    assert list_sources(geopkg) == []


def test_sync_recognises_an_index_too(geopkg, url, project):
    geopkg.ok("source", "add", url, "--name", "club", "--offline")
    project(NOTES)
    assert geopkg.ok("sync").warnings == ["source-recognised"]
    assert list_sources(geopkg) == [("club", "index")]


def test_the_hint_removes_a_mistyped_address(geopkg, web):
    added = geopkg.ok("source", "add", f"{web.url}/clbu/")
    geopkg.ok(*find_command(added.diagnostic("source-unverified"))[1:])
    assert list_sources(geopkg) == []


def test_a_source_from_an_earlier_release_becomes_a_second_mirror(geopkg, index, url):
    geopkg.ok("source", "add", index.path, "--name", "stick")
    entry = {"type": "git", "url": f"{url}/index.html", "name": "club"}
    write(geopkg.installed, {"sources.json": json.dumps({"version": "1.0", "sources": [entry]})})

    geopkg.ok("install", NOTES, "--dry-run")
    assert list_sources(geopkg) == [("club", "git"), ("stick", "index")]
    assert geopkg.ok("search").package["id"] == NOTES
    assert list_sources(geopkg) == [("stick", "index"), ("club", "index")]


def test_a_drive_that_was_not_mounted_is_recognised(geopkg, index, workdir):
    added = geopkg.ok("source", "add", workdir / "usb", "--name", "usb")
    assert added.warnings == ["source-unverified"]
    index.copy("usb")
    geopkg.ok("install", NOTES, "--offline")
    assert list_sources(geopkg) == [("usb", "index")]


def test_an_index_with_a_bad_signature_is_not_adopted(geopkg, index, web, url):
    geopkg.ok("source", "add", url, "--name", "club", "--offline")
    web.routes["/club/geopkg-index.json"] = json.dumps(index.head | {"serial": 9}).encode()
    assert "signature" in geopkg.ok("search").diagnostic("source-dead")["message"]
    assert list_sources(geopkg) == [("club", "git")]


def test_adding_an_index_again_keeps_its_name(geopkg, url):
    geopkg.ok("source", "add", url, "--name", "club", "--offline")
    geopkg.ok("source", "add", url)
    assert list_sources(geopkg) == [("club", "index")]


@pytest.mark.parametrize("login", [None, "me:hunter2"])
def test_a_repository_without_dot_git_gets_no_warning(geopkg, repo, web, workdir, login):
    repo.commit(app())
    web.login = login
    write(workdir, {"home/.netrc": "machine 127.0.0.1 login me password hunter2"})
    assert geopkg.ok("source", "add", f"{web.url}/package").warnings == []
    web.log.clear()
    assert geopkg.ok("search").package["id"] == NOTES
    assert not any("index" in path for _, path, _ in web.log)


def add_with_secret(geopkg, url):
    """Add a source, check that its secret is neither shown nor stored, and return the warning."""
    added = geopkg.ok("source", "add", url)
    assert added.warnings == ["source-secret-dropped"]
    assert "hunter2" not in added.out + str(geopkg.state())
    assert geopkg.ok("search").warnings == ["source-dead"]
    return added.diagnostic("source-secret-dropped")


def run_git_hint(warning, url):
    subprocess.run([word.replace("FULL_URL", url) for word in find_command(warning)], check=True)


@pytest.mark.parametrize("login", ["me:hunter2", "hunter2"])
@pytest.mark.parametrize("path", ["club", "package.git"])
def test_a_login_works_from_netrc_as_the_hint_says(geopkg, repo, web, url, workdir, login, path):
    repo.commit(app())
    web.login = login if ":" in login else f"{login}:"
    warning = add_with_secret(geopkg, f"{web.url}/{path}".replace("//", f"//{login}@"))

    line = re.search(r"`(machine [^`]*)`", warning["hint"])[1].replace("NAME", "me")
    write(workdir, {"home/.netrc": re.sub("PASSWORD|TOKEN", "hunter2", line)})
    assert geopkg.ok("search").package["id"] == NOTES
    geopkg.ok("install", NOTES)


def test_a_repositorys_token_in_a_query_is_to_be_used_as_a_password(geopkg, repo, web, workdir):
    repo.commit(app())
    web.login = "me:hunter2"
    added = geopkg.ok("source", "add", f"{web.url}/package.git?token=hunter2")
    assert "hunter2" not in added.out + str(geopkg.state())

    line = re.search(r"`(machine [^`]*)`", added.diagnostic("source-secret-dropped")["hint"])[1]
    write(workdir, {"home/.netrc": line.replace("NAME", "me").replace("PASSWORD", "hunter2")})
    geopkg.ok("install", NOTES)


def test_an_indexs_login_works_from_a_credential_helper(geopkg, web, url, workdir, git_config):
    web.login = "me:hunter2"
    add_with_secret(geopkg, url.replace("//", "//me:hunter2@"))
    write(workdir, {"home/.git-credentials": web.url.replace("//", "//me:hunter2@") + "\n"})
    git_config("credential.helper", "store")
    geopkg.ok("install", NOTES)


def test_an_indexs_token_works_from_insteadof_as_the_hint_says(geopkg, web, url):
    web.intercept = lambda request: "token=hunter2" not in request.path and request.reply(403)
    warning = add_with_secret(geopkg, f"{url}?token=hunter2")
    run_git_hint(warning, f"{url}?token=hunter2")
    assert "hunter2" not in geopkg.ok("install", NOTES).out + str(geopkg.state())


def test_a_rule_for_git_does_not_move_an_index(geopkg, web, url, git_config):
    git_config("url.ssh://127.0.0.1:1/.insteadOf", f"{web.url}/")
    geopkg.ok("source", "add", url)
    geopkg.ok("install", NOTES)


@contextmanager
def private_relay(event):
    """Run a relay that needs the secret "hunter2", as a token or a password, and yield its URL."""
    logins = [basic_auth_header(login) for login in ("me:hunter2", "hunter2:")]

    def check(connection, request):
        if "token=hunter2" in request.path or request.headers.get("Authorization") in logins:
            return None
        return connection.respond(401, "Who?")

    def handle(socket):
        for text in socket:
            for reply in replying_with(event)(*json.loads(text)):
                socket.send(json.dumps(reply))

    with serve(handle, "127.0.0.1", 0, process_request=check, close_timeout=0.1) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.socket.getsockname()[1]}"


@pytest.mark.parametrize("form", ["me:hunter2@{}", "hunter2@{}", "{}/?token=hunter2"])
def test_a_relays_secret_works_from_insteadof_as_the_hint_says(geopkg, form):
    with private_relay(announcement()) as host:
        url = f"ws://{form.format(host)}"
        run_git_hint(add_with_secret(geopkg, url), url)
        result = geopkg.ok("search")
    assert (result.package["id"], result.warnings) == (NOTES, [])
    assert "hunter2" not in result.out


@pytest.mark.parametrize("page", [None, b"<html>Sign in to the Wi-Fi</html>"])
def test_a_git_address_with_no_repository_gets_a_warning(geopkg, web, page):
    web.routes["/typo.git/info/refs"] = page
    added = geopkg.ok("source", "add", f"{web.url}/typo.git")
    assert run_hint(geopkg, added.diagnostic("source-unverified")).json["sources"] == []


def test_a_git_address_that_works_or_cannot_be_checked_gets_no_warning(geopkg, web, repo, link):
    link.byte_limit = lambda number: 0
    assert geopkg.ok("source", "add", f"{web.url}/package.git").warnings == []
    assert geopkg.ok("source", "add", f"{link.url}/package.git").warnings == []
    requests = web.requests
    assert geopkg.ok("source", "add", f"{web.url}/typo.git", "--offline").warnings == []
    assert web.requests == requests
