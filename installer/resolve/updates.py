"""Asks whether a package's source has a newer version.

It serves the commands `update`, `outdated` and `index update`.
"""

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
    """The result of an update check: the package fetched, and any release its ref rules out."""

    candidate: Candidate | None = None
    """The package as fetched from where its ref currently points. None if nothing has changed."""
    excluded_release: Release | None = None
    """The newest release, if the package's ref rules it out, as `^1` rules out 2.0.0."""


def find_update(
    session: Session,
    current: Resolved,
    package: Metadata,
    *,
    is_installed: bool,
    always_fetch: bool,
) -> Update:
    """Look up a package's ref in its source again, and fetch the package if it may have changed.

    `current` is where it was last fetched from, and `package` is what was found there.
    `is_installed` is False if that copy was published in an index, and not installed. With
    `always_fetch`, it is fetched even if the version is the same.

    The fetched package may have another id, or the same files as before, since a folder has no
    version to compare. The result also names a newer release that the ref rules out, if any.
    """
    requirement = current.requirement
    with session.open_source(requirement, is_update=is_installed) as source:
        newest = _find_newest_release(session, source, current, package)
        version = Resolver(session, source, requirement, package).choose_version().version

        candidate = None
        if source.may_be_update(version, current.version, package) or always_fetch:
            requirement = requirement.with_format(source.format)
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
    """Return the package's newest release, ignoring the tag, commit or range that it is pinned to.

    Return None if it has no ref or follows a branch, or if the source has no releases.
    """
    requirement = current.requirement
    if requirement.ref is None:
        return None
    releases = source.list_releases_ignoring_pin(requirement.ref)
    names = TagNames.from_package(package, requirement.source)
    selector = create_selector(session, source, requirement, releases)
    return selector.guess_newest(names, current.version.tag)


def _is_above(release: Release, version: SourceVersion, manifest_number: str) -> bool:
    """Whether `release` has a higher number than `version`, and is not the same commit.

    The number of `version` is the one in its tag or, without one, `manifest_number`.
    """
    if version.commit and release.version.commit == version.commit:
        return False
    number = parse_tag_version(version.tag or "") or LooseVersion.parse(manifest_number)
    return number is not None and number < release.number


def _is_older_commit(
    source: Source, candidate: Candidate, current: SourceVersion, package: Metadata
) -> bool:
    """Whether an update from an untagged commit to a release tag would go back in git history.

    This happens when a package was installed from the default branch, and an earlier commit was
    tagged afterwards. The history is fetched only if geopkg chose the tag, and the package's id and
    version are the same at both commits. Otherwise the answer is False.
    """
    origin = candidate.origin
    is_first_tag = origin.tag is not None and current.tag is None
    if not is_first_tag or not is_floating_ref(origin.ref, origin.tag):
        return False
    if (candidate.package.id, candidate.package.version) != (package.id, package.version):
        return False
    is_other_commit = len(origin.commit) == len(current.commit) and origin.commit != current.commit
    return is_other_commit and source.is_ancestor(origin.commit, current.commit)
