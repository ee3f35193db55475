"""The framing of git's protocol: each packet follows its length, in four hexadecimal digits."""

import re
from collections.abc import Callable, Iterable, Iterator

from .... import limits
from ...network.faults import IncompatibleServerError, TransientError, listing_too_long_error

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
