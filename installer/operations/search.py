"""`search`: what all the sources offer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from geopkg.registry import commit as transacting
from geopkg.registry.package_sources import INDEX_SOURCE_TYPE, SourceList

from .. import startup
from ..diagnostics import warning
from ..errors import ExitCode, collect_diagnostics
from ..inventory.descriptions import with_store_details
from ..redaction import redact
from ..resolve import inquiries
from ..resolve.session import Session
from ..results import PackageResult, Result
from ..search import query
from ..settings import Settings

if TYPE_CHECKING:
    from geopkg.registry.changes import WriteFile
    from geopkg.registry.layout import Layout

    from ..search.offers import Offer


def search(words: Sequence[str], settings: Settings) -> Result:
    startup.expect_no_packages()
    store = settings.open_store()
    terms = [term for word in words for term in word.split()]
    with Session(settings) as session:
        session.preconnect_to_indexes(requests=1)
        replies = inquiries.ask_for_terms(terms, session, settings)
    answered = [reply.source for reply in replies if not reply.is_stale]
    if urls := {each.url for each in answered if each.type != INDEX_SOURCE_TYPE}:
        transacting.write_if_possible(store, partial(_as_checked, urls))

    installed = {(record.format, record.id): record for record in store.records()}
    packages = []
    for offer, reply in query.select_best_offers(replies):
        if offer.matches_terms(terms):
            record = installed.get((offer.format, offer.id))
            # Another author's package of the same id is not the one that is installed.
            is_this = record is not None and record.signer in (None, offer.npub)
            packages.append(_describe(offer, reply, record.version if record and is_this else None))

    refusals = [reply.trust_error for reply in replies if reply.trust_error]
    diagnostics = [found for reply in replies for found in reply.warnings]
    diagnostics += collect_diagnostics(refusals)
    if not replies:
        diagnostics.append(warning("no-sources", "no source is configured", inquiries.ADD_A_SOURCE))
    exit_code = refusals[0].exit_code if refusals else ExitCode.OK
    result = Result(tuple(packages), tuple(diagnostics), exit_code=exit_code)
    return with_store_details(store, session.add_warnings(result))


def _as_checked(urls: set[str], layout: Layout) -> WriteFile:
    listed = SourceList(layout)
    return listed.plan_write(
        [each.checked_now() if each.url in urls else each for each in listed.sources]
    )


def _describe(
    offer: Offer, reply: query.QueryResult, installed_version: str | None
) -> PackageResult:
    details = {
        "name": offer.name,
        "description": offer.description,
        "kind": offer.kind,
        "author": offer.author,
        "author_npub": offer.npub or None,
        "repository": redact(offer.repository),
        "path": offer.path,
        "source": redact(reply.source.name),
        "stale": reply.is_stale,
        "installed": installed_version is not None,
        "installed_version": installed_version,
    }
    return PackageResult(offer.id, offer.folder_name, offer.version, offer.format, "found", details)
