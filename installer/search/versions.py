"""Lists the versions of a package that its source offers."""

from ..git.releases import Release
from ..index.choice import sort_versions
from ..models.candidate import Candidate
from ..models.source_id import SourceId
from ..models.versions import LooseVersion
from ..requirements.requirement import Requirement
from ..resolve.checker import summarise_package
from ..resolve.releases import ReleaseList, TagNames
from ..resolve.session import Session


def list_versions(session: Session, source: SourceId, candidate: Candidate) -> list[str]:
    """Return the version numbers that `source` has of a package fetched from it, highest first.

    An index gives all that are not withdrawn, and git those of the package's stable release tags.
    Any other source, or a repository with no releases, has only the version that was fetched.
    """
    versions: list[str] = []
    if source.kind == "index":
        versions = _list_in_index(session, source)
    elif candidate.origin.commit:
        versions = _list_tagged(session, source, candidate)
    return versions or [candidate.package.version]


def _list_in_index(session: Session, source: SourceId) -> list[str]:
    npub, package_id = source.index_key_and_id
    _, entry = session.get_index_client().find_entry(npub, package_id)
    ordered = sort_versions(entry.versions if entry else ())
    return [each.version for each in reversed(ordered) if each.is_offered]


def _list_tagged(session: Session, source: SourceId, candidate: Candidate) -> list[str]:
    origin = candidate.origin
    # The ref makes a local folder be read as a repository, as it was for the fetch.
    with session.open_source(Requirement(source, origin.ref, sha256=origin.sha256)) as opened:
        releases = ReleaseList(opened.list_releases(None))

    names = TagNames.from_package(summarise_package(candidate.package, origin.path), source)
    numbers = [release.number for release in _select_own_releases(releases, names, origin.tag)]
    # The tag that was fetched may be a pre-release, which the list leaves out.
    is_unlisted = origin.tag is not None and not releases.list_with_tag(origin.tag)
    if is_unlisted and (fetched := LooseVersion.parse(candidate.package.version)):
        numbers = sorted([*numbers, fetched], reverse=True)
    return list(dict.fromkeys(number.text for number in numbers))


def _select_own_releases(releases: ReleaseList, names: TagNames, tag: str | None) -> list[Release]:
    """Return the releases of the package with these names, judging only by the tags' text.

    `tag` is where the package was fetched. Tags for the whole repository count unless the package
    has its own. A short tag such as `v2` may not be a release, and counts only if it is `tag`.
    """
    fetched = releases.list_with_tag(tag)
    own = releases.list_named(names)
    if not own or any(not release.prefix for release in fetched):
        own = releases.list_applicable(names)
    if any(release.needs_confirmation for release in fetched):
        return own
    return [release for release in own if not release.needs_confirmation]
