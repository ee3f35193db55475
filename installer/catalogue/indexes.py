"""Asks an index what it offers, falling back on what the cache has of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ..errors import ExitCode, GeopkgError
from ..index import choice
from ..index.known import IndexClient
from ..index.model import PackageSummary
from ..index.reader import IndexReader, ParallelMap
from ..sources.source import index_address
from .asking import QueryResult, _stale_result
from .offers import Offer, contains_all_terms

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
