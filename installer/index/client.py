"""The client side of a package index: finding its newest trusted state, and downloading from it.

`IndexClient` asks the mirrors for the index's signed top-level file (the "head"), and returns an
`IndexReader` for the newest published state (an "edition"). `download_version` uses that reader to
fetch a package's files.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from geopkg.registry.changes import WriteFile
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.json_files import STORE_DAMAGED
from geopkg.registry.layout import Layout
from geopkg.registry.package_sources import IndexList, MirrorEntry, PackageSource, SourceList
from geopkg.registry.receipts import content_hash
from geopkg.registry.text_encoding import decode_text

from .. import limits
from ..cache.cache import Cache
from ..cache.storage import INDEXES_BUCKET
from ..cache.withdrawals import Withdrawals, update_withdrawals
from ..models.source_id import index_address
from ..models.tree import Tree
from ..models.urls import is_http_url
from ..network.access import NetworkAccess
from ..network.download import Transfer
from ..reporting.diagnostics import Diagnostic, command_line, error, get_hint, quoted, warning
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    fetch_error,
    make_error,
    results_or_raise,
    validation_error,
)
from ..reporting.log import Log
from ..reporting.redaction import default_source_name, strip_credentials
from . import packs
from .choice import describe_withdrawal
from .errors import (
    behind_error,
    behind_warning,
    combine_errors,
    has_code,
    incomplete_edition_warning,
    is_file_missing,
    malformed_error,
    not_cached_error,
)
from .mirrors import FolderMirror, HeadResults, Mirror, MirrorSelector, WebMirror
from .model import Blob, Delta, IndexFile, PackageEntry, PackageSummary, Shard, VersionEntry
from .once import OnceCache
from .trust import Edition, SignedHead

T = TypeVar("T")

ParallelMap = Callable[[Callable[[Any], object], Sequence[Any]], Sequence[object]]
"""Calls a function on each item in parallel. A GeopkgError becomes that item's result."""
FindDeltaBase = Callable[[str], Tree | None]
"""Returns the files of the version with a given content hash, if this machine has them."""

# Each delta costs a round trip, which on a slow link takes as long as downloading this many bytes.
_REQUEST_COST = 8 * limits.KB

_log = Log(__name__)


