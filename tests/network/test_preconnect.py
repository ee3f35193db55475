"""Opening the first connections while urllib3 is still being imported."""

import socket
import subprocess
import sys

import pytest

from geopkg.models.urls import Endpoint
from geopkg.network.preconnect import Preconnector
from support.packages import app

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
    command = [sys.executable, "-c", WATCHING_SCRIPT, "install", f"{link.url}/package.git", "--yes"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "connecting first: True" in output
    assert link.connections == 1


def test_a_socket_is_not_given_out_for_another_port_and_is_closed_if_unused(listener):
    host, port = listener.getsockname()
    preconnector = Preconnector(10)
    preconnector.start(Endpoint("https", host, port))
    assert preconnector.take(host, port + 1) is None
    preconnector.close()
    with listener.accept()[0] as accepted:
        accepted.settimeout(10)
        assert accepted.recv(1) == b""


@pytest.mark.parametrize("host", ["localhost.", "bücher.localhost"])
def test_a_host_that_urllib3_spells_differently_is_not_preconnected(host):
    preconnector = Preconnector(10)
    preconnector.start(Endpoint("https", host, 443))
    assert preconnector.take(host, 443) is None


@pytest.mark.skipif(sys.platform != "linux", reason="Linux ignores connections past a full backlog")
def test_a_host_that_never_accepts_the_connection_times_out(geopkg, listener):
    host, port = listener.getsockname()
    with socket.create_connection((host, port)):
        result = geopkg("install", f"https://{host}:{port}/a.git", "--timeout", "0.5")
    assert result.outcome == (3, "source-timeout")
