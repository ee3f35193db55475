"""Connecting to a host that has several addresses, of which some are dead."""

import socket
import sys

import pytest

from geopkg.network import tcp
from support.archives import make_zip
from support.indexes import FileServer, MaintainedIndex
from support.links import Proxy
from support.packages import app
from support.relays import announcement, replying_with, scripted_relay
from support.servers import find_free_port

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's full backlog")

HOST = "packages.test"


@pytest.fixture
def dead_address():
    """An address at which connecting hangs, because the listener's backlog is full."""
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        yield listener.getsockname()


@pytest.fixture
def resolve_to(monkeypatch):
    """A function that makes HOST resolve to some addresses, and then to loopback."""
    real = socket.getaddrinfo

    def set_addresses(*addresses):
        def resolve(host, port, *arguments, **options):
            if host != HOST:
                return real(host, port, *arguments, **options)
            targets = [*addresses, ("127.0.0.1", port)]
            return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", target) for target in targets]

        monkeypatch.setattr(socket, "getaddrinfo", resolve)

    return set_addresses


@pytest.fixture
def by_name(resolve_to, dead_address, monkeypatch):
    """A function that gives a loopback URL a host name whose first address is dead."""
    resolve_to(dead_address)
    monkeypatch.setenv("GEOPKG_TIMEOUT", "3600")  # waiting for the dead address would hang the test
    return lambda url: url.replace("127.0.0.1", HOST)


def test_a_repository_and_an_archive_are_reached(geopkg, repo, https, by_name):
    repo.commit(app())
    https.routes["/other.zip"] = make_zip(app("other"))
    geopkg.ok("install", by_name(f"{https.url}/package.git"), by_name(f"{https.url}/other.zip"))


def test_an_index_is_reached(geopkg, workdir, start_server, by_name):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    geopkg.ok("source", "add", by_name(start_server(FileServer(index.path)).url))
    geopkg.ok("install", "notes")


def test_a_proxy_is_reached(geopkg, repo, https, start_server, by_name, monkeypatch):
    repo.commit(app())
    monkeypatch.setenv("https_proxy", by_name(start_server(Proxy("http")).url))
    geopkg.ok("install", f"{https.url}/package.git")


def test_a_relay_is_reached(geopkg, by_name):
    with scripted_relay(replying_with(announcement())) as url:
        geopkg.ok("source", "add", by_name(url))
        assert geopkg.ok("search", "notes").package["id"] == "org.example.notes"


def test_a_relay_may_still_redirect(geopkg, web):
    with scripted_relay(replying_with(announcement())) as url:
        web.intercept = lambda request: request.reply(302, headers={"Location": url})
        geopkg.ok("source", "add", web.url.replace("http", "ws"))
        assert geopkg.ok("search", "notes").package["id"] == "org.example.notes"


def test_the_address_that_worked_is_tried_first_next_time(web, resolve_to, dead_address):
    resolve_to(("127.0.0.1", find_free_port()), dead_address)
    with tcp.connect(HOST, web.server_port, 3600) as connection:
        assert tcp._resolve(HOST, web.server_port)[0][1] == connection.getpeername()


def test_the_error_says_whether_the_addresses_refused_or_timed_out(resolve_to, dead_address):
    resolve_to(("127.0.0.1", find_free_port()))
    with pytest.raises(ConnectionRefusedError):
        tcp.connect(HOST, find_free_port(), 3600)
    resolve_to(dead_address)
    with pytest.raises(TimeoutError):
        tcp.connect(HOST, find_free_port(), 0.5)
