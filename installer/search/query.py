"""Asks one source what it offers, falling back on its last answer.

Asks an index what it offers, falling back on what the cache has of it.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from geopkg.registry.package_sources import (
    ANNOUNCEMENT_KIND,
    GIT_SOURCE_TYPE,
    RELAY_SOURCE_TYPE,
    PackageSource,
)

from .. import versions
from ..diagnostics import Diagnostic, attach_package, quoted, warning
from ..errors import ExitCode, GeopkgError, fetch_error
from ..index import choice
from ..index.client import IndexClient, IndexReader, ParallelMap
from ..index.model import PackageSummary
from ..nostr.events import NostrEvent
from ..requirements.parse import check_is_whole, pasted_request
from ..requirements.requirement import Interpretation
from ..resolve import disambiguate
from ..source_id import index_address
from ..sources.fetcher import Fetcher
from . import repositories
from .announcements import (
    Deletions,
    build_search_filter,
    fetch_deletions,
    get_announcement_kind,
    parse_announcement,
    select_current_announcements,
)
from .offers import Offer, contains_all_terms

if TYPE_CHECKING:
    from ..nostr.relay import RelayConnection

T = TypeVar("T")


@dataclass(frozen=True)
class QueryResult:
    source: PackageSource
    offers: list[Offer]
    is_stale: bool = False
    warnings: list[Diagnostic] = field(default_factory=list)
    trust_error: GeopkgError | None = None
    """Why what the source has just said is not believed."""
    deletions: list[NostrEvent] = field(default_factory=list)
    """A relay's, by the authors that have been looked up there."""
    checked_authors: frozenset[str] = frozenset()


@dataclass(frozen=True)
class SourceQuerier:
    fetcher: Fetcher
    relay_timeout: float
    offline: bool
    package_ids: Sequence[str] = ()
    """Those that are wanted, if not all are."""

    def query(self, source: PackageSource) -> QueryResult:
        cache, kind = self.fetcher.cache, source.fields.get("filter_kind")
        key = source.url if kind in (None, ANNOUNCEMENT_KIND) else f"{source.url} {kind}"
        last = cache.load("answers", key, list[Offer])
        try:
            reply = self._ask_now(source)
        except GeopkgError as failure:
            return _stale_result(source, last, failure)

        is_partial = source.type == RELAY_SOURCE_TYPE and bool(self.package_ids)
        others = [offer for offer in last or [] if is_partial and offer.id not in self.package_ids]
        cache.save("answers", key, [*others, *reply.offers])
        return reply

    def fetch_more_deletions(
        self, relays: list[QueryResult], reply: QueryResult
    ) -> list[NostrEvent]:
        """A relay that has deleted an announcement knows what those that still have it do not."""
        offers = [each for other in relays for each in other.offers]
        authors = {each.npub for each in offers} - reply.checked_authors
        if authors and not reply.is_stale:
            with suppress(GeopkgError):
                return self._talk(reply.source, partial(fetch_deletions, authors, _oldest(offers)))
        return []

    def _ask_now(self, source: PackageSource) -> QueryResult:
        if self.offline:
            raise fetch_error("not-cached", "geopkg is offline", "leave out --offline to ask it")
        if source.type == GIT_SOURCE_TYPE:
            request = disambiguate.settled(
                pasted_request(source.url, Interpretation()), self.fetcher
            )
            return QueryResult(
                source, repositories.list_offers(check_is_whole(request), self.fetcher)
            )
        if source.type == RELAY_SOURCE_TYPE:
            return self._ask_relay(source)
        message = f"geopkg cannot ask a source of type {quoted(source.type)}"
        raise fetch_error("source-invalid", message, "remove it with `geopkg source remove`")

    def _talk(self, source: PackageSource, conversation: "Callable[[RelayConnection], T]") -> T:
        from ..nostr.relay import run_on_relay

        return run_on_relay(source.url, self.fetcher.access, self.relay_timeout, conversation)

    def _ask_relay(self, source: PackageSource) -> QueryResult:
        return self._talk(source, partial(self._reply_of, source, get_announcement_kind(source)))

    def _reply_of(self, source: PackageSource, kind: int, relay: "RelayConnection") -> QueryResult:
        answer = relay.query(build_search_filter(kind, self.package_ids))
        read = [
            parse_announcement(each)
            for each in select_current_announcements(answer.events.values(), kind)
        ]
        offers = list(filter(None, read))
        authors = frozenset(offer.npub for offer in offers)
        deletions = fetch_deletions(authors, _oldest(offers), relay)

        warnings = [
            warning("relay-notice", f"{source.name} says {quoted(notice)}", "no action is needed")
            for notice in relay.notices
        ]
        for count, what in (
            (len(answer.invalid_events), "with a wrong id or signature"),
            (read.count(None), "that are malformed, or name no network repository"),
        ):
            if count:
                message = f"{source.name} sent announcements {what}: {count} ignored"
                warnings.append(warning("announcement-ignored", message, "no action is needed"))
        if answer.gap_reason is not None:
            message = f"{source.name} may have more packages than it has shown: {answer.gap_reason}"
            hint = "a package that you know the id of can still be installed"
            warnings.append(warning("relay-incomplete", message, hint))

        warnings = attach_package(source.name, warnings)
        reply = QueryResult(
            source, offers, warnings=warnings, deletions=deletions, checked_authors=authors
        )
        return drop_deleted_offers(reply, Deletions(deletions))


