"""Finds where to fetch a package that is asked for only by its id or name."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from geopkg.registry.hints import Hint

from ..formats.table import format_mismatch_error
from ..index.choice import select_version
from ..models.candidate import Candidate, require_signature
from ..models.source_id import index_address, parse_source
from ..nostr.keys import validate_npub
from ..reporting.diagnostics import Diagnostic, command_line, error, listed, quoted, suggest
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    append_hint,
    attribute_errors_to,
    collect_diagnostics,
    fetch_error,
    make_error,
    results_or_raise,
)
from ..requirements.requirement import Requirement, parse_path
from ..resolve.pipeline import fetch_one
from ..resolve.session import Session
from .offers import Offer
from .query import (
    ADD_A_SOURCE_HINT,
    QueryResult,
    adopt_indexes,
    is_package_id,
    query_names,
    select_best_offers,
)

_MAX_SUGGESTED_COMMANDS = 5


def fetch_by_name(
    session: Session,
    requirements: Sequence[Requirement],
    author: str | None,
    *,
    is_preview: bool = False,
) -> list[Candidate]:
    """Look up packages by id or name in all the configured sources, and fetch them.

    If `author` is given, only packages signed by that public key (an npub) count. Raises
    GeopkgError unless each name matches exactly one package. With `is_preview`, the packages are
    only to be described, so one that lacks the advertised signature gets a warning, not an error.
    """
    author = None if author is None else validate_npub(author)
    session.pool.prestart()
    results = query_names(
        session, list(dict.fromkeys(each.source.location for each in requirements))
    )
    offers = [offer for offer, _ in select_best_offers(results) if author in (None, offer.npub)]
    warnings = [warning for result in results for warning in result.warnings]
    trust_errors = [result.trust_error for result in results if result.trust_error]

    def fetch(group: list[Requirement]) -> list[Candidate]:
        name = group[0].source.location
        matching = _filter_by_name(offers, name)
        if not matching and trust_errors:
            raise trust_errors[0]
        if not matching:
            missing = _not_offered_error(name, author, offers, has_sources=bool(results))
            raise GeopkgError(ExitCode.FETCH, [*warnings, missing])
        offer = _choose_offer(session, group[0], matching, is_preview=is_preview)
        with attribute_errors_to(offer.id):
            try:
                candidates = [_fetch_offer(session, each, offer) for each in group]
            except GeopkgError as failure:
                others = _list_same_in_other_indexes(offer, results)
                raise _suggest_other_index(
                    session, failure, others, group[0].ref, is_preview=is_preview
                ) from None
            # An unsigned package in a git source has no key, and needs no signature. An index lists
            # each version's signer, and versions from before the first signature have none.
            if offer.npub and (author is not None or not offer.is_in_index):
                return [_check_signer(each, offer, is_preview=is_preview) for each in candidates]
            return candidates

    # Requirements that differ only in their path share one offer, and fail together.
    groups = defaultdict(list)
    for requirement in dict.fromkeys(requirements):
        groups[requirement.source, requirement.ref].append(requirement)
    first, *others = chain(*results_or_raise(session.map(fetch, list(groups.values()))))
    warnings += [replace(each, severity="warning") for each in collect_diagnostics(trust_errors)]
    return [replace(first, warnings=(*warnings, *first.warnings)), *others]


def find_in_indexes(session: Session, requirement: Requirement) -> Requirement:
    """Return the requirement, which gives only a package id, pointed at the index that lists it.

    It searches the index that the requirement names, or else all the configured ones, and raises
    GeopkgError unless exactly one has the id. This is for entries of geopkg.toml, and an unattended
    sync must not guess: so only indexes and exact ids count, and an unreachable index is an error.
    """
    indexes, package_id = session.get_index_client(), requirement.source.location
    url = requirement.index_url
    npubs = [indexes.resolve_key(url)] if url else indexes.index_list.npubs

    def find_addresses(npubs: list[str]) -> list[str]:
        entries = [(npub, indexes.find_entry(npub, package_id, url)[1]) for npub in npubs]
        return [index_address(npub, package_id) for npub, entry in entries if entry]

    addresses = find_addresses(npubs)
    if not addresses and not url:  # `source add` may have taken the index for a git repository
        outcomes = adopt_indexes(session, session.store.list_sources()).values()
        indexes.warnings += [each for each in outcomes if isinstance(each, Diagnostic)]
        addresses = find_addresses(indexes.index_list.npubs)
    if len(addresses) > 1:
        message = f"{len(addresses)} indexes list {package_id}"
        hint = _suggest_entry(session, addresses, requirement.ref)
        raise make_error(ExitCode.USAGE, "several-authors", message, hint)
    if not addresses:
        message = f"there is no file or folder {package_id}, and no index lists that id"
        hint = 'check the path; for an id, give the entry an "index", or use `geopkg source add`'
        raise fetch_error("source-not-found", message, hint)
    return requirement.with_source(addresses[0])


def _suggest_entry(session: Session, addresses: list[str], ref: str | None) -> str:
    """Return the advice for an entry of geopkg.toml whose id is in several indexes."""
    index_list = session.get_index_client().index_list
    choices = []
    for address in [each for each in addresses if _has_version(session, each, ref)] or addresses:
        npub, _ = parse_source(address).index_key_and_id
        name = index_list.mirrors_of(npub)[0].name
        choices.append(f"source = {json.dumps(address)} (for {name})")
    # The ref may be part of the source that is replaced, as in `ID@^1`.
    with_ref = f", with ref = {json.dumps(ref)}" if ref else ""
    return f"in the package's entry in geopkg.toml, set {' or '.join(choices)}{with_ref}"


def _has_version(session: Session, address: str, ref: str | None) -> bool:
    """Whether the package at an index's address can be installed at `ref`."""
    npub, package_id = parse_source(address).index_key_and_id
    try:
        entry = session.get_index_client().open(npub).catalogue.find(package_id)
        return entry is not None and select_version(entry, ref).is_offered
    except GeopkgError:
        return False


