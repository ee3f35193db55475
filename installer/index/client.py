"""The client side of an index: finding its newest trusted edition, and downloading from it.

`IndexClient` polls the mirrors and returns an `IndexReader` for one edition. `download_version`
uses that reader to fetch a package's files.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from geopkg.registry.changes import WriteFile
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.json_files import STORE_DAMAGED
from geopkg.registry.layout import Layout
from geopkg.registry.package_sources import IndexList, MirrorEntry
from geopkg.registry.receipts import content_hash
from geopkg.registry.text_encoding import decode_text

from .. import limits
from ..cache.cache import Cache
from ..cache.storage import INDEXES_BUCKET
from ..models.tree import Tree
from ..models.urls import is_http_url
from ..network.access import NetworkAccess
from ..reporting.diagnostics import Diagnostic, command_line, error, get_hint, quoted, warning
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    fetch_error,
    make_error,
    results_or_raise,
    validation_error,
)
from ..reporting.redaction import default_source_name, strip_credentials
from . import packs
from .errors import combine_errors, malformed_error, not_cached_error
from .mirrors import FolderMirror, HeadResults, Mirror, ShouldRetry, WebMirror, poll_heads
from .model import Blob, Delta, IndexFile, PackageEntry, PackageSummary, Shard, VersionEntry
from .once import OnceCache
from .trust import SignedHead

ParallelMap = Callable[[Callable[[Any], object], Sequence[Any]], Sequence[object]]
"""Calls a function on each item in parallel. A GeopkgError becomes that item's result."""
FindDeltaBase = Callable[[str], Tree | None]
"""Returns the files of the version with a given content hash, if this machine has them."""

# Each delta costs a round trip, which on a slow link takes as long as downloading this many bytes.
_REQUEST_COST = 8 * limits.KB


