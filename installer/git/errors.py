"""Explains why git failed. Its messages are English, because we fix its locale."""

import re

from ..diagnostics import quoted
from ..errors import GeopkgError, fetch_error
from ..network.errors import RateLimitError, TransientError
from ..network.urls import Endpoint
from ..source_id import SourceId

_NEEDS_LOGIN = (
    "terminal prompts disabled",
    "could not read username",
    "could not read password",
    "authentication failed",
    "permission denied (",
    "permission denied, please try again",
    "host key verification failed",
    "returned error: 401",
    "returned error: 403",
)
_NOT_FOUND = (
    "not found",
    "not exported",
    "does not appear to be a git repository",
    "returned error: 404",
    "is this a git repository",
)
_REFUSED_REQUEST = (
    "unadvertised object",
    "not our ref",
    "couldn't find remote ref",
    "does not support shallow",
    "no such remote ref",
)
_TRANSIENT = (
    "connection refused",
    "connection reset",
    "connection timed out",
    "connection closed",
    "couldn't connect",
    "failed to connect",
    "unable to connect",
    "could not resolve host",
    "temporary failure",
    "unable to look up",
    "early eof",
    "hung up",
    "unexpected disconnect",
    "empty reply",
    "broken pipe",
    "rpc failed",
    "transfer closed",
    "could not read from remote repository",
    "are still expected",
    "expected flush",
    "expected response end",
    "invalid index-pack output",
    "recv failure",
    "send failure",
    "no route to host",
    "network is unreachable",
    "could not resolve proxy",
    "proxy connect aborted",
    "socks",
    # In the TLS handshake or after it, in the words of GnuTLS, OpenSSL and Schannel.
    "non-properly terminated",
    "error in the pull function",
    "error in the push function",
    "gnutls recv error",
    "error decoding the received tls packet",
    "ssl_error_syscall",
    "unexpected eof",
    "failed to receive handshake",
)
_TRANSIENT_STATUS = re.compile(r"(?:returned error:|RPC failed; HTTP) (408|429|5\d\d)")
_VERSION = re.compile(rb"(\d+)\.(\d+)")
_OLDEST_GIT = (2, 29)
_LONGEST_CAUSE = 300


def needs_login(complaint: str) -> bool:
    return _mentions(complaint, _NEEDS_LOGIN)


def is_refused_request(complaint: str) -> bool:
    """Whether the server would not send one commit by its id, but may send its whole history."""
    return _mentions(complaint, _REFUSED_REQUEST)


def may_be_too_old(complaint: str) -> bool:
    return _mentions(complaint, ("usage: git", "unknown option"))


def check_version(printed: bytes) -> None:
    version = _VERSION.search(printed)
    if version and (int(version[1]), int(version[2])) < _OLDEST_GIT:
        oldest = ".".join(map(str, _OLDEST_GIT))
        message = f"this source needs git {oldest} or newer, and this is git {version[0].decode()}"
        raise fetch_error("git-too-old", message, "upgrade git, or use an https:// address")


def error_from_stderr(source: SourceId, complaint: str) -> GeopkgError:
    cause = _summarize(complaint)
    if needs_login(complaint):
        return fetch_error(
            "source-needs-login",
            f"{source} asks for a password or key, or does not exist: {cause}",
            "geopkg never prompts without a terminal; set up a git credential helper or ssh key",
        )
    if _mentions(complaint, _NOT_FOUND):
        message = f"there is no git repository at {source}: {cause}"
        return fetch_error("source-not-found", message, "check the address and your access to it")
    if status := _TRANSIENT_STATUS.search(complaint):
        if status[1] in ("429", "503"):
            return RateLimitError(Endpoint.parse(str(source)).authority, int(status[1]))
        return TransientError(f"cannot reach {source}: {cause}", server_responded=True)
    if source.is_remote and _mentions(complaint, _TRANSIENT):
        return TransientError(f"cannot reach {source}: {cause}")
    hint = "try `git clone` on the same address to see more"
    return fetch_error("git-failed", f"git cannot fetch {source}: {cause}", hint)


def commit_not_found(source: SourceId, commit: str) -> GeopkgError:
    hint = "check the id; a forced push may have taken the commit away"
    return fetch_error("ref-not-found", f"{source} has no commit {quoted(commit)}", hint)


def files_not_sent(source: SourceId, commit: str) -> GeopkgError:
    message = f"{source} did not send all the files of commit {commit}"
    return fetch_error("git-failed", message, "run `git fsck` on that repository")


def _mentions(complaint: str, phrases: tuple[str, ...]) -> bool:
    lowered = complaint.lower()
    return any(phrase in lowered for phrase in phrases)


def _summarize(complaint: str) -> str:
    lines = []
    for line in complaint.splitlines():
        is_progress = "objects:" in line or "deltas:" in line or line.startswith("remote: Total")
        if line.startswith("Please make sure"):
            break
        if line.strip() and not is_progress and not line.startswith("warning: filtering"):
            lines.append(line.removeprefix("fatal: ").removeprefix("error: ").strip())
    # Whole words only: a URL cut short might no longer be recognised as holding a token.
    cause = " ".join(lines)
    return cause if len(cause) <= _LONGEST_CAUSE else cause[:_LONGEST_CAUSE].rpartition(" ")[0]
