"""Which of a package's versions a ref means."""

from collections.abc import Iterable

from ..diagnostics import listed as in_a_row
from ..diagnostics import quoted
from ..errors import GeopkgError, fetch_error
from ..git.ref_resolution import LATEST
from ..versions import LooseVersion, VersionRange
from .model import MAX_REASON_LENGTH, PackageEntry, VersionEntry


def sort_versions(versions: Iterable[VersionEntry]) -> list[VersionEntry]:
    """Lowest first. What cannot be compared stays in the order in which it was published."""

    def rank(version: VersionEntry) -> tuple[LooseVersion, ...]:
        number = LooseVersion.parse(version.version)
        return (number,) if number else ()

    return sorted(versions, key=rank)


def default_version(listed: PackageEntry) -> VersionEntry:
    """The highest stable one that is offered, or the nearest thing to that."""
    if len(listed.versions) == 1:
        return listed.versions[0]
    ordered = sort_versions(listed.versions)
    offered = [each for each in ordered if each.is_offered] or ordered
    return ([each for each in offered if _is_stable(each)] or offered)[-1]


def select_version(listed: PackageEntry, ref: str | None) -> VersionEntry:
    """A withdrawn one, if nothing else answers."""
    if ref in (None, LATEST):
        return default_version(listed)
    ordered = sort_versions(listed.versions)
    answers = [each for each in ordered if ref in (each.version, f"v{each.version}")]
    if not answers and (wanted := VersionRange.parse(str(ref))):
        numbers = ((each, LooseVersion.parse(each.version)) for each in ordered)
        answers = [each for each, number in numbers if number and number.version in wanted]
    if not answers:
        offered = in_a_row(each.version for each in reversed(ordered) if each.is_offered)
        message = f"the index has no version of {listed.id} that matches {quoted(ref)}"
        raise fetch_error("ref-not-found", message, f"it offers {offered or 'none'}")
    return ([each for each in answers if each.is_offered] or answers)[-1]


def describe_withdrawal(listed: PackageEntry, version: VersionEntry) -> str:
    reason = f': "{version.withdrawn[:MAX_REASON_LENGTH]}"' if version.withdrawn else ""
    return f"{listed.id} {version.version} has been withdrawn from its index{reason}"


def withdrawn_error(listed: PackageEntry, version: VersionEntry) -> GeopkgError:
    other = default_version(listed)
    hint = f"it still offers {other.version}" if other.is_offered else "ask the index's keeper"
    return fetch_error("withdrawn", describe_withdrawal(listed, version), hint)


def _is_stable(version: VersionEntry) -> bool:
    number = LooseVersion.parse(version.version)
    return number is not None and number.version.prerelease is None
