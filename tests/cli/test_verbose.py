"""`--verbose` says what geopkg decided and requested, and never shows a secret."""

import base64
import logging
import re

import pytest

import geopkg as api
from support.archives import make_zip
from support.hints import all_commands, find_command, option_flags
from support.links import Proxy
from support.packages import app
from support.relays import replying_with, scripted_relay

SECRET = "hunter2hunter2"


def log_of(geopkg, *arguments):
    """Run a command with `-v`, and return its log without the times."""
    lines = re.findall(r"^debug\[\d+\.\d\ds\]: (.*)$", geopkg("-v", *arguments).err, re.M)
    return "\n".join(lines)


def assert_has_no_secret(log):
    assert SECRET not in log
    assert base64.b64encode(f"ana:{SECRET}".encode()).decode() not in log


def test_every_command_has_the_option():
    lacking = [each for each in all_commands() if "-v" not in option_flags(find_command(each))]
    assert lacking == []


def test_only_stderr_changes_and_only_for_that_command(geopkg):
    verbose, plain = geopkg("list", "--verbose"), geopkg("list")
    assert (verbose.out, plain.err) == (plain.out, "")
    assert f"using the store in {geopkg.root}, because GEOPKG_ROOT is set" in verbose.err


def test_a_root_from_the_project_file_is_explained_once(geopkg, workdir):
    (workdir / "geopkg.toml").write_text('root = "station"\n')
    line = f"using the store in {workdir}/station, because {workdir}/geopkg.toml names it"
    assert log_of(geopkg, "sync").count(line) == 1


def test_an_install_logs_the_tag_each_request_and_later_the_cache_hit(geopkg, repo, https):
    repo.commit(app())
    repo.git("tag", "v1.0.0")
    url = f"{https.url}/package.git"
    log = log_of(geopkg, "install", url)
    assert re.search("chose the tag v1.0.0, commit .*, because it is .* highest stable", log)
    requests = re.findall(rf"POST {url}/git-upload-pack -> 200, [1-9]\d* bytes in [\d.]+ s", log)
    assert len(requests) == https.requests

    log = log_of(geopkg, "install", url, "--root", "other", "--ref", "v1.0.0")
    assert "because the ref is v1.0.0" in log
    assert "cache hit: the package at commit" in log


def test_a_failed_request_and_its_retries_are_logged(geopkg, link, no_retry_delays):
    link.byte_limit = lambda number: 0
    log = log_of(geopkg, "install", f"{link.url}/a.zip")
    assert log.count(f"GET {link.url}/a.zip -> no response") == 4
    assert log.count("retrying in") == 3


def test_using_the_git_program_is_logged_with_the_reason(geopkg, repo, web, git_config):
    repo.commit(app())
    git_config("protocol.version", "1")
    log = log_of(geopkg, "install", f"{web.url}/package.git")
    assert "because git's protocol.version is set" in log
    assert re.search(r"git fetch \(.*\) -> exit code 0, [1-9]\d* bytes in", log)


def test_a_fallback_to_the_git_program_is_logged_with_the_reason(geopkg, web):
    web.routes["/dumb.git/info/refs"] = b"0" * 40 + b"\trefs/heads/main\n"
    log = log_of(geopkg, "install", f"{web.url}/dumb.git")
    assert re.search("falling back to the git program, because .* smart HTTP", log)


def test_the_proxy_is_logged_with_its_setting(geopkg, https, start_server, monkeypatch):
    proxy = start_server(Proxy("http"))
    address = f"127.0.0.1:{proxy.server_address[1]}"
    monkeypatch.setenv("HTTPS_PROXY", f"http://ana:{SECRET}@{address}")
    log = log_of(geopkg, "install", f"{https.url}/a.zip")
    assert f"using the proxy http://{address} for {https.url}, from HTTPS_PROXY" in log
    assert_has_no_secret(log)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert "because no_proxy lists it" in log_of(geopkg, "install", f"{https.url}/a.zip")


@pytest.mark.parametrize("login", [f"ana:{SECRET}", SECRET])
def test_a_login_in_the_url_is_not_logged(geopkg, repo, web, git_client, login):
    repo.commit(app())
    web.login = login if ":" in login else f"{login}:"
    log = log_of(geopkg, "install", f"{web.url}/package.git".replace("://", f"://{login}@"))
    assert "chose commit" in log
    assert_has_no_secret(log)


def test_a_token_of_any_name_in_a_query_is_not_logged(geopkg, web):
    web.routes["/a.zip"] = lambda request: request.reply(302, b"", {"Location": f"/b?x={SECRET}"})
    web.routes["/b"] = make_zip(app())
    log = log_of(geopkg, "install", f"{web.url}/a.zip?private_token={SECRET}")
    assert f"GET {web.url}/b?... -> 200" in log
    assert_has_no_secret(log)


def test_a_relays_login_is_not_logged(geopkg, git_config):
    with scripted_relay(replying_with()) as url:
        git_config(f"url.{url.replace('://', f'://ana:{SECRET}@')}.insteadOf", url)
        geopkg.ok("source", "add", url)
        log = log_of(geopkg, "search")
    assert f"WebSocket {url} -> connected" in log
    assert_has_no_secret(log)


def test_a_servers_text_cannot_control_the_terminal(geopkg, web, no_retry_delays):
    web.routes["/a.zip"] = lambda request: request.reply(
        502, b"\x1b[2Jgone", {"Content-Type": "text/plain"}
    )
    log = log_of(geopkg, "install", f"{web.url}/a.zip")
    assert "\\x1b[2Jgone" in log
    assert "\x1b" not in log


def test_a_python_program_gets_the_log_through_logging(web, caplog):
    web.routes["/a.zip"] = make_zip(app())
    with caplog.at_level(logging.DEBUG, "geopkg"):
        api.install(f"{web.url}/a.zip?token={SECRET}")
    assert f"GET {web.url}/a.zip -> 200" in caplog.text
    assert_has_no_secret(caplog.text)


def test_a_login_in_an_address_with_no_scheme_is_not_shown(geopkg):
    result = geopkg("install", f"ana:{SECRET}@127.0.0.1:1/a.git", "--offline", "-v")
    assert "127.0.0.1:1/a.git" in result.out
    assert_has_no_secret(result.out + result.err)
