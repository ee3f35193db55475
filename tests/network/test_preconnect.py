"""Connections that are opened ahead of time, and servers that handle one at a time."""

import socket
import subprocess
import sys
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from unittest import mock

import pytest

from geopkg.models.urls import Endpoint
from geopkg.network.preconnect import Preconnector
from support.indexes import MaintainedIndex
from support.packages import app
from support.servers import find_free_port

# Runs geopkg, and prints whether it starts to connect without waiting for urllib3's import.
WATCHING_SCRIPT = """
import sys, threading
from geopkg.cli.process import main

connecting = threading.Event()

def watch(event, arguments):
    if event == "socket.connect":
        connecting.set()
    elif event == "import" and arguments[0] == "urllib3":
        print("connecting first:", connecting.wait(10), flush=True)

sys.addaudithook(watch)
main()
"""


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0), backlog=0) as listening:
        yield listening


def test_the_first_connection_does_not_wait_for_the_http_library(geopkg, repo, link):
    repo.commit(app())
    arguments = ["install", f"{link.url}/package.git", "--path", ".", "--yes"]
    command = [sys.executable, "-c", WATCHING_SCRIPT, *arguments]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "connecting first: True" in output
    assert link.connections == 1


def test_a_spare_connection_is_closed_if_it_is_not_used(listener):
    preconnector = Preconnector(10)
    preconnector.start(Endpoint("https", *listener.getsockname()))
    preconnector.close()
    with listener.accept()[0] as accepted:
        accepted.settimeout(10)
        assert accepted.recv(1) == b""


def test_a_spare_connection_that_the_server_has_closed_is_replaced(listener):
    preconnector = Preconnector(10)
    preconnector.start(Endpoint("https", *listener.getsockname()))
    listener.accept()[0].close()
    with preconnector.connect(*listener.getsockname()) as connection:
        connection.sendall(b"x")
        listener.settimeout(10)
        with listener.accept()[0] as accepted:
            assert accepted.recv(1) == b"x"


def test_a_spare_connection_that_failed_earlier_is_replaced():
    address = ("127.0.0.1", find_free_port())
    preconnector = Preconnector(10)
    preconnector.start(Endpoint("https", *address))
    assert preconnector._spares[address][0].exception() is not None
    with socket.create_server(address), preconnector.connect(*address) as connection:
        assert connection.getpeername() == address


@pytest.mark.parametrize("host", ["localhost.", "bücher.localhost"])
def test_a_host_that_urllib3_spells_differently_is_not_preconnected(host):
    with mock.patch("threading.Thread") as thread:
        Preconnector(10).start(Endpoint("https", host, 443))
    thread.assert_not_called()


@pytest.mark.parametrize("protocol", ["HTTP/1.0", "HTTP/1.1"])
def test_an_index_on_a_single_threaded_server_works(geopkg, workdir, start_server, protocol):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app("one"), app("two"), app("three"))
    handler = type("Handler", (SimpleHTTPRequestHandler,), {"protocol_version": protocol})
    server = start_server(HTTPServer(("127.0.0.1", 0), partial(handler, directory=index.path)))
    geopkg.ok("source", "add", f"http://127.0.0.1:{server.server_port}")
    for names in (["one"], ["two", "three"]):
        geopkg.ok("cache", "clean")
        assert geopkg.ok("install", *names).warnings == []


@pytest.mark.skipif(sys.platform != "linux", reason="Linux ignores connections past a full backlog")
def test_a_host_that_never_accepts_the_connection_times_out(geopkg, listener):
    host, port = listener.getsockname()
    with socket.create_connection((host, port)):
        result = geopkg("install", f"https://{host}:{port}/a.git", "--timeout", "0.5")
    assert result.outcome == (3, "source-timeout")
