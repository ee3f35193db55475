"""The indexes that a store trusts, each asked for its newest edition once in a command."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from geopkg.registry import changes
from geopkg.registry.layout import Layout

from ..diagnostics import Diagnostic, command_line, warning
from ..errors import ExitCode, GeopkgError, fetch_error, make_error
from ..redaction import default_source_name, strip_credentials
from ..registry.json_files import STORE_DAMAGED
from ..registry.package_sources import IndexList, MirrorEntry
from ..registry.text_encoding import decode_text
from ..sources.fetcher import Fetcher
from ..sources.network.urls import is_http_url
from .faults import combine_errors, not_cached_error
from .heads import SignedHead
from .mirrors import Mirror, create_mirror
from .once import OnceCache
from .polling import HeadResults, poll_heads
from .reader import IndexReader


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
