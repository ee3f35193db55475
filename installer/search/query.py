"""Asks Nostr relays, git repositories and indexes which packages they have, and merges the answers.

A source that cannot be reached is not an error: its cached answer is used, with a warning.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, TypeVar

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.package_sources import (
    ANNOUNCEMENT_KIND,
    GIT_SOURCE_TYPE,
    INDEX_SOURCE_TYPE,
    RELAY_SOURCE_TYPE,
    PackageSource,
)

from .. import limits
from ..index.choice import default_version
from ..index.client import IndexClient, IndexReader, ParallelMap
from ..index.detect import find_possible_index, is_unusable_index, verify_new_index
from ..index.errors import has_code
from ..index.model import PackageSummary
from ..models.source_id import index_address
from ..models.urls import is_http_url
from ..models.versions import is_lower
from ..nostr.events import NostrEvent
from ..reporting.diagnostics import (
    Diagnostic,
    attach_package,
    command_line,
    get_hint,
    quoted,
    warning,
)
from ..reporting.errors import ExitCode, GeopkgError, fetch_error, results_or_raise
from ..resolve.session import Session
from .announcements import (
    Deletions,
    build_search_filter,
    fetch_deletions,
    get_announcement_kind,
    parse_announcement,
    select_current_announcements,
)
from .offers import Offer, contains_all_terms
from .repositories import list_offers

if TYPE_CHECKING:
    from ..nostr.relay import RelayConnection, RelayResult

T = TypeVar("T")

ADD_A_SOURCE_HINT = "add an index, a git repository or a relay with `geopkg source add`"

_OFFERS_BUCKET = "answers"


@dataclass(frozen=True)
class QueryResult:
    """One source's answer to a search: the packages that it lists, and any problems."""

    source: PackageSource
    offers: list[Offer]
    is_stale: bool = False
    """Whether the source could not be used, so that any packages listed come from the cache."""
    warnings: list[Diagnostic] = field(default_factory=list)
    trust_error: GeopkgError | None = None
    """For an index, why it was rejected, such as a bad signature or an old edition."""
    deletions: list[NostrEvent] = field(default_factory=list)
    """For a Nostr relay, the requests by `checked_authors` to delete their earlier events."""
    checked_authors: frozenset[str] = frozenset()
    """For a Nostr relay, the public keys of the authors whose deletions it has been asked for."""


def query_terms(session: Session, terms: Sequence[str]) -> list[QueryResult]:
    """Ask every configured source for its packages, and return one result for each source.

    Indexes return only the packages that match `terms`. Git repositories and Nostr relays return
    all of theirs, so the caller must filter those.
    """
    indexes = IndexQuerier(session.get_index_client(), session.map)
    return _query_all(session, (), partial(indexes.query_terms, terms))


def query_names(session: Session, names: Sequence[str]) -> list[QueryResult]:
    """Ask every configured source for the packages with these ids or names.

    The results may include other packages, so the caller must filter them. An index is first asked
    as if each were an id, which needs only a small part of its package list. If a name that does
    not look like an id is still not found, each index adds a second result with all its packages.
    """
    indexes = IndexQuerier(session.get_index_client(), session.map)
    relay_ids = names if all(map(is_package_id, names)) else ()
    results = _query_all(session, relay_ids, partial(indexes.query_ids, names))
    found_ids = {offer.id for result in results for offer in result.offers}
    if all(name in found_ids or is_package_id(name) for name in names):
        return results

    npubs = session.get_index_client().index_list.npubs
    complete = results_or_raise(session.map(partial(indexes.query_terms, ()), npubs))
    # The first query has already reported any problem with these indexes.
    return [*results, *(replace(each, warnings=[], trust_error=None) for each in complete)]


def is_package_id(name: str) -> bool:
    """Whether the text looks like a reverse-domain id, and not like a package's short name."""
    return "." in name and " " not in name


def _query_all(
    session: Session, relay_ids: Sequence[str], query_index: Callable[[str], QueryResult]
) -> list[QueryResult]:
    """Query all the configured sources in parallel, and return one result for each.

    Nostr relays are asked for the packages in `relay_ids`, or for all if it is empty, and
    `query_index` is called with each index's key. An announcement is dropped if any relay has its
    author's request to delete it.
    """
    timeout = session.settings.network_timeout(limits.RELAY_SECONDS)
    querier = RelayAndGitQuerier(session, timeout, relay_ids)
    queries = [partial(querier.query, source) for source in session.store.list_sources()]
    queries += [partial(query_index, npub) for npub in session.get_index_client().index_list.npubs]
    results: list[QueryResult] = results_or_raise(session.map(operator.call, queries))
    results = _recognise_indexes(session, results, query_index)

    relays = [result for result in results if result.source.type == RELAY_SOURCE_TYPE]
    more = results_or_raise(session.map(partial(querier.fetch_more_deletions, relays), relays))
    deletions = Deletions(chain(*more, *(result.deletions for result in relays)))
    return [drop_deleted_offers(result, deletions) for result in results]


