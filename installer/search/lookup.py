"""Installing by id or name: from the offers to one package, signed by whoever offered it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from ..candidate import Candidate, require_signature
from ..diagnostics import Diagnostic, error, listed, quoted, suggest
from ..errors import (
    ExitCode,
    GeopkgError,
    SeveralPackagesError,
    attribute_errors_to,
    collect_diagnostics,
    make_error,
    results_or_raise,
)
from ..formats.table import format_mismatch_error, parse_format_name
from ..nostr.keys import validate_npub
from ..requirements.requirement import Requirement, Wish
from ..resolve.inquiries import ADD_A_SOURCE, ask_for_names, is_id
from ..resolve.session import Session
from ..settings import Selection, Settings
from . import repositories
from .offers import Offer
from .query import select_best_offers


def acquire_offers(
    wishes: Sequence[Wish], selection: Selection, session: Session, settings: Settings
) -> list[Candidate]:
    """Each wish is for an id, or for a name that only one id has."""
    author = None if selection.author is None else validate_npub(selection.author)
    format = parse_format_name(selection.format)
    session.pool.prestart()
    replies = ask_for_names([wish.name for wish in wishes], session, settings)
    every = [offer for offer, _ in select_best_offers(replies) if author in (None, offer.npub)]
    warnings = [found for reply in replies for found in reply.warnings]
    refusals = [reply.trust_error for reply in replies if reply.trust_error]

    def acquire(wish: Wish) -> list[Candidate]:
        offers = [offer for offer in every if offer.id == wish.name]
        if not (offers or is_id(wish.name)):
            offers = [offer for offer in every if offer.matches_name(wish.name)]
        if not offers and refusals:
            raise refusals[0]
        if not offers:
            missing = _not_offered(wish.name, author, every, bool(replies))
            raise GeopkgError(ExitCode.FETCH, [*warnings, missing])
        if format is not None:
            offers = _in_format(format, offers)
        with attribute_errors_to(_the_only_id(wish.name, offers)):
            offer, with_ref = _the_only(offers), selection._replace(ref=wish.ref)
            return [_checked(offer, path, with_ref, session) for path in selection.paths or [None]]

    first, *others = chain(*results_or_raise(session.map(acquire, wishes)))
    warnings += [replace(found, severity="warning") for found in collect_diagnostics(refusals)]
    return [replace(first, warnings=(*warnings, *first.warnings)), *others]


def _not_offered(name: str, author: str | None, every: list[Offer], was_asked: bool) -> Diagnostic:
    by = f" by {author}" if author else ""
    message = f"no source offers {quoted(name)}{by}, and no folder has that name"
    hint = "`geopkg search` shows what they offer" if was_asked else ADD_A_SOURCE
    known = (offer.id if is_id(name) else offer.id.rpartition(".")[2] for offer in every)
    hint = suggest(name, known, hint)
    return error("source-not-found", message, hint)


def _in_format(format: str, offers: list[Offer]) -> list[Offer]:
    """Return the offers that have the format. Raises GeopkgError if there are none."""
    matching = [offer for offer in offers if offer.format == format]
    if not matching:
        raise format_mismatch_error(offers[0].id, offers[0].format, format)
    return matching


def _checked(offer: Offer, path: str | None, selection: Selection, session: Session) -> Candidate:
    candidate = _fetch(offer, path, selection, session)
    if candidate.package.id != offer.id:
        message = f"{offer.repository} holds {candidate.package.id}, not {offer.id}"
        raise make_error(ExitCode.CONSENT, "id-mismatch", message, "tell whoever announced it")
    # An index names each version's signer, and a version before the first signature has none.
    if offer.npub and (selection.author or not offer.is_in_index):
        require_signature(candidate.package, offer.npub)
    return candidate


def _the_only_id(name: str, offers: list[Offer]) -> str:
    ids = sorted({offer.id for offer in offers})
    if len(ids) > 1:
        message = f"{len(ids)} packages are called {quoted(name)}"
        raise make_error(ExitCode.USAGE, "name-ambiguous", message, f"give the id: {listed(ids)}")
    return ids[0]


def _the_only(offers: list[Offer]) -> Offer:
    if len(offers) == 1:
        return offers[0]
    claims = [f"{each.npub or 'unsigned'} ({each.version}, {each.repository})" for each in offers]
    message = f"{len(offers)} authors claim {offers[0].id}: {'; '.join(claims[:50])}"
    hint = "choose with --author NPUB, or install from the repository's URL"
    raise make_error(ExitCode.USAGE, "several-authors", message, hint)


def _fetch(offer: Offer, path: str | None, selection: Selection, session: Session) -> Candidate:
    folder = offer.path if path is None else path
    request = Requirement.parse(offer.repository, selection.ref, folder, format=offer.format)
    request = replace(request, platform=selection.target_platform, path_was_found=path is None)
    try:
        return session.one(request)
    except SeveralPackagesError:
        # An announcement names a repository, and not a place in it.
        for found in repositories.list_offers(request, session.fetcher):
            if found.id == offer.id:
                return session.one(request.with_path_hint(found.path or ""))
        raise
