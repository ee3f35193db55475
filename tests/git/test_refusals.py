"""Servers that throttle, refuse or reject requests. If `git clone` works, geopkg must work too."""

import gzip
import os

import pytest

from geopkg import limits
from geopkg.git.errors import is_unsupported_request
from geopkg.network import policy
from support.packages import app, read, under, write

RESULT = {"Content-Type": "application/x-git-upload-pack-result"}
TEXT = {"Content-Type": "text/plain"}
THROTTLED = "The host is temporarily limiting some unauthenticated downloads. Please retry later."
MANY_FILES = {f"lib/{number}.js": f"// {number}\n" for number in range(60)}


def body_of(request):
    is_compressed = request.headers["Content-Encoding"] == "gzip"
    return gzip.decompress(request.body) if is_compressed else request.body


def is_fetch(request):
    return b"want " in body_of(request)


def is_plain_fetch(request):
    return b"deepen 1" in body_of(request) and b"filter " not in body_of(request)


def send_error_packet(request, text):
    packet = f"ERR {text}\n".encode()
    return request.reply(200, b"%04x%b0000" % (len(packet) + 4, packet), RESULT)


def refuse(server, condition, respond):
    """Answer the fetches that meet `condition` with `respond`. Returns the list of their bodies."""
    refused = []

    def intercept(request):
        if not (is_fetch(request) and condition(request)):
            return False
        refused.append(body_of(request))
        return respond(request)

    server.intercept = intercept
    return refused


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch, no_retry_delays):
    monkeypatch.setattr(policy, "_RATE_LIMIT_DELAYS", (0.01, 0.01, 0.01))


@pytest.fixture
def url(repo, https):
    """A small package in a repository whose history has 500 KB that no install needs."""
    repo.commit({"old.bin": os.urandom(500 * limits.KB)})
    repo.commit(under("notes", app(files=MANY_FILES)))
    return f"{https.url}/package.git"


THROTTLES = {
    "error packet": lambda request: send_error_packet(request, THROTTLED),
    "status 403": lambda request: request.reply(403, THROTTLED.encode(), TEXT),
    "status 429": lambda request: request.reply(429, THROTTLED.encode(), TEXT),
}


@pytest.mark.parametrize("throttle", THROTTLES)
def test_a_throttling_host_is_left_alone_and_quoted(geopkg, make_repositories, https, throttle):
    refused = refuse(https, is_fetch, THROTTLES[throttle])
    result = geopkg("install", *make_repositories(10, https))
    assert result.outcome == (3, "source-unreachable")
    assert THROTTLED in result.diagnostic("source-unreachable")["message"]
    assert len(refused) <= 20
    assert all(b"deepen 1" in body for body in refused)


def test_system_git_recognises_a_throttle(geopkg, https, url, monkeypatch):
    monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    refused = refuse(https, is_fetch, THROTTLES["error packet"])
    assert THROTTLED in geopkg("install", url).diagnostic("source-unreachable")["message"]
    assert len(set(refused)) == 1


@pytest.mark.parametrize("text", [THROTTLED, "The moon is in the wrong phase"])
@pytest.mark.parametrize("refused_fetch", [1, 2])
def test_a_passing_refusal_is_followed_by_the_same_request(geopkg, https, url, text, refused_fetch):
    fetches = []

    def is_the_one(request):
        fetches.append(body_of(request))
        return len(fetches) == refused_fetch

    refuse(https, is_the_one, lambda request: send_error_packet(request, text))
    geopkg.ok("install", url, "--path", "notes")
    assert fetches[refused_fetch] == fetches[refused_fetch - 1]


@pytest.mark.parametrize("accepts_file_list", [True, False])
def test_an_unknown_refusal_is_quoted_and_does_not_cost_the_history(
    geopkg, https, url, git_client, accepts_file_list
):
    def is_refused(request):
        is_file_list = b"deepen 1" in body_of(request) and not is_plain_fetch(request)
        is_history = b"deepen" not in body_of(request) and body_of(request).count(b"want ") < 5
        return not (is_history or (accepts_file_list and is_file_list))

    refuse(https, is_refused, lambda request: send_error_packet(request, "Your account is blocked"))
    error = geopkg("install", url, "--path", "notes").diagnostic("git-failed")
    assert "Your account is blocked" in error["message"]
    assert "fsck" not in error["hint"]
    assert https.bytes_sent < 100 * limits.KB


@pytest.mark.parametrize("status", [200, 500])
def test_a_failing_server_is_not_asked_for_the_history(geopkg, https, url, status):
    refused = refuse(https, is_fetch, lambda request: request.reply(status, b"", RESULT))
    assert geopkg("install", url).outcome == (3, "source-unreachable")
    assert all(b"deepen 1" in body for body in refused)


def test_words_in_a_url_or_a_warning_are_not_taken_for_a_refusal():
    assert is_unsupported_request("fatal: remote error: filter 'tree' not supported")
    assert not is_unsupported_request(
        "warning: filtering not recognized by server, ignoring\n"
        "fatal: unable to access 'https://example.org/geo-filter.git/': Could not resolve host"
    )