def _recognise_indexes(
    session: Session, results: list[QueryResult], query_index: Callable[[str], QueryResult]
) -> list[QueryResult]:
    """Return the results, after querying as an index any git source that proves to be one.

    `source add` lists an address that it cannot check as a git repository. Only the sources that
    failed, and local folders, are checked again, so a working repository costs no extra request.
    """
    possible_indexes = [
        result.source for result in results if result.is_stale or not is_http_url(result.source.url)
    ]
    outcomes = adopt_indexes(session, possible_indexes)
    adopted = session.get_index_client().adopted
    adopted_keys = {mirror.npub for mirror in adopted.values()}

    updated = []
    for result in results:
        source, outcome = result.source, outcomes.get(result.source.url)
        if source.type == INDEX_SOURCE_TYPE:
            # An index that has gained a mirror is queried again, as its others may be down.
            if source.fields["npub"] not in adopted_keys:
                updated.append(result)
        elif outcome is None:
            updated.append(result)
        elif isinstance(outcome, GeopkgError):
            updated.append(_stale_result(source, result.offers or None, outcome))
        else:
            fresh = query_index(adopted[source.url].npub)
            updated.append(replace(fresh, warnings=[outcome, *fresh.warnings]))
    return updated


def adopt_indexes(
    session: Session, sources: Iterable[PackageSource]
) -> dict[str, Diagnostic | GeopkgError]:
    """Turn those of the git sources that are really indexes into mirrors, trusting their keys.

    The change is in memory. `open_session` saves it when the command ends, except in a dry run.

    Returns, by the source's URL, a notice for each of them, and the error for each that has an
    index which cannot be used.
    """
    indexes = session.get_index_client()
    candidates = [
        (source, location)
        for source in sources
        if source.type == GIT_SOURCE_TYPE and (location := find_possible_index(source.url))
    ]
    if not candidates:
        return {}

    verified = session.map(lambda pair: verify_new_index(indexes, pair[1], None), candidates)
    outcomes: dict[str, Diagnostic | GeopkgError] = {}
    for (source, location), outcome in zip(candidates, verified, strict=True):
        if not isinstance(outcome, GeopkgError):
            npub, _ = outcome
            indexes.adopt(source, location, npub)
            outcomes[source.url] = _recognised_notice(source, npub)
        elif is_unusable_index(outcome):
            outcomes[source.url] = outcome
    return outcomes


def _recognised_notice(source: PackageSource, npub: str) -> Diagnostic:
    message = (
        f"{source.name} was listed as a git repository, but is an index; "
        f"geopkg is trusting the public key that it has now, {npub}"
    )
    command = command_line("source", "remove", source.url)
    hint = f"compare the key with the one that its maintainer gives; if they differ, run {command}"
    return warning("source-recognised", message, hint)


