"""Lists the refs of a git:// repository.

This takes one round trip, where git needs two to list only some of the refs.
"""

import socket
import time
from collections.abc import Iterator
from functools import partial
from urllib.parse import unquote, urlsplit

from ... import limits, startup
from ...models.source_id import SourceId
from ...models.urls import DEFAULT_PORTS, Endpoint
from ...network import tcp
from ...network.errors import ReadTimeoutError, TransientError
from ...network.policy import NetworkPolicy
from ...reporting.log import Log, describe_transfer
from ..refs import RefPrefixes, Refs
from .protocol import (
    FLUSH,
    Capabilities,
    PacketReader,
    ProtocolError,
    RequestRefusedError,
    encode_ls_refs,
    encode_packet,
)

_log = Log(__name__)


def list_refs(
    url: str, source: SourceId, network: NetworkPolicy, prefixes: RefPrefixes
) -> Refs | None:
    """Ask a git:// server for the refs whose names start with `prefixes`. It may send others too.

    Returns None if the server refuses, its reply is not understood or the repository uses SHA-256
    with protocol version 2, so that the caller can run the git program instead.
    """
    try:
        return network.run_with_retries(
            str(source), partial(_request_refs, url, source, network, prefixes)
        )
    except (RequestRefusedError, ProtocolError) as error:
        _log.debug(f"falling back to the git program to list refs, because of this reply: {error}")
        return None


def _request_refs(
    url: str, source: SourceId, network: NetworkPolicy, prefixes: RefPrefixes
) -> Refs | None:
    endpoint = Endpoint.parse(url)
    path = unquote(url.partition("://")[2].removeprefix(urlsplit(url).netloc))
    greeting = f"git-upload-pack {path}\0host={endpoint.authority}\0\0version=2\0".encode()
    request = encode_packet(greeting) + encode_ls_refs(prefixes, "sha1") + FLUSH

    startup.preload_in_background("git", "geopkg.git.system")
    received: list[int] = []
    started = time.monotonic()
    try:
        with tcp.connect(
            endpoint.host, endpoint.port or DEFAULT_PORTS["git"], network.timeout
        ) as connection:
            connection.sendall(request)
            response = PacketReader(_chunks(connection, network, received), source)
            lines = response.read_lines()
            capabilities = Capabilities.parse(lines)
            if capabilities.version == 2:  # in version 0, the first lines already hold the refs
                if capabilities.algorithm != "sha1":
                    return None
                lines = response.read_lines()
            return Refs.parse("\n".join(lines))
    except TimeoutError as error:
        raise ReadTimeoutError(source, network.timeout) from error
    except UnicodeError:
        return None
    except OSError as error:
        raise TransientError(f"cannot reach {source}: {error}") from error
    finally:
        _log.debug(f"list of refs ({source}) -> {describe_transfer(sum(received), started)}")


def _chunks(connection: socket.socket, network: NetworkPolicy, sizes: list[int]) -> Iterator[bytes]:
    """Yield the data that arrives on the socket, and raise ConnectionError if the server hangs up.

    The caller stops reading at the end of the response, so reaching the end of the stream means
    that the response was cut off. Each chunk's size is added to `sizes`.
    """
    while chunk := connection.recv(64 * limits.KB):
        network.progress.add_bytes(len(chunk))
        sizes.append(len(chunk))
        yield chunk
        network.raise_if_cancelled()
    raise ConnectionError("the server closed the connection")
