"""Lists some of a remote's refs with git, which has no command for that.

`git ls-remote` has the server send every ref, those of pull requests too, and filters them
afterwards. Only a fetch asks for what it needs. So we start one that must fail before it
downloads anything, and read the server's answer in git's trace of the protocol.
"""

import os
import re

from .refs import HEAD, RefPrefixes, Refs

# curl's trace is discarded, but writing it counts as I/O, so a slow server does not look stalled.
TRACING = {"GIT_TRACE_PACKET": "2", "GIT_TRACE_BARE": "1", "GIT_TRACE_CURL": os.devnull}

_ABSENT = f"refs/geopkg/{os.urandom(8).hex()}"
_PACKET = re.compile(r"^packet: +[\w-]+([<>]) (.*)\n?", re.MULTILINE)
# A byte above 127 is printed in octal, as a negative number where C's char is signed.
_OCTAL = re.compile(rb"\\(?:37777777)?([2367][0-7]{2})")


def refspecs(prefixes: RefPrefixes) -> list[str]:
    """Return refspecs that make git list the refs with these prefixes, and then fail."""
    patterns = (
        prefix if prefix == HEAD else f"+{prefix}*:refs/{n}/*" for n, prefix in enumerate(prefixes)
    )
    return [_ABSENT, *patterns]


def has_listed(stderr: str) -> bool:
    """Whether the fetch failed in the intended way, after the server listed its refs."""
    return f"couldn't find remote ref {_ABSENT}" in stderr


def refs_in(trace: str) -> Refs | None:
    """Parse the refs in a trace. Return None if it has no packets, as with a dumb server."""
    received = [text for direction, text in _PACKET.findall(trace) if direction == "<"]
    if "0000" not in received:
        return None
    listing = "\n".join(text.partition("\\0")[0] for text in received).encode()
    listing = _OCTAL.sub(lambda match: bytes([int(match[1], 8) & 0xFF]), listing)
    return Refs.parse(listing.decode("utf-8", "replace"))


def without_packets(stderr: str) -> str:
    """Remove the trace from git's stderr, leaving its messages."""
    return _PACKET.sub("", stderr)
