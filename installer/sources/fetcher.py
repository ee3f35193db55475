"""Turns a request into a revision, from the cache where it can."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import IO, cast
from urllib.parse import quote

from geopkg.registry.systems import paths

from ..cache.cache import Cache, CachedResolution
from ..cache.partial import PartialDownloads
from ..cache.spool import Spool
from ..cache.vendor import PackageKey, VendorFolder
from ..errors import ExitCode, GeopkgError, fetch_error, make_error, usage_error
from ..git import repository, system
from ..git.delta_bases import DeltaBase, find_cached_bases
from ..git.ref_resolution import is_floating_ref, resolve_ref
from ..git.refs import Refs, RefTarget
from ..network import download
from ..network.access import NetworkAccess
from ..network.urls import get_url_credentials
from ..requirements.requirement import Requirement
from ..source_id import SourceId
from ..tree import LocalRevision, Revision, Tree
from .directory import is_bare_repository, read_folder, unreadable_error
from .holdings import Fetched, History, Holdings

_BUNDLE_MAGIC = (b"# v2 git bundle", b"# v3 git bundle")


class Fetcher:
    def __init__(
        self,
        access: NetworkAccess,
        cache: Cache,
        vendor: VendorFolder | None,
        offline: bool,
        max_size: int,
        installed: Callable[[Requirement], list[DeltaBase]],
        versions_in: Callable[[Revision, str | None], list[str]],
    ) -> None:
        self.access = access
        self.spool = Spool()
        self.cache = cache
        self.vendor = vendor
        self.is_offline = offline
        self._max_size = max_size
        self._installed = installed
        self._versions_in = versions_in
        self._repositories: dict[str, repository.RemoteRepository] = {}

    @contextmanager
    def reach(self, request: Requirement) -> Iterator[Holdings]:
        with ExitStack() as stack:
            source = request.source
            if source.kind == "git":
                yield self._open_git(request, source.location, stack)
            elif source.kind == "download":
                yield self._open_download(request, stack)
            else:
                yield self._open_local(request, stack)

    @contextmanager
    def open(self, request: Requirement) -> Iterator[Fetched]:
        """All of the source, at what the ref means for the source as a whole."""
        with self.reach(request) as held:
            yield held if isinstance(held, Fetched) else held.everything_at(held.common_target)

    def address_to_record(self, source: SourceId) -> str:
        """With no login, but with the name of an account: that picks the login for an update."""
        name, password = get_url_credentials(source.location) if source.is_web else (None, None)
        if not name or password is not None:
            return str(source)
        # A token may stand in the same place. Only needing a password shows that it is none.
        if self.access.credentials.has_account_name(source.location):
            self.cache.save("accounts", source.location, True)
        elif not self.cache.load("accounts", source.location, bool):
            return str(source)
        return str(source).replace("://", f"://{quote(name, safe='')}@", 1)

    def remember(
        self, request: Requirement, fetched: Fetched, path: str, tree: Tree, content_hash: str
    ) -> None:
        commit = fetched.revision.commit
        if fetched.cached_path is None:
            self.cache.save_package(PackageKey(commit, content_hash, path), tree)
        if not self.is_offline and (commit or request.source.is_remote):
            found = CachedResolution(
                ref=request.ref,
                tag=fetched.tag,
                sha256=request.sha256,
                commit=commit,
                content_hash=content_hash,
                path=path,
                path_was_given=request.path is not None,
            )
            self.cache.save_resolution(request.source.identity, found)

    def _open_git(self, request: Requirement, url: str, stack: ExitStack) -> Holdings:
        _refuse_digest(request)
        if self.is_offline:
            return self._open_offline(request)

        repository = self.repository(url, request.source)
        earlier = partial(self._earlier_versions, request)

        def download(target: RefTarget) -> Revision:
            return repository.fetch_revision(target, request.path, earlier, stack)

        read_versions = partial(self._read_versions, request)
        return History(request.ref, repository, download, read_versions, self.recall)

    def _read_versions(
        self, request: Requirement, history: History, target: RefTarget
    ) -> list[str]:
        """Return the versions in a commit's manifests, cached so that updates need not refetch."""
        # An update names the format and an install usually does not. They should share one entry,
        # so the format is used only if no package is found without it.
        for format in dict.fromkeys([None, request.format]):
            key = repr((request.source.identity, target.commit, format))
            versions = self.cache.load("versions", key, list[str])
            if versions is None:
                versions = self._versions_in(history.everything_at(target).revision, format)
                self.cache.save("versions", key, versions)
            if versions:
                return versions
        return []

    def repository(self, url: str, source: SourceId) -> repository.RemoteRepository:
        if url not in self._repositories:
            new = repository.RemoteRepository(url, source, self.access, self.cache, self._max_size)
            self._repositories.setdefault(url, new)  # another thread may have been quicker
        return self._repositories[url]

    def _earlier_versions(self, request: Requirement) -> list[DeltaBase]:
        return [*self._installed(request), *find_cached_bases(self.cache, request)]

    def _open_download(self, request: Requirement, stack: ExitStack) -> Holdings:
        if self.is_offline:
            return self._open_offline(request)

        arrivals = stack.enter_context(PartialDownloads(self.cache, request.source.identity))
        return self._open_file(
            request, download.Download(request, self.access, arrivals).fetch(stack), stack
        )

    def _open_local(self, request: Requirement, stack: ExitStack) -> Holdings:
        path = paths.long_path(request.source.location)
        try:
            if path.is_file() and path.suffix in (".json", ".xml"):
                raise usage_error(f"{path.name} is not a source", f"name its folder, {path.parent}")
            if path.is_file():
                return self._open_file(request, stack.enter_context(path.open("rb")), stack, path)
            if not path.is_dir():
                hint = "check the path; a remote source needs its scheme, as in https://..."
                raise fetch_error("source-not-found", f"there is no file or folder {path}", hint)
        except OSError as error:
            raise unreadable_error(error) from error

        if request.ref is not None or is_bare_repository(path):
            return self._open_git(request, path.as_uri(), stack)
        _refuse_digest(request)
        scratch = stack.enter_context(self.access.scratch_folder())
        return Fetched(read_folder(path, scratch / "git", self.access.network))

    def _open_file(
        self,
        request: Requirement,
        stream: BufferedIOBase,
        stack: ExitStack,
        file: Path | None = None,
    ) -> Holdings:
        _check_digest(request, stream)
        is_bundle = stream.read(16).startswith(_BUNDLE_MAGIC)
        stream.seek(0)
        if is_bundle:
            if file is None:
                file = stack.enter_context(self.access.scratch_folder()) / "bundle"
                with file.open("wb") as copy:
                    shutil.copyfileobj(stream, copy)
            bundle = system.GitBundle(file, request.source, self.access, stack)
            read_versions = partial(self._read_versions, request)
            return History(request.ref, bundle, bundle.fetch_revision, read_versions)
        if request.ref is not None:
            raise usage_error("an archive has no refs", "leave the ref out")

        from .archive import read_archive

        return Fetched(read_archive(cast(IO[bytes], stream), self.spool, self._max_size))

    def _open_offline(self, request: Requirement) -> Fetched:
        fetched = self.cache.load_resolutions(request.source.identity)
        known = [
            found
            for found in fetched
            if found.path == request.path or (request.path is None and not found.path_was_given)
        ]
        if not known and request.path_may_be_a_name:
            named = [each for each in fetched if each.path.rpartition("/")[2] == request.path]
            known = named if len({each.path for each in named}) == 1 else []
        for found in _answering(request, known):
            if cached := self.recall(found.package_key):
                return Fetched(cached, found.tag, found.path)
        raise not_cached(request)

    def recall(self, address: PackageKey) -> LocalRevision | None:
        """A package that was fetched before, with no network."""
        vendored = self.vendor.load_package(address) if self.vendor else None
        return vendored or self.cache.load_package(address)


