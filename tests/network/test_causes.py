"""Errors name their true cause: the clock, a certificate, a login page or a proxy."""

import gzip
import hashlib
import math
import random
import re
import shutil
import ssl
import time
from datetime import UTC, datetime, timedelta
from email.utils import formatdate

import pytest
import trustme

from geopkg.network.errors import classify_status
from support.archives import make_tar, make_zip
from support.indexes import MaintainedIndex
from support.keys import AUTHOR, signed
from support.links import NetworkLink, Proxy
from support.packages import app, read
from support.relays import announcement, replying_with, scripted_relay
from support.servers import WebServer, file_route

pytestmark = pytest.mark.usefixtures("no_retry_delays")

PAGE = b"<!DOCTYPE html>\n<html><body>Welcome to the harbour's Wi-Fi</body></html>\n"
HTML = {"Content-Type": "text/html"}
MONTH = timedelta(days=30)


@pytest.fixture
def failures(geopkg, monkeypatch):
    """A function that tries a server with each transport, and returns the first diagnostics."""

    def collect(url):
        results = [geopkg("install", f"{url}/a.git"), geopkg("install", f"{url}/a.zip")]
        with monkeypatch.context() as patch:
            patch.setenv("GEOPKG_SYSTEM_GIT", "1")
            results.append(geopkg("install", f"{url}/a.git"))
        assert [result.code for result in results] == [3, 3, 3]
        geopkg.ok("source", "add", url.replace("http", "ws"))
        results += [geopkg.ok("search"), geopkg.ok("source", "add", f"{url}/index")]
        return [result.json["diagnostics"][0] for result in results]

    return collect


@pytest.fixture
def serve_certificate(tls, start_server, workdir):
    def serve(certificate):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        certificate.configure_cert(context)
        return start_server(WebServer(workdir / "served", context)).url

    return serve


def show_page(request):
    return request.reply(200, PAGE, HTML)


@pytest.mark.parametrize(
    ("offset", "words"),
    [(MONTH, "not yet valid"), (-2 * MONTH, "has expired, or the clock is ahead")],
)
def test_a_certificate_for_another_time_points_at_the_date(
    failures, authority, serve_certificate, offset, words
):
    start, first_day = datetime.now(UTC) + offset, time.strftime("%Y-%m-%d")
    certificate = authority.issue_cert("127.0.0.1", not_before=start, not_after=start + MONTH)
    for failure in failures(serve_certificate(certificate)):
        assert words in failure["message"]
        shown = re.search(r"this machine's date is (\S+)", failure["message"])[1]
        assert shown in (first_day, time.strftime("%Y-%m-%d"))
        assert "set this machine's date" in failure["hint"]


def test_a_certificate_for_another_host_may_be_a_login_page(failures, authority, serve_certificate):
    for failure in failures(serve_certificate(authority.issue_cert("portal.test"))):
        assert "is for another host" in failure["message"]
        assert "sign in" in failure["hint"]


def test_an_untrusted_certificate_can_be_trusted_as_the_hint_says(
    geopkg, repo, failures, serve_certificate, workdir, monkeypatch
):
    private = trustme.CA()
    url = serve_certificate(private.issue_cert("127.0.0.1"))
    found = failures(url)
    assert all("not signed by an authority" in failure["message"] for failure in found)

    repo.commit(app())
    private.cert_pem.write_to_path(workdir / "private.pem")
    monkeypatch.setenv(re.search(r"set (\w+) to", found[0]["hint"])[1], "private.pem")
    geopkg.ok("install", f"{url}/package.git")


def test_a_missing_file_of_authorities_is_named(failures, https, workdir):
    (workdir / "authority.pem").unlink()
    for failure in failures(https.url):
        assert f"trusted certificates in {workdir / 'authority.pem'}" in failure["message"]
        assert "correct the path in GIT_SSL_CAINFO" in failure["hint"]


