"""The framing of git's protocol: each packet follows its length, in four hexadecimal digits.

What we ask a server for, and how that is put to each kind of server.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from ... import limits
from ...network.errors import IncompatibleServerError, TransientError, listing_too_long_error

FLUSH = b"0000"
DELIMITER = b"0001"

_LENGTH = re.compile(rb"[0-9a-fA-F]{4}")
_PACK, _FATAL = b"\1", b"\3"
_LONGEST_REASON = 300


class RequestRefusedError(Exception):
    """The server will not answer this question, but may answer another."""


class ProtocolError(IncompatibleServerError):
    def __init__(self, source: object, what: str) -> None:
        hint = "check the address; with git installed, geopkg can fetch from more kinds of server"
        super().__init__("git-failed", f"{source} {what}", hint)


def encode_packet(content: bytes) -> bytes:
    return b"%04x%b" % (len(FLUSH) + len(content), content)


def encode_lines(lines: Iterable[str]) -> bytes:
    return b"".join(encode_packet(f"{line}\n".encode()) for line in lines)


def encode_command(name: str, algorithm: str, arguments: Iterable[str]) -> bytes:
    """A request in version 2 of the protocol."""
    features = [] if algorithm == "sha1" else [f"object-format={algorithm}"]
    return (
        encode_lines([f"command={name}", *features]) + DELIMITER + encode_lines(arguments) + FLUSH
    )


def encode_ls_refs(prefixes: Iterable[str], algorithm: str) -> bytes:
    return encode_command(
        "ls-refs", algorithm, ["peel", *(f"ref-prefix {each}" for each in prefixes)]
    )


class PacketReader:
    """Reads an answer as it arrives."""

    def __init__(self, chunks: Iterator[bytes], source: object) -> None:
        self._chunks = chunks
        self._source = source
        self._chunk = b""
        self._position = 0

    def read_lines(self) -> list[str]:
        """Up to the next flush."""
        if self._has_ended():
            raise RequestRefusedError("it gave no answer")
        lines, size = [], 0
        while (length := self._length()) is not None:
            size += length + len(FLUSH)
            if size > limits.SOURCE_LISTING_SIZE:
                raise listing_too_long_error()
            packet = self._read(length)
            if (reason := _refusal_in(packet)) is not None:
                raise RequestRefusedError(reason)
            lines.append(packet.decode("utf-8", "replace").rstrip("\n"))
        return lines

    def read_pack(self, keep: Callable[[bytes], None]) -> None:
        """Pass on the pack, piece by piece: half a packet is worth keeping on a link that drops.

        What comes before it tells of history that we share, which we have no use for.
        """
        has_begun = False
        while has_begun or not self._has_ended():
            length = self._length()
            if length is None and has_begun:
                return
            if not length:
                continue
            band = self._read(1)
            if band == _PACK:
                has_begun = True
                for piece in self._pieces(length - 1):
                    keep(piece)
            elif (reason := _refusal_in(band + self._read(length - 1))) is not None:
                if not has_begun:
                    raise RequestRefusedError(reason)
                message = f"{self._source} broke off the transfer: {reason}"
                raise TransientError(message, server_responded=True)
        raise RequestRefusedError("it sent no files")

    def finish(self) -> None:
        """Read to the end, so that the connection can be used again."""
        next(self._chunks, None)

    def _length(self) -> int | None:
        """Of the next packet's content. None for a flush or a delimiter."""
        digits = self._read(len(FLUSH))
        if not _LENGTH.fullmatch(digits):
            raise ProtocolError(self._source, "does not answer in git's protocol")
        length = int(digits, 16) - len(FLUSH)
        return length if length >= 0 else None

    def _read(self, size: int) -> bytes:
        return b"".join(self._pieces(size))

    def _pieces(self, size: int) -> Iterator[bytes]:
        while size:
            if self._has_ended():
                message = f"the transfer from {self._source} was cut off"
                raise TransientError(message, server_responded=True)
            piece = self._chunk[self._position : self._position + size]
            self._position += len(piece)
            size -= len(piece)
            yield piece

    def _has_ended(self) -> bool:
        if self._position == len(self._chunk):
            self._chunk, self._position = next(self._chunks, b""), 0
        return not self._chunk


def _refusal_in(packet: bytes) -> str | None:
    for mark in (b"ERR ", _FATAL):
        if packet.startswith(mark):
            return packet.removeprefix(mark)[:_LONGEST_REASON].decode("utf-8", "replace").strip()
    return None


NO_BLOBS = "blob:none"
ONLY_COMMITS = "tree:0"


@dataclass(frozen=True)
class Capabilities:
    version: int
    features: frozenset[str]
    algorithm: str = "sha1"

    @classmethod
    def parse(cls, lines: list[str]) -> "Capabilities":
        """Version 2 has a line for each. Version 0 has them behind the first ref."""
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
    wants: Sequence[str]
    shallow: bool = False
    filter: str | None = None
    """A server that cannot filter sends more."""
    bases: Sequence[str] = ()
    """Commits whose files the server may leave out, or send only the changes to."""
    haves: Sequence[str] = ()
    """Trees and blobs to leave out."""

    def encode(self, abilities: Capabilities) -> bytes:
        wants = [f"want {each}" for each in self.wants]
        haves = [f"have {each}" for each in (*self.bases, *self.haves)]
        options = ["thin-pack", "ofs-delta", "no-progress"]
        bounds = []
        if "shallow" in abilities.features:
            bounds += [f"shallow {each}" for each in self.bases]
            bounds += ["deepen 1"] if self.shallow else []
        if self.filter and "filter" in abilities.features:
            # dulwich's server, which speaks version 0, loses commits under any finer filter.
            bounds.append(f"filter {self.filter if abilities.version == 2 else NO_BLOBS}")

        if abilities.version == 2:
            arguments = [*options, *wants, *bounds, *haves, "done"]
            return encode_command("fetch", abilities.algorithm, arguments)

        options += ["side-band-64k", "shallow", "filter", f"object-format={abilities.algorithm}"]
        wants[0] = " ".join([wants[0], *(each for each in options if each in abilities.features)])
        return encode_lines([*wants, *bounds]) + FLUSH + encode_lines([*haves, "done"])