def not_cached(request: Requirement) -> GeopkgError:
    wanted = f"{request.source} at {request.ref}" if request.ref else str(request.source)
    message = f"{wanted} is missing from the cache, or damaged there, and geopkg is offline"
    hint = "fetch it once without --offline, or bring it with `geopkg vendor`"
    return fetch_error("not-cached", message, hint)


def _answering(request: Requirement, known: list[CachedResolution]) -> list[CachedResolution]:
    """The earlier fetches that could answer this request, best first."""
    if request.sha256 is not None:
        known = [found for found in known if found.sha256 == request.sha256]
    if same_ref := [found for found in known if found.ref == request.ref]:
        return same_ref

    refs = Refs(tags={found.tag: RefTarget(found.commit) for found in reversed(known) if found.tag})
    try:
        target = resolve_ref(request.ref, lambda _: refs)
        if not isinstance(target, RefTarget):
            # These tags were fetched for this package, so they are its own.
            # A short tag that the user named with --ref was never compared with its manifest, so
            # it is used only if no other tag is cached.
            confirmed = {found.tag for found in known if is_floating_ref(found.ref, found.tag)}
            certain = [
                each for each in target.all if each.tag in confirmed or not each.needs_manifest
            ]
            releases = certain or target.all
            target = releases[0].target if releases else target.fallback()
    except GeopkgError:
        return []
    return (
        [] if target.ancestry else [each for each in known if each.commit.startswith(target.commit)]
    )


def _refuse_digest(request: Requirement) -> None:
    if request.sha256 is not None:
        hint = "for git, name the commit as the ref"
        raise usage_error("sha256 applies only to an archive or a bundle", hint)


def _check_digest(request: Requirement, stream: BufferedIOBase) -> None:
    if request.sha256 is None:
        return
    digest = hashlib.file_digest(stream, "sha256").hexdigest()
    stream.seek(0)
    if digest != request.sha256:
        message = f"the SHA-256 of {request.source} is {digest}, not {request.sha256}"
        hint = "the file is damaged or is not the one you expect; get it again from its author"
        raise make_error(ExitCode.CONSENT, "sha256-mismatch", message, hint)
