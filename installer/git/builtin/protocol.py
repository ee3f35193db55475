"""Encodes requests and reads responses in git's wire protocol, versions 0 and 2.

Both are made of packets ("pkt-lines"), each of which starts with its length in four hexadecimal
digits. See gitprotocol-v2(5) and gitprotocol-pack(5).
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from ... import limits
from ...network.errors import (
    IncompatibleServerError,
    RateLimitError,
    TransientError,
    listing_too_long_error,
    mentions_rate_limit,
    summarize_server_message,
)
from ..errors import is_unsupported_request

FLUSH = b"0000"
_DELIMITER = b"0001"

NO_BLOBS = "blob:none"
SMALL_BLOBS = "blob:limit=65536"
ONLY_COMMITS = "tree:0"

_LENGTH = re.compile(rb"[0-9a-fA-F]{4}")
_PACK_BAND, _ERROR_BAND = b"\1", b"\3"


class RequestRefusedError(Exception):
    """The git server refused this request, but may accept another."""


class UnrecognisedRefusalError(RequestRefusedError):
    """The git server refused a request with a message that geopkg does not recognise."""


class ProtocolError(IncompatibleServerError):
    """geopkg's own git client cannot use the server's response. The git program may be able to."""

    def __init__(self, source: object, problem: str) -> None:
        hint = "check the address, or install git, which supports more kinds of server"
        super().__init__("git-failed", f"{source} {problem}", hint)
        self.problem = problem


@dataclass(frozen=True)
class Capabilities:
    """What a server supports: its protocol version, its features and its hash algorithm."""

    version: int
    features: frozenset[str]
    algorithm: str = "sha1"

    @classmethod
    def parse(cls, lines: list[str]) -> "Capabilities":
        """Parse the first lines that a git server sends, in which it says what it supports.

        Protocol version 2 has one line for each capability. Version 0 lists them after the first
        ref.
        """
        if lines[:1] == ["version 2"]:
            version, words = 2, " ".join(lines[1:]).replace("fetch=", "").split()
        else:
            first = next((line for line in lines if "\0" in line), "")
            version, words = 0, first.partition("\0")[2].split()
        algorithm = "sha256" if "object-format=sha256" in words else "sha1"
        return cls(version, frozenset(words), algorithm)


# What GitHub, GitLab, Gitea and most other hosts can do.
COMMON_CAPABILITIES = Capabilities(2, frozenset({"shallow", "filter"}))


@dataclass(frozen=True)
class FetchRequest:
    """A request to a git server for the objects with the ids in `wants`, and all they refer to."""

    wants: Sequence[str]
    shallow: bool = False
    """Whether to leave out the history."""
    filter: str | None = None
    """A partial clone filter, such as NO_BLOBS. A server that cannot filter sends everything."""
    bases: Sequence[str] = ()
    """Commits that we have. The server may leave out their files, or send deltas against them."""
    haves: Sequence[str] = ()
    """The ids of trees and blobs that the server should leave out."""

    @property
    def is_plain(self) -> bool:
        """Whether this is the request that `git clone --depth 1` makes."""
        return self.shallow and not (self.filter or self.bases or self.haves)

    def encode(self, capabilities: Capabilities) -> bytes:
        """Encode the request, leaving out the options that the server does not support."""
        wants = [f"want {object_id}" for object_id in self.wants]
        haves = [f"have {object_id}" for object_id in (*self.bases, *self.haves)]
        options = ["thin-pack", "ofs-delta", "no-progress"]
        bounds = []
        if "shallow" in capabilities.features:
            bounds += [f"shallow {object_id}" for object_id in self.bases]
            bounds += ["deepen 1"] if self.shallow else []
        if self.filter and "filter" in capabilities.features:
            # dulwich's server, which speaks version 0, loses commits under any finer filter.
            bounds.append(f"filter {self.filter if capabilities.version == 2 else NO_BLOBS}")

        if capabilities.version == 2:
            arguments = [*options, *wants, *bounds, *haves, "done"]
            return encode_command("fetch", capabilities.algorithm, arguments)

        options += ["side-band-64k", "shallow", "filter", f"object-format={capabilities.algorithm}"]
        # Azure DevOps requires one of these. They only add ACK lines, which are skipped.
        has_detailed_acks = "multi_ack_detailed" in capabilities.features
        options.append("multi_ack_detailed" if has_detailed_acks else "multi_ack")
        wants[0] = " ".join(
            [wants[0], *(option for option in options if option in capabilities.features)]
        )
        return encode_lines([*wants, *bounds]) + FLUSH + encode_lines([*haves, "done"])


def encode_packet(content: bytes) -> bytes:
    """Encode one packet ("pkt-line"): its length in four hexadecimal digits, and then `content`."""
    return b"%04x%b" % (len(FLUSH) + len(content), content)


def encode_lines(lines: Iterable[str]) -> bytes:
    """Encode each line, with a newline added, as one length-prefixed packet."""
    return b"".join(encode_packet(f"{line}\n".encode()) for line in lines)


def encode_command(name: str, algorithm: str, arguments: Iterable[str]) -> bytes:
    """Encode a request in protocol version 2. `algorithm` is the repository's hash algorithm."""
    features = [] if algorithm == "sha1" else [f"object-format={algorithm}"]
    return (
        encode_lines([f"command={name}", *features]) + _DELIMITER + encode_lines(arguments) + FLUSH
    )


