"""Works out whether an address given to `geopkg source add` is a package index, and verifies it.

An address that could not be checked is listed as a git repository, and a later search looks again.
"""

import os
from contextlib import nullcontext, suppress

from ..git.probe import is_repository
from ..models.source_id import parse_source
from ..models.urls import Endpoint, is_http_url
from ..network.access import NetworkAccess
from ..network.errors import TlsError
from ..reporting.diagnostics import Diagnostic, command_line, get_hint, warning
from ..reporting.errors import ExitCode, GeopkgError
from ..reporting.redaction import redact, strip_credentials
from ..requirements.web_pages import KNOWN_HOSTS, RAW_FILES_HOST
from .client import IndexClient, IndexReader
from .errors import no_index_error, wrong_key_error
from .git_hosting import derive_raw_location
from .mirrors import parse_index_location, require_index_location
from .trust import HEAD_FILE, SignedHead

_UNREACHABLE_CODES = ("source-unreachable", "source-timeout", "not-cached")


def detect_index(
    indexes: IndexClient, access: NetworkAccess, text: str, npub: str | None
) -> str | None:
    """Return `text` as an index's URL or path, or None if it should be taken for a git repository.

    It is an index if a public key `npub` is given, if it is a configured mirror, or if it has a
    geopkg-index.json. Finding that out may take an HTTP request, except for an obvious git URL.
    For a git host's page of the index's folder, the result is the address of the raw files.
    """
    location = parse_index_location(text) if npub is None else require_index_location(text)
    if location is None or indexes.index_list.find_mirror(strip_credentials(location)):
        return location
    if raw := derive_raw_location(text):
        is_known = npub is not None or indexes.index_list.find_mirror(strip_credentials(raw))
        with nullcontext() if is_known else access.credentials.tentative_logins():
            if is_surely_git(location):
                return raw if is_known or serves_head(indexes, raw) else None
            # On an unknown host, the address may only look like a page.
            if not serves_head(indexes, location) and serves_head(indexes, raw):
                return raw
    if npub is not None:
        return location
    if not is_http_url(location):
        if not os.path.lexists(location):
            failure = no_index_error(location, "no such folder")
            indexes.warnings.append(_unverified_warning(location, failure))
        return location if _has_head_file(location) else None
    if is_surely_git(location):
        return None
    return location if _has_index_head(indexes, access, location, text) else None


def find_possible_index(url: str) -> str | None:
    """Return where to look for an index, if a source listed as a git repository may really be one.

    This uses no network.
    """
    with suppress(GeopkgError):  # sources.json may have been edited by hand
        location = parse_index_location(url)
        if location is not None and is_http_url(location):
            return None if is_surely_git(location) else location
        if location is not None and _has_head_file(location):
            return location
    return None


def is_unusable_index(failure: GeopkgError) -> bool:
    """Whether an error shows that there is an index, but that it is damaged, altered or too new."""
    code = failure.diagnostics[0].code
    return failure.exit_code != ExitCode.FETCH or code in ("index-too-new", "index-malformed")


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
    index, _ = indexes.read_with_fallback(npub, _cache_roots, extra_mirror=location)
    return npub, index.head


def _cache_roots(index: IndexReader) -> None:
    """Fetch the root of both package lists now, so that the next command need not wait."""
    index.catalogue.shards()
    index.summaries.shards()


def _has_head_file(folder: str) -> bool:
    return os.path.lexists(os.path.join(folder, HEAD_FILE))


def is_surely_git(url: str) -> bool:
    """Whether an address is so plainly that of a repository that no index is looked for there."""
    host = Endpoint.parse(url).host
    return url.endswith(".git") or (host in KNOWN_HOSTS and host != RAW_FILES_HOST)


def serves_head(indexes: IndexClient, url: str) -> bool:
    """Whether the URL serves a signed geopkg-index.json. Raises GeopkgError for a damaged one."""
    try:
        indexes.fetch_head(indexes.open_mirror(url))
    except GeopkgError as failure:
        if is_unusable_index(failure):
            raise
        return False
    return True


def _has_index_head(indexes: IndexClient, access: NetworkAccess, url: str, text: str) -> bool:
    """Whether the URL serves a signed geopkg-index.json. As a mere probe, it asks for no password.

    If it does not, and no git repository answers at `text` either, a warning is added to `indexes`.
    Raises GeopkgError if the file is there, but is damaged, wrongly signed or in an unknown format.
    """
    try:
        with access.credentials.tentative_logins():
            indexes.fetch_head(indexes.open_mirror(url))
    except GeopkgError as failure:
        if is_unusable_index(failure):
            raise
        is_reachable = failure.diagnostics[0].code not in _UNREACHABLE_CODES
        may_be_repository = is_reachable and not isinstance(failure, TlsError)
        repository = parse_source(text.partition("?")[0])  # git cannot use a query
        if not (may_be_repository and is_repository(repository, access)):
            indexes.warnings.append(_unverified_warning(text, failure))
        return False
    return True


def _unverified_warning(text: str, failure: GeopkgError) -> Diagnostic:
    message = (
        "could not confirm that this is an index or a git repository, "
        f"so it is listed as a git repository for now: {failure}"
    )
    hint = get_hint(failure.diagnostics[0]).then(
        "if it proves to be an index, geopkg will recognise that at the next search"
    )
    command = command_line("source", "remove", redact(text))
    return warning("source-unverified", message, hint.then(f"to remove it, run {command}"))
