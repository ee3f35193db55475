"""One edition of an index, read from the cache and from whichever mirror has a file.

The indexes that a store trusts, each asked for its newest edition once in a command.

Gets the files of one version: by deltas from a version that is at hand, or else whole.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from geopkg.registry import changes
from geopkg.registry.json_files import STORE_DAMAGED
from geopkg.registry.layout import Layout
from geopkg.registry.package_sources import IndexList, MirrorEntry
from geopkg.registry.receipts import content_hash
from geopkg.registry.text_encoding import decode_text

from .. import limits
from ..cache.cache import Cache
from ..cache.storage import INDEXES_BUCKET
from ..diagnostics import Diagnostic, command_line, error, quoted, warning
from ..errors import (
    ExitCode,
    GeopkgError,
    fetch_error,
    make_error,
    results_or_raise,
    validation_error,
)
from ..network.urls import is_http_url
from ..redaction import default_source_name, strip_credentials
from ..sources.fetcher import Fetcher
from ..tree import Tree
from . import packs
from .errors import combine_errors, malformed_error, not_cached_error
from .mirrors import HeadResults, Mirror, create_mirror, poll_heads
from .model import Blob, Delta, IndexFile, PackageEntry, PackageSummary, Shard, VersionEntry
from .once import OnceCache
from .trust import SignedHead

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


class IndexClient:
    def __init__(self, listed: IndexList, fetcher: Fetcher) -> None:
        self.index_list = listed
        self.warnings: list[Diagnostic] = []
        self.has_unsaved_changes = False
        """Whether `plan_save` has anything to add to the list."""
        self._answered: dict[str, SignedHead] = {}
        self._adopted: dict[str, str] = {}
        self._fetcher = fetcher
        self._heads: OnceCache[str, SignedHead] = OnceCache()
        self._opened: OnceCache[tuple[str, ...], IndexReader] = OnceCache()
        self._passed_over: set[str] = set()

    def resolve_key(self, location: str) -> str:
        """The key that is pinned for that place or, at first sight, the one that it shows."""
        known = self.index_list.find_mirror(strip_credentials(location))
        return known.npub if known else self.fetch_head(self.open_mirror(location)).edition.npub

    def open_mirror(self, location: str) -> Mirror:
        if not self._may_ask(location):
            raise not_cached_error(f"the index at {location}")
        return create_mirror(location, self._fetcher)

    def fetch_head(
        self, mirror: Mirror, is_worth_retrying: Callable[[], bool] = lambda: True
    ) -> SignedHead:
        def ask() -> SignedHead:
            return SignedHead.verify(mirror.head(is_worth_retrying), str(mirror))

        return self._heads.get(mirror.location, ask)

    def open(
        self, npub: str, extra_mirror: str | None = None, prefetch_id: str | None = None
    ) -> IndexReader:
        """`extra_mirror` is one more mirror. `prefetch_id` is about to be looked up."""
        listed = [each.url for each in self.index_list.mirrors_of(npub)]
        others = [
            url for url in listed if extra_mirror is None or url != strip_credentials(extra_mirror)
        ]
        locations = [*others, *filter(None, [extra_mirror])]
        return self._opened.get(
            (npub, *locations), partial(self._open, npub, locations, prefetch_id)
        )

    def open_cached(self, npub: str) -> IndexReader | None:
        """What the cache has of it."""
        last = _last_head(self.index_list, npub)
        return last and self._index(last, [])

    def register_mirror(self, location: str, npub: str) -> None:
        """Make a source of a mirror that a project names, if it works or there is no other."""
        url = strip_credentials(location)
        if self.index_list.find_mirror(url) is None and (
            url in self._answered or npub not in self.index_list.npubs
        ):
            self._adopted[url] = npub
            self.has_unsaved_changes = True

    def plan_save(self, layout: Layout) -> changes.WriteFile:
        """The list is read again, since another command may have seen a later edition."""
        listed = IndexList.read(layout)
        sources = [
            *(
                each.checked_now() if each.url in self._answered else each
                for each in listed.sources
            ),
            *(
                MirrorEntry.new(url, default_source_name(url), npub)
                for url, npub in self._adopted.items()
                if listed.find_mirror(url) is None
            ),
        ]
        for head in self._answered.values():
            listed = remember_head(listed, head)
        return listed.with_sources(sources).plan_write(layout)

    def _open(self, npub: str, locations: list[str], likely_id: str | None) -> IndexReader:
        if not locations:
            hint = f"add it with {command_line('source', 'add', 'URL', '--npub', npub)}"
            raise fetch_error("source-not-found", f"no source has the index {npub}", hint)
        last = _last_head(self.index_list, npub)
        mirrors = [self.open_mirror(each) for each in locations if self._may_ask(each)]
        if not mirrors and last is None:
            raise not_cached_error(f"the index at {locations[0]}")

        ahead = self._read_ahead(last, mirrors, likely_id)
        ask = partial(self._usable_head, npub, last)
        answers = poll_heads(mirrors, ask, self._fetcher.access.network)
        heads = [each for each in answers.values() if isinstance(each, SignedHead)]
        if not heads:
            return self._without_mirrors(last, answers)

        newest = max(heads, key=lambda head: head.edition.serial)
        if npub in self.index_list.npubs and (last is None or newest.edition != last.edition):
            self.has_unsaved_changes = True
        if ahead is not None and last is not None and newest.edition == last.edition:
            ahead.join()
        return self._index(newest, self._serving(newest, answers))

    def _usable_head(
        self,
        npub: str,
        last: SignedHead | None,
        mirror: Mirror,
        is_worth_retrying: Callable[[], bool],
    ) -> SignedHead:
        head = self.fetch_head(mirror, is_worth_retrying)
        head.check_key(npub, str(mirror))
        if last is not None:
            head.check_no_rollback(last.edition, str(mirror))
        return head

    def _without_mirrors(self, last: SignedHead | None, answers: HeadResults) -> IndexReader:
        failures = [each for each in answers.values() if isinstance(each, GeopkgError)]
        are_absent = all(each.diagnostics[0].code == "source-not-found" for each in failures)
        if self._fetcher.is_offline and last is not None and are_absent:
            return self._index(last, [])
        raise combine_errors(failures)

    def _serving(self, newest: SignedHead, answers: HeadResults) -> list[Mirror]:
        """Folders first. A file is known by its hash, so a stale one can spare a download too."""
        current, stale = [], []
        for mirror, answer in answers.items():
            try:
                if isinstance(answer, GeopkgError):
                    raise answer
                answer.check_no_rollback(newest.edition, str(mirror))
            except GeopkgError as failure:
                self._pass_over(mirror, failure)
                if failure.diagnostics[0].code == "index-outdated":
                    stale.append(mirror)
            else:
                self._answered[strip_credentials(mirror.location)] = answer
                current.append(mirror)
        sticks = [each for each in stale if not is_http_url(each.location)]
        return sorted([*current, *sticks], key=lambda each: is_http_url(each.location))

    def _read_ahead(
        self, last: SignedHead | None, mirrors: list[Mirror], package_id: str | None
    ) -> threading.Thread | None:
        """The edition has most likely not changed, so its shard need not wait for its head."""
        if last is None or package_id is None or len(mirrors) != 1:
            return None

        def read() -> None:
            with suppress(GeopkgError, OSError, KeyboardInterrupt):
                self._index(last, mirrors).catalogue.find(package_id)

        thread = threading.Thread(target=read, daemon=True)
        thread.start()
        return thread

    def _may_ask(self, location: str) -> bool:
        return not (self._fetcher.is_offline and is_http_url(location))

    def _index(self, head: SignedHead, mirrors: list[Mirror]) -> IndexReader:
        return IndexReader(head, mirrors, self._fetcher.cache, self._pass_over)

    def _pass_over(self, mirror: Mirror, failure: GeopkgError) -> None:
        if mirror.location not in self._passed_over:
            self._passed_over.add(mirror.location)
            message = f"a mirror was passed over: {failure}"
            self.warnings.append(warning("mirror-skipped", message, failure.diagnostics[0].hint))


def remember_head(listed: IndexList, head: SignedHead) -> IndexList:
    npub = head.edition.npub
    last = _last_head(listed, npub)
    if last is not None and last.edition.serial >= head.edition.serial:
        return listed
    return replace(listed, heads={**listed.heads, npub: decode_text(head.data)})


def _last_head(listed: IndexList, npub: str) -> SignedHead | None:
    text = listed.heads.get(npub)
    try:
        return None if text is None else SignedHead.verify(text.encode(), "")
    except (GeopkgError, UnicodeEncodeError) as fault:
        message = f"what the store remembers of the index {npub} is damaged"
        hint = "remove its sources with `geopkg source remove`, and add them again"
        raise make_error(ExitCode.STORE, STORE_DAMAGED, message, hint) from fault


FindDeltaBase = Callable[[str], Tree | None]
"""The files that have a content hash, if this machine has them."""

# Each delta is a round trip, which on a slow link takes as long as this many bytes.
_REQUEST_COST = 8 * limits.KB


def download_version(
    index: IndexReader,
    listed: PackageEntry,
    version: VersionEntry,
    at_hand: FindDeltaBase,
    max_size: int,
) -> Tree:
    if version.unpacked_size > max_size:
        size, limit = map(limits.format_size, (version.unpacked_size, max_size))
        message = f"{listed.id} {version.version} is {size}, over the limit of {limit}"
        raise validation_error(error("package-too-large", message, "--max-size raises the limit"))

    base, deltas = _way_to(version, listed, at_hand, max_size)
    if base is None:
        data = packs.decompress(index.read(IndexFile.pack(version.pack)), max_size)
    else:
        data = packs.serialize(base)
        for delta in deltas:
            data = packs.decompress(index.read(IndexFile.pack(delta.pack)), max_size, data)

    tree = packs.parse(data)
    if content_hash(tree.digests()) != version.content_hash:
        raise malformed_error(
            f"the files of {listed.id} {version.version} are not those that it lists"
        )
    return tree


def _way_to(
    version: VersionEntry, listed: PackageEntry, at_hand: FindDeltaBase, max_size: int
) -> tuple[Tree | None, list[Delta]]:
    """The files to start from and the deltas to apply, if that is cheaper than the whole."""
    usable = (each for each in listed.versions if each.unpacked_size <= max_size)
    leading_to = {each.content_hash: each.delta for each in usable if each.is_offered}
    deltas: list[Delta] = []
    wanted, room = version.content_hash, version.pack.size + _REQUEST_COST
    while delta := leading_to.pop(wanted, None):
        room -= delta.pack.size + _REQUEST_COST
        if room <= 0:
            break
        deltas.insert(0, delta)
        if base := at_hand(delta.base):
            return base, deltas
        wanted = delta.base
    return None, []
