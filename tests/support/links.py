"""What lies between geopkg and a server: a link that is slow or drops, and proxies."""

import math
import socket
import socketserver
import threading
import time
from contextlib import suppress
from urllib.parse import urlsplit

from support.servers import basic_auth_header


class NetworkLink(socketserver.ThreadingTCPServer):
    """Relays to the server at `url`, and counts what passes."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self.port = urlsplit(url).port
        self.url = url.replace(f":{self.port}", f":{self.server_address[1]}")
        self.connections = 0
        self.bytes_down = self.bytes_up = 0
        self.rate = math.inf
        self.byte_limit = lambda number: math.inf
        """How many bytes the connection with this number may bring, before it is cut."""
        self.stalls = False
        """Whether such a connection falls silent instead."""
        self._lock = threading.Lock()

    def reset(self):
        self.connections = self.bytes_down = self.bytes_up = 0

    def finish_request(self, client, address):
        with self._lock:
            self.connections += 1
            byte_limit = self.byte_limit(self.connections)
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if (port := self.negotiate(client)) is None:
                return
            with socket.create_connection(("127.0.0.1", port)) as server:
                server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                upward = threading.Thread(target=self._up, args=(client, server), daemon=True)
                upward.start()
                if not self._down(server, client, byte_limit) and self.stalls:
                    upward.join()

    def negotiate(self, client):
        return self.port

    def _up(self, client, server):
        with suppress(OSError):
            while data := client.recv(65536):
                self.bytes_up += len(data)
                server.sendall(data)
        with suppress(OSError):
            server.shutdown(socket.SHUT_WR)

    def _down(self, server, client, byte_limit):
        """Whether the server had finished."""
        while byte_limit > 0:
            data = server.recv(int(min(65536, byte_limit, self.rate / 20)))
            if not data:
                return True
            byte_limit -= len(data)
            self.bytes_down += len(data)
            client.sendall(data)
            time.sleep(len(data) / self.rate)
        return False


class Proxy(NetworkLink):
    """SOCKS5 or HTTP. Every name leads to loopback, so only through it does `*.test` exist."""

    def __init__(self, scheme, login=None):
        super().__init__(f"{scheme}://127.0.0.1:1")
        self.login = login
        self.hosts = set()

    def negotiate(self, client):
        is_socks = self.url.startswith("socks")
        return self._socks(client) if is_socks else self._connect(client)

    def _socks(self, client):
        def read(size):
            return client.recv(size, socket.MSG_WAITALL)

        read(read(2)[1])
        client.sendall(b"\5\0")
        is_name = read(4)[3] == 3
        self.hosts.add(read(read(1)[0]).decode() if is_name else socket.inet_ntoa(read(4)))
        port = int.from_bytes(read(2))
        client.sendall(b"\5\0\0\1" + bytes(6))
        return port

    def _connect(self, client):
        head = b""
        while not head.endswith(b"\r\n\r\n") and (byte := client.recv(1)):
            head += byte
        if self.login and basic_auth_header(self.login).encode() not in head:
            refusal = b"HTTP/1.1 407 Who\r\nProxy-Authenticate: Basic\r\nConnection: close\r\n\r\n"
            client.sendall(refusal)
            return None
        host, _, port = head.split()[1].decode().rpartition(":")
        self.hosts.add(host)
        client.sendall(b"HTTP/1.1 200 Connected\r\n\r\n")
        return int(port)
