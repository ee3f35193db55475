import socket
import subprocess
import sys

import pytest

from geopkg.network.preconnect import Preconnector
from geopkg.network.urls import Endpoint
from support.packages import app

ORDER_OF_EVENTS = """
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
    command = [sys.executable, "-c", ORDER_OF_EVENTS, "install", f"{link.url}/package.git", "--yes"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "connecting first: True" in printed
    assert link.connections == 1


def test_a_connection_for_one_port_is_not_given_for_another_and_is_closed(listener):
    host, port = listener.getsockname()
    head_start = Preconnector(10)
    head_start.start(Endpoint("https", host, port))
    assert head_start.take(host, port + 1) is None
    head_start.close()
    with listener.accept()[0] as accepted:
        accepted.settimeout(10)
        assert accepted.recv(1) == b""


@pytest.mark.parametrize("host", ["localhost.", "bücher.localhost"])
def test_no_connection_is_begun_for_a_name_that_urllib3_would_not_ask_for(host):
    head_start = Preconnector(10)
    head_start.start(Endpoint("https", host, 443))
    assert head_start.take(host, 443) is None


@pytest.mark.skipif(sys.platform != "linux", reason="Linux ignores callers past a full backlog")
def test_a_host_that_never_accepts_is_a_silent_one(geopkg, listener):
    host, port = listener.getsockname()
    with socket.create_connection((host, port)):
        result = geopkg("install", f"https://{host}:{port}/a.git", "--timeout", "0.5")
    assert result.outcome == (3, "source-timeout")
