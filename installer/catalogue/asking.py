"""Asks one source what it offers, falling back on its last answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from geopkg.registry.package_sources import GIT, RELAY, PackageSource

from .. import versions
from ..diagnostics import Diagnostic, about, quoted, warning
from ..errors import GeopkgError, fetch_error
from ..sources.fetcher import Fetcher
from ..sources.pasted.requests import check_is_whole, pasted_request
from ..sources.pasted.settling import settled
from ..sources.reading import Reading
from .announcements import newest_of_each, read_announcement, search_filter
from .offers import Offer
from .repositories import offers_in


@dataclass(frozen=True)
class Reply:
    source: PackageSource
    offers: list[Offer]
    is_stale: bool = False
    warnings: list[Diagnostic] = field(default_factory=list)
    refusal: GeopkgError | None = None
    """Why what the source has just said is not believed."""


@dataclass(frozen=True)
class Asker:
    fetcher: Fetcher
    relay_patience: float
    offline: bool
    package_ids: Sequence[str] = ()
    """Those that are wanted, if not all are."""

    def ask(self, source: PackageSource) -> Reply:
        cache = self.fetcher.cache
        last = cache.load("answers", source.url, list[Offer])
        try:
            reply = self._ask_now(source)
        except GeopkgError as failure:
            return last_reply(source, last, failure)

        is_partial = source.type == RELAY and bool(self.package_ids)
        others = [offer for offer in last or [] if is_partial and offer.id not in self.package_ids]
        cache.save("answers", source.url, [*others, *reply.offers])
        return reply

    def _ask_now(self, source: PackageSource) -> Reply:
        if self.offline:
            raise fetch_error("not-cached", "geopkg is offline", "leave out --offline to ask it")
        if source.type == GIT:
            request = settled(pasted_request(source.url, Reading()), self.fetcher)
            return Reply(source, offers_in(check_is_whole(request), self.fetcher))
        if source.type == RELAY:
            return self._ask_relay(source)
        message = f"geopkg cannot ask a source of type {quoted(source.type)}"
        raise fetch_error("source-invalid", message, "remove it with `geopkg source remove`")

    def _ask_relay(self, source: PackageSource) -> Reply:
        from ..nostr.relay import talk_to

        wanted = search_filter(self.package_ids)
        answer, notices = talk_to(
            source.url,
            self.fetcher.access,
            self.relay_patience,
            lambda relay: (relay.query(wanted), relay.notices),
        )
        read = [read_announcement(event) for event in newest_of_each(answer.events.values())]

        warnings = [
            warning("relay-notice", f"{source.name} says {quoted(notice)}", "no action is needed")
            for notice in notices
        ]
        for count, what in (
            (answer.forged, "with a wrong id or signature"),
            (read.count(None), "that are malformed, or name no network repository"),
        ):
            if count:
                message = f"{source.name} sent announcements {what}: {count} ignored"
                warnings.append(warning("announcement-ignored", message, "no action is needed"))
        return Reply(source, list(filter(None, read)), warnings=about(source.name, warnings))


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