def _filter_by_name(offers: list[Offer], name: str) -> list[Offer]:
    """Return the packages whose id is `name` or, if there are none, those that have it as a name.

    Text that looks like an id, such as "org.example.app", is matched only against ids.
    """
    by_id = [offer for offer in offers if offer.id == name]
    if by_id or is_package_id(name):
        return by_id
    return [offer for offer in offers if offer.matches_name(name)]


def _choose_offer(
    session: Session, requirement: Requirement, offers: list[Offer], *, is_preview: bool
) -> Offer:
    """Return the single package found for a name, or raise GeopkgError if the name is ambiguous.

    It is ambiguous if `offers` has several ids or publishers. If the requirement asks for a package
    format, only packages in that format count, and it is an error if there are none.
    """
    if requirement.format is not None:
        in_format = [offer for offer in offers if offer.format == requirement.format]
        if not in_format:
            raise format_mismatch_error(offers[0].id, offers[0].format, requirement.format)
        offers = in_format

    ids = sorted({offer.id for offer in offers})
    if len(ids) > 1:
        message = f"{len(ids)} packages are called {quoted(requirement.source.location)}"
        raise make_error(
            ExitCode.USAGE, "name-ambiguous", message, f"use the full id: {listed(ids)}"
        )
    if len(offers) > 1:
        claims = [
            f"{each.npub or 'unsigned'} ({each.version}, {each.repository})" for each in offers
        ]
        message = f"{len(offers)} authors publish {ids[0]}: {'; '.join(claims[:50])}"
        hint = _suggest_how_to_choose(session, offers, requirement.ref, is_preview=is_preview)
        with attribute_errors_to(ids[0]):
            raise make_error(ExitCode.USAGE, "several-authors", message, hint)
    return offers[0]