@dataclass(frozen=True)
class RelayAndGitQuerier:
    """Asks the Nostr relays and git repositories in sources.json which packages they have."""

    session: Session
    relay_timeout: float
    package_ids: Sequence[str] = ()
    """The ids to ask relays for. If it is empty, they are asked for all packages."""

    def query(self, source: PackageSource) -> QueryResult:
        """Ask a source which packages it has, and cache the answer.

        If that fails or geopkg is offline, return any cached answer, marked stale and with a
        warning.
        """
        cache = self.session.cache
        kind = source.fields.get("filter_kind")
        cache_key = source.url if kind in (None, ANNOUNCEMENT_KIND) else f"{source.url} {kind}"
        cached = cache.load(_OFFERS_BUCKET, cache_key, list[Offer])
        try:
            result = self._query_live(source)
        except GeopkgError as failure:
            return _stale_result(source, cached, failure)

        # A query for some ids says nothing about the others, so those stay in the cache.
        kept = []
        if source.type == RELAY_SOURCE_TYPE and self.package_ids:
            kept = [offer for offer in cached or [] if offer.id not in self.package_ids]
        cache.save(_OFFERS_BUCKET, cache_key, [*kept, *result.offers])
        return result

    def fetch_more_deletions(
        self, relay_results: list[QueryResult], result: QueryResult
    ) -> list[NostrEvent]:
        """Ask the Nostr relay of `result` for authors' requests to delete their package listings.

        One relay may still list a package because only another relay received the request to delete
        it. This asks about the authors in `relay_results` that are not in
        `result.checked_authors`. It returns an empty list if this query fails, or if the earlier
        query to this relay failed.
        """
        offers = [offer for other in relay_results for offer in other.offers]
        authors = {offer.npub for offer in offers} - result.checked_authors
        if authors and not result.is_stale:
            fetch = partial(fetch_deletions, authors, _earliest_announcement_time(offers))
            with suppress(GeopkgError):
                return self._run_on_relay(result.source, fetch)
        return []

    def _query_live(self, source: PackageSource) -> QueryResult:
        if self.session.settings.offline:
            hint = Hint.of("to query this source, run without ", Flag("--offline"))
            raise fetch_error("not-cached", "geopkg is offline", hint)
        if source.type == GIT_SOURCE_TYPE:
            offers, warnings = list_offers(self.session, source.url)
            return QueryResult(source, offers, warnings=attach_package(source.name, warnings))
        if source.type == RELAY_SOURCE_TYPE:
            kind = get_announcement_kind(source)
            return self._run_on_relay(source, partial(self._query_relay, source, kind))
        message = f"the source type {quoted(source.type)} is not supported"
        raise fetch_error("source-invalid", message, "remove it with `geopkg source remove`")

    def _run_on_relay(self, source: PackageSource, action: "Callable[[RelayConnection], T]") -> T:
        # Imported here because websockets is slow to load, and many stores have no relay.
        from ..nostr.relay import run_on_relay

        return run_on_relay(source.url, self.session.access, self.relay_timeout, action)

    def _query_relay(
        self, source: PackageSource, kind: int, relay: "RelayConnection"
    ) -> QueryResult:
        response = relay.query(build_search_filter(kind, self.package_ids))
        announcements = select_current_announcements(response.events.values(), kind)
        offers = [offer for offer in map(parse_announcement, announcements) if offer]
        authors = frozenset(offer.npub for offer in offers)
        deletions = fetch_deletions(authors, _earliest_announcement_time(offers), relay)

        unusable_count = len(announcements) - len(offers)
        warnings = _relay_warnings(source.name, relay.notices, response, unusable_count)
        result = QueryResult(
            source, offers, warnings=warnings, deletions=deletions, checked_authors=authors
        )
        return drop_deleted_offers(result, Deletions(deletions))


@dataclass(frozen=True)
class IndexQuerier:
    """Searches the configured package indexes, each identified by its public key (`npub`)."""

    indexes: IndexClient
    parallel_map: ParallelMap

    def query_ids(self, ids: Sequence[str], npub: str) -> QueryResult:
        """Look up these package ids in the index with the key `npub`, without reading all of it.

        Withdrawn packages are included, so that an install can explain the withdrawal. For an
        unknown id, the packages whose ids sort near it are included as possible corrections.
        """

        def find_offers(index: IndexReader) -> list[Offer]:
            return [
                _make_index_offer(npub, PackageSummary.from_entry(entry, default_version(entry)))
                for entry in index.find_with_neighbours(ids, self.parallel_map)
            ]

        return self._query(npub, find_offers, prefetch_id=ids[0])

    def query_terms(self, terms: Sequence[str], npub: str) -> QueryResult:
        """Return the packages in the index `npub` that match every term and are not withdrawn."""

        def find_offers(index: IndexReader) -> list[Offer]:
            return [
                _make_index_offer(index.head.edition.npub, summary)
                for summary in index.prefilter_summaries(terms, self.parallel_map)
                if _matches_terms(summary, terms) and not summary.withdrawn
            ]

        return self._query(npub, find_offers)

    def _query(
        self,
        npub: str,
        find_offers: Callable[[IndexReader], list[Offer]],
        prefetch_id: str | None = None,
    ) -> QueryResult:
        """Run `find_offers` on the newest state of the index or, if that fails, on the cached one.

        A failure is not raised: the result is marked stale, and has a warning if the index could
        not be fetched, or a `trust_error` if it was rejected or is too far behind to be read.
        """
        source = self.indexes.index_list.mirrors_of(npub)[0].as_source()
        try:
            index, offers = self.indexes.read_with_fallback(
                npub, find_offers, prefetch_id=prefetch_id
            )
            return QueryResult(source, offers, is_stale=index.is_cache_only)
        except GeopkgError as failure:
            cached = None
            with suppress(GeopkgError):
                if cached_index := self.indexes.open_cached(npub):
                    cached = find_offers(cached_index)
            if failure.exit_code == ExitCode.FETCH and not has_code(failure, "index-behind"):
                return _stale_result(source, cached, failure)
            return QueryResult(source, cached or [], is_stale=True, trust_error=failure)