def encode_ls_refs(prefixes: Iterable[str], algorithm: str) -> bytes:
    """Encode a request for the refs that start with one of the prefixes."""
    return encode_command(
        "ls-refs", algorithm, ["peel", *(f"ref-prefix {prefix}" for prefix in prefixes)]
    )


class PacketReader:
    """Reads the length-prefixed packets of a git server's response as they arrive.

    `source` names the server in errors.
    """

    def __init__(self, chunks: Iterator[bytes], source: object) -> None:
        self._chunks = chunks
        self._source = source
        self._chunk = b""
        self._position = 0

    def read_lines(self) -> list[str]:
        """Read lines of text up to the packet that ends a section (git's "flush" or "delimiter").

        Raises RequestRefusedError if the server sends an error message, or nothing at all.
        """
        if self._has_ended():
            raise RequestRefusedError("the response was empty")
        lines, size = [], 0
        while (length := self._length()) is not None:
            size += length + len(FLUSH)
            if size > limits.SOURCE_LISTING_SIZE:
                raise listing_too_long_error()
            packet = self._read(length)
            if (reason := _refusal_in(packet)) is not None:
                raise self._refusal(reason)
            lines.append(packet.decode("utf-8", "replace").rstrip("\n"))
        return lines

    def read_pack(self, write: Callable[[bytes], None]) -> None:
        """Extract the pack file from a fetch response, passing its bytes to `write` as they arrive.

        So even half a packet survives a disconnect. The sections before the pack describe the
        history that we share with the server, and are skipped. Raises RequestRefusedError if the
        server sends no pack.
        """
        has_begun = False
        while has_begun or not self._has_ended():
            length = self._length()
            if length is None and has_begun:
                return
            if not length:
                continue
            band = self._read(1)
            if band == _PACK_BAND:
                has_begun = True
                for chunk in self._pieces(length - 1):
                    write(chunk)
            elif (reason := _refusal_in(band + self._read(length - 1))) is not None:
                if not has_begun or mentions_rate_limit(reason):
                    raise self._refusal(reason)
                message = f"{self._source} aborted the transfer: {reason}"
                raise TransientError(message, server_responded=True)
        raise RequestRefusedError("the response contained no files")

    def finish(self) -> None:
        """Consume the end of a fully parsed response, so that its connection can be used again."""
        next(self._chunks, None)

    def _refusal(self, reason: str) -> Exception:
        """Return the exception for an error message from the server."""
        if mentions_rate_limit(reason):
            return RateLimitError(self._source, reason)
        if is_unsupported_request(reason):
            return RequestRefusedError(reason)
        return UnrecognisedRefusalError(reason)

    def _length(self) -> int | None:
        """Read the length of the next packet's content. Return None at the end of a section."""
        digits = self._read(len(FLUSH))
        if not _LENGTH.fullmatch(digits):
            raise ProtocolError(self._source, "did not send a valid git response")
        length = int(digits, 16) - len(FLUSH)
        return length if length >= 0 else None

    def _read(self, size: int) -> bytes:
        return b"".join(self._pieces(size))

    def _pieces(self, size: int) -> Iterator[bytes]:
        while size:
            if self._has_ended():
                message = f"the transfer from {self._source} was interrupted"
                raise TransientError(message, server_responded=True)
            chunk = self._chunk[self._position : self._position + size]
            self._position += len(chunk)
            size -= len(chunk)
            yield chunk

    def _has_ended(self) -> bool:
        if self._position == len(self._chunk):
            self._chunk, self._position = next(self._chunks, b""), 0
        return not self._chunk


def _refusal_in(packet: bytes) -> str | None:
    """Return the server's message if this is an error packet."""
    for mark in (b"ERR ", _ERROR_BAND):
        if packet.startswith(mark):
            return summarize_server_message(packet.removeprefix(mark).decode("utf-8", "replace"))
    return None
