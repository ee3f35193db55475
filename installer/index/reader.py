"""One edition of an index, read from the cache and from whichever mirror has a file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ..diagnostics import quoted
from ..errors import GeopkgError, results_or_raise
from ..sources.cache.cache import Cache
from ..sources.cache.storage import INDEXES_BUCKET
from .faults import combine_errors, not_cached_error
from .heads import SignedHead
from .mirrors import Mirror
from .model import Blob, IndexFile, PackageEntry, PackageSummary, Shard
from .once import OnceCache

OnMirrorFailure = Callable[[Mirror, GeopkgError], None]
ParallelMap = Callable[[Callable[[Any], object], Sequence[Any]], Sequence[object]]
"""Does jobs side by side, and gives a refusal as that job's result."""


class IndexReader:
    def __init__(
        self, head: SignedHead, mirrors: Sequence[Mirror], cache: Cache, pass_over: OnMirrorFailure
    ) -> None:
        self.head = head
        self.catalogue, self.summaries = head.edition.open_catalogues(self._read_node)
        self._mirrors = list(mirrors)
        self._cache = cache
        self._pass_over = pass_over
        self._fetched: OnceCache[Blob, bytes] = OnceCache()

    @property
    def is_cache_only(self) -> bool:
        return not self._mirrors

    def prefilter_summaries(
        self, terms: Sequence[str], each: ParallelMap
    ) -> Iterator[PackageSummary]:
        self._prefetch(self.summaries.shards(), each)
        return self.summaries.prefilter(terms)

    def find_with_neighbours(self, ids: Sequence[str], each: ParallelMap) -> Iterator[PackageEntry]:
        """For an id that is not there, its neighbours, of which one may have been meant."""
        self._prefetch(set(map(self.catalogue.shard_for, ids)), each)
        for package_id in ids:
            found = self.catalogue.find(package_id)
            yield from [found] if found else self.catalogue.packages_near(package_id)

    def _read_node(self, blob: Blob) -> bytes:
        def fetch() -> bytes:
            data = self.read(IndexFile.node(blob))
            self._cache.save(INDEXES_BUCKET, blob.sha256, data)
            return data

        return self._cache.load(INDEXES_BUCKET, blob.sha256, bytes) or self._fetched.get(
            blob, fetch
        )

    def read(self, file: IndexFile) -> bytes:
        failures: dict[Mirror, GeopkgError] = {}
        for mirror in self._mirrors:
            try:
                data = mirror.read(file)
            except GeopkgError as failure:
                failures[mirror] = failure
                continue
            self._put_last(failures)
            return data
        if failures:
            raise combine_errors(list(failures.values()))
        raise not_cached_error(f"{file.path} of the index {quoted(self.head.edition.name)}")

    def _prefetch(self, shards: Iterable[Shard], each: ParallelMap) -> None:
        lacking = [
            one.node for one in shards if not self._cache.has(INDEXES_BUCKET, one.node.sha256)
        ]
        if len(lacking) > 1 and self._mirrors:
            results_or_raise(each(self._read_node, lacking))

    def _put_last(self, failures: dict[Mirror, GeopkgError]) -> None:
        self._mirrors = sorted(self._mirrors, key=failures.__contains__)
        for mirror, failure in failures.items():
            self._pass_over(mirror, failure)