def drop_deleted_offers(result: QueryResult, deletions: Deletions) -> QueryResult:
    """Return the result without the packages whose authors have retracted their announcements.

    Only Nostr relays have announcements, so any other source's result is returned as it is.
    """
    if result.source.type != RELAY_SOURCE_TYPE or not result.offers:
        return result
    kind = get_announcement_kind(result.source)
    offers = [offer for offer in result.offers if not deletions.is_deleted(offer, kind)]
    return replace(result, offers=offers)


def select_best_offers(results: list[QueryResult]) -> list[tuple[Offer, QueryResult]]:
    """Merge the sources' results, keeping one listing of each package, sorted by id.

    Each listing is paired with the result that it came from. Listings with the same id and signing
    key (or location, if unsigned) are the same package.

    The newest announcement on a Nostr relay is preferred to older ones and to a git repository's
    listing. An index is the fastest to install from, so it is preferred to both unless its version
    is lower. But between an index and another source, a live answer always beats a cached one.
    """
    pairs = [(offer, result) for result in results for offer in result.offers]
    best: dict[tuple[str, tuple[str, ...]], tuple[Offer, QueryResult]] = {}
    for offer, result in sorted(pairs, key=_precedence):
        key = (offer.id, offer.publisher)
        if key not in best or (offer.is_in_index and _index_offer_wins(offer, result, *best[key])):
            best[key] = (offer, result)
    return [best[key] for key in sorted(best)]


def _precedence(pair: tuple[Offer, QueryResult]) -> tuple[bool, int, str, bool]:
    """Sort key for package listings: Nostr relays' (newest first), git repositories', indexes'."""
    offer, result = pair
    return offer.is_in_index, -offer.announced_at, offer.event_id, result.is_stale


def _index_offer_wins(
    offer: Offer, result: QueryResult, best_offer: Offer, best_result: QueryResult
) -> bool:
    """Whether an index's listing of a package should replace the best listing found so far.

    A live answer beats a cached one, and then the higher version wins. If the versions are equal or
    cannot be compared, it wins unless the best so far is also from an index.
    """
    if result.is_stale != best_result.is_stale:
        return best_result.is_stale
    has_lower_version = is_lower(offer.version, best_offer.version)
    if has_lower_version is None:  # the versions are equal, or cannot be compared
        return not best_offer.is_in_index
    return not has_lower_version


def _stale_result(
    source: PackageSource, cached: list[Offer] | None, failure: GeopkgError
) -> QueryResult:
    """Return the result for a source that failed: any packages from the cache, and a warning."""
    outcome = "no cached results" if cached is None else "using cached results"
    message = f"could not query {source.name} ({outcome}): {failure}"
    warnings = [warning("source-dead", message, get_hint(failure.diagnostics[0]))]
    return QueryResult(
        source, cached or [], is_stale=True, warnings=attach_package(source.name, warnings)
    )


def _relay_warnings(
    name: str, notices: Iterable[str], response: "RelayResult", unusable_count: int
) -> list[Diagnostic]:
    """Return warnings about a Nostr relay's answer to a search.

    They cover messages that the relay sent for the user, announcements that were ignored as forged
    or unusable, and any sign that the answer is incomplete.
    """
    warnings = [
        warning("relay-notice", f"{name} sent a notice: {quoted(notice)}", "no action is needed")
        for notice in notices
    ]
    for count, problem in (
        (len(response.invalid_events), "with an invalid id or signature"),
        (unusable_count, "that are malformed or do not name a remote repository"),
    ):
        if count:
            message = f"{name} sent announcements {problem}: {count} ignored"
            warnings.append(warning("announcement-ignored", message, "no action is needed"))
    if response.gap_reason is not None:
        message = f"the results from {name} may be incomplete: {response.gap_reason}"
        hint = "you can still install a package by its full id"
        warnings.append(warning("relay-incomplete", message, hint))
    return attach_package(name, warnings)


def _earliest_announcement_time(offers: list[Offer]) -> int:
    return min((offer.announced_at for offer in offers), default=0)


def _matches_terms(summary: PackageSummary, terms: Sequence[str]) -> bool:
    texts = (summary.id, summary.name, summary.description, summary.author, summary.signer)
    return contains_all_terms(terms, *texts)


def _make_index_offer(index_npub: str, summary: PackageSummary) -> Offer:
    return Offer(
        id=summary.id,
        name=summary.name,
        version=summary.version,
        description=summary.description,
        kind=summary.kind,
        repository=index_address(index_npub, summary.id),
        npub=summary.signer,
        author=summary.author,
        folder_name=summary.folder_name,
        format=summary.format,
    )
