"""The indexes that a store trusts, each asked for its newest edition once in a command."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from geopkg.registry import changes
from geopkg.registry.host_files import STORE_DAMAGED
from geopkg.registry.index_list import IndexList, MirrorEntry
from geopkg.registry.layout import Layout
from geopkg.registry.text import decode_text

from ..diagnostics import Diagnostic, command_line, warning
from ..errors import ExitCode, GeopkgError, fetch_error, refusal
from ..redaction import short_name, without_secrets
from ..sources.fetcher import Fetcher
from ..sources.network.addresses import is_http_url
from .faults import gravest, not_cached
from .heads import Head
from .mirrors import Mirror, mirror_at
from .once import Once
from .polling import Answers, poll
from .reader import Index


class Indexes:
    def __init__(self, listed: IndexList, fetcher: Fetcher) -> None:
        self.listed = listed
        self.notices: list[Diagnostic] = []
        self.has_news = False
        """Whether `noted_in` has anything to add to the list."""
        self._answered: dict[str, Head] = {}
        self._adopted: dict[str, str] = {}
        self._fetcher = fetcher
        self._heads: Once[str, Head] = Once()
        self._opened: Once[tuple[str, ...], Index] = Once()
        self._passed_over: set[str] = set()

    def key_at(self, location: str) -> str:
        """The key that is pinned for that place or, at first sight, the one that it shows."""
        known = self.listed.find_mirror(without_secrets(location))
        return known.npub if known else self.head_at(self.mirror(location)).edition.npub

    def mirror(self, location: str) -> Mirror:
        if not self._may_ask(location):
            raise not_cached(f"the index at {location}")
        return mirror_at(location, self._fetcher)

    def head_at(self, mirror: Mirror, is_worth_retrying: Callable[[], bool] = lambda: True) -> Head:
        def ask() -> Head:
            return Head.verified(mirror.head(is_worth_retrying), str(mirror))

        return self._heads.get(mirror.location, ask)

    def open(self, npub: str, also: str | None = None, likely_id: str | None = None) -> Index:
        """`also` is one more mirror. `likely_id` is a package that is about to be looked up."""
        listed = [each.url for each in self.listed.mirrors_of(npub)]
        others = [url for url in listed if also is None or url != without_secrets(also)]
        locations = [*others, *filter(None, [also])]
        return self._opened.get((npub, *locations), partial(self._open, npub, locations, likely_id))

    def as_last_seen(self, npub: str) -> Index | None:
        """What the cache has of it."""
        last = _last_head(self.listed, npub)
        return last and self._index(last, [])

    def adopt(self, location: str, npub: str) -> None:
        """Make a source of a mirror that a project names, if it works or there is no other."""
        url = without_secrets(location)
        if self.listed.find_mirror(url) is None and (
            url in self._answered or npub not in self.listed.npubs
        ):
            self._adopted[url] = npub
            self.has_news = True

    def noted_in(self, layout: Layout) -> changes.WriteFile:
        """The list is read again, since another command may have seen a later edition."""
        listed = IndexList.read(layout)
        sources = [
            *(
                each.checked_now() if each.url in self._answered else each
                for each in listed.sources
            ),
            *(
                MirrorEntry.new(url, short_name(url), npub)
                for url, npub in self._adopted.items()
                if listed.find_mirror(url) is None
            ),
        ]
        for head in self._answered.values():
            listed = with_head(listed, head)
        return listed.with_sources(sources).plan_write(layout)

    def _open(self, npub: str, locations: list[str], likely_id: str | None) -> Index:
        if not locations:
            hint = f"add it with {command_line('source', 'add', 'URL', '--npub', npub)}"
            raise fetch_error("source-not-found", f"no source has the index {npub}", hint)
        last = _last_head(self.listed, npub)
        mirrors = [self.mirror(each) for each in locations if self._may_ask(each)]
        if not mirrors and last is None:
            raise not_cached(f"the index at {locations[0]}")

        ahead = self._read_ahead(last, mirrors, likely_id)
        ask = partial(self._usable_head, npub, last)
        answers = poll(mirrors, ask, self._fetcher.access.network)
        heads = [each for each in answers.values() if isinstance(each, Head)]
        if not heads:
            return self._without_mirrors(last, answers)

        newest = max(heads, key=lambda head: head.edition.serial)
        if npub in self.listed.npubs and (last is None or newest.edition != last.edition):
            self.has_news = True
        if ahead is not None and last is not None and newest.edition == last.edition:
            ahead.join()
        return self._index(newest, self._serving(newest, answers))

    def _usable_head(
        self, npub: str, last: Head | None, mirror: Mirror, is_worth_retrying: Callable[[], bool]
    ) -> Head:
        head = self.head_at(mirror, is_worth_retrying)
        head.check_key(npub, str(mirror))
        if last is not None:
            head.check_follows(last.edition, str(mirror))
        return head

    def _without_mirrors(self, last: Head | None, answers: Answers) -> Index:
        failures = [each for each in answers.values() if isinstance(each, GeopkgError)]
        are_absent = all(each.diagnostics[0].code == "source-not-found" for each in failures)
        if self._fetcher.is_offline and last is not None and are_absent:
            return self._index(last, [])
        raise gravest(failures)

    def _serving(self, newest: Head, answers: Answers) -> list[Mirror]:
        """Folders first. A file is known by its hash, so a stale one can spare a download too."""
        current, stale = [], []
        for mirror, answer in answers.items():
            try:
                if isinstance(answer, GeopkgError):
                    raise answer
                answer.check_follows(newest.edition, str(mirror))
            except GeopkgError as failure:
                self._pass_over(mirror, failure)
                if failure.diagnostics[0].code == "index-outdated":
                    stale.append(mirror)
            else:
                self._answered[without_secrets(mirror.location)] = answer
                current.append(mirror)
        sticks = [each for each in stale if not is_http_url(each.location)]
        return sorted([*current, *sticks], key=lambda each: is_http_url(each.location))

    def _read_ahead(
        self, last: Head | None, mirrors: list[Mirror], package_id: str | None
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

    def _index(self, head: Head, mirrors: list[Mirror]) -> Index:
        return Index(head, mirrors, self._fetcher.cache, self._pass_over)

    def _pass_over(self, mirror: Mirror, failure: GeopkgError) -> None:
        if mirror.location not in self._passed_over:
            self._passed_over.add(mirror.location)
            message = f"a mirror was passed over: {failure}"
            self.notices.append(warning("mirror-skipped", message, failure.diagnostics[0].hint))


def with_head(listed: IndexList, head: Head) -> IndexList:
    npub = head.edition.npub
    last = _last_head(listed, npub)
    if last is not None and last.edition.serial >= head.edition.serial:
        return listed
    return replace(listed, heads={**listed.heads, npub: decode_text(head.data)})


def _last_head(listed: IndexList, npub: str) -> Head | None:
    text = listed.heads.get(npub)
    try:
        return None if text is None else Head.verified(text.encode(), "")
    except (GeopkgError, UnicodeEncodeError) as fault:
        message = f"what the store remembers of the index {npub} is damaged"
        hint = "remove its sources with `geopkg source remove`, and add them again"
        raise refusal(ExitCode.STORE, STORE_DAMAGED, message, hint) from fault