class IndexClient:
    """Opens package indexes and checks their signatures, for the length of one command.

    An index is identified by its public key, and may have several mirrors. Each mirror's signed
    top-level file is fetched at most once. The client never writes to the store (the folder of
    installed packages and their sources): `plan_save` returns what should be saved there.
    """

    def __init__(
        self, index_list: IndexList, access: NetworkAccess, cache: Cache, is_offline: bool
    ) -> None:
        self.index_list = index_list
        """The saved mirrors, keys and last seen states of the indexes, when the command began.

        `adopt` adds to the mirrors.
        """
        self.adopted: dict[str, MirrorEntry] = {}
        """By its URL in sources.json, each supposed git repository that proved to be an index."""
        self.warnings: list[Diagnostic] = []
        self.has_unsaved_changes = False
        """Whether there is a newer state of an index, or a new mirror, for `plan_save` to save."""
        self._lock = threading.Lock()
        self._access = access
        self._cache = cache
        self._is_offline = is_offline
        self._fetched_heads: OnceCache[str, SignedHead] = OnceCache()
        self._readers: OnceCache[tuple[str, ...], IndexReader] = OnceCache()
        self._current_heads: dict[str, SignedHead] = {}
        """By URL, the signed top-level file of each mirror that has its index's newest state."""
        self._new_mirrors: dict[str, str] = {}
        """By URL, the index's key for each mirror that `plan_save` is to add to the sources."""
        self._incomplete_editions: set[Edition] = set()
        """New editions that lacked a file of their package lists."""
        self._used_editions: set[Edition] = set()
        """The editions that `read_with_fallback` has taken an answer from."""
        self._skipped_locations: set[str] = set()
        self._selector = MirrorSelector(access.network, self._warn_skipped)

    def open(self, npub: str, extra_mirror: str | None = None) -> IndexReader:
        """Return a reader for the newest state that any mirror has of the index signed by `npub`.

        A mirror is rejected if it has another key, or contradicts the state that was last seen. If
        the mirrors have only older states, the last seen one is used, with a warning. If no mirror
        is usable it raises GeopkgError, except that in offline mode, with no local mirror present,
        the last seen state is read from the cache.

        `extra_mirror` is a URL or path to use as well as the configured mirrors.
        """
        return self._get_reader(npub, extra_mirror, None)

    def read_with_fallback(
        self,
        npub: str,
        read: Callable[[IndexReader], T],
        extra_mirror: str | None = None,
        prefetch_id: str | None = None,
    ) -> tuple[IndexReader, T]:
        """Open an index as `open` does, and call `read`. Return the reader used and the result.

        An upload may bring a new geopkg-index.json before the files that it names. If `read` needs
        one of those, it is called again for the state that was last seen, with a warning.
        `prefetch_id` is a package that `read` will look up, so its entry may be fetched early.
        """
        index = self._get_reader(npub, extra_mirror, prefetch_id)
        try:
            result = read(index)
        except GeopkgError as failure:
            if index.previous is None or not is_file_missing(failure):
                raise
            self._note_incomplete(index.head.edition, index.previous.head.edition, failure)
            index = index.previous
            try:
                result = read(index)
            except GeopkgError:
                raise failure from None
        self._used_editions.add(index.head.edition)
        return index, result

    def find_entry(
        self, npub: str, package_id: str, extra_mirror: str | None = None, *, prefetch: bool = True
    ) -> tuple[IndexReader, PackageEntry | None]:
        """Look up a package. Return the reader used, and the entry if there is one.

        Like `read_with_fallback`, it uses the last seen state if the newest is incomplete.
        `prefetch` saves a round trip if the index has not changed, but wastes a request if it has.
        The package's withdrawn versions are noted in the cache.
        """
        index, entry = self.read_with_fallback(
            npub,
            lambda index: index.catalogue.find(package_id),
            extra_mirror,
            package_id if prefetch else None,
        )
        if entry is not None:
            index.note_withdrawals(entry)
        return index, entry

    def _get_reader(
        self, npub: str, extra_mirror: str | None, prefetch_id: str | None
    ) -> IndexReader:
        locations = [mirror.url for mirror in self.index_list.mirrors_of(npub)]
        if extra_mirror:
            # Use the caller's spelling of a known mirror, since it may include credentials.
            locations = [url for url in locations if url != strip_credentials(extra_mirror)]
            locations.append(extra_mirror)
        open_reader = partial(self._open_newest, npub, locations, prefetch_id)
        return self._readers.get_or_compute((npub, *locations), open_reader)

    def open_cached(self, npub: str) -> IndexReader | None:
        """Return a reader for the index as it was last seen, which reads only from the cache.

        Returns None if no earlier command has saved a state of the index with this public key.
        """
        last_seen = _load_last_seen_head(self.index_list, npub)
        return None if last_seen is None else self._create_reader(last_seen, [])

    def resolve_key(self, location: str) -> str:
        """Return the public key of the index at a URL or path.

        For a configured mirror, this is the key saved with it. Otherwise the index is contacted,
        and whichever key has signed it is trusted.
        """
        known = self.index_list.find_mirror(strip_credentials(location))
        if known:
            return known.npub
        return self.fetch_head(self.open_mirror(location)).edition.npub

    def open_mirror(self, location: str) -> Mirror:
        """Return the mirror at a location. Raises GeopkgError for a web mirror when offline."""
        if not self._may_contact(location):
            raise not_cached_error(f"the index at {location}")
        if is_http_url(location):
            return WebMirror(location, self._access, self._cache)
        return FolderMirror(location)

    def fetch_head(self, mirror: Mirror, transfer: Transfer | None = None) -> SignedHead:
        """Return a mirror's signed top-level file, which is fetched only once per command.

        The signature is verified against the key that the file itself names. The caller must check
        that this is the expected key.
        """

        def fetch() -> SignedHead:
            return SignedHead.verify(mirror.read_head(transfer), str(mirror))

        return self._fetched_heads.get_or_compute(mirror.location, fetch)

    def queue_new_mirror(self, location: str, npub: str) -> None:
        """Note a mirror named in geopkg.toml, for `plan_save` to add to the configured sources.

        It is ignored if it is already configured. If the index `npub` has another configured
        mirror, it is also ignored unless it has served the index's newest state during this
        command.
        """
        url = strip_credentials(location)
        if self.index_list.find_mirror(url) is not None:
            return
        if url in self._current_heads or npub not in self.index_list.npubs:
            self._new_mirrors[url] = npub
            self.has_unsaved_changes = True

    def adopt(self, source: PackageSource, location: str, npub: str) -> None:
        """Use a source that is listed as a git repository as a mirror of the index `npub`.

        It keeps its name. `plan_save` and then `plan_unlist_adopted` make the change permanent.
        """
        mirror = MirrorEntry.new(strip_credentials(location), source.name, npub)
        with self._lock:
            self.adopted[source.url] = mirror
            self.has_unsaved_changes = True
            if self.index_list.find_mirror(mirror.url) is None:
                self.index_list = self.index_list.with_sources([*self.index_list.sources, mirror])

    def plan_unlist_adopted(self, layout: Layout) -> WriteFile:
        """Return a write of sources.json without the sources that are now saved as indexes."""
        index_list, source_list = IndexList.read(layout), SourceList(layout)
        saved = [url for url, mirror in self.adopted.items() if index_list.find_mirror(mirror.url)]
        return source_list.plan_write(
            [each for each in source_list.sources if each.url not in saved]
        )

    def plan_save(self, layout: Layout) -> WriteFile:
        """Return a file write, not yet performed, that saves what was learnt about the indexes.

        That is each index's newest signed state, any new mirrors, and when each up-to-date mirror
        was checked. The saved list is read again, because another command may have seen a later
        state.
        """
        index_list = IndexList.read(layout)
        mirrors = [
            mirror.checked_now() if mirror.url in self._current_heads else mirror
            for mirror in index_list.sources
        ]
        for url, npub in self._new_mirrors.items():
            if index_list.find_mirror(url) is None:
                mirrors.append(MirrorEntry.new(url, default_source_name(url), npub))
        for source in SourceList(layout).sources if self.adopted else ():
            adopted = self.adopted.get(source.url)
            if adopted and all(mirror.url != adopted.url for mirror in mirrors):
                mirrors.append(adopted)
        # Saving an edition that has not arrived would rule out the one that still works. But one
        # that gave any answer is saved, so that a withdrawal that it reported cannot be undone.
        unusable = self._incomplete_editions - self._used_editions
        for head in list(self._current_heads.values()):
            if head.edition not in unusable:
                index_list = remember_head(index_list, head)
        return index_list.with_sources(mirrors).plan_write(layout)

    def _open_newest(self, npub: str, locations: list[str], prefetch_id: str | None) -> IndexReader:
        if not locations:
            hint = f"add it with {command_line('source', 'add', 'URL', '--npub', npub)}"
            raise fetch_error(
                "source-not-found", f"the index {npub} is not a configured source", hint
            )
        last_seen = _load_last_seen_head(self.index_list, npub)
        mirrors = [
            self.open_mirror(location) for location in locations if self._may_contact(location)
        ]
        if not mirrors and last_seen is None:
            raise not_cached_error(f"the index at {locations[0]}")

        prefetch = self._start_prefetch(last_seen, mirrors, prefetch_id)
        fetch_head = partial(self._fetch_consistent_head, npub, last_seen)
        seen_serial = last_seen.edition.serial if last_seen else 0
        results = self._selector.poll_heads(mirrors, fetch_head, seen_serial)
        heads = [result for result in results.values() if isinstance(result, SignedHead)]
        if not heads:
            return self._fall_back_to_cache(last_seen, results)

        newest = max(heads, key=lambda head: head.edition.serial)
        if last_seen is not None and newest.edition.serial < seen_serial:
            return self._keep_last_seen(last_seen, results)

        is_unchanged = last_seen is not None and newest.edition == last_seen.edition
        if not is_unchanged and npub in self.index_list.npubs:
            self.has_unsaved_changes = True
        if is_unchanged and prefetch is not None:
            prefetch.join()
        _log.debug(f"using edition {newest.edition.serial} of the index {newest.edition.name}")
        reader = self._create_reader(newest, self._select_mirrors(newest, results))
        if last_seen is not None and not is_unchanged:
            reader.previous = self._create_reader(last_seen, _list_answering_mirrors(results))
        return reader

    def _fetch_consistent_head(
        self, npub: str, last_seen: SignedHead | None, mirror: Mirror, transfer: Transfer
    ) -> SignedHead:
        """Return a mirror's signed top-level file, after checking that it is of the right index.

        Raises GeopkgError if `npub` did not sign it, or it contradicts `last_seen`. It may be older
        than `last_seen`.
        """
        head = self.fetch_head(mirror, transfer)
        head.check_key(npub, str(mirror))
        if last_seen is not None:
            head.check_consistent(last_seen.edition, str(mirror))
        return head

    def _keep_last_seen(self, last_seen: SignedHead, results: HeadResults) -> IndexReader:
        """Return a reader for the last seen state, when the mirrors have only older ones.

        A CDN does that for some minutes after each change. Nothing in an older state is used or
        saved: its mirror only supplies files, which are verified by the last seen state's hashes.
        """
        for mirror, result in results.items():
            if isinstance(result, GeopkgError):
                self._warn_skipped(mirror, result)
                continue
            notice = behind_warning(str(mirror), result.edition.serial, last_seen.edition.serial)
            if notice not in self.warnings:
                self.warnings.append(notice)
        _log.debug(f"no mirror has edition {last_seen.edition.serial}, which stays in use")
        mirrors = _list_answering_mirrors(results)
        return IndexReader(last_seen, mirrors, self._cache, self._selector, mirrors_are_behind=True)

    def _note_incomplete(self, edition: Edition, previous: Edition, failure: GeopkgError) -> None:
        with self._lock:
            if edition not in self._incomplete_editions:
                self._incomplete_editions.add(edition)
                self.warnings.append(
                    incomplete_edition_warning(failure, edition.serial, previous.serial)
                )

    def _fall_back_to_cache(
        self, last_seen: SignedHead | None, results: HeadResults
    ) -> IndexReader:
        """Handle an index with no usable mirror: read it from the cache, or raise their errors.

        The cache is used only in offline mode, if the index has been seen before and every mirror
        that was tried is simply absent, like an unplugged USB stick.
        """
        failures = [result for result in results.values() if isinstance(result, GeopkgError)]
        all_missing = all(failure.diagnostics[0].code == "source-not-found" for failure in failures)
        if self._is_offline and last_seen is not None and all_missing:
            return self._create_reader(last_seen, [])
        raise combine_errors(failures)

    def _select_mirrors(self, newest: SignedHead, results: HeadResults) -> list[Mirror]:
        """Return the mirrors that serve the state `newest`, and warn about all the others.

        Local folders come first, and outdated ones are included too: files are verified by hash, so
        they may save a download. The up-to-date mirrors are also noted for `plan_save`.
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
        """Start a thread that caches a package's entry from the index as it was last seen.

        The index has usually not changed, so fetching this while checking for a newer state saves a
        round trip. Returns None and does nothing unless there is a `last_seen`, a `package_id` and
        exactly one mirror.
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
        return IndexReader(head, mirrors, self._cache, self._selector)

    def _warn_skipped(self, mirror: Mirror, failure: GeopkgError) -> None:
        if mirror.location not in self._skipped_locations:
            self._skipped_locations.add(mirror.location)
            message = f"a mirror was skipped: {failure}"
            self.warnings.append(
                warning("mirror-skipped", message, get_hint(failure.diagnostics[0]))
            )


