"""Asks one source what it offers, falling back on its last answer."""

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
from ..diagnostics import Diagnostic, about, quoted, warning
from ..errors import GeopkgError, fetch_error
from ..nostr.events import NostrEvent
from ..sources.fetcher import Fetcher
from ..sources.pasted import settling
from ..sources.pasted.requests import check_is_whole, pasted_request
from ..sources.reading import Reading
from . import repositories
from .announcements import kind_on, newest_of_each, read_announcement, search_filter
from .deletions import Deletions, deletions_by
from .offers import Offer

if TYPE_CHECKING:
    from ..nostr.relay import RelayConnection

T = TypeVar("T")


@dataclass(frozen=True)
class Reply:
    source: PackageSource
    offers: list[Offer]
    is_stale: bool = False
    warnings: list[Diagnostic] = field(default_factory=list)
    refusal: GeopkgError | None = None
    """Why what the source has just said is not believed."""
    deletions: list[NostrEvent] = field(default_factory=list)
    """A relay's, by the authors that have been looked up there."""
    looked_up: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Asker:
    fetcher: Fetcher
    relay_timeout: float
    offline: bool
    package_ids: Sequence[str] = ()
    """Those that are wanted, if not all are."""

    def ask(self, source: PackageSource) -> Reply:
        cache, kind = self.fetcher.cache, source.fields.get("filter_kind")
        key = source.url if kind in (None, ANNOUNCEMENT_KIND) else f"{source.url} {kind}"
        last = cache.load("answers", key, list[Offer])
        try:
            reply = self._ask_now(source)
        except GeopkgError as failure:
            return last_reply(source, last, failure)

        is_partial = source.type == RELAY_SOURCE_TYPE and bool(self.package_ids)
        others = [offer for offer in last or [] if is_partial and offer.id not in self.package_ids]
        cache.save("answers", key, [*others, *reply.offers])
        return reply

    def further_deletions(self, relays: list[Reply], reply: Reply) -> list[NostrEvent]:
        """A relay that has deleted an announcement knows what those that still have it do not."""
        offers = [each for other in relays for each in other.offers]
        authors = {each.npub for each in offers} - reply.looked_up
        if authors and not reply.is_stale:
            with suppress(GeopkgError):
                return self._talk(reply.source, partial(deletions_by, authors, _oldest(offers)))
        return []

    def _ask_now(self, source: PackageSource) -> Reply:
        if self.offline:
            raise fetch_error("not-cached", "geopkg is offline", "leave out --offline to ask it")
        if source.type == GIT_SOURCE_TYPE:
            request = settling.settled(pasted_request(source.url, Reading()), self.fetcher)
            return Reply(source, repositories.offers_in(check_is_whole(request), self.fetcher))
        if source.type == RELAY_SOURCE_TYPE:
            return self._ask_relay(source)
        message = f"geopkg cannot ask a source of type {quoted(source.type)}"
        raise fetch_error("source-invalid", message, "remove it with `geopkg source remove`")

    def _talk(self, source: PackageSource, conversation: "Callable[[RelayConnection], T]") -> T:
        from ..nostr.relay import run_on_relay

        return run_on_relay(source.url, self.fetcher.access, self.relay_timeout, conversation)

    def _ask_relay(self, source: PackageSource) -> Reply:
        return self._talk(source, partial(self._reply_of, source, kind_on(source)))

    def _reply_of(self, source: PackageSource, kind: int, relay: "RelayConnection") -> Reply:
        answer = relay.query(search_filter(kind, self.package_ids))
        read = [read_announcement(each) for each in newest_of_each(answer.events.values(), kind)]
        offers = list(filter(None, read))
        authors = frozenset(offer.npub for offer in offers)
        deletions = deletions_by(authors, _oldest(offers), relay)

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

        warnings = about(source.name, warnings)
        reply = Reply(source, offers, warnings=warnings, deletions=deletions, looked_up=authors)
        return less_deleted(reply, Deletions(deletions))


def _oldest(offers: list[Offer]) -> int:
    return min((offer.announced_at for offer in offers), default=0)


def less_deleted(reply: Reply, deletions: Deletions) -> Reply:
    if reply.source.type != RELAY_SOURCE_TYPE or not reply.offers:
        return reply
    kind = kind_on(reply.source)
    return replace(reply, offers=[each for each in reply.offers if not deletions.cover(each, kind)])


def last_reply(source: PackageSource, last: list[Offer] | None, failure: GeopkgError) -> Reply:
    outcome = "it has no earlier answer" if last is None else "using its last answer"
    message = f"{source.name} did not answer ({outcome}): {failure}"
    found = warning("source-dead", message, failure.diagnostics[0].hint)
    return Reply(source, last or [], True, about(source.name, [found]))


def best_offers(replies: list[Reply]) -> list[tuple[Offer, Reply]]:
    """For each id and claimant, the newest announcement; a git source's listing comes after it.

    An index comes before both, unless its version is lower: it is the quickest to install from.
    """
    every = [(offer, reply) for reply in replies for offer in reply.offers]
    every.sort(key=_precedence)
    best: dict[tuple[str, tuple[str, ...]], tuple[Offer, Reply]] = {}
    for offer, reply in every:
        key = (offer.id, offer.claimant)
        if key not in best or (offer.is_in_index and _beats(offer, reply, *best[key])):
            best[key] = (offer, reply)
    return [best[key] for key in sorted(best)]


def _precedence(pair: tuple[Offer, Reply]) -> tuple[bool, int, str, bool]:
    offer, reply = pair
    return offer.is_in_index, -offer.announced_at, offer.event_id, reply.is_stale


def _beats(offer: Offer, reply: Reply, other: Offer, others_reply: Reply) -> bool:
    if reply.is_stale != others_reply.is_stale:
        return others_reply.is_stale
    is_lower = versions.is_lower(offer.version, other.version)
    return not other.is_in_index if is_lower is None else not is_lower
