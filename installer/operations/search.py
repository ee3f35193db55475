"""`search`: find packages in the indexes, git repositories and relays added with `source add`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from geopkg.registry.commit import write_if_possible
from geopkg.registry.package_sources import INDEX_SOURCE_TYPE, SourceList

from .. import startup
from ..inventory.descriptions import with_store_details
from ..reporting.diagnostics import warning
from ..reporting.errors import ExitCode, collect_diagnostics
from ..reporting.redaction import redact
from ..reporting.results import PackageResult, Result
from ..search.query import ADD_A_SOURCE_HINT, QueryResult, query_terms, select_best_offers
from ..settings import Settings
from .fetching import open_session

if TYPE_CHECKING:
    from geopkg.registry.changes import WriteFile
    from geopkg.registry.layout import Layout

    from ..search.offers import Offer


def search(words: Sequence[str], settings: Settings) -> Result:
    """Return the packages in the configured sources that match all the words, or all if no words.

    Each result says whether the package is installed. As a side effect, save the current time as
    `last_checked` for each relay and git repository that answered.
    """
    startup.disable_background_preloading()
    store = settings.open_store()
    terms = [term for word in words for term in word.split()]
    with open_session(settings) as session:
        session.preconnect_to_indexes(connections=1)
        query_results = query_terms(session, terms)
    answered = [queried.source for queried in query_results if not queried.is_stale]
    if urls := {each.url for each in answered if each.type != INDEX_SOURCE_TYPE}:
        write_if_possible(store, partial(_mark_checked, urls))

    installed = {(record.format, record.id): record for record in store.records()}
    packages = []
    for offer, queried in select_best_offers(query_results):
        if offer.matches_terms(terms):
            record = installed.get((offer.format, offer.id))
            # Another author's package of the same id is not the one that is installed.
            is_installed = record is not None and record.signer in (None, offer.npub)
            packages.append(
                _describe(offer, queried, record.version if record and is_installed else None)
            )

    trust_errors = [queried.trust_error for queried in query_results if queried.trust_error]
    diagnostics = [found for queried in query_results for found in queried.warnings]
    diagnostics += collect_diagnostics(trust_errors)
    if not query_results:
        diagnostics.append(warning("no-sources", "no sources are configured", ADD_A_SOURCE_HINT))
    exit_code = trust_errors[0].exit_code if trust_errors else ExitCode.OK
    result = Result(tuple(packages), tuple(diagnostics), exit_code=exit_code)
    return with_store_details(store, session.add_warnings(result))


def _mark_checked(urls: set[str], layout: Layout) -> WriteFile:
    """Return the rewrite of sources.json that sets `last_checked` to now for these source URLs."""
    source_list = SourceList(layout)
    return source_list.plan_write(
        [each.checked_now() if each.url in urls else each for each in source_list.sources]
    )


def _describe(offer: Offer, queried: QueryResult, installed_version: str | None) -> PackageResult:
    details = {
        "name": offer.name,
        "description": offer.description,
        "kind": offer.kind,
        "author": offer.author,
        "author_npub": offer.npub or None,
        "repository": redact(offer.repository),
        "path": offer.path,
        "source": redact(queried.source.name),
        "stale": queried.is_stale,
        "installed": installed_version is not None,
        "installed_version": installed_version,
    }
    return PackageResult(offer.id, offer.folder_name, offer.version, offer.format, "found", details)