class IndexClient:
    """Opens the indexes that a store trusts, for the length of one command.

    An index is identified by its key, and may have several mirrors. Each mirror's head is fetched
    at most once. The client never writes to the store: see `plan_save`.
    """

    def __init__(
        self, index_list: IndexList, access: NetworkAccess, cache: Cache, is_offline: bool
    ) -> None:
        self.index_list = index_list
        """The store's mirrors, pinned keys and last seen heads, as the command found them."""
        self.warnings: list[Diagnostic] = []
        self.has_unsaved_changes = False
        """Whether there is a new edition or mirror for `plan_save` to record."""
        self._access = access
        self._cache = cache
        self._is_offline = is_offline
        self._fetched_heads: OnceCache[str, SignedHead] = OnceCache()
        self._readers: OnceCache[tuple[str, ...], IndexReader] = OnceCache()
        self._current_heads: dict[str, SignedHead] = {}
        """By URL, the head of each mirror that serves the newest edition of its index."""
        self._new_mirrors: dict[str, str] = {}
        """By URL, the key of each mirror that is to be added to the store."""
        self._skipped_locations: set[str] = set()

    def open(
        self, npub: str, extra_mirror: str | None = None, prefetch_id: str | None = None
    ) -> IndexReader:
        """Return a reader for the newest trusted edition of the index with this key.

        `extra_mirror` is a location to use as well as the store's mirrors. `prefetch_id` is a
        package that the caller is about to look up. Raises GeopkgError if no mirror has a usable
        head, except that offline the last seen edition is read from the cache.
        """
        locations = [mirror.url for mirror in self.index_list.mirrors_of(npub)]
        if extra_mirror:
            # Use the caller's spelling of a known mirror, since it may include credentials.
            locations = [url for url in locations if url != strip_credentials(extra_mirror)]
            locations.append(extra_mirror)
        open_reader = partial(self._open_newest, npub, locations, prefetch_id)
        return self._readers.get_or_compute((npub, *locations), open_reader)

    def open_cached(self, npub: str) -> IndexReader | None:
        """Return a cache-only reader for the last seen edition, or None if none has been seen."""
        last_seen = _load_last_seen_head(self.index_list, npub)
        return None if last_seen is None else self._create_reader(last_seen, [])

    def resolve_key(self, location: str) -> str:
        """Return the key pinned for a location or, on first use, the key that signed its head."""
        known = self.index_list.find_mirror(strip_credentials(location))
        if known:
            return known.npub
        return self.fetch_head(self.open_mirror(location)).edition.npub

    def open_mirror(self, location: str, *, may_log_in: bool = True) -> Mirror:
        """Return the mirror at a location. Raises GeopkgError for a web mirror when offline."""
        if not self._may_contact(location):
            raise not_cached_error(f"the index at {location}")
        if is_http_url(location):
            return WebMirror(location, self._access, self._cache, may_log_in=may_log_in)
        return FolderMirror(location)

    def fetch_head(self, mirror: Mirror, should_retry: ShouldRetry = lambda: True) -> SignedHead:
        """Return a mirror's head, with its signature verified but its key not yet checked."""

        def fetch() -> SignedHead:
            return SignedHead.verify(mirror.read_head(should_retry), str(mirror))

        return self._fetched_heads.get_or_compute(mirror.location, fetch)

    def register_mirror(self, location: str, npub: str) -> None:
        """Have `plan_save` add a mirror that a project file names to the store's sources.

        It is added only if it has served the newest edition, or the index has no other mirror.
        """
        url = strip_credentials(location)
        if self.index_list.find_mirror(url) is not None:
            return
        if url in self._current_heads or npub not in self.index_list.npubs:
            self._new_mirrors[url] = npub
            self.has_unsaved_changes = True

    def plan_save(self, layout: Layout) -> WriteFile:
        """Return the change that records new heads, new mirrors and check times in the store.

        The store's list is read again, because another command may have seen a later edition.
        """
        index_list = IndexList.read(layout)
        mirrors = [
            mirror.checked_now() if mirror.url in self._current_heads else mirror
            for mirror in index_list.sources
        ]
        for url, npub in self._new_mirrors.items():
            if index_list.find_mirror(url) is None:
                mirrors.append(MirrorEntry.new(url, default_source_name(url), npub))
        for head in self._current_heads.values():
            index_list = remember_head(index_list, head)
        return index_list.with_sources(mirrors).plan_write(layout)

    def _open_newest(self, npub: str, locations: list[str], prefetch_id: str | None) -> IndexReader:
        if not locations:
            hint = f"add it with {command_line('source', 'add', 'URL', '--npub', npub)}"
            raise fetch_error("source-not-found", f"no source has the index {npub}", hint)
        last_seen = _load_last_seen_head(self.index_list, npub)
        mirrors = [
            self.open_mirror(location) for location in locations if self._may_contact(location)
        ]
        if not mirrors and last_seen is None:
            raise not_cached_error(f"the index at {locations[0]}")

        prefetch = self._start_prefetch(last_seen, mirrors, prefetch_id)
        fetch_head = partial(self._fetch_trusted_head, npub, last_seen)
        results = poll_heads(mirrors, fetch_head, self._access.network)
        heads = [result for result in results.values() if isinstance(result, SignedHead)]
        if not heads:
            return self._fall_back_to_cache(last_seen, results)

        newest = max(heads, key=lambda head: head.edition.serial)
        is_unchanged = last_seen is not None and newest.edition == last_seen.edition
        if not is_unchanged and npub in self.index_list.npubs:
            self.has_unsaved_changes = True
        if is_unchanged and prefetch is not None:
            prefetch.join()
        return self._create_reader(newest, self._select_mirrors(newest, results))

    def _fetch_trusted_head(
        self, npub: str, last_seen: SignedHead | None, mirror: Mirror, should_retry: ShouldRetry
    ) -> SignedHead:
        """Return a mirror's head. Raises GeopkgError if it has another key or is a rollback."""
        head = self.fetch_head(mirror, should_retry)
        head.check_key(npub, str(mirror))
        if last_seen is not None:
            head.check_no_rollback(last_seen.edition, str(mirror))
        return head

    def _fall_back_to_cache(
        self, last_seen: SignedHead | None, results: HeadResults
    ) -> IndexReader:
        """Return a cache-only reader if offline with no mirror present, or raise their errors."""
        failures = [result for result in results.values() if isinstance(result, GeopkgError)]
        all_missing = all(failure.diagnostics[0].code == "source-not-found" for failure in failures)
        if self._is_offline and last_seen is not None and all_missing:
            return self._create_reader(last_seen, [])
        raise combine_errors(failures)

    def _select_mirrors(self, newest: SignedHead, results: HeadResults) -> list[Mirror]:
        """Return the mirrors to read from, folders first, and warn about all that are not current.

        An outdated folder is still used: files are verified by hash, so it may save a download.
        """
        current, outdated = [], []
        for mirror, result in results.items():
            try:
                if isinstance(result, GeopkgError):
                    raise result
                result.check_no_rollback(newest.edition, str(mirror))
            except GeopkgError as failure:
                self._warn_skipped(mirror, failure)
                if failure.diagnostics[0].code == "index-outdated":
                    outdated.append(mirror)
            else:
                self._current_heads[strip_credentials(mirror.location)] = result
                current.append(mirror)
        old_folders = [mirror for mirror in outdated if not is_http_url(mirror.location)]
        return sorted([*current, *old_folders], key=lambda mirror: is_http_url(mirror.location))

    def _start_prefetch(
        self, last_seen: SignedHead | None, mirrors: list[Mirror], package_id: str | None
    ) -> threading.Thread | None:
        """Start caching a package's shard from the last seen edition, if there is one mirror.

        The edition has usually not changed, so fetching this alongside the head saves a round trip.
        """
        if last_seen is None or package_id is None or len(mirrors) != 1:
            return None

        def prefetch() -> None:
            with suppress(GeopkgError, OSError, KeyboardInterrupt):
                self._create_reader(last_seen, mirrors).catalogue.find(package_id)

        thread = threading.Thread(target=prefetch, daemon=True)
        thread.start()
        return thread

    def _may_contact(self, location: str) -> bool:
        return not (self._is_offline and is_http_url(location))

    def _create_reader(self, head: SignedHead, mirrors: list[Mirror]) -> IndexReader:
        return IndexReader(head, mirrors, self._cache, self._warn_skipped)

    def _warn_skipped(self, mirror: Mirror, failure: GeopkgError) -> None:
        if mirror.location not in self._skipped_locations:
            self._skipped_locations.add(mirror.location)
            message = f"a mirror was passed over: {failure}"
            self.warnings.append(
                warning("mirror-skipped", message, get_hint(failure.diagnostics[0]))
            )