def _list_answering_mirrors(results: HeadResults) -> list[Mirror]:
    """Return the mirrors that have any state of the index, with local folders first."""
    mirrors = [mirror for mirror, result in results.items() if isinstance(result, SignedHead)]
    return sorted(mirrors, key=lambda mirror: is_http_url(mirror.location))


class IndexReader:
    """Reads the files of one published state of an index, from whichever mirror has them.

    The files of the package lists are cached on disk. `selector` chooses the mirror for each file.
    """

    def __init__(
        self,
        head: SignedHead,
        mirrors: Sequence[Mirror],
        cache: Cache,
        selector: MirrorSelector,
        *,
        mirrors_are_behind: bool = False,
    ) -> None:
        """`mirrors_are_behind` means that `head` is newer than the state of any mirror."""
        self.head = head
        self.previous: IndexReader | None = None
        """A reader for the state that was last seen, if this one is newer."""
        self._mirrors_are_behind = mirrors_are_behind
        self.catalogue, self.summaries = head.edition.open_catalogues(self._read_node)
        self._mirrors = list(mirrors)
        self._cache = cache
        self._selector = selector
        self._fetched_nodes: OnceCache[Blob, bytes] = OnceCache()

    @property
    def is_cache_only(self) -> bool:
        """Whether it has no mirror to read from, in which case its data may be out of date."""
        return not self._mirrors

    def for_later_edition(self, head: SignedHead) -> IndexReader:
        """Return a reader that asks the same mirrors for the files of a newer state."""
        return IndexReader(
            head, self._mirrors, self._cache, self._selector, mirrors_are_behind=True
        )

    def behind_error(self, reason: str) -> GeopkgError:
        """Return the error for something that the mirrors lack because they are out of date."""
        if self.is_cache_only:
            return not_cached_error(
                f"a later edition of the index {quoted(self.head.edition.name)}"
            )
        return behind_error(str(self._mirrors[0]), reason)

    def note_withdrawals(self, entry: PackageEntry) -> Withdrawals:
        """Save a package's withdrawn versions in the cache, and return the latest known list."""
        edition = self.head.edition
        messages = {
            version.content_hash: describe_withdrawal(entry, version)
            for version in entry.versions
            if not version.is_offered
        }
        address = index_address(edition.npub, entry.id)
        return update_withdrawals(self._cache, address, Withdrawals(edition.serial, messages))

    def prefilter_summaries(
        self, terms: Sequence[str], parallel_map: ParallelMap
    ) -> Iterator[PackageSummary]:
        """Yield the summary of every package that matches all the terms, and of some that do not.

        The caller must test each. Any of the index's summaries that are not cached are fetched
        first.
        """
        self._prefetch_shards(self.summaries.shards(), parallel_map)
        return self.summaries.prefilter(terms)

    def find_with_neighbours(
        self, ids: Sequence[str], parallel_map: ParallelMap
    ) -> Iterator[PackageEntry]:
        """Yield the entry for each id or, for an unknown id, the entries that sort near it.

        Those neighbours are all the packages in the file that would list the id. The caller can use
        them to suggest a correction.
        """
        shards = {self.catalogue.shard_for(package_id) for package_id in ids}
        self._prefetch_shards(shards, parallel_map)
        for package_id in ids:
            if entry := self.catalogue.find(package_id):
                yield entry
            else:
                yield from self.catalogue.packages_near(package_id)

    def read(self, file: IndexFile) -> bytes:
        """Return a file from a mirror with an intact copy, or raise GeopkgError."""
        if not self._mirrors:
            raise not_cached_error(f"{file.path} of the index {quoted(self.head.edition.name)}")
        try:
            return self._selector.read(self._mirrors, file)
        except GeopkgError as failure:
            if self._mirrors_are_behind and is_file_missing(failure):
                reason = f"it does not have {file.path} of edition {self.head.edition.serial} yet"
                raise self.behind_error(reason) from failure
            raise

    def _read_node(self, blob: Blob) -> bytes:
        def fetch() -> bytes:
            data = self.read(IndexFile.node(blob))
            self._cache.save(INDEXES_BUCKET, blob.sha256, data)
            return data

        cached = self._cache.load(INDEXES_BUCKET, blob.sha256, bytes)
        if cached:
            _log.debug(f"cache hit: the index's file {IndexFile.node(blob).path}", once=True)
        return cached or self._fetched_nodes.get_or_compute(blob, fetch)

    def _prefetch_shards(self, shards: Iterable[Shard], parallel_map: ParallelMap) -> None:
        nodes = [shard.node for shard in shards]
        missing = [node for node in nodes if not self._cache.has(INDEXES_BUCKET, node.sha256)]
        if len(missing) > 1 and self._mirrors:
            results_or_raise(parallel_map(self._read_node, missing))