def _suggest_how_to_choose(
    session: Session, offers: list[Offer], ref: str | None, *, is_preview: bool
) -> Hint:
    """Return the advice for an id that several authors publish: a command for each of them.

    A key selects a signed package. An unsigned one can be selected only by its address. An index
    that lacks the version is left out, and the source of an installed package comes first.
    """

    def is_installed(offer: Offer) -> bool:
        receipts = session.store.find_receipts(Requirement(parse_source(offer.repository)))
        return any(receipt.package.id == offer.id for receipt in receipts)

    usable = [
        offer
        for offer in offers
        if not offer.is_in_index or _has_version(session, offer.repository, ref)
    ]
    commands = []
    for offer in sorted(usable or offers, key=is_installed, reverse=True)[:_MAX_SUGGESTED_COMMANDS]:
        if offer.npub:
            words = [offer.id, "--author", offer.npub]
        else:
            words = [offer.repository, *(["--path", offer.path] if offer.path else [])]
        commands.append(_format_command(words, ref, is_preview=is_preview))
    return Hint.of(f"choose the one that you trust, with {' or '.join(commands)}")


def _list_same_in_other_indexes(offer: Offer, results: list[QueryResult]) -> list[Offer]:
    """Return the listings, by the same author in other indexes, that `offer` was preferred to."""
    return [
        other
        for result in results
        for other in result.offers
        if (other.id, other.publisher) == (offer.id, offer.publisher)
        and other.is_in_index
        and other.repository != offer.repository
    ]


def _suggest_other_index(
    session: Session,
    failure: GeopkgError,
    others: list[Offer],
    ref: str | None,
    *,
    is_preview: bool,
) -> GeopkgError:
    """Return the error, with a command added if it is about a version that one of `others` has."""
    if failure.diagnostics[-1].code == "ref-not-found":
        for other in others:
            if _has_version(session, other.repository, ref):
                command = _format_command([other.repository], ref, is_preview=is_preview)
                return append_hint(failure, f"to get it from another index, run {command}")
    return failure


def _format_command(words: list[str], ref: str | None, *, is_preview: bool) -> str:
    command = ["info", "--remote"] if is_preview else ["install"]
    return command_line(*command, *words, *(["--ref", ref] if ref else []))


def _fetch_offer(session: Session, requirement: Requirement, offer: Offer) -> Candidate:
    """Fetch a package that a search found, and check that it has the advertised id."""
    requirement = replace(requirement.with_source(offer.repository), format=offer.format)
    offered_path = parse_path(offer.path)
    if requirement.path is None and offered_path is not None:
        requirement = requirement.with_path_hint(offered_path)

    # An announcement names only a repository, so the id says which of its packages is meant.
    candidate = fetch_one(session, requirement, package_id=offer.id)
    if candidate.package.id != offer.id:
        message = f"{offer.repository} contains {candidate.package.id}, not {offer.id}"
        raise make_error(
            ExitCode.CONSENT, "id-mismatch", message, "report this to whoever announced the package"
        )
    return candidate


def _check_signer(candidate: Candidate, offer: Offer, *, is_preview: bool) -> Candidate:
    """Return the package if it is signed with the advertised key, or else raise GeopkgError.

    With `is_preview`, the error is added to the package's warnings instead.
    """
    try:
        require_signature(candidate.package, offer.npub)
    except GeopkgError as failure:
        if not is_preview:
            raise
        warnings = [replace(each, severity="warning") for each in failure.diagnostics]
        return replace(candidate, warnings=(*candidate.warnings, *warnings))
    return candidate


def _not_offered_error(
    name: str, author: str | None, offers: list[Offer], *, has_sources: bool
) -> Diagnostic:
    by_author = f" by {author}" if author else ""
    message = f"no source offers {quoted(name)}{by_author}, and no folder has that name"
    hint = (
        "run `geopkg search` to list the available packages" if has_sources else ADD_A_SOURCE_HINT
    )
    choices = (each.id if is_package_id(name) else each.id.rpartition(".")[2] for each in offers)
    return error("source-not-found", message, suggest(name, choices, hint))
