"""Lists a remote's refs with the system's git, without downloading those that are not needed.

Protocol version 2 lets a client ask for refs by prefix, but no git command offers that by itself:

- `git ls-remote`, with or without `--symref`, applies its patterns after the server has sent every
  ref. With 3,000 pull requests, that is 200 KB where 2 KB would do.
- `ls-remote --tags` and `--heads` do ask by prefix, but they leave out HEAD, and cannot ask for one
  branch or for a ref such as `refs/pull/7/head`.
- `git fetch --dry-run` asks by prefix, but then makes another request and downloads a pack.
- A remote helper's `stateless-connect` is documented as internal, and ssh has no helper.

So this starts a fetch that also names a ref that cannot exist. git asks for the refs by prefix,
and fails before it downloads anything. The refs are read from its GIT_TRACE_PACKET output. If no
packets are found there, `git ls-remote` is used after all.
"""

import os
import re
from dataclasses import replace

from .command import GitCommand, GitResult
from .refs import HEAD, RefPrefixes, Refs
from .remote_runner import RemoteRunner, RunFunction

_FETCH = ("fetch", "--progress", "--no-tags", "--no-write-fetch-head", "--recurse-submodules=no")
_TRACE_ENVIRONMENT = {
    "GIT_TRACE_PACKET": "2",  # to stderr
    "GIT_TRACE_BARE": "1",  # without times and source lines
    # This trace is discarded, but writing it counts as I/O, so a slow server does not look stalled.
    "GIT_TRACE_CURL": os.devnull,
}
_ABSENT_REF = f"refs/geopkg/{os.urandom(8).hex()}"
_PACKET = re.compile(r"^packet: +[\w-]+([<>]) (.*)\n?", re.MULTILINE)
# A byte above 127 is printed in octal, as a negative number where C's char is signed.
_OCTAL = re.compile(rb"\\(?:37777777)?([2367][0-7]{2})")


def list_refs(runner: RemoteRunner, run: RunFunction, prefixes: RefPrefixes) -> Refs:
    """Use git to list the remote's refs that start with one of the prefixes, and possibly others.

    `run` runs a git command in an empty repository.
    """
    if runner.is_on_network and (refs := _list_matching_refs(runner, run, prefixes)):
        return refs
    # In protocol version 0 the server starts by listing its refs, which saves a round trip.
    command = GitCommand(["-c", "protocol.version=0", "ls-remote", "origin"])
    refs = Refs.parse(runner.run(command, run).stdout.decode("utf-8", "replace"))
    if not refs.tips():
        runner.check_is_not_web_page()
    return refs


def _list_matching_refs(
    runner: RemoteRunner, run: RunFunction, prefixes: RefPrefixes
) -> Refs | None:
    """List refs by prefix, by reading the packet trace of a `git fetch` that is made to fail.

    The fetch also names a ref that cannot exist, so git stops before it downloads anything. Returns
    None if the trace holds no list of refs.
    """
    trace = ""

    def run_and_keep_trace(command: GitCommand) -> GitResult:
        nonlocal trace
        result = run(command)
        trace = result.stderr
        return replace(result, stderr=_PACKET.sub("", trace))

    refspecs = [_ABSENT_REF]
    for number, prefix in enumerate(prefixes):
        refspecs.append(prefix if prefix == HEAD else f"+{prefix}*:refs/{number}/*")
    command = GitCommand([*_FETCH, "origin", *refspecs], environment=_TRACE_ENVIRONMENT)
    runner.run(command, run_and_keep_trace, _is_intended_failure)
    return _parse_trace(trace)


def _is_intended_failure(stderr: str) -> bool:
    return f"couldn't find remote ref {_ABSENT_REF}" in stderr


def _parse_trace(trace: str) -> Refs | None:
    """Parse the server's list of refs out of git's GIT_TRACE_PACKET output.

    Returns None if there is no complete list, as with a server that uses git's "dumb" HTTP
    protocol.
    """
    received = [text for direction, text in _PACKET.findall(trace) if direction == "<"]
    if "0000" not in received:  # the flush packet, which ends a listing
        return None
    # In protocol version 0, the server's capabilities follow the first ref, after a NUL.
    listing = "\n".join(text.partition("\\0")[0] for text in received).encode()
    listing = _OCTAL.sub(lambda match: bytes([int(match[1], 8) & 0xFF]), listing)
    return Refs.parse(listing.decode("utf-8", "replace"))
