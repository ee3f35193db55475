"""A commit whose files are downloaded when they are selected, unless they are at hand.

Fetches from one source over HTTP, with all that this machine already has of it.
"""

import threading
from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial

from ... import limits
from ...cache.cache import Cache
from ...cache.partial import PartialDownloads
from ...errors import fetch_error
from ...network.policy import NetworkPolicy
from ...tree import FileEntry, Revision
from .. import errors
from ..delta_bases import DeltaBase
from ..objects import ObjectStore
from ..refs import RefTarget, is_full_id
from .downloader import PackDownloader
from .http_server import HttpServer
from .pack import PackTooLargeError, max_pack_size
from .protocol import FetchRequest
from .trees import CachedTrees, TreeFetcher, TreeListing

# An id goes up in the request, and may come down again in a tree.
_BYTES_TO_NAME_ONE = 60


class BuiltinRevision(Revision):
    def __init__(
        self,
        transfers: PackDownloader,
        target: RefTarget,
        outline: TreeListing,
        earlier: dict[str, set[str]],
        max_size: int,
    ) -> None:
        """`earlier` has the blobs that we hold of other commits."""
        self.commit = target.commit
        self._tip = target.tip
        self.paths = outline.files.keys()
        self._transfers = transfers
        self._objects = transfers.objects
        self._outline = outline
        self._earlier = earlier
        self._max_size = max_size
        self._too_large: set[frozenset[str]] = set()

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        paths = list(paths)
        try:
            self._download(paths, None)
        except PackTooLargeError:
            limit = limits.format_size(limits.UNPACKED_SIZE)
            message = f"what {self._transfers.server.source} sends unpacks to more than {limit}"
            hint = "keep the package in a smaller repository"
            raise fetch_error("source-too-large", message, hint) from None
        return {path: self._entry(path) for path in paths}

    def prefetch(self, *packages: list[str]) -> None:
        paths = [path for each in packages if len(each) <= limits.PACKAGE_FILES for path in each]
        self.is_known_to_exceed(paths, self._max_size * len(packages))

    def is_known_to_exceed(self, paths: Collection[str], size: int) -> bool:
        if frozenset(paths) not in self._too_large:
            with suppress(PackTooLargeError):
                self._download(paths, max_pack_size(size))
                return False
            self._too_large.add(frozenset(paths))
        return True

    def _entry(self, path: str) -> FileEntry:
        blob, kind = self._outline.files[path]
        if kind == "submodule":
            return FileEntry(0, bytes, kind)
        return self._objects[blob].entry._replace(kind=kind)

    def _missing(self, paths: Iterable[str]) -> dict[str, str]:
        """The blob of each path that lacks it."""
        files = ((path, *self._outline.files[path]) for path in paths)
        return {
            path: blob
            for path, blob, kind in files
            if kind != "submodule" and not self._objects.has("blob", blob)
        }

    def _download(self, paths: Collection[str], most: int | None) -> None:
        if self._missing(paths):
            self._transfers.retry(partial(self._ask_for, paths, most))

    def _ask_for(self, paths: Collection[str], most: int | None) -> None:
        """From the cheapest question to the one that every server answers."""
        transfers = self._transfers

        def blobs() -> list[str]:
            return list(dict.fromkeys(self._missing(paths).values()))

        def only_missing(bases: Sequence[str] = ()) -> FetchRequest:
            others = self._outline.objects_excluding(self._missing(paths))
            return FetchRequest([self._tip], shallow=True, bases=bases, haves=others)

        if self._earlier and self._changes_may_be_smaller(wish := only_missing([*self._earlier])):
            with suppress(PackTooLargeError):
                transfers.fetch(wish, most)
        transfers.fetch_by_id(blobs, most=most)
        if blobs():
            transfers.fetch(only_missing())
        if blobs():
            transfers.fetch(FetchRequest([self._tip], shallow=True))
        if blobs():
            transfers.fetch_history()
        if blobs():
            raise errors.files_not_sent(transfers.server.source, self.commit)

    def _changes_may_be_smaller(self, wish: FetchRequest) -> bool:
        """To get changes, we must ask for the commit and name all that we do not want of it."""
        current = {blob for blob, _ in self._outline.files.values()}
        replaced = set().union(*self._earlier.values()) - current
        saving = sum(self._objects[blob].entry.size for blob in replaced)
        return saving > limits.KB + _BYTES_TO_NAME_ONE * len(wish.haves)


_TREES_BUCKET = "trees"


class BuiltinClient:
    def __init__(
        self, server: HttpServer, network: NetworkPolicy, cache: Cache, max_size: int
    ) -> None:
        self._server = server
        self._source = server.source
        self._network = network
        self._cache = cache
        self._max_size = max_size
        self._listing = threading.Lock()

    def fetch_revision(
        self, target: RefTarget, path: str | None, earlier: Sequence[DeltaBase], stack: ExitStack
    ) -> BuiltinRevision:
        """It can be read until `stack` closes."""
        objects = stack.enter_context(closing(ObjectStore(target.id_length, self._max_size)))
        held: dict[str, set[str]] = {}
        for commit, files in earlier:
            held.setdefault(commit, set()).update(objects.add("blob", data) for data in files())

        arrivals = stack.enter_context(
            PartialDownloads(self._cache, f"{self._source.identity} {path}")
        )
        transfers = PackDownloader(self._server, self._network, arrivals, objects)
        lister = TreeFetcher(transfers, target, max_pack_size(self._max_size))
        with self._listing:  # so that the packages of one repository share one listing
            skeleton = self._cache.load(_TREES_BUCKET, self._source.identity, CachedTrees)
            base = skeleton.add_to(objects) if skeleton else None
            transfers.load_partial_packs()
            # Files wait until we know which are wanted, unless that is sure to be all that come.
            with_blobs = path == "" and (base in held or not held)
            commit, outline = lister.fetch(base, with_blobs=with_blobs)
            if commit != base:
                skeleton = CachedTrees.of(objects, commit, outline)
                self._cache.save(_TREES_BUCKET, self._source.identity, skeleton)

        others = {
            each: blobs
            for each, blobs in held.items()
            if each != commit and len(each) == len(commit) and is_full_id(each)
        }
        return BuiltinRevision(
            transfers, target.with_commit(commit), outline, others, self._max_size
        )

    def descends_from(self, commit: str, ancestor: str) -> bool:
        with (
            closing(ObjectStore(len(commit), self._max_size)) as objects,
            PartialDownloads(self._cache, f"{self._source.identity} history") as arrivals,
        ):
            transfers = PackDownloader(self._server, self._network, arrivals, objects)
            lister = TreeFetcher(transfers, RefTarget(commit), max_pack_size(self._max_size))
            try:
                transfers.retry(lister.fetch_commits)
            except PackTooLargeError:
                return False
            return objects.descends_from(commit, ancestor)