def _oldest(offers: list[Offer]) -> int:
    return min((offer.announced_at for offer in offers), default=0)


def drop_deleted_offers(reply: QueryResult, deletions: Deletions) -> QueryResult:
    if reply.source.type != RELAY_SOURCE_TYPE or not reply.offers:
        return reply
    kind = get_announcement_kind(reply.source)
    return replace(
        reply, offers=[each for each in reply.offers if not deletions.is_deleted(each, kind)]
    )


def _stale_result(
    source: PackageSource, last: list[Offer] | None, failure: GeopkgError
) -> QueryResult:
    outcome = "it has no earlier answer" if last is None else "using its last answer"
    message = f"{source.name} did not answer ({outcome}): {failure}"
    found = warning("source-dead", message, failure.diagnostics[0].hint)
    return QueryResult(source, last or [], True, attach_package(source.name, [found]))


def select_best_offers(replies: list[QueryResult]) -> list[tuple[Offer, QueryResult]]:
    """For each id and claimant, the newest announcement; a git source's listing comes after it.

    An index comes before both, unless its version is lower: it is the quickest to install from.
    """
    every = [(offer, reply) for reply in replies for offer in reply.offers]
    every.sort(key=_precedence)
    best: dict[tuple[str, tuple[str, ...]], tuple[Offer, QueryResult]] = {}
    for offer, reply in every:
        key = (offer.id, offer.publisher)
        if key not in best or (offer.is_in_index and _beats(offer, reply, *best[key])):
            best[key] = (offer, reply)
    return [best[key] for key in sorted(best)]


def _precedence(pair: tuple[Offer, QueryResult]) -> tuple[bool, int, str, bool]:
    offer, reply = pair
    return offer.is_in_index, -offer.announced_at, offer.event_id, reply.is_stale


def _beats(offer: Offer, reply: QueryResult, other: Offer, others_reply: QueryResult) -> bool:
    if reply.is_stale != others_reply.is_stale:
        return others_reply.is_stale
    is_lower = versions.is_lower(offer.version, other.version)
    return not other.is_in_index if is_lower is None else not is_lower


_IndexQuery = Callable[[IndexReader], list[Offer]]


@dataclass(frozen=True)
class IndexQuerier:
    indexes: IndexClient
    parallel_map: ParallelMap

    def query_ids(self, ids: Sequence[str], npub: str) -> QueryResult:
        """It costs only their shards. A withdrawn package is there, so that it can say so."""

        def question(index: IndexReader) -> list[Offer]:
            found = index.find_with_neighbours(ids, self.parallel_map)
            return [
                _offer(npub, PackageSummary.from_entry(listed, choice.default_version(listed)))
                for listed in found
            ]

        return self._ask(npub, question, ids[0])

    def query_terms(self, terms: Sequence[str], npub: str) -> QueryResult:
        return self._ask(npub, partial(self._mentioning, terms))

    def _mentioning(self, terms: Sequence[str], index: IndexReader) -> list[Offer]:
        return [
            _offer(index.head.edition.npub, one)
            for one in index.prefilter_summaries(terms, self.parallel_map)
            if contains_all_terms(terms, one.id, one.name, one.description, one.author, one.signer)
            and not one.withdrawn
        ]

    def _ask(self, npub: str, question: _IndexQuery, likely_id: str | None = None) -> QueryResult:
        source = self.indexes.index_list.mirrors_of(npub)[0].as_source()
        try:
            index = self.indexes.open(npub, prefetch_id=likely_id)
            return QueryResult(source, question(index), is_stale=index.is_cache_only)
        except GeopkgError as failure:
            last = None
            with suppress(GeopkgError):
                remembered = self.indexes.open_cached(npub)
                last = question(remembered) if remembered else None
            if failure.exit_code == ExitCode.FETCH:
                return _stale_result(source, last, failure)
            return QueryResult(source, last or [], is_stale=True, trust_error=failure)


def _offer(npub: str, summary: PackageSummary) -> Offer:
    return Offer(
        id=summary.id,
        name=summary.name,
        version=summary.version,
        description=summary.description,
        kind=summary.kind,
        repository=index_address(npub, summary.id),
        npub=summary.signer,
        author=summary.author,
        folder_name=summary.folder_name,
        format=summary.format,
    )
