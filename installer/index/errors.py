"""Why an index, or one copy of it, is not believed."""

from ..diagnostics import quoted
from ..errors import ExitCode, GeopkgError, fetch_error, make_error

_ANOTHER_COPY = "use another mirror, or have this one mended with `geopkg index mirror`"


def malformed_error(reason: str) -> GeopkgError:
    """Of what the index's own key has signed."""
    return fetch_error("index-malformed", f"the index is malformed: {reason}", "tell its keeper")


def index_changed_error(location: str, how: str) -> GeopkgError:
    message = f"the index at {location} is not as its keeper signed it: {how}"
    return make_error(ExitCode.CONSENT, "index-changed", message, _ANOTHER_COPY)


def key_reused_error(location: str, name: str, known: str) -> GeopkgError:
    message = f"the index at {location} is {quoted(name)}, but has the key of {quoted(known)}"
    hint = "a key identifies one index, so ask its keeper to give the other a key of its own"
    return make_error(ExitCode.CONSENT, "index-changed", message, hint)


def package_changed_error(location: str, path: str) -> GeopkgError:
    message = f"the package file {path} at {location} is not the one that the index lists"
    return make_error(ExitCode.CONSENT, "package-changed", message, _ANOTHER_COPY)


def wrong_key_error(location: str, found: str, expected: str) -> GeopkgError:
    message = f"the index at {location} is signed by {found}, not by {expected}"
    hint = "ask its keeper which key is right; to trust a new one, remove the old source first"
    return make_error(ExitCode.CONSENT, "index-key-changed", message, hint)


def rollback_error(location: str, serial: int, seen: int) -> GeopkgError:
    message = f"the index at {location} is edition {serial}, older than edition {seen}"
    hint = "bring it up to date with `geopkg index mirror`, or use a mirror that is"
    return make_error(ExitCode.CONSENT, "index-outdated", message, hint)


def missing_file_error(location: str, path: str) -> GeopkgError:
    return fetch_error("index-incomplete", f"the index at {location} lacks {path}", _ANOTHER_COPY)


def no_index_error(location: str, sign: str) -> GeopkgError:
    hint = "check the address, or that the stick is in; `geopkg index init` makes an index"
    return fetch_error("source-not-found", f"there is no index at {location}: {sign}", hint)


def not_cached_error(what: str) -> GeopkgError:
    hint = "fetch it once without --offline, or bring a copy from `geopkg index mirror`"
    return fetch_error("not-cached", f"{what} is not in the cache, and cannot be fetched", hint)


def combine_errors(failures: list[GeopkgError]) -> GeopkgError:
    """One error for all that went wrong. A lie counts for more than a silence."""
    ordered = sorted(failures, key=lambda each: each.exit_code != ExitCode.CONSENT)
    if len(ordered) == 1:
        return ordered[0]
    diagnostics = [found for failure in ordered for found in failure.diagnostics]
    return GeopkgError(ordered[0].exit_code, diagnostics)
