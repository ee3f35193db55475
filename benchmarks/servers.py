"""The benchmarks' servers on loopback: git over HTTPS, `git daemon`, and nginx for indexes."""

import multiprocessing
import os
import shutil
import socket
import ssl
import subprocess
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import trustme

CA_FILE = "authority.pem"
REQUEST_LOG = "requests.log"

_NGINX_CONFIG = """
daemon off;
master_process off;
pid {folder}/nginx.pid;
events {{}}
http {{
    log_format sizes "$uri $request_length $bytes_sent";
    access_log {folder}/{log} sizes;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    ssl_protocols TLSv1.3;
    ssl_certificate nginx.pem;
    ssl_certificate_key nginx.pem;
    server {{ listen 127.0.0.1:{port} ssl; root {folder}/www; }}
}}
"""

_GIT_EXEC_PATH = subprocess.check_output(["git", "--exec-path"], text=True).strip()
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS


@contextmanager
def git_daemon(folder: Path) -> Iterator[str]:
    """Serve the repositories in `folder`/served over `git://`, and yield the URL."""
    port = _find_free_port()
    options = ["--listen=127.0.0.1", f"--port={port}", "--max-connections=0", "--export-all"]
    command = [f"{_GIT_EXEC_PATH}/git-daemon", *options, f"--base-path={folder / 'served'}"]
    daemon = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        time.sleep(0.5)
        yield f"git://127.0.0.1:{port}"
    finally:
        daemon.terminate()


@contextmanager
def https_git_server(folder: Path) -> Iterator[str]:
    """Serve the repositories in `folder`/served over HTTPS, and yield the URL.

    The server allows keep-alive and partial clone. Its CA certificate is added to `folder`/CA_FILE.
    """
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    _issue_certificate(folder).configure_cert(tls)

    with _GitServer(folder / "served", tls) as server:
        process = multiprocessing.get_context("fork").Process(target=server.serve_forever)
        process.start()
        try:
            yield f"https://127.0.0.1:{server.server_address[1]}"
        finally:
            process.terminate()


@contextmanager
def nginx_server(folder: Path) -> Iterator[str]:
    """Serve the files in `folder`/www over HTTPS, and yield the URL.

    Each line of `folder`/REQUEST_LOG has a request's path, and the bytes received and sent.
    """
    port = _find_free_port()
    _issue_certificate(folder).private_key_and_cert_chain_pem.write_to_path(
        str(folder / "nginx.pem")
    )
    (folder / "nginx.conf").write_text(
        _NGINX_CONFIG.format(folder=folder, port=port, log=REQUEST_LOG)
    )
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or "nginx"
    server = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "nginx.errors"])
    try:
        time.sleep(0.5)
        yield f"https://127.0.0.1:{port}"
    finally:
        server.terminate()


def _find_free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _issue_certificate(folder: Path) -> trustme.LeafCert:
    authority = trustme.CA()
    authority.cert_pem.write_to_path(str(folder / CA_FILE), append=True)
    return authority.issue_cert("127.0.0.1")


class _GitServer(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, served: Path, tls: ssl.SSLContext) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.served = served
        self._tls = tls

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), self._tls.wrap_socket(request, server_side=True) as connection:
            super().finish_request(connection, client_address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: _GitServer

    def log_message(self, format: str, *arguments: Any) -> None:
        pass

    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        if self.headers["Content-Encoding"]:
            body = zlib.decompress(body, _GZIP_OR_ZLIB)
        head, _, content = self._run_git(body).partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())

        self.send_response(int(headers.pop("Status", "200")[:3]))
        for name, value in (headers | {"Content-Length": str(len(content))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def do_POST(self) -> None:
        self.do_GET()

    def _run_git(self, body: bytes) -> bytes:
        path, _, query = self.path.partition("?")
        environment = {
            "PATH": os.environ["PATH"],
            "GIT_PROJECT_ROOT": str(self.server.served),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_CONFIG_PARAMETERS": "'uploadpack.allowFilter=true'",
            "GIT_PROTOCOL": self.headers["Git-Protocol"] or "",
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "REQUEST_METHOD": self.command,
            "CONTENT_TYPE": self.headers["Content-Type"] or "",
        }
        command = [f"{_GIT_EXEC_PATH}/git-http-backend"]
        return subprocess.run(command, input=body, env=environment, capture_output=True).stdout
