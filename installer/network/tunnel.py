"""A program that git and ssh run to reach HOST PORT through a proxy, which they cannot do alone."""

import os
import socket
import sys
import threading
from contextlib import suppress

from python_socks import ProxyError
from python_socks.sync import Proxy

_CHUNK = 65536
_STDIN, _STDOUT, _STDERR = 0, 1, 2


def connect(proxy: str, host: str, port: int) -> socket.socket:
    scheme, _, rest = proxy.partition("://")
    plain_scheme = {"socks5h": "socks5", "socks4a": "socks4"}.get(scheme, scheme)
    chosen = Proxy.from_url(f"{plain_scheme}://{rest}", rdns=plain_scheme != scheme)
    connection: socket.socket = chosen.connect(host, port)
    connection.settimeout(None)
    return connection


def _send(connection: socket.socket) -> None:
    with suppress(OSError):
        while data := os.read(_STDIN, _CHUNK):
            connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)


def main(host: str, port: str) -> int:
    try:
        connection = connect(os.environ["GEOPKG_TUNNEL_PROXY"], host, int(port))
        threading.Thread(target=_send, args=(connection,), daemon=True).start()
        while data := connection.recv(_CHUNK):
            while data:
                data = data[os.write(_STDOUT, data) :]
    except (OSError, ProxyError) as fault:
        os.write(_STDERR, f"unable to connect through the proxy: {fault}\n".encode())
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