def test_a_relay_that_rejects_an_events_time_points_at_the_date(geopkg, write_source, monkeypatch):
    def script(verb, subject, *filters):
        if verb == "EVENT":
            yield ["OK", subject["id"], False, "invalid: created_at too early"]
        elif verb == "REQ":
            yield ["EOSE", subject]

    monkeypatch.setenv("GEOPKG_NSEC", AUTHOR.nsec)
    folder = write_source(signed(app(repository="git://127.0.0.1:1/a")))
    with scripted_relay(script) as relay:
        failure = geopkg("publish", folder, "--relay", relay).diagnostic("relay-refused")
    assert "this machine's date is" in failure["message"]


def test_a_date_in_retry_after_is_compared_with_the_servers_clock():
    server_time = time.time() + MONTH.total_seconds()
    error = classify_status(429, formatdate(server_time + 5), "x", date=formatdate(server_time))
    assert error.retry_after == 5


@pytest.mark.parametrize("kind", ["page", "redirect", "status 511"])
def test_a_login_page_is_called_a_web_page(failures, web, start_server, workdir, kind):
    portal = start_server(WebServer(workdir))
    portal.intercept = show_page
    web.intercept = {
        "page": show_page,
        "redirect": lambda request: request.reply(302, b"", {"Location": f"{portal.url}/in?a=1"}),
        "status 511": lambda request: request.reply(511, PAGE, HTML),
    }[kind]
    for failure in failures(web.url):
        assert "a web page answered" in failure["message"]
        assert "sign in" in failure["hint"]


@pytest.mark.parametrize("options", [[], ["--ref", "v1"], ["--ref", "1" * 40]])
def test_a_page_that_git_reads_as_no_refs_is_not_an_empty_repository(geopkg, web, options):
    web.intercept = lambda request: request.reply(200, PAGE.replace(b"\n", b""), HTML)
    [failure] = geopkg("install", f"{web.url}/a.git", *options).json["diagnostics"]
    assert "a web page answered" in failure["message"]


def test_an_empty_repository_is_still_empty(geopkg, repo, web, git_client):
    web.routes["/dumb.git/info/refs"] = lambda request: request.reply(200, b"", HTML)
    web.routes["/dumb.git/HEAD"] = b"ref: refs/heads/main\n"
    for name in ("package.git", "dumb.git"):
        failure = geopkg("install", f"{web.url}/{name}").diagnostic("ref-not-found")
        assert failure["message"] == "the repository is empty"


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_login_page_is_no_checksum_mismatch_and_is_not_kept(geopkg, web, is_compressed):
    data, page = make_zip(app()), PAGE * 100
    command = ("install", f"{web.url}/a.zip", "--sha256", hashlib.sha256(data).hexdigest())
    reply = (gzip.compress(page), {"Content-Encoding": "gzip"}) if is_compressed else (page, HTML)
    web.routes["/a.zip"] = lambda request: request.reply(200, *reply)
    assert "a web page" in geopkg(*command).diagnostic("archive-unreadable")["message"]

    web.routes["/a.zip"] = lambda request: request.reply(200, data, HTML)
    geopkg.ok(*command)
    assert not any(headers["Range"] for _, _, headers in web.log)


def test_a_login_page_does_not_cost_the_part_already_downloaded(geopkg, web, start_server):
    data = make_zip(app(files={"noise": random.Random(0).randbytes(50_000)}))
    web.routes["/a.zip"] = file_route(data)
    link = start_server(NetworkLink(web.url))
    link.byte_limit = lambda number: 20_000 if number == 1 else math.inf
    web.intercept = lambda request: web.requests == 2 and show_page(request)
    assert geopkg("install", f"{link.url}/a.zip").outcome == (3, "archive-unreadable")

    geopkg.ok("install", f"{link.url}/a.zip")
    assert [bool(headers["Range"]) for _, _, headers in web.log] == [False, True, True]


def test_a_tar_that_starts_like_markup_is_no_web_page(geopkg, web):
    web.routes["/a.tar"] = make_tar({f"<html>/{name}": text for name, text in app().items()}, "")
    geopkg.ok("install", f"{web.url}/a.tar")


