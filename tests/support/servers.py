"""Real servers on loopback, started and stopped by the test that needs them."""

import base64
import os
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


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
    thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


class GitDaemon(socketserver.ThreadingTCPServer):
    """`git daemon`, one process for each connection, so that faults can be put in between."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), None)
        self.folder = folder
        self.url = f"git://127.0.0.1:{self.server_address[1]}"
        self.connections = 0
        self.drop_first = 0
        self.is_silent = False
        self.hang_ups = 0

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
    """Serves `routes`, and everything else through `git http-backend`."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder = folder
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.routes = {}
        self.login = None
        self.speaks_version_2 = True
        self.fail_first = 0
        self.requests = 0
        self.bytes_sent = 0


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server = self.server
        server.requests += 1
        path, _, query = self.path.partition("?")
        login = server.login and f"Basic {base64.b64encode(server.login.encode()).decode()}"
        if server.requests <= server.fail_first:
            self.reply(503)
        elif login and self.headers["Authorization"] != login:
            self.reply(401, headers={"WWW-Authenticate": 'Basic realm="test"'})
        elif callable(route := server.routes.get(path)):
            with suppress(OSError):
                route(self)
        elif route is not None:
            self.reply(200, route)
        else:
            self._run_git(path, query)

    def do_POST(self):
        self.do_GET()

    def reply(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.bytes_sent += len(body)
        self.wfile.write(body)

    def _run_git(self, path, query):
        protocol = self.headers["Git-Protocol"] if self.server.speaks_version_2 else ""
        environment = {
            "PATH": os.environ["PATH"],
            "GIT_PROJECT_ROOT": str(self.server.folder),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": protocol or "",
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "REQUEST_METHOD": self.command,
            "CONTENT_TYPE": self.headers["Content-Type"] or "",
            "HTTP_CONTENT_ENCODING": self.headers["Content-Encoding"] or "",
        }
        request = self.rfile.read(int(self.headers["Content-Length"] or 0))
        command = ["git", "http-backend"]
        output = subprocess.run(command, input=request, env=environment, capture_output=True).stdout
        head, _, body = output.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        self.reply(int(headers.pop("Status", "200")[:3]), body, headers)