def download_version(
    index: IndexReader,
    entry: PackageEntry,
    version: VersionEntry,
    find_base: FindDeltaBase,
    max_size: int,
) -> Tree:
    """Download one version of a package from an index, and return its files.

    If `find_base` finds another version on this machine, only the differences from it are fetched,
    provided that this is cheaper and that it works. Raises GeopkgError if the files are larger than
    `max_size`, or their hash is not the one that the index lists.
    """
    if version.unpacked_size > max_size:
        size, limit = map(limits.format_size, (version.unpacked_size, max_size))
        message = f"{entry.id} {version.version} is {size}, over the limit of {limit}"
        hint = Hint.of("raise the limit with ", Flag("--max-size"))
        raise validation_error(error("package-too-large", message, hint))

    base, deltas = _find_delta_chain(entry, version, find_base, max_size)
    if base is not None:
        try:
            data = packs.serialize(base)
            for delta in deltas:
                data = packs.decompress(index.read(IndexFile.pack(delta.pack)), max_size, base=data)
            return _parse_verified(data, entry, version)
        except GeopkgError as failure:
            if has_code(failure, "source-timeout"):  # the whole pack would double the wait
                raise
            _log.debug(f"downloading all of {entry.id}, because a delta failed: {failure}")

    data = packs.decompress(index.read(IndexFile.pack(version.pack)), max_size)
    return _parse_verified(data, entry, version)


def _parse_verified(data: bytes, entry: PackageEntry, version: VersionEntry) -> Tree:
    tree = packs.parse(data)
    if content_hash(tree.digests()) != version.content_hash:
        reason = f"the files of {entry.id} {version.version} do not match the listed hash"
        raise malformed_error(reason)
    return tree


def _find_delta_chain(
    entry: PackageEntry, target: VersionEntry, find_base: FindDeltaBase, max_size: int
) -> tuple[Tree | None, list[Delta]]:
    """Return the files of a version on this machine, and the patches that turn it into `target`.

    The patches (deltas) are in the order to apply. Returns `(None, [])` if there is no such chain
    that costs less than downloading `target` whole.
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
    """Return `index_list` with `head` stored as the newest state seen of its index.

    The list is returned unchanged if it already has a state at least as new. The stored state lets
    later commands reject a mirror that serves an older one.
    """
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
        message = f"the store's saved copy of geopkg-index.json for the index {npub} is damaged"
        hint = "remove the index's sources with `geopkg source remove`, and add them again"
        raise make_error(ExitCode.STORE, STORE_DAMAGED, message, hint) from cause
