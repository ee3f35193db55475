"""TCP forwarders to put between geopkg and a server: a slow or unreliable link, and proxies."""

import math
import socket
import socketserver
import threading
import time
from contextlib import suppress
from urllib.parse import urlsplit

from support.servers import basic_auth_header


class NetworkLink(socketserver.ThreadingTCPServer):
    """Forwards connections to the loopback server at `url`, and counts connections and bytes.

    Give geopkg the link's own `url` in place of the server's.
    """

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self.port = urlsplit(url).port
        self.url = url.replace(f":{self.port}", f":{self.server_address[1]}")
        self.connections = 0
        self.bytes_down = self.bytes_up = 0
        self.rate = math.inf
        """The download speed, in bytes per second."""
        self.byte_limit = lambda number: math.inf
        """Maps a connection's number, from 1, to how many bytes it downloads before it is cut."""
        self.stalls = False
        """Whether a connection at its limit stays open and silent, instead of being cut."""
        self._lock = threading.Lock()

    def reset(self):
        """Set the counters back to zero."""
        self.connections = self.bytes_down = self.bytes_up = 0

    def finish_request(self, client, address):
        with self._lock:
            self.connections += 1
            byte_limit = self.byte_limit(self.connections)
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if (port := self._negotiate(client)) is None:
                return
            with socket.create_connection(("127.0.0.1", port)) as server:
                server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                upload = threading.Thread(
                    target=self._forward_up, args=(client, server), daemon=True
                )
                upload.start()
                if not self._forward_down(server, client, byte_limit) and self.stalls:
                    upload.join()

    def _negotiate(self, client):
        """Return the port to forward this client to, or None to hang up."""
        return self.port

    def _forward_up(self, client, server):
        with suppress(OSError):
            while data := client.recv(65536):
                self.bytes_up += len(data)
                server.sendall(data)
        with suppress(OSError):
            server.shutdown(socket.SHUT_WR)

    def _forward_down(self, server, client, byte_limit):
        """Forward up to `byte_limit` bytes. Return whether the server finished before that."""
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
    """A SOCKS5 or HTTP proxy. It resolves every host name to loopback, even those in `.test`."""

    def __init__(self, scheme, login=None):
        super().__init__(f"{scheme}://127.0.0.1:1")
        self.login = login
        self.hosts = set()
        """The hosts that clients asked to connect to."""
        self.ports = {}
        """For an HTTP proxy, the port to use for a host, instead of the one in the request."""

    def _negotiate(self, client):
        is_socks = self.url.startswith("socks")
        return self._negotiate_socks(client) if is_socks else self._negotiate_http(client)

    def _negotiate_socks(self, client):
        def read(size):
            return client.recv(size, socket.MSG_WAITALL)

        _, method_count = read(2)
        read(method_count)
        client.sendall(b"\5\0")  # no authentication is required

        _, _, _, address_type = read(4)
        is_name = address_type == 3
        self.hosts.add(read(read(1)[0]).decode() if is_name else socket.inet_ntoa(read(4)))
        port = int.from_bytes(read(2))
        client.sendall(b"\5\0\0\1" + bytes(6))  # connected
        return port

    def _negotiate_http(self, client):
        head = b""
        while not head.endswith(b"\r\n\r\n") and (byte := client.recv(1)):
            head += byte
        if self.login and basic_auth_header(self.login).encode() not in head:
            refusal = b"HTTP/1.1 407 Who\r\nProxy-Authenticate: Basic\r\nConnection: close\r\n\r\n"
            client.sendall(refusal)
            return None
        if not head:  # `doctor` only checks that it can connect
            return None
        host, _, port = head.split()[1].decode().rpartition(":")
        self.hosts.add(host)
        client.sendall(b"HTTP/1.1 200 Connected\r\n\r\n")
        return self.ports.get(host, int(port))
