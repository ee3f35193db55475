"""Lists the refs of a git:// repository in one round trip, where git needs two to leave any out."""

import socket
from collections.abc import Iterator
from functools import partial
from urllib.parse import unquote, urlsplit

from ... import limits, startup
from ...network.errors import ReadTimeoutError, TransientError
from ...network.policy import NetworkPolicy
from ...network.urls import Endpoint
from ...source_id import SourceId
from ..refs import RefPrefixes, Refs
from . import protocol
from .protocol import Capabilities, PacketReader, ProtocolError, RequestRefusedError


def list_refs(
    url: str, source: SourceId, network: NetworkPolicy, prefixes: RefPrefixes
) -> Refs | None:
    """None if the server is of a kind that is better left to git."""
    try:
        return network.run_with_retries(str(source), partial(_ask, url, source, network, prefixes))
    except (RequestRefusedError, ProtocolError):
        return None


def _ask(url: str, source: SourceId, network: NetworkPolicy, prefixes: RefPrefixes) -> Refs | None:
    endpoint = Endpoint.parse(url)
    path = unquote(url.partition("://")[2].removeprefix(urlsplit(url).netloc))
    greeting = f"git-upload-pack {path}\0host={endpoint.authority}\0\0version=2\0".encode()
    question = (
        protocol.encode_packet(greeting)
        + protocol.encode_ls_refs(prefixes, "sha1")
        + protocol.FLUSH
    )

    startup.use_the_wait("git", "geopkg.git.system")
    try:
        with socket.create_connection((endpoint.host, endpoint.port), network.timeout) as link:
            link.sendall(question)
            answer = PacketReader(_chunks(link, network), source)
            lines = answer.read_lines()
            abilities = Capabilities.parse(lines)
            if abilities.version == 2 and abilities.algorithm != "sha1":
                return None
            return Refs.parse("\n".join(answer.read_lines() if abilities.version == 2 else lines))
    except TimeoutError as fault:
        raise ReadTimeoutError(source, network.timeout) from fault
    except UnicodeError:
        return None
    except OSError as fault:
        raise TransientError(f"cannot reach {source}: {fault}") from fault


def _chunks(link: socket.socket, network: NetworkPolicy) -> Iterator[bytes]:
    """We stop reading at the end of the answer, so the end of the connection is always a cut."""
    while chunk := link.recv(64 * limits.KB):
        network.progress.add_bytes(len(chunk))
        yield chunk
        network.raise_if_cancelled()
    raise ConnectionError("the server hung up")
