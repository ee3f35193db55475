"""Chooses among the versions of a package in an index."""

from collections.abc import Iterable

from ..git.ref_resolution import LATEST
from ..models.versions import LooseVersion, VersionRange
from ..reporting.diagnostics import listed, quoted
from ..reporting.errors import GeopkgError, fetch_error
from .model import MAX_REASON_LENGTH, PackageEntry, VersionEntry


def sort_versions(versions: Iterable[VersionEntry]) -> list[VersionEntry]:
    """Sort by version number, lowest first. Unparsable numbers come first, in the order given."""

    def rank(version: VersionEntry) -> tuple[LooseVersion, ...]:
        number = LooseVersion.parse(version.version)
        return (number,) if number else ()

    return sorted(versions, key=rank)


def default_version(entry: PackageEntry) -> VersionEntry:
    """Return the version to use when none is asked for: the highest stable one not withdrawn.

    Failing that, it is the highest one not withdrawn. If all are withdrawn, it is chosen among
    those in the same way.
    """
    if len(entry.versions) == 1:
        return entry.versions[0]
    ordered = sort_versions(entry.versions)
    offered = [each for each in ordered if each.is_offered] or ordered
    return ([each for each in offered if _is_stable(each)] or offered)[-1]


def select_version(entry: PackageEntry, ref: str | None) -> VersionEntry:
    """Return the highest version that matches `ref`: a number such as "v1.2.0", or a range.

    None or "latest" means the highest version, preferring stable ones. A withdrawn version is
    returned only if no other matches. Raises GeopkgError if none matches.
    """
    if ref in (None, LATEST):
        return default_version(entry)
    ordered = sort_versions(entry.versions)
    matches = [each for each in ordered if ref in (each.version, f"v{each.version}")]
    if not matches and (wanted := VersionRange.parse(str(ref))):
        numbers = ((each, LooseVersion.parse(each.version)) for each in ordered)
        matches = [each for each, number in numbers if number and number.version in wanted]
    if not matches:
        offered = listed(each.version for each in reversed(ordered) if each.is_offered)
        message = f"the index has no version of {entry.id} that matches {quoted(ref)}"
        raise fetch_error("ref-not-found", message, f"available versions: {offered or 'none'}")
    return ([each for each in matches if each.is_offered] or matches)[-1]


def describe_withdrawal(entry: PackageEntry, version: VersionEntry) -> str:
    """Return a sentence that says that the version was withdrawn, with the maintainer's reason."""
    reason = f': "{version.withdrawn[:MAX_REASON_LENGTH]}"' if version.withdrawn else ""
    return f"{entry.id} {version.version} has been withdrawn from its index{reason}"


def withdrawn_error(entry: PackageEntry, version: VersionEntry) -> GeopkgError:
    """Return the error for a request for a version that has been withdrawn."""
    other = default_version(entry)
    hint = (
        f"version {other.version} is still available"
        if other.is_offered
        else "contact the index's maintainer"
    )
    return fetch_error("withdrawn", describe_withdrawal(entry, version), hint)


def _is_stable(version: VersionEntry) -> bool:
    number = LooseVersion.parse(version.version)
    return number is not None and number.version.prerelease is None