class IndexReader:
    """Reads one edition of an index from its mirrors, and caches the catalogue nodes.

    `on_mirror_failure` is called when a mirror fails to supply a file that another one then does.
    """

    def __init__(
        self,
        head: SignedHead,
        mirrors: Sequence[Mirror],
        cache: Cache,
        on_mirror_failure: Callable[[Mirror, GeopkgError], None],
    ) -> None:
        self.head = head
        self.catalogue, self.summaries = head.edition.open_catalogues(self._read_node)
        self._mirrors = list(mirrors)
        self._cache = cache
        self._on_mirror_failure = on_mirror_failure
        self._fetched_nodes: OnceCache[Blob, bytes] = OnceCache()

    @property
    def is_cache_only(self) -> bool:
        """Whether it has no mirror to read from, in which case the edition may be out of date."""
        return not self._mirrors

    def prefilter_summaries(
        self, terms: Sequence[str], parallel_map: ParallelMap
    ) -> Iterator[PackageSummary]:
        """Fetch all the summaries, and yield those that may match. The caller must test each."""
        self._prefetch_shards(self.summaries.shards(), parallel_map)
        return self.summaries.prefilter(terms)

    def find_with_neighbours(
        self, ids: Sequence[str], parallel_map: ParallelMap
    ) -> Iterator[PackageEntry]:
        """Yield the entry for each id or, for an unknown id, all the entries in its shard.

        The caller can use those neighbours to suggest a correction.
        """
        shards = {self.catalogue.shard_for(package_id) for package_id in ids}
        self._prefetch_shards(shards, parallel_map)
        for package_id in ids:
            if entry := self.catalogue.find(package_id):
                yield entry
            else:
                yield from self.catalogue.packages_near(package_id)

    def read(self, file: IndexFile) -> bytes:
        """Return a file from the first mirror with an intact copy, or raise GeopkgError."""
        failures: dict[Mirror, GeopkgError] = {}
        for mirror in self._mirrors:
            try:
                data = mirror.read(file)
            except GeopkgError as failure:
                failures[mirror] = failure
                continue
            self._demote_mirrors(failures)
            return data
        if failures:
            raise combine_errors(list(failures.values()))
        raise not_cached_error(f"{file.path} of the index {quoted(self.head.edition.name)}")

    def _read_node(self, blob: Blob) -> bytes:
        def fetch() -> bytes:
            data = self.read(IndexFile.node(blob))
            self._cache.save(INDEXES_BUCKET, blob.sha256, data)
            return data

        cached = self._cache.load(INDEXES_BUCKET, blob.sha256, bytes)
        return cached or self._fetched_nodes.get_or_compute(blob, fetch)

    def _prefetch_shards(self, shards: Iterable[Shard], parallel_map: ParallelMap) -> None:
        nodes = [shard.node for shard in shards]
        missing = [node for node in nodes if not self._cache.has(INDEXES_BUCKET, node.sha256)]
        if len(missing) > 1 and self._mirrors:
            results_or_raise(parallel_map(self._read_node, missing))

    def _demote_mirrors(self, failures: dict[Mirror, GeopkgError]) -> None:
        """Report the mirrors that failed, and try them last for later files."""
        self._mirrors = sorted(self._mirrors, key=lambda mirror: mirror in failures)
        for mirror, failure in failures.items():
            self._on_mirror_failure(mirror, failure)


