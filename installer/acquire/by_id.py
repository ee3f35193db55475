"""Installing by id or name: from the offers to one package, signed by whoever offered it."""

from dataclasses import replace

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package_sources import SourceList
from geopkg.registry.store import Store

from .. import limits
from ..candidate import Candidate, require_signature
from ..catalogue.asking import Asker, Reply, best_offers
from ..catalogue.offers import Offer
from ..catalogue.repositories import offers_in
from ..diagnostics import error, listed, quoted, suggest
from ..errors import (
    ExitCode,
    GeopkgError,
    SeveralPackagesError,
    all_or_nothing,
    concerning,
    refusal,
)
from ..nostr.keys import checked_npub
from ..settings import Selection, Settings, target_platform
from ..sources.source import Request
from .acquirer import Acquirer

ADD_A_SOURCE = "add a git repository or a relay with `geopkg source add`"


def acquire_offer(
    name: str, selection: Selection, acquirer: Acquirer, settings: Settings
) -> Candidate:
    """`name` is an id, or a name that only one id has."""
    author = checked_npub(selection.author) if selection.author else None
    is_id = "." in name
    replies = ask_all(settings.store(), acquirer, settings, name if is_id else None)
    warnings = [found for reply in replies for found in reply.warnings]
    every = [offer for offer, _ in best_offers(replies) if author in (None, offer.npub)]
    offers = [offer for offer in every if (offer.id == name if is_id else offer.goes_by(name))]

    if not offers:
        by = f" by {author}" if author else ""
        message = f"no source offers {quoted(name)}{by}, and no folder has that name"
        hint = "`geopkg search` shows what they offer" if replies else ADD_A_SOURCE
        hint = suggest(name, (offer.id.rpartition(".")[2] for offer in every), hint)
        raise GeopkgError(ExitCode.FETCH, [*warnings, error("source-not-found", message, hint)])
    package_id = _the_only_id(name, offers)

    with concerning(package_id):
        offer = _the_only(offers)
        candidate = _fetch(offer, selection, acquirer)
        if candidate.package.id != package_id:
            message = f"{offer.repository} holds {candidate.package.id}, not {package_id}"
            raise refusal(ExitCode.CONSENT, "id-mismatch", message, "tell whoever announced it")
        if offer.npub:
            require_signature(candidate.package, offer.npub)
    return replace(candidate, warnings=(*warnings, *candidate.warnings))


def ask_all(
    store: Store, acquirer: Acquirer, settings: Settings, package_id: str | None = None
) -> list[Reply]:
    sources = store.read(lambda: SourceList(store.layout).sources)
    patience = settings.patience(limits.RELAY_SECONDS)
    asker = Asker(acquirer.fetcher, patience, settings.offline, package_id)
    return all_or_nothing(acquirer.each(asker.ask, sources))


def _the_only_id(name: str, offers: list[Offer]) -> str:
    ids = sorted({offer.id for offer in offers})
    if len(ids) > 1:
        message = f"{len(ids)} packages are called {quoted(name)}"
        raise refusal(ExitCode.USAGE, "name-ambiguous", message, f"give the id: {listed(ids)}")
    return ids[0]


def _the_only(offers: list[Offer]) -> Offer:
    if len(offers) == 1:
        return offers[0]
    claims = [f"{each.npub or 'unsigned'} ({each.version}, {each.repository})" for each in offers]
    message = f"{len(offers)} authors claim {offers[0].id}: {'; '.join(claims[:50])}"
    hint = "choose with --author NPUB, or install from the repository's URL"
    raise refusal(ExitCode.USAGE, "several-authors", message, hint)


def _fetch(offer: Offer, selection: Selection, acquirer: Acquirer) -> Candidate:
    path = offer.path if selection.path is None else selection.path
    request = Request.parse(offer.repository, selection.ref, path, format=GEOGRAM)
    platform = target_platform(selection.platform)
    request = replace(request, platform=platform, path_was_found=selection.path is None)
    try:
        return acquirer.one(request)
    except SeveralPackagesError:
        # An announcement names a repository, and not a place in it.
        for found in offers_in(request, acquirer.fetcher):
            if found.id == offer.id:
                return acquirer.one(request.found_at(found.path or ""))
        raise
