"""Asks whether a package's source has a newer version, for `update`, `outdated` and indexes."""

from contextlib import nullcontext
from dataclasses import dataclass, replace

from ..git.ref_resolution import is_floating_ref
from ..git.releases import Release, parse_tag_version
from ..models.candidate import Candidate
from ..models.source_id import SourceVersion
from ..models.versions import LooseVersion
from ..reporting.errors import attribute_errors_to
from ..sources.base import Metadata, Source
from .pipeline import fetch_from_source
from .releases import TagNames, create_selector
from .resolved import Resolved
from .resolver import Resolver
from .session import Session


@dataclass(frozen=True)
class Update:
    """What a package's source offers now."""

    candidate: Candidate | None = None
    """What the package's ref leads to now. None if that has not changed."""
    excluded_release: Release | None = None
    """The source's newest release, if the package's ref keeps it from that."""


def find_update(
    session: Session,
    current: Resolved,
    package: Metadata,
    *,
    is_installed: bool,
    always_fetch: bool,
) -> Update:
    """Resolve the requirement of `current` again, and fetch the result if it may be different.

    `package` describes what was fetched at `current`, and is either installed or published in an
    index. With `always_fetch`, the result is fetched even if its version is the same. A candidate
    may have the same files as before, since a folder has no version to compare, or another id.
    """
    requirement = current.requirement
    with session.open_source(requirement, is_update=is_installed) as source:
        newest = _find_newest_release(session, source, current, package)
        version = Resolver(session, source, requirement, package).choose_version().version

        candidate = None
        if source.may_be_update(version, current.version, package) or always_fetch:
            requirement = replace(requirement, format=source.format or requirement.format)
            # Errors in the files of an index name the index. All others name the package.
            is_index = requirement.source.kind == "index"
            with attribute_errors_to(str(requirement.source)) if is_index else nullcontext():
                candidate = fetch_from_source(session, source, requirement, package)
            if is_installed and _is_older_commit(source, candidate, current.version, package):
                candidate = replace(candidate, is_older_commit=True)

    number = candidate.package.version if candidate else package.version
    return Update(candidate, newest if newest and _is_above(newest, version, number) else None)


def _find_newest_release(
    session: Session, source: Source, current: Resolved, package: Metadata
) -> Release | None:
    """Return the package's newest release, if it is pinned to a ref that may exclude that."""
    requirement = current.requirement
    if requirement.ref is None:
        return None
    releases = source.list_releases_ignoring_pin(requirement.ref)
    names = TagNames.from_package(package, requirement.source)
    selector = create_selector(session, source, requirement, releases)
    return selector.guess_newest(names, current.version.tag)


def _is_above(release: Release, version: SourceVersion, manifest_number: str) -> bool:
    """Whether `release` is higher than `version`, going by that one's tag or else its manifest."""
    if version.commit and release.version.commit == version.commit:
        return False
    number = parse_tag_version(version.tag or "") or LooseVersion.parse(manifest_number)
    return number is not None and number < release.number


def _is_older_commit(
    source: Source, candidate: Candidate, current: SourceVersion, package: Metadata
) -> bool:
    """Whether a repository's first tag marks a commit before the current one, with its number.

    Only the history can tell this, so it is asked only when the version numbers cannot.
    """
    origin = candidate.origin
    is_first_tag = origin.tag is not None and current.tag is None
    if not is_first_tag or not is_floating_ref(origin.ref, origin.tag):
        return False
    if (candidate.package.id, candidate.package.version) != (package.id, package.version):
        return False
    is_other_commit = len(origin.commit) == len(current.commit) and origin.commit != current.commit
    return is_other_commit and source.is_ancestor(origin.commit, current.commit)
