"""A program that connects its standard input and output to HOST PORT through a proxy.

git supports proxies only for HTTP. So for ssh and `git://`, geopkg sets this program as ssh's
ProxyCommand or as GIT_PROXY_COMMAND, and puts the proxy's URL in GEOPKG_TUNNEL_PROXY.
"""

import os
import socket
import sys
import threading
from contextlib import suppress

from python_socks import ProxyError
from python_socks.sync import Proxy

_CHUNK_SIZE = 65536
_STDIN, _STDOUT, _STDERR = 0, 1, 2


def main(host: str, port: str) -> int:
    """Copy bytes both ways until the server closes the connection. Return the exit code."""
    try:
        connection = _connect(os.environ["GEOPKG_TUNNEL_PROXY"], host, int(port))
        threading.Thread(target=_forward_stdin, args=(connection,), daemon=True).start()
        while data := connection.recv(_CHUNK_SIZE):
            while data:
                written = os.write(_STDOUT, data)
                data = data[written:]
    except (OSError, ProxyError) as error:
        os.write(_STDERR, f"unable to connect through the proxy: {error}\n".encode())
        return 1
    return 0


def _connect(proxy_url: str, host: str, port: int) -> socket.socket:
    # With socks5h and socks4a, the proxy resolves host names. python-socks has an option for that.
    scheme, _, rest = proxy_url.partition("://")
    base_scheme = {"socks5h": "socks5", "socks4a": "socks4"}.get(scheme, scheme)
    proxy = Proxy.from_url(f"{base_scheme}://{rest}", rdns=base_scheme != scheme)
    connection: socket.socket = proxy.connect(host, port)
    connection.settimeout(None)
    return connection


def _forward_stdin(connection: socket.socket) -> None:
    with suppress(OSError):
        while data := os.read(_STDIN, _CHUNK_SIZE):
            connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
