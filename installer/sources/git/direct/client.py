"""Fetches from one source over HTTP, with all that this machine already has of it."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing

from ...cache.arrivals import PartialDownloads
from ...cache.cache import Cache
from ...network.policy import NetworkPolicy
from ..earlier import DeltaBase
from ..objects import ObjectStore
from ..refs import RefTarget, is_full_id
from .listing import CachedTrees, TreeFetcher
from .pack import PackTooLargeError, max_pack_size
from .revision import BuiltinRevision
from .server import HttpServer
from .transfers import PackDownloader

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
