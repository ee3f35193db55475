"""Fetches from one source over HTTP, with all that this machine already has of it."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing

from ...cache.arrivals import Arrivals
from ...cache.cache import Cache
from ...network.policy import Network
from ..earlier import Earlier
from ..objects import Objects
from ..refs import Target, is_full_id
from .listing import Lister, Skeleton
from .pack import TooMuchError, largest_pack
from .revision import DirectRevision
from .server import Server
from .transfers import Transfers

_SKELETONS = "trees"


class Client:
    def __init__(self, server: Server, network: Network, cache: Cache, max_size: int) -> None:
        self._server = server
        self._source = server.source
        self._network = network
        self._cache = cache
        self._max_size = max_size
        self._listing = threading.Lock()

    def revision(
        self, target: Target, path: str | None, earlier: Sequence[Earlier], stack: ExitStack
    ) -> DirectRevision:
        """It can be read until `stack` closes."""
        objects = stack.enter_context(closing(Objects(target.id_length, self._max_size)))
        held: dict[str, set[str]] = {}
        for commit, files in earlier:
            held.setdefault(commit, set()).update(objects.add("blob", data) for data in files())

        arrivals = stack.enter_context(Arrivals(self._cache, f"{self._source.identity} {path}"))
        transfers = Transfers(self._server, self._network, arrivals, objects)
        lister = Lister(transfers, target, largest_pack(self._max_size))
        with self._listing:  # so that the packages of one repository share one listing
            skeleton = self._cache.load(_SKELETONS, self._source.identity, Skeleton)
            base = skeleton.add_to(objects) if skeleton else None
            transfers.take_up_earlier()
            # Files wait until we know which are wanted, unless that is sure to be all that come.
            with_blobs = path == "" and (base in held or not held)
            commit, outline = lister.fetch(base, with_blobs=with_blobs)
            if commit != base:
                skeleton = Skeleton.of(objects, commit, outline)
                self._cache.save(_SKELETONS, self._source.identity, skeleton)

        others = {
            each: blobs
            for each, blobs in held.items()
            if each != commit and len(each) == len(commit) and is_full_id(each)
        }
        return DirectRevision(transfers, target.found_at(commit), outline, others, self._max_size)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        with (
            closing(Objects(len(commit), self._max_size)) as objects,
            Arrivals(self._cache, f"{self._source.identity} history") as arrivals,
        ):
            transfers = Transfers(self._server, self._network, arrivals, objects)
            lister = Lister(transfers, Target(commit), largest_pack(self._max_size))
            try:
                transfers.persist(lister.fetch_commits)
            except TooMuchError:
                return False
            return objects.descends_from(commit, ancestor)
