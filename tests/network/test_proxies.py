"""Choosing a proxy, and using it for git, downloads and relays."""

import pytest

from geopkg.models.urls import Endpoint
from geopkg.network.routes import find_proxy
from support.archives import make_zip
from support.links import NetworkLink, Proxy
from support.packages import app
from support.relays import announcement, replying_with, scripted_relay


def behind_proxy(url):
    """Give the URL a host name that only the test proxy can resolve."""
    return url.replace("127.0.0.1", "packages.test")


@pytest.mark.parametrize("scheme", ["socks5h", "http"])
def test_git_goes_through_all_proxy_on_every_transport(
    geopkg, repo, server, start_server, monkeypatch, scheme
):
    repo.commit(app())
    proxy, link = start_server(Proxy(scheme)), start_server(NetworkLink(server.url))
    monkeypatch.setenv("ALL_PROXY", proxy.url)
    geopkg.ok("install", f"{link.url}/package.git")
    assert proxy.connections == link.connections > 0


@pytest.mark.parametrize("scheme", ["socks5h", "http"])
@pytest.mark.parametrize("setting", ["ALL_PROXY", "https_proxy", "http.proxy"])
def test_git_downloads_and_relays_use_the_same_proxy(
    geopkg, repo, https, start_server, monkeypatch, git_config, scheme, setting
):
    proxy = start_server(Proxy(scheme))
    (git_config if "." in setting else monkeypatch.setenv)(setting, proxy.url)
    repo.commit(app())
    https.routes["/a.zip"] = make_zip(app())
    geopkg.ok("validate", behind_proxy(f"{https.url}/package.git"))
    geopkg.ok("validate", behind_proxy(f"{https.url}/a.zip"))
    with scripted_relay(replying_with(announcement())) as relay:
        geopkg.ok("source", "add", behind_proxy(relay))
        assert geopkg.ok("search").package["id"] == "org.example.notes"
    assert proxy.hosts == {"packages.test"}


@pytest.mark.usefixtures("no_retry_delays")
@pytest.mark.parametrize(
    ("proxy", "code"),
    [("socks5h://127.0.0.1:1", "source-unreachable"), ("gopher://me:s3/cret@x", "proxy-unusable")],
)
def test_a_failing_proxy_is_never_bypassed(geopkg, link, daemon, monkeypatch, proxy, code):
    monkeypatch.setenv("ALL_PROXY", proxy)
    for source in (f"{link.url}/a.git", f"{link.url}/a.zip", f"{daemon.url}/a.git"):
        result = geopkg("install", source)
        assert result.outcome == (3, code)
        assert "cret" not in result.out
    geopkg.ok("source", "add", link.url.replace("https", "wss"))
    assert "proxy" in geopkg("search").diagnostic("source-dead")["message"]
    assert link.connections == daemon.connections == 0


@pytest.mark.usefixtures("git_client")
def test_a_proxy_that_requires_a_password_gets_it_from_its_url(
    geopkg, repo, https, start_server, monkeypatch
):
    repo.commit(app())
    https.routes["/a.zip"] = make_zip(app())
    proxy = start_server(Proxy("http", login="me:p@ss"))
    monkeypatch.setenv("https_proxy", proxy.url)
    assert geopkg("validate", f"{https.url}/a.zip").outcome == (3, "proxy-unusable")
    monkeypatch.setenv("https_proxy", proxy.url.replace("//", "//me:p%40ss@"))
    for name in ("a.zip", "package.git"):
        assert geopkg("validate", behind_proxy(f"{https.url}/{name}")).code == 0


@pytest.mark.parametrize(
    ("no_proxy", "url", "is_direct"),
    [
        ("example.org", "https://git.example.org/a", True),
        ("a, .Example.org", "https://example.org/a", True),
        ("example.org", "https://badexample.org/a", False),
        ("example.org:8443", "https://example.org:8443/a", True),
        ("example.org:8443", "https://example.org/a", False),
        ("192.168.0.0/16", "git://192.168.4.1/a", True),
        ("::1", "ws://[::1]:7000", True),
        ("*", "me@example.org:a", True),
        ("", "me@example.org:a", False),
    ],
)
def test_no_proxy_matches_hosts_domains_and_networks(monkeypatch, no_proxy, url, is_direct):
    monkeypatch.setenv("all_proxy", "proxy.example")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    proxy = find_proxy(Endpoint.parse(url))
    assert (proxy and proxy.url) == (None if is_direct else "http://proxy.example:1080")


@pytest.mark.parametrize("variable", ["https_proxy", "HTTPS_PROXY", "ALL_PROXY"])
def test_a_proxy_knows_its_setting_and_hides_its_login(monkeypatch, variable):
    monkeypatch.setenv(variable, "http://ada:hunter2@proxy.example:3128")

    proxy = find_proxy(Endpoint.parse("https://example.org"))

    assert proxy.setting == variable
    assert str(proxy) == "http://proxy.example:3128"
    assert "hunter2" not in repr(proxy)
