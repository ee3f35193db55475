"""Finds out whether what is given to `source add` is an index, and which."""

import os

from ..diagnostics import command_line, warning
from ..errors import ExitCode, GeopkgError
from ..network.urls import Endpoint, is_http_url
from ..redaction import redact, strip_credentials
from ..requirements.web_pages import KNOWN_HOSTS, RAW_FILES_HOST
from ..resolve.session import Session
from .client import IndexClient
from .errors import wrong_key_error
from .mirrors import WebMirror, parse_index_location, require_index_location
from .trust import HEAD_FILE, SignedHead

_OUT_OF_REACH = ("source-unreachable", "source-timeout", "not-cached")


def detect_index(text: str, npub: str | None, session: Session) -> str | None:
    """Its location, or None if it is to be taken for a git repository."""
    if npub is not None:
        return require_index_location(text)
    location = parse_index_location(text)
    if location is None or session.indexes.index_list.find_mirror(strip_credentials(location)):
        return location
    if not is_http_url(location):
        return location if os.path.lexists(os.path.join(location, HEAD_FILE)) else None
    if _is_surely_git(location):
        return None
    return location if _answers_as_an_index(location, session) else None


def verify_new_index(
    indexes: IndexClient, location: str, npub: str | None
) -> tuple[str, SignedHead | None]:
    """The key and the newest head. If the key is known, the index need not be within reach."""
    known = indexes.index_list.find_mirror(strip_credentials(location))
    if known is not None and npub not in (None, known.npub):
        raise wrong_key_error(redact(location), str(npub), known.npub)
    npub = npub or indexes.resolve_key(location)
    try:
        own = indexes.fetch_head(indexes.open_mirror(location))
    except GeopkgError as failure:
        if failure.diagnostics[0].code not in _OUT_OF_REACH:
            raise
        message = f"the index could not be checked: {failure}"
        indexes.warnings.append(
            warning("source-unverified", message, "it is checked when it is used")
        )
        return npub, None
    own.check_key(npub, redact(location))
    index = indexes.open(npub, extra_mirror=location)
    own.check_consistent(index.head.edition, redact(location))
    index.catalogue.shards()  # the roots, which the next command would have to wait for
    index.summaries.shards()
    return npub, index.head


def _is_surely_git(url: str) -> bool:
    host = Endpoint.parse(url).host
    return url.endswith(".git") or (host in KNOWN_HOSTS and host != RAW_FILES_HOST)


def _answers_as_an_index(url: str, session: Session) -> bool:
    """Nobody is asked for a password on a guess."""
    indexes = session.indexes
    try:
        indexes.open_mirror(url)  # offline, this refuses
        indexes.fetch_head(WebMirror(url, session.fetcher, may_log_in=False))
    except GeopkgError as failure:
        code = failure.diagnostics[0].code
        if failure.exit_code != ExitCode.FETCH or code in ("index-too-new", "index-malformed"):
            raise
        if code != "source-not-found":
            message = f"it is listed as a git repository, since it could not be asked: {failure}"
            again = command_line("source", "add", url, "--npub", "KEY")
            indexes.warnings.append(
                warning("source-unverified", message, f"if it is an index, {again}")
            )
        return False
    return True
