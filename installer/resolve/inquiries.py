"""Asks all of a store's sources, side by side, what they offer."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from geopkg.registry.package_sources import RELAY_SOURCE_TYPE, SourceList

from .. import limits
from ..errors import results_or_raise
from ..search.announcements import Deletions
from ..search.query import IndexQuerier, QueryResult, SourceQuerier, drop_deleted_offers
from ..settings import Settings
from .session import Session

Question = Callable[[], QueryResult]

ADD_A_SOURCE = "add an index, a git repository or a relay with `geopkg source add`"


def ask_for_terms(terms: Sequence[str], session: Session, settings: Settings) -> list[QueryResult]:
    """A source may answer with more than mentions them."""
    return _ask_all(session, settings, (), _to_indexes(session, terms, ()))


def ask_for_names(names: list[str], session: Session, settings: Settings) -> list[QueryResult]:
    """An id costs an index one shard and a name all, and only the index can tell which it is."""
    ids = names if all(map(is_id, names)) else []
    replies = _ask_all(session, settings, ids, _to_indexes(session, (), names))
    found = {offer.id for reply in replies for offer in reply.offers}
    if all(name in found or is_id(name) for name in names):
        return replies
    whole = results_or_raise(session.map(operator.call, _to_indexes(session, (), ())))
    return [*replies, *(replace(reply, warnings=[], trust_error=None) for reply in whole)]


def _ask_all(
    session: Session, settings: Settings, ids: Sequence[str], to_indexes: list[Question]
) -> list[QueryResult]:
    store = settings.open_store()
    asker = SourceQuerier(
        session.fetcher, settings.network_timeout(limits.RELAY_SECONDS), settings.offline, ids
    )
    sources = store.read(lambda: SourceList(store.layout).sources)
    questions: list[Question] = [*(partial(asker.query, source) for source in sources), *to_indexes]
    replies = results_or_raise(session.map(operator.call, questions))

    relays = [reply for reply in replies if reply.source.type == RELAY_SOURCE_TYPE]
    further = results_or_raise(session.map(partial(asker.fetch_more_deletions, relays), relays))
    deletions = Deletions(chain(*further, *(reply.deletions for reply in relays)))
    return [drop_deleted_offers(reply, deletions) for reply in replies]


def _to_indexes(session: Session, terms: Sequence[str], ids: Sequence[str]) -> list[Question]:
    indexes = session.indexes
    asker = IndexQuerier(indexes, session.map)
    ask = partial(asker.query_ids, ids) if ids else partial(asker.query_terms, terms)
    return [partial(ask, npub) for npub in indexes.index_list.npubs]


def is_id(name: str) -> bool:
    return "." in name and " " not in name
