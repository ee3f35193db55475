"""Works out whether an address given to `geopkg source add` is a package index, and verifies it."""

import os

from ..models.urls import Endpoint, is_http_url
from ..reporting.diagnostics import command_line, warning
from ..reporting.errors import ExitCode, GeopkgError
from ..reporting.redaction import redact, strip_credentials
from ..requirements.web_pages import KNOWN_HOSTS, RAW_FILES_HOST
from .client import IndexClient
from .errors import wrong_key_error
from .mirrors import parse_index_location, require_index_location
from .trust import HEAD_FILE, SignedHead

_UNREACHABLE_CODES = ("source-unreachable", "source-timeout", "not-cached")


def detect_index(indexes: IndexClient, text: str, npub: str | None) -> str | None:
    """Return `text` as an index's URL or path, or None if it should be taken for a git repository.

    It is an index if a public key `npub` is given, if it is a configured mirror, or if it has a
    geopkg-index.json. Finding that out may take an HTTP request, except for an obvious git URL.
    """
    if npub is not None:
        return require_index_location(text)
    location = parse_index_location(text)
    if location is None or indexes.index_list.find_mirror(strip_credentials(location)):
        return location
    if not is_http_url(location):
        return location if os.path.lexists(os.path.join(location, HEAD_FILE)) else None
    if _is_surely_git(location):
        return None
    return location if _has_index_head(indexes, location) else None


def verify_new_index(
    indexes: IndexClient, location: str, npub: str | None
) -> tuple[str, SignedHead | None]:
    """Verify an index that is being added as a source, and return its public key and newest state.

    Raises GeopkgError if it is not signed by `npub` (if given), or contradicts what is already
    known of that index. If the key is given or already known, an unreachable index only adds a
    warning to `indexes`, and the state is None.
    """
    known = indexes.index_list.find_mirror(strip_credentials(location))
    if known is not None and npub not in (None, known.npub):
        raise wrong_key_error(redact(location), str(npub), known.npub)
    npub = npub or indexes.resolve_key(location)
    try:
        head = indexes.fetch_head(indexes.open_mirror(location))
    except GeopkgError as failure:
        if failure.diagnostics[0].code not in _UNREACHABLE_CODES:
            raise
        message = f"the index could not be checked: {failure}"
        indexes.warnings.append(
            warning("source-unverified", message, "the index will be checked when it is first used")
        )
        return npub, None
    head.check_key(npub, redact(location))
    index = indexes.open(npub, extra_mirror=location)
    head.check_consistent(index.head.edition, redact(location))
    index.catalogue.shards()  # cache both roots now, so that the next command need not wait
    index.summaries.shards()
    return npub, index.head


def _is_surely_git(url: str) -> bool:
    host = Endpoint.parse(url).host
    return url.endswith(".git") or (host in KNOWN_HOSTS and host != RAW_FILES_HOST)


def _has_index_head(indexes: IndexClient, url: str) -> bool:
    """Whether the URL serves a signed geopkg-index.json. As a mere probe, it asks for no password.

    If the server cannot be asked, it adds a warning to `indexes` and returns False. Raises
    GeopkgError if the file is there, but is damaged, wrongly signed or in an unknown format.
    """
    try:
        indexes.fetch_head(indexes.open_mirror(url, may_log_in=False))
    except GeopkgError as failure:
        code = failure.diagnostics[0].code
        if failure.exit_code != ExitCode.FETCH or code in ("index-too-new", "index-malformed"):
            raise
        if code != "source-not-found":
            message = (
                "could not check whether the source is an index, "
                f"so it is treated as a git repository: {failure}"
            )
            command = command_line("source", "add", url, "--npub", "KEY")
            indexes.warnings.append(
                warning("source-unverified", message, f"if it is an index, run {command}")
            )
        return False
    return True
