"""Finds out whether what is given to `source add` is an index."""

import os

from ..diagnostics import Diagnostic, command_line, warning
from ..errors import ExitCode, GeopkgError
from ..index.heads import HEAD
from ..index.mirrors import WebMirror, checked_location, is_on_the_web, location_of
from ..redaction import redact, without_secrets
from ..sources.network.addresses import Endpoint
from ..sources.pasted.pages import KNOWN_HOSTS, RAW_FILES_HOST
from .acquirer import Acquirer


def index_at(
    text: str, npub: str | None, acquirer: Acquirer, warnings: list[Diagnostic]
) -> str | None:
    """Its location, or None if it is to be taken for a git repository."""
    if npub is not None:
        return checked_location(text)
    location = location_of(text)
    if location is None or acquirer.indexed.indexes.listed.at(without_secrets(location)):
        return location
    if not is_on_the_web(location):
        return location if os.path.lexists(os.path.join(location, HEAD)) else None
    if _is_surely_git(location):
        return None
    return location if _answers_as_an_index(location, acquirer, warnings) else None


def _is_surely_git(url: str) -> bool:
    host = Endpoint.of(url).host
    return url.endswith(".git") or (host in KNOWN_HOSTS and host != RAW_FILES_HOST)


def _answers_as_an_index(url: str, acquirer: Acquirer, warnings: list[Diagnostic]) -> bool:
    """Nobody is asked for a password on a guess."""
    indexes = acquirer.indexed.indexes
    try:
        indexes.mirror(url)
        indexes.head_at(WebMirror(url, acquirer.fetcher, may_log_in=False))
    except GeopkgError as failure:
        code = failure.diagnostics[0].code
        if failure.exit_code != ExitCode.FETCH or code in ("index-too-new", "index-malformed"):
            raise
        if code != "source-not-found":
            message = f"{redact(url)} is taken for a git repository, unasked: {failure}"
            again = command_line("source", "add", redact(url), "--npub", "KEY")
            warnings.append(warning("source-unverified", message, f"if it is an index, {again}"))
        return False
    return True
