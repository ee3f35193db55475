"""Lists some of a remote's refs with git, which has no command for that.

`git ls-remote` has the server send every ref, those of pull requests too, and filters them
afterwards. Only a fetch asks for what it needs. So we start one that must fail before it
downloads anything, and read the server's answer in git's trace of the protocol.
"""

import os
import re

from .refs import HEAD, RefPrefixes, Refs

# The trace of curl goes nowhere, but each write to it is a sign of life.
TRACING = {"GIT_TRACE_PACKET": "2", "GIT_TRACE_BARE": "1", "GIT_TRACE_CURL": os.devnull}

_ABSENT = f"refs/geopkg/{os.urandom(8).hex()}"
_PACKET = re.compile(r"^packet: +[\w-]+([<>]) (.*)\n?", re.MULTILINE)
# A byte above 127 is printed in octal, as a negative number where C's char is signed.
_OCTAL = re.compile(rb"\\(?:37777777)?([2367][0-7]{2})")


def refspecs(prefixes: RefPrefixes) -> list[str]:
    patterns = (each if each == HEAD else f"+{each}*:refs/{n}/*" for n, each in enumerate(prefixes))
    return [_ABSENT, *patterns]


def has_listed(complaint: str) -> bool:
    return f"couldn't find remote ref {_ABSENT}" in complaint


def refs_in(trace: str) -> Refs | None:
    """None if the server did not speak in packets, as a dumb one does not."""
    received = [text for direction, text in _PACKET.findall(trace) if direction == "<"]
    if "0000" not in received:
        return None
    listing = "\n".join(text.partition("\\0")[0] for text in received).encode()
    listing = _OCTAL.sub(lambda match: bytes([int(match[1], 8) & 0xFF]), listing)
    return Refs.parse(listing.decode("utf-8", "replace"))


def without_packets(complaint: str) -> str:
    return _PACKET.sub("", complaint)
