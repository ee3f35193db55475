"""Classifies git's failures by their stderr, and builds the errors that the user sees.

The phrases can be matched in English because `command.py` runs git in the C locale.
"""

import errno
import os
import re

from geopkg.registry import temporary

from .. import limits
from ..models.source_id import SourceId
from ..models.urls import Endpoint
from ..network.certificates import TlsProblem, explain_tls_problem
from ..network.errors import (
    NETWORK_LOGIN_STATUS,
    PROXY_REFUSAL_HINT,
    RateLimitError,
    TlsError,
    TransferError,
    TransientError,
    classify_status,
    describe_not_http,
    describe_tls_peer,
    mentions_rate_limit,
    name_proxy,
    summarize_server_message,
)
from ..network.routes import Proxy
from ..reporting.diagnostics import quoted
from ..reporting.errors import GeopkgError, fetch_error, file_error

# What git says, with no URL, when a POST is refused and when `credential.interactive` is off.
_NEEDS_HTTP_LOGIN = ("rpc failed; http 401", "unable to get password from user")
_NEEDS_LOGIN = (
    *_NEEDS_HTTP_LOGIN,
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
_DISK_FULL = {
    "no space left on device": errno.ENOSPC,
    "out of diskspace": errno.ENOSPC,
    "quota exceeded": errno.EDQUOT,
}
_TRANSIENT_STATUS = re.compile(r"(?:returned error:|RPC failed; HTTP) (408|429|5\d\d)")
_HTTP_STATUS = re.compile(r"(?:returned error:|RPC failed; HTTP) (\d{3})")
_HTTP_NOT_FOUND = re.compile(r"repository 'http\S+' not found")
_NOT_GIT_DATA = ("is this a git repository", "unable to update url base from redirection")
# How curl reports a certificate or a handshake with GnuTLS, OpenSSL and Schannel. The first wins.
_TLS_PROBLEMS = {
    TlsProblem.NOT_YET_VALID: ("certificate is not yet valid",),
    TlsProblem.EXPIRED: ("certificate has expired", "sec_e_cert_expired"),
    TlsProblem.WRONG_HOST: ("certificate subject name", "sec_e_wrong_principal"),
    TlsProblem.UNTRUSTED: (
        "unable to get local issuer certificate",
        "self-signed certificate",
        "self signed certificate",
        "certificate signer not trusted",
        "sec_e_untrusted_root",
    ),
    TlsProblem.NOT_TLS: ("unexpected tls packet", "wrong version number"),
    TlsProblem.UNKNOWN: (
        "certificate verification failed",
        "ssl certificate problem",
        "problem with the ssl ca cert",
        "error setting certificate",
        "error adding trust anchors",
    ),
}
# What `network/tunnel.py` prints, and what newer and older versions of curl say about a tunnel.
_TUNNEL_FAILURE = re.compile(r"unable to connect through the proxy: (.*)")
_REFUSED_CONNECT = re.compile(
    r"(?:CONNECT tunnel failed, response|Received HTTP code(?= \d+ from proxy)) (\d+)"
)
_ABOUT_PROXY = re.compile(r"[Pp]roxy|CONNECT|SOCKS")
# How bash, dash and git itself say that there is no such program.
_MISSING_PROGRAM = re.compile(
    r"(?P<bash>\S+): command not found|: (?:line )?\d+: (?P<sh>\S+): (?:not found|No such file)"
    r"|cannot (?:run|spawn) (?P<git>\S+): No such file"
)
_VERSION = re.compile(rb"(\d+)\.(\d+)")
_OLDEST_GIT = (2, 29)


def needs_login(stderr: str) -> bool:
    """Whether git failed because a password, a key or a known host key was missing or rejected."""
    return _mentions(stderr, _NEEDS_LOGIN)


def needs_http_login(stderr: str) -> bool:
    """Whether git failed for lack of an HTTP login, and did not say for which URL."""
    return _mentions(stderr, _NEEDS_HTTP_LOGIN)


def may_be_web_page(stderr: str) -> bool:
    """Whether git says that an HTTP server answered with something that is not a repository."""
    return _mentions(stderr, _NOT_GIT_DATA)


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


def error_from_remote(source: SourceId, stderr: str, url: str, proxy: Proxy | None) -> GeopkgError:
    """Return the error to raise for a git command that failed to reach `url` through `proxy`.

    The error names the proxy unless the failure is certainly the server's.
    """
    is_ssh = Endpoint.parse(url).scheme == "ssh"
    # If git ran on the server, a missing program is only a complaint from its shell profile.
    has_git_run = "does not appear to be a git repository" in stderr
    if is_ssh and not has_git_run and (missing := _MISSING_PROGRAM.search(stderr)):
        return _missing_program_error(source, missing[missing.lastgroup or 0])
    if failure := _find_connection_error(source, stderr, url, proxy):
        return name_proxy(failure, proxy, url)

    may_be_from_proxy = proxy is not None and proxy.can_answer_for(url)
    if may_be_from_proxy and _HTTP_NOT_FOUND.search(stderr):
        return name_proxy(classify_status(404, None, str(source)), proxy, url)
    failure = error_from_stderr(source, stderr)
    is_unanswered = isinstance(failure, TransferError) and not failure.server_responded
    if may_be_from_proxy or is_unanswered or _ABOUT_PROXY.search(_URL_OR_WARNING.sub("", stderr)):
        return name_proxy(failure, proxy, url)
    return failure


def _find_connection_error(
    source: SourceId, stderr: str, url: str, proxy: Proxy | None
) -> GeopkgError | None:
    """Return the error for a failure of a tunnel, of TLS or of the network's own login, if any."""
    own_words = _SERVER_MESSAGE.sub("", stderr)
    if "Received HTTP/0.9" in own_words:
        return fetch_error("git-failed", describe_not_http(source, proxy), "check the address")
    if tunnel := _TUNNEL_FAILURE.search(own_words):
        if tunnel[1].startswith("Invalid status line"):
            return TransientError(describe_not_http(source, proxy))
        return TransientError(f"cannot reach {source}: {summarize_server_message(tunnel[1])}")

    refusal = _REFUSED_CONNECT.search(own_words)
    status = refusal or _HTTP_STATUS.search(own_words)
    if status and int(status[1]) == NETWORK_LOGIN_STATUS:
        return classify_status(NETWORK_LOGIN_STATUS, None, str(source))
    if status and (refusal or status[1] == "407"):
        message = f"cannot reach {source}: the proxy responded with HTTP status {status[1]}"
        is_denied = status[1] in ("403", "407")
        hint = PROXY_REFUSAL_HINT if is_denied else "check the address of the server too"
        return fetch_error("git-failed", message, hint)

    for problem, phrases in _TLS_PROBLEMS.items():
        if _mentions(own_words, phrases):
            reason, hint = explain_tls_problem(problem, describe_tls_peer(url, proxy))
            detail = f" (git says: {_summarize(stderr)})" if problem is TlsProblem.UNKNOWN else ""
            return TlsError("git-failed", f"cannot reach {source}: {reason}{detail}", hint)
    return None


def error_from_stderr(source: SourceId, stderr: str) -> GeopkgError:
    """Return the error to raise for a failed git command, judging by its stderr.

    It is a TransientError or RateLimitError if a retry may help, and otherwise a plain GeopkgError.
    """
    cause = _summarize(stderr)
    if local_error := _find_local_error(source, stderr):
        return local_error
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


def _find_local_error(source: SourceId, stderr: str) -> GeopkgError | None:
    """Return the error for a failure of this machine, which git reports like a lost connection."""
    own_words = _SERVER_MESSAGE.sub("", stderr).lower()
    for phrase, number in _DISK_FULL.items():
        if phrase in own_words:
            return file_error(temporary.write_error(OSError(number, os.strerror(number))))
    if "no user exists for uid" in own_words:
        message = f"ssh cannot connect to {source}, because this user is not in /etc/passwd"
        hint = "create an account for this user id, or use an https:// address"
        return fetch_error("git-failed", message, hint)
    return None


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


def _missing_program_error(source: SourceId, program: str) -> GeopkgError:
    if program.endswith("git-upload-pack"):
        message = f"cannot fetch {source}: git is not installed on the server"
        return fetch_error("git-failed", message, "ask the server's administrator to install git")
    message = f"cannot fetch {source}: the program {quoted(program)} was not found"
    hint = (
        "install OpenSSH's client, correct GIT_SSH_COMMAND or git's core.sshCommand, "
        "or use an https:// address"
    )
    return fetch_error("git-failed", message, hint)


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