GATEWAY_RULES = {
    "compressed": lambda request: request.headers["Content-Encoding"],
    "long": lambda request: len(request.body) > 600,
    "filtered": lambda request: b"filter " in body_of(request),
    "anything but a clone": lambda request: not is_plain_fetch(request),
}


@pytest.mark.parametrize("status", [400, 403, 413])
@pytest.mark.parametrize("rule", GATEWAY_RULES)
def test_a_rejected_request_is_made_plainer(geopkg, https, url, git_client, rule, status):
    refused = refuse(https, GATEWAY_RULES[rule], lambda request: request.reply(status))
    geopkg.ok("install", url, "--path", "notes")
    assert refused
    assert https.bytes_sent < 100 * limits.KB


@pytest.mark.parametrize(
    "respond",
    [
        lambda request: request.reply(404),
        lambda request: request.reply(200, b"<html>Blocked</html>", {"Content-Type": "text/html"}),
        lambda request: send_error_packet(request, "Computer says no"),
    ],
    ids=["status", "web page", "error packet"],
)
def test_falling_back_to_a_plain_request_needs_no_git(without_git, https, url, respond):
    refused = refuse(https, GATEWAY_RULES["anything but a clone"], respond)
    assert without_git("install", url, "--path", "notes").outcome == (0,)
    assert refused


def test_an_update_falls_back_too(geopkg, repo, https, url, git_client):
    geopkg.ok("install", url, "--path", "notes")
    commit = repo.commit(under("notes", app(files=MANY_FILES, version="2.0.0")))
    refuse(https, GATEWAY_RULES["anything but a clone"], lambda request: request.reply(400))
    assert geopkg.ok("update").package["commit_hash"] == commit


def test_git_takes_over_after_the_file_list(geopkg, without_git, https, url):
    def is_from_geopkg_for_files(request):
        return "geopkg" in request.headers["User-Agent"] and b"filter " not in body_of(request)

    refuse(https, is_from_geopkg_for_files, lambda request: request.reply(403, b"Unknown", TEXT))
    error = without_git("install", url, "--path", "notes").diagnostic("git-failed")
    assert ("403: Unknown" in error["message"], "install git" in error["hint"]) == (True, True)
    geopkg.ok("install", url, "--path", "notes")
    assert (geopkg.installed / "notes/lib/59.js").read_text() == "// 59\n"


def test_a_server_that_requires_multi_ack_needs_no_git(without_git, repo, https, url):
    """Azure DevOps speaks only protocol version 0, and rejects a client without multi_ack."""
    https.speaks_version_2 = False
    refuse(https, lambda request: b"multi_ack" not in body_of(request), lambda it: it.reply(400))
    assert without_git("install", url).outcome == (0,)
    commit = repo.commit(under("notes", app(files=MANY_FILES, version="2.0.0")))
    assert without_git("update").package["commit_hash"] == commit


@pytest.mark.parametrize("has_stored_login", [True, False])
def test_a_static_server_that_wants_a_login_for_any_post_is_read_without_one(
    geopkg, repo, https, url, workdir, git_config, has_stored_login
):
    repo.git("update-server-info")
    https.routes = {f"/dumb.git/{path}": data for path, data in read(repo.folder / ".git").items()}
    challenge = {"WWW-Authenticate": 'Basic realm="uploads"'}
    https.intercept = lambda request: (
        request.command == "POST" and request.reply(401, b"", challenge)
    )
    login = https.url.replace("//", "//me:secret@") + "\n" if has_stored_login else ""
    write(workdir, {"logins": login, "askpass": "#!/bin/sh\ntouch asked\n"})
    (workdir / "askpass").chmod(0o755)
    git_config("credential.helper", f"store --file {workdir}/logins")
    git_config("core.askPass", workdir / "askpass")

    geopkg.ok("install", f"{https.url}/dumb.git")
    assert not (workdir / "asked").exists()
    assert (workdir / "logins").read_text() == login


def send_for_ever(request, status, start):
    request.send_response(status)
    request.send_header("Content-Type", "text/html")
    request.end_headers()
    request.wfile.write(start)
    while True:
        request.wfile.write(b"<p>More</p>" * 100_000)
        request.server.bytes_sent += 1_100_000


def test_an_endless_web_page_is_not_handed_to_git(geopkg, https, url):
    https.intercept = lambda request: send_for_ever(request, 200, b"<html>")
    assert geopkg("install", url).outcome == (3, "download-too-large")
    assert all("geopkg" in headers["User-Agent"] for _, _, headers in https.log)


def test_the_download_limit_applies_to_what_git_keeps_in_memory(
    geopkg, https, url, git_client, monkeypatch
):
    monkeypatch.setattr(limits, "DOWNLOAD_SIZE", 5 * limits.MB)
    looks_like_refs = b"1" * 40 + b"\trefs/heads/main\n"
    https.intercept = lambda request: send_for_ever(request, 200, looks_like_refs)
    assert geopkg("install", url).outcome == (3, "download-too-large")