def download_version(
    index: IndexReader,
    entry: PackageEntry,
    version: VersionEntry,
    find_base: FindDeltaBase,
    max_size: int,
) -> Tree:
    """Download a version's files, as deltas from a local version if that is cheaper than its pack.

    Raises GeopkgError if the files are larger than `max_size` or have the wrong content hash.
    """
    if version.unpacked_size > max_size:
        size, limit = map(limits.format_size, (version.unpacked_size, max_size))
        message = f"{entry.id} {version.version} is {size}, over the limit of {limit}"
        hint = Hint.of(Flag("--max-size"), " raises the limit")
        raise validation_error(error("package-too-large", message, hint))

    base, deltas = _find_delta_chain(entry, version, find_base, max_size)
    if base is None:
        data = packs.decompress(index.read(IndexFile.pack(version.pack)), max_size)
    else:
        data = packs.serialize(base)
        for delta in deltas:
            data = packs.decompress(index.read(IndexFile.pack(delta.pack)), max_size, base=data)

    tree = packs.parse(data)
    if content_hash(tree.digests()) != version.content_hash:
        reason = f"the files of {entry.id} {version.version} are not those that it lists"
        raise malformed_error(reason)
    return tree


def _find_delta_chain(
    entry: PackageEntry, target: VersionEntry, find_base: FindDeltaBase, max_size: int
) -> tuple[Tree | None, list[Delta]]:
    """Return a local version's files, and the deltas that lead from them to `target`, in order.

    Returns `(None, [])` if there is no such chain that costs less than the whole pack.
    """
    delta_by_result = {
        version.content_hash: version.delta
        for version in entry.versions
        if version.is_offered and version.unpacked_size <= max_size
    }
    chain: list[Delta] = []
    needed_hash = target.content_hash
    budget = target.pack.size + _REQUEST_COST
    while delta := delta_by_result.pop(needed_hash, None):
        budget -= delta.pack.size + _REQUEST_COST
        if budget <= 0:
            break
        chain.insert(0, delta)
        if base := find_base(delta.base):
            return base, chain
        needed_hash = delta.base
    return None, []


def remember_head(index_list: IndexList, head: SignedHead) -> IndexList:
    """Return the list with `head` recorded as last seen, unless it has one at least as new."""
    npub = head.edition.npub
    last_seen = _load_last_seen_head(index_list, npub)
    if last_seen is not None and last_seen.edition.serial >= head.edition.serial:
        return index_list
    return replace(index_list, heads={**index_list.heads, npub: decode_text(head.data)})


def _load_last_seen_head(index_list: IndexList, npub: str) -> SignedHead | None:
    text = index_list.heads.get(npub)
    if text is None:
        return None
    try:
        return SignedHead.verify(text.encode(), "")
    except (GeopkgError, UnicodeEncodeError) as cause:
        message = f"what the store remembers of the index {npub} is damaged"
        hint = "remove its sources with `geopkg source remove`, and add them again"
        raise make_error(ExitCode.STORE, STORE_DAMAGED, message, hint) from cause
