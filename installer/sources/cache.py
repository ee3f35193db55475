"""Reads packages from the local cache in offline mode, in place of git and of downloads."""

from functools import cached_property

from geopkg.registry.hints import Flag, Hint

from ..cache.cache import Cache, CachedResolution
from ..cache.vendor import PackageKey
from ..git.ref_resolution import MatchingReleases, is_floating_ref, resolve_ref
from ..git.refs import Refs, RefTarget
from ..models.source_id import SourceVersion
from ..reporting.errors import GeopkgError, fetch_error
from ..requirements.requirement import PathMatch, Requirement
from .base import Snapshot, Source


class CacheSource(Source):
    """Supplies a requested package offline, from what earlier fetches of its source cached."""

    def __init__(self, requirement: Requirement, cache: Cache) -> None:
        self._requirement = requirement
        self._cache = cache

    def find_version(self, ref: str | None) -> SourceVersion:
        version, _ = self._best_match
        return version

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        if version.content_hash is None:
            _, snapshot = self._best_match
            return snapshot

        path = self._requirement.path or ""
        revision = self._cache.load_package(PackageKey(version.commit, version.content_hash, path))
        if revision is None:
            raise self._not_cached_error()
        return Snapshot(revision, cached_path=path)

    @cached_property
    def _best_match(self) -> tuple[SourceVersion, Snapshot]:
        """The version and files of the earlier fetch that best fits the requested ref and path.

        Fetches whose files have left the cache are skipped. Raises GeopkgError if none remains.
        """
        for resolution in _filter_by_ref(self._requirement, self._load_resolutions()):
            if revision := self._cache.load_package(resolution.package_key):
                version = SourceVersion(resolution.commit, resolution.tag)
                return version, Snapshot(revision, cached_path=resolution.path)
        raise self._not_cached_error()

    def _load_resolutions(self) -> list[CachedResolution]:
        """Return the earlier fetches of the requirement's source and path, newest first."""
        path = self._requirement.path
        resolutions = self._cache.load_resolutions(self._requirement.source.identity)
        matching = [
            resolution
            for resolution in resolutions
            if resolution.path == path or (path is None and not resolution.path_was_given)
        ]
        if matching or self._requirement.path_match is not PathMatch.FOLDER_OR_NAME:
            return matching
        by_name = [each for each in resolutions if each.path.rpartition("/")[2] == path]
        return by_name if len({each.path for each in by_name}) == 1 else []

    def _not_cached_error(self) -> GeopkgError:
        source, ref = self._requirement.source, self._requirement.ref
        wanted = f"{source} at {ref}" if ref else str(source)
        message = f"geopkg is offline, and the cache has no usable copy of {wanted}"
        hint = Hint.of(
            "fetch it once without ", Flag("--offline"), ", or use a folder made by `geopkg vendor`"
        )
        if problem := self._cache.find_problem():
            message += f"; {problem}"
            hint = Hint.of("set GEOPKG_CACHE to a writable folder with free space")
            hint = hint.then("then fetch the package once without ", Flag("--offline"))
        return fetch_error("not-cached", message, hint)


def _filter_by_ref(
    requirement: Requirement, resolutions: list[CachedResolution]
) -> list[CachedResolution]:
    """Return the earlier fetches that fit the requirement's ref and checksum, in the given order.

    Those made with the same ref are preferred. Without any, the ref is looked up among the tags and
    commits that were fetched.
    """
    if requirement.sha256 is not None:
        resolutions = [each for each in resolutions if each.sha256 == requirement.sha256]
    if same_ref := [each for each in resolutions if each.ref == requirement.ref]:
        return same_ref
    try:
        version = _resolve_among_cached_tags(requirement.ref, resolutions)
    except GeopkgError:
        return []
    if isinstance(version, RefTarget) and version.ancestry:
        return []
    return [each for each in resolutions if each.commit.startswith(version.commit)]


def _resolve_among_cached_tags(
    ref: str | None, resolutions: list[CachedResolution]
) -> SourceVersion:
    """Resolve a ref as if the remote had only the tags that were fetched before."""
    tags = {each.tag: RefTarget(each.commit) for each in reversed(resolutions) if each.tag}
    result = resolve_ref(ref, lambda _: Refs(tags=tags))
    if not isinstance(result, MatchingReleases):
        return result

    # All these tags were fetched for this package, so none is another package's. But a tag such as
    # `v2` that the user named with --ref was never compared with its manifest, so it comes last.
    confirmed = {each.tag for each in resolutions if is_floating_ref(each.ref, each.tag)}
    certain = [
        each for each in result.releases if each.tag in confirmed or not each.needs_confirmation
    ]
    releases = certain or result.releases
    return releases[0].version if releases else result.find_fallback()