@pytest.mark.parametrize("page", [PAGE, PAGE * 2000], ids=["short", "long"])
def test_a_login_page_in_place_of_an_indexs_file_is_no_tampering(geopkg, web, workdir, page):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    web.routes = {f"/{path}": data for path, data in read(index.path).items()}
    geopkg.ok("source", "add", web.url)
    shutil.rmtree(workdir / "cache")
    web.intercept = lambda request: (
        "index.json" not in request.path and request.reply(200, page, HTML)
    )

    result = geopkg("install", "org.example.notes")
    assert result.code == 3
    assert "a web page answered" in result.diagnostic("source-dead")["message"]
    web.intercept = lambda request: False
    geopkg.ok("install", "org.example.notes")


@pytest.mark.parametrize(
    ("scheme", "status"),
    [("http", None), ("http", 200), ("http", 404), ("http", 407), ("https", 405), ("https", 403)],
)
def test_a_wrong_proxy_is_named_with_its_setting(failures, web, tls, monkeypatch, scheme, status):
    web.intercept = lambda request: request.reply(status, PAGE, HTML)
    monkeypatch.setattr(
        web.RequestHandlerClass,
        "do_CONNECT",
        lambda request: request.reply(405 if status == 200 else status),
        raising=False,
    )
    proxy, variable = web.url if status else "http://127.0.0.1:1", f"{scheme.upper()}_PROXY"
    monkeypatch.setenv(variable, proxy.replace("//", "//me:hunter2@"))
    for failure in failures(f"{scheme}://127.0.0.1:2"):
        assert f"the proxy {proxy}, which is set in {variable}" in failure["message"]
        assert "there is no" not in failure["message"]
        assert "add 127.0.0.1 to no_proxy" in failure["hint"]
        assert "hunter2" not in str(failure)


def test_a_wrong_proxy_can_be_bypassed_as_the_hint_says(geopkg, repo, server, web, monkeypatch):
    repo.commit(app())
    monkeypatch.setenv("all_proxy", web.url)
    monkeypatch.setenv("NO_PROXY", "other.test")
    [failure] = geopkg("install", f"{server.url}/package.git").json["diagnostics"]
    assert f"the proxy {web.url}, which is set in all_proxy" in failure["message"]

    host, variable = re.search(r"add (\S+) to (\w+)", failure["hint"]).groups()
    monkeypatch.setenv(variable, f"other.test,{host}")
    geopkg.ok("install", f"{server.url}/package.git")


def test_gits_proxy_setting_is_named_and_can_be_bypassed(geopkg, git_config, monkeypatch):
    git_config("http.proxy", "127.0.0.1:1")
    with scripted_relay(replying_with(announcement())) as relay:
        geopkg.ok("source", "add", relay)
        failure = geopkg.ok("search").diagnostic("source-dead")
        assert "set in git's http.proxy" in failure["message"]
        host, variable = re.search(r"add (\S+) to (\w+)", failure["hint"]).groups()
        monkeypatch.setenv(variable, host)
        assert geopkg.ok("search").package["id"] == "org.example.notes"


def test_a_socks_proxy_given_as_http_is_recognised(geopkg, web, start_server, monkeypatch):
    proxy = start_server(Proxy("http"))
    proxy.finish_request = lambda client, _: client.recv(4096) and client.sendall(b"\5\377")
    monkeypatch.setenv("http_proxy", proxy.url)
    failure = geopkg("install", f"{web.url}/a.zip").diagnostic("source-unreachable")
    assert "socks5h://" in failure["message"]


def test_a_tunnelled_404_is_the_servers_own(geopkg, https, start_server, monkeypatch, git_client):
    monkeypatch.setenv("https_proxy", start_server(Proxy("http")).url)
    for name in ("a.git", "a.zip"):
        failure = geopkg("install", f"{https.url}/{name}").diagnostic("source-not-found")
        assert "proxy" not in failure["message"]


@pytest.mark.parametrize("variable", ["GIT_SSH", "GIT_SSH_COMMAND"])
def test_a_missing_ssh_program_is_not_a_missing_repository(geopkg, monkeypatch, variable):
    monkeypatch.setenv(variable, "no-such-ssh")
    failure = geopkg("install", "ssh://127.0.0.1:1/a.git").diagnostic("git-failed")
    assert 'the program "no-such-ssh" was not found' in failure["message"]
