"""Fetches a commit over HTTP, downloading only the trees and files that this machine lacks."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial

from ... import limits
from ...cache.cache import Cache
from ...cache.partial import PartialDownloads
from ...models.tree import FileEntry, Revision
from ...network.policy import NetworkPolicy
from ...reporting.errors import fetch_error
from ..delta_bases import DeltaBase
from ..objects import ObjectStore
from ..refs import RefTarget, is_full_id
from .downloader import PackDownloader
from .pack import PackTooLargeError, max_pack_size
from .protocol import FetchRequest
from .trees import CachedTrees, TreeFetcher, TreeListing
from .upload_pack import UploadPackClient

_TREES_BUCKET = "trees"
# The cost of excluding one object: its id is sent in the request, and may come back in a tree.
_BYTES_PER_HAVE = 60


class BuiltinClient:
    """Fetches commits from one repository over git's smart HTTP protocol, without running git.

    `max_size` is the most bytes that one package's files may total.
    """

    def __init__(
        self, server: UploadPackClient, network: NetworkPolicy, cache: Cache, max_size: int
    ) -> None:
        self._server = server
        self._source = server.source
        self._network = network
        self._cache = cache
        self._max_size = max_size
        self._trees_lock = threading.Lock()

    def fetch_revision(
        self,
        target: RefTarget,
        path: str | None,
        bases: Sequence[DeltaBase],
        stack: ExitStack,
        needs_every_file: Callable[[Collection[str]], bool] | None,
    ) -> BuiltinRevision:
        """Fetch a commit's file listing, and return an object that downloads files on demand.

        It can be used until `stack` closes. `path` is the package's folder: "" for the top, or None
        if unknown. `bases` are versions already on disk, whose files are not downloaded again. The
        commit's trees are cached for the next fetch. See `RemoteRepository.fetch_revision` for
        `needs_every_file`.
        """
        objects = stack.enter_context(closing(ObjectStore(target.id_length, self._max_size)))
        blobs_by_commit: dict[str, set[str]] = {}
        # The ids are computed from the files as they are now, so a file that the user has edited
        # gets another id, and cannot be mistaken for the package's own.
        for commit, read_files in bases:
            blobs = {objects.add("blob", data) for data in read_files()}
            blobs_by_commit.setdefault(commit, set()).update(blobs)

        partial_packs = stack.enter_context(
            PartialDownloads(self._cache, f"{self._source.identity} {path}")
        )
        downloader = PackDownloader(self._server, self._network, partial_packs, objects)
        tree_fetcher = TreeFetcher(downloader, target, max_pack_size(self._max_size))
        with self._trees_lock:  # so that the packages of one repository share one listing
            cached_trees = self._cache.load(_TREES_BUCKET, self._source.identity, CachedTrees)
            cached_commit = cached_trees.add_to(objects) if cached_trees else None
            downloader.load_partial_packs()
            if needs_every_file and not objects:
                tree_fetcher.fetch_speculatively(needs_every_file)
            # Blobs are fetched later, by id, unless we need every blob that the server would send.
            with_blobs = path == "" and (cached_commit in blobs_by_commit or not blobs_by_commit)
            commit, listing = tree_fetcher.fetch(cached_commit, with_blobs=with_blobs)
            if commit != cached_commit:
                cached_trees = CachedTrees.of(objects, commit, listing)
                self._cache.save(_TREES_BUCKET, self._source.identity, cached_trees)

        base_blobs = {
            base_commit: blobs
            for base_commit, blobs in blobs_by_commit.items()
            if base_commit != commit and len(base_commit) == len(commit) and is_full_id(base_commit)
        }
        return BuiltinRevision(
            downloader, target.with_commit(commit), listing, base_blobs, self._max_size
        )

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """Download the commit history, and return whether `commit` descends from `ancestor`.

        Returns False if the history is too large to read.
        """
        with (
            closing(ObjectStore(len(commit), self._max_size)) as objects,
            PartialDownloads(self._cache, f"{self._source.identity} history") as partial_packs,
        ):
            downloader = PackDownloader(self._server, self._network, partial_packs, objects)
            tree_fetcher = TreeFetcher(downloader, RefTarget(commit), max_pack_size(self._max_size))
            try:
                downloader.retry(tree_fetcher.fetch_commit_history)
            except PackTooLargeError:
                return False
            return objects.descends_from(commit, ancestor)


class BuiltinRevision(Revision):
    """A git commit whose file names are known, and whose contents are downloaded on demand."""

    def __init__(
        self,
        downloader: PackDownloader,
        target: RefTarget,
        listing: TreeListing,
        base_blobs: dict[str, set[str]],
        max_size: int,
    ) -> None:
        """Wrap the commit `target`, whose paths are in `listing`.

        `base_blobs` maps other commits to the ids of their blobs that we already have, against
        which the server can send deltas. `max_size` is one package's size limit in bytes.
        """
        self.commit = target.commit
        self._tip = target.tip
        self.paths = listing.files.keys()
        self._downloader = downloader
        self._objects = downloader.objects
        self._listing = listing
        self._base_blobs = base_blobs
        self._max_size = max_size
        self._too_large: set[frozenset[str]] = set()

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        """Return a readable entry for each path, first downloading the files that are missing."""
        paths = list(paths)
        try:
            self._download(paths, None)
        except PackTooLargeError:
            limit = limits.format_size(limits.UNPACKED_SIZE)
            message = f"the data from {self._downloader.server.source} unpacks to more than {limit}"
            hint = "move the package to a smaller repository"
            raise fetch_error("source-too-large", message, hint) from None
        return {path: self._entry(path) for path in paths}

    def prefetch(self, *packages: list[str]) -> None:
        """Download several packages' files in one request. Each argument is one package's paths.

        A package with too many files is left out, and a download that is far too large is abandoned
        without an error.
        """
        paths = []
        for package in packages:
            if len(package) <= limits.PACKAGE_FILES:
                paths += package
        self.is_known_to_exceed(paths, self._max_size * len(packages))

    def is_known_to_exceed(self, paths: Collection[str], size: int) -> bool:
        """Download the files, and return True if that was abandoned as far over `size` bytes.

        False does not mean that the files fit.
        """
        if frozenset(paths) not in self._too_large:
            with suppress(PackTooLargeError):
                self._download(paths, max_pack_size(size))
                return False
            self._too_large.add(frozenset(paths))
        return True

    def _entry(self, path: str) -> FileEntry:
        blob, kind = self._listing.files[path]
        if kind == "submodule":
            return FileEntry(0, bytes, kind)
        return self._objects[blob].entry._replace(kind=kind)

    def _missing(self, paths: Iterable[str]) -> dict[str, str]:
        """Return the blob id, by path, of each of these files that has not been downloaded yet."""
        files = ((path, *self._listing.files[path]) for path in paths)
        return {
            path: blob
            for path, blob, kind in files
            if kind != "submodule" and not self._objects.has("blob", blob)
        }

    def _download(self, paths: Collection[str], max_bytes: int | None) -> None:
        if self._missing(paths):
            self._downloader.retry(partial(self._fetch_missing, paths, max_bytes))

    def _fetch_missing(self, paths: Collection[str], max_bytes: int | None) -> None:
        """Fetch the missing files, trying the cheapest request first and the full history last."""
        downloader = self._downloader

        def missing_blobs() -> list[str]:
            return list(dict.fromkeys(self._missing(paths).values()))

        def request_missing(bases: Sequence[str] = ()) -> FetchRequest:
            others = self._listing.objects_excluding(self._missing(paths))
            return FetchRequest([self._tip], shallow=True, bases=bases, haves=others)

        if self._base_blobs:
            request = request_missing(list(self._base_blobs))
            if self._deltas_may_be_smaller(request):
                with suppress(PackTooLargeError):
                    downloader.fetch(request, max_bytes)
        downloader.fetch_by_id(missing_blobs, max_bytes=max_bytes)
        if missing_blobs():
            downloader.fetch(request_missing())
        if missing_blobs():
            downloader.fetch(FetchRequest([self._tip], shallow=True))
        if missing_blobs():
            downloader.fetch_history()
        if missing_blobs():
            raise downloader.missing_objects_error(self.commit)

    def _deltas_may_be_smaller(self, request: FetchRequest) -> bool:
        """Whether fetching deltas against older local files may cost less than fetching whole ones.

        To get deltas, `request` must ask for the commit and list everything in it that we do not
        want. That list is weighed against the size of the older files that have since changed.
        """
        current = {blob for blob, _ in self._listing.files.values()}
        replaced = set().union(*self._base_blobs.values()) - current
        saving = sum(self._objects[blob].entry.size for blob in replaced)
        return saving > limits.KB + _BYTES_PER_HAVE * len(request.haves)
