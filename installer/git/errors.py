"""Classifies git's failures by their stderr, and builds the errors that the user sees.

The phrases can be matched in English because `command.py` runs git in the C locale.
"""

import re

from .. import limits
from ..models.source_id import SourceId
from ..network.errors import (
    RateLimitError,
    TransientError,
    mentions_rate_limit,
    summarize_server_message,
)
from ..reporting.diagnostics import quoted
from ..reporting.errors import GeopkgError, fetch_error

_NEEDS_LOGIN = (
    "terminal prompts disabled",
    "could not read username",
    "could not read password",
    "authentication failed",
    "permission denied (",
    "permission denied, please try again",
    "host key verification failed",
    "unable to get password from user",
    "rpc failed; http 401",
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
# How git, JGit and dulwich say that they do not allow an object id or an option in a request.
_UNSUPPORTED_REQUEST = re.compile(
    r"unadvertised object|not our ref|couldn't find remote ref|no such remote ref"
    r"|\bwant [0-9a-f]+ not valid|wants invalid sha|bad object|unexpected line"
    r"|\bfilter(ing)?\b.*\b(not|max|invalid)\b|(invalid|unsupported|not support) (filter|shallow)",
    re.IGNORECASE,
)
_URL_OR_WARNING = re.compile(r"\S+://\S+|^warning: .*", re.MULTILINE)
# A 4xx status for a POST, other than those that ask for a login or for a later retry.
_REJECTED_POST = re.compile(r"RPC failed; HTTP 4(?!01|07|08|29)\d\d")
_SERVER_MESSAGE = re.compile(r"^(?:remote|fatal: remote error): (.*)", re.MULTILINE)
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
    # How GnuTLS, OpenSSL and Schannel report a connection that drops during or after the handshake.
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


def needs_login(stderr: str) -> bool:
    """Whether git failed because a password, a key or a known host key was missing or rejected."""
    return _mentions(stderr, _NEEDS_LOGIN)


def is_unsupported_request(text: str) -> bool:
    """Whether an error says that the server does not allow an object id or option in the request.

    `text` is git's stderr or the server's own message. Only after such an error is it worth
    requesting the whole history.
    """
    return _UNSUPPORTED_REQUEST.search(_URL_OR_WARNING.sub("", text)) is not None


def may_accept_plain_request(stderr: str) -> bool:
    """Whether a fetch failed in a way that suggests trying what `git clone --depth 1` requests.

    A server or a gateway may reject a filter, a compressed request or a request for single files
    with no more than an HTTP status.
    """
    return is_unsupported_request(stderr) or _REJECTED_POST.search(stderr) is not None


def may_be_too_old(stderr: str) -> bool:
    """Whether git's stderr shows a usage error, which suggests that this git is too old."""
    return _mentions(stderr, ("usage: git", "unknown option"))


def check_version(output: bytes) -> None:
    """Raise GeopkgError if the output of `git version` shows a git that is too old."""
    version = _VERSION.search(output)
    if version and (int(version[1]), int(version[2])) < _OLDEST_GIT:
        oldest = ".".join(map(str, _OLDEST_GIT))
        message = (
            f"this source needs git {oldest} or newer, but git {version[0].decode()} is installed"
        )
        raise fetch_error("git-too-old", message, "upgrade git, or use an https:// address")


def error_from_stderr(source: SourceId, stderr: str) -> GeopkgError:
    """Return the error to raise for a failed git command, judging by its stderr.

    It is a TransientError or RateLimitError if a retry may help, and otherwise a plain GeopkgError.
    """
    cause = _summarize(stderr)
    if any(map(mentions_rate_limit, _SERVER_MESSAGE.findall(stderr))) and source.is_remote:
        return RateLimitError(source, cause)
    if needs_login(stderr):
        return fetch_error(
            "source-needs-login",
            f"{source} requires authentication, or does not exist: {cause}",
            "set up a git credential helper or an ssh key; geopkg cannot prompt without a terminal",
        )
    if _mentions(stderr, _NOT_FOUND):
        message = f"there is no git repository at {source}: {cause}"
        return fetch_error(
            "source-not-found", message, "check the address, and that you have access to it"
        )
    if status := _TRANSIENT_STATUS.search(stderr):
        if status[1] in ("429", "503"):
            return RateLimitError(source, f"HTTP status {status[1]}")
        return TransientError(f"cannot reach {source}: {cause}", server_responded=True)
    is_rejected = _REJECTED_POST.search(stderr) is not None
    if source.is_remote and _mentions(stderr, _TRANSIENT) and not is_rejected:
        return TransientError(f"cannot reach {source}: {cause}")
    hint = "run `git clone` with the same address for more details"
    return fetch_error("git-failed", f"git cannot fetch {source}: {cause}", hint)


def commit_not_found(source: SourceId, commit: str) -> GeopkgError:
    """Return the error for a commit that the repository does not have."""
    hint = "check the commit id; a force push may have removed the commit"
    return fetch_error("ref-not-found", f"{source} has no commit {quoted(commit)}", hint)


def request_refused(source: SourceId, reason: str) -> GeopkgError:
    """Return the error for a server that refuses an ordinary request, and gives `reason`."""
    hint = "try again later; if the error stays, show the message to the server's administrator"
    return fetch_error("git-failed", f"{source} refused the request: {reason}", hint)


def web_page_too_large(source: SourceId, limit: int) -> GeopkgError:
    """Return the error for a git URL that responds with more than `limit` bytes of other data."""
    size = limits.format_size(limit)
    message = f"{source} responded with more than {size} of a web page or file, instead of git data"
    hint = "check the address, and whether your network requires you to log in with a browser"
    return fetch_error("download-too-large", message, hint)


def files_not_sent(source: SourceId, commit: str) -> GeopkgError:
    """Return the error for a server that did not send all the requested files of a commit."""
    message = f"{source} did not send all the files of commit {commit}"
    return fetch_error(
        "git-failed", message, "run `git fsck` in that repository to check it for damage"
    )


def _mentions(stderr: str, phrases: tuple[str, ...]) -> bool:
    lowered = stderr.lower()
    return any(phrase in lowered for phrase in phrases)


def _summarize(stderr: str) -> str:
    """Join git's error lines into one short line, without its progress reports and advice."""
    lines = []
    for line in stderr.splitlines():
        is_progress = "objects:" in line or "deltas:" in line or line.startswith("remote: Total")
        if line.startswith("Please make sure"):
            break
        if line.strip() and not is_progress and not line.startswith("warning: filtering"):
            lines.append(line.removeprefix("fatal: ").removeprefix("error: ").strip())
    return summarize_server_message(" ".join(lines))
