"""Real servers on loopback, started and stopped by the test that needs them."""

import base64
import os
import shutil
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import contextmanager, nullcontext, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support.posix import skip_unless_posix


def find_free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def require_program(program):
    """Return a program's path, or skip the test. With TEST_REQUIRE_<PROGRAM> set, fail instead."""
    path = shutil.which(program, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    if path is None:
        assert not os.environ.get(f"TEST_REQUIRE_{program.upper()}"), f"{program} is not installed"
        pytest.skip(f"{program} is not installed")
    return path


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


@contextmanager
def serving(server):
    """Run a `socketserver` server in a background thread while the block runs."""
    thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


class GitDaemon(socketserver.ThreadingTCPServer):
    """Serves `git://` by running `git daemon` for each connection, so that tests can add faults."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, folder):
        skip_unless_posix()  # to give a socket to a program as its input
        super().__init__(("127.0.0.1", 0), None)
        self.folder = folder
        self.url = f"git://127.0.0.1:{self.server_address[1]}"
        self.connections = 0
        self.drop_first = 0
        """How many of the first connections to close at once."""
        self.is_silent = False
        """Whether to accept connections and never answer."""
        self.hang_ups = 0
        """How many of those silent connections the client has closed."""

    def finish_request(self, request, client_address):
        self.connections += 1
        if self.is_silent:
            with suppress(OSError):
                while request.recv(4096):
                    pass
            self.hang_ups += 1
        elif self.connections > self.drop_first:
            command = ["git", "daemon", "--inetd", "--export-all", f"--base-path={self.folder}"]
            command.append("--log-destination=none")
            subprocess.run(command, stdin=request, stdout=request, check=False)


class WebServer(ThreadingHTTPServer):
    """Serves `routes`, and everything else through `git http-backend`. With `tls`, as HTTPS."""

    request_queue_size = 64

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder = folder
        self.tls = tls
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_address[1]}"
        self.routes = {}
        """Maps a path to the bytes to serve, or to a function that replies to the request."""
        self.intercept = lambda request: False
        """Is given each request before `routes` is, and returns whether it has replied."""
        self.login = None
        """The `name:password` that every request must have, if any."""
        self.speaks_version_2 = True
        """Whether git may use protocol version 2."""
        self.allows_filter = False
        """Whether git allows partial clone."""
        self.fail_first = 0
        """How many of the first requests get status 503."""
        self.log = []
        """The method, path and headers of each request."""
        self.bytes_sent = 0

    @property
    def requests(self):
        """How many requests have been received."""
        return len(self.log)

    def finish_request(self, request, client_address):
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), self._wrap_in_tls(request) as connection:
            super().finish_request(connection, client_address)

    def _wrap_in_tls(self, request):
        return self.tls.wrap_socket(request, server_side=True) if self.tls else nullcontext(request)


def basic_auth_header(login):
    """Return the Authorization header for `name:password`."""
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def file_route(data, headers=None):
    """Return a route for `WebServer.routes` that serves `data` and supports Range requests."""

    def serve(request):
        if not request.headers["Range"]:
            return request.reply(200, data, headers)
        start = int(request.headers["Range"].removeprefix("bytes=").removesuffix("-"))
        span = {"Content-Range": f"bytes {start}-{len(data) - 1}/{len(data)}"}
        return request.reply(
            206 if start < len(data) else 416, data[start:], span | (headers or {})
        )

    return serve


class _Handler(BaseHTTPRequestHandler):
    """The request object that `intercept` and routes are given."""

    protocol_version = "HTTP/1.1"

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server = self.server
        self.body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        server.log.append((self.command, self.path, self.headers))
        route = server.routes.get(self.path.partition("?")[0])
        if server.requests <= server.fail_first:
            self.reply(503)
        elif server.login and self.headers["Authorization"] != basic_auth_header(server.login):
            self.reply(401, b"Who?", {"WWW-Authenticate": 'Basic realm="test"'})
        elif server.intercept(self):
            pass
        elif callable(route):
            route(self)
        elif route is not None:
            self.reply(200, route)
        else:
            self.reply(*self.run_git())

    def do_POST(self):
        self.do_GET()

    def reply(self, status, body=b"", headers=None):
        """Send a response. Returns True, so that an `intercept` can return the result."""
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.bytes_sent += len(body)
        self.wfile.write(body)
        return True

    def run_git(self):
        """Pass the request to `git http-backend`, and return its status, body and headers."""
        path, _, query = self.path.partition("?")
        protocol = self.headers["Git-Protocol"] if self.server.speaks_version_2 else ""
        environment = {
            **{name: os.environ[name] for name in ("PATH", "SYSTEMROOT") if name in os.environ},
            "GIT_PROJECT_ROOT": str(self.server.folder),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": protocol or "",
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "REQUEST_METHOD": self.command,
            "CONTENT_TYPE": self.headers["Content-Type"] or "",
            "HTTP_CONTENT_ENCODING": self.headers["Content-Encoding"] or "",
        }
        if self.server.allows_filter:
            environment["GIT_CONFIG_PARAMETERS"] = "'uploadpack.allowFilter=true'"
        command = ["git", "http-backend"]
        output = subprocess.run(
            command, input=self.body, env=environment, capture_output=True
        ).stdout
        head, _, body = output.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        return int(headers.pop("Status", "200")[:3]), body, headers


def get_server_fixture(request):
    """Return the server fixture for the git transport that `request.param` names."""
    if request.param == "https by git":
        request.getfixturevalue("monkeypatch").setenv("GEOPKG_SYSTEM_GIT", "1")
    names = {"ssh": "sshd", "git": "daemon"}
    return request.getfixturevalue(names.get(request.param, "https"))
