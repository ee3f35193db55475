"""The errors for an index or a mirror that cannot be used or trusted."""

from geopkg.registry.hints import Flag, Hint

from ..models.urls import is_http_url
from ..reporting.diagnostics import Diagnostic, quoted, warning
from ..reporting.errors import ExitCode, GeopkgError, fetch_error, make_error

_MIRROR_HINT = (
    "use another mirror, or ask this mirror's maintainer to repair it with `geopkg index mirror`"
)
_MISSING_FILE_HINT = f"try again later if the index is being uploaded; otherwise {_MIRROR_HINT}"


def malformed_error(reason: str) -> GeopkgError:
    """Return the error for correctly signed but invalid data, which no other mirror would fix."""
    return fetch_error(
        "index-malformed",
        f"the index is malformed: {reason}",
        "report this to the index's maintainer",
    )


def index_tampered_error(location: str, reason: str) -> GeopkgError:
    """Return the error for an index whose signed file or package list is damaged or altered."""
    message = f"the index at {location} is damaged or has been altered: {reason}"
    return make_error(ExitCode.CONSENT, "index-changed", message, _MIRROR_HINT)


def key_reused_error(location: str, name: str, seen_name: str) -> GeopkgError:
    """Return the error for two indexes with different names that are signed by the same key."""
    message = (
        f"the index at {location} is named {quoted(name)}, "
        f"but uses the same key as the index {quoted(seen_name)}"
    )
    hint = "each index needs its own key; ask the maintainer to use a different key for one of them"
    return make_error(ExitCode.CONSENT, "index-changed", message, hint)


def package_changed_error(location: str, path: str) -> GeopkgError:
    """Return the error for a package's archive, patch or icon whose hash is not the listed one."""
    message = f"the package file {path} at {location} does not match the hash in the index"
    return make_error(ExitCode.CONSENT, "package-changed", message, _MIRROR_HINT)


def wrong_key_error(location: str, actual: str, expected: str) -> GeopkgError:
    """Return the error for an index that is signed by a key other than the trusted one."""
    message = f"the index at {location} is signed by {actual}, not by {expected}"
    hint = (
        "ask the maintainer which key is correct; to trust a new key, first remove the old "
        "source, and delete any geopkg.lock that has the old key"
    )
    return make_error(ExitCode.CONSENT, "index-key-changed", message, hint)


def rollback_error(location: str, serial: int, seen_serial: int) -> GeopkgError:
    """Return the error for a mirror whose copy of the index is older than one already seen."""
    message = (
        f"the index at {location} is out of date: it is edition {serial}, "
        f"but edition {seen_serial} has already been seen"
    )
    hint = "update this mirror with `geopkg index mirror`, or use an up-to-date mirror"
    return make_error(ExitCode.CONSENT, "index-outdated", message, hint)


def behind_warning(location: str, serial: int, trusted_serial: int) -> Diagnostic:
    """Return the warning for a mirror whose older edition is ignored, in favour of a known one."""
    message = (
        f"the index at {location} is behind: it has edition {serial}, "
        f"so geopkg is using edition {trusted_serial}, which it has already seen"
    )
    return warning("index-outdated", message, _advise_on_delay(location))


def behind_error(location: str, reason: str) -> GeopkgError:
    """Return the error for a mirror with an older edition, which lacks something that is needed."""
    message = f"the index at {location} is behind: {reason}"
    return fetch_error("index-behind", message, _advise_on_delay(location))


def _advise_on_delay(location: str) -> str:
    if is_http_url(location):
        return (
            "try again in a few minutes, as a server can take that long to show a new edition; "
            "if this continues, ask the index's maintainer to publish the newest edition"
        )
    return (
        "refresh this copy with `geopkg index mirror`, or add an up-to-date mirror, and try again"
    )


def incomplete_edition_warning(failure: GeopkgError, serial: int, used_serial: int) -> Diagnostic:
    """Return the warning for a new edition whose package list has not all been uploaded."""
    message = f"edition {serial} is incomplete, so geopkg is using edition {used_serial}: {failure}"
    return warning("index-incomplete", message, _MISSING_FILE_HINT)


def missing_file_error(location: str, path: str, evidence: str = "") -> GeopkgError:
    """Return the error for a mirror that lacks a file that the index lists.

    `evidence` is what the server answered, if that was not simply "not found".
    """
    message = f"the index at {location} is missing {path}" + (f" ({evidence})" if evidence else "")
    return fetch_error("index-incomplete", message, _MISSING_FILE_HINT)


def has_code(failure: GeopkgError, code: str) -> bool:
    """Whether an error, or that of any of the mirrors that it combines, has this code."""
    return any(diagnostic.code == code for diagnostic in failure.diagnostics)


def is_file_missing(failure: GeopkgError) -> bool:
    """Whether a file could not be read because a mirror lacks it, and none has an altered copy."""
    return failure.exit_code == ExitCode.FETCH and has_code(failure, "index-incomplete")


def no_index_error(location: str, reason: str) -> GeopkgError:
    """Return the error for a URL or path that has no geopkg-index.json, and so is not an index."""
    hint = "check the address"
    if not is_http_url(location):
        hint += ", or that the USB drive is mounted; to create an index, run `geopkg index init`"
    return fetch_error("source-not-found", f"there is no index at {location}: {reason}", hint)


def not_cached_error(what: str) -> GeopkgError:
    """Return the error for data that is neither cached nor fetchable, as with `--offline`."""
    hint = Hint.of(
        "fetch it once without ", Flag("--offline"), ", or use a copy made by `geopkg index mirror`"
    )
    return fetch_error("not-cached", f"{what} is not in the cache, and cannot be fetched", hint)


def combine_errors(failures: list[GeopkgError]) -> GeopkgError:
    """Merge the errors of several mirrors into one.

    Verification failures come first and decide the exit code, since they matter more than an
    unreachable mirror.
    """
    ordered = sorted(failures, key=lambda failure: failure.exit_code != ExitCode.CONSENT)
    if len(ordered) == 1:
        return ordered[0]
    diagnostics = [diagnostic for failure in ordered for diagnostic in failure.diagnostics]
    return GeopkgError(ordered[0].exit_code, diagnostics)
