"""Asks an index what it offers, falling back on what the cache has of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ..errors import ExitCode, GeopkgError
from ..index import choice
from ..index.known import Indexes
from ..index.model import Summary
from ..index.reader import Each, Index
from ..sources.source import index_address
from .asking import Reply, last_reply
from .offers import Offer, are_among

Question = Callable[[Index], list[Offer]]


@dataclass(frozen=True)
class IndexAsker:
    indexes: Indexes
    each: Each

    def for_ids(self, ids: Sequence[str], npub: str) -> Reply:
        """It costs only their shards. A withdrawn package is there, so that it can say so."""

        def question(index: Index) -> list[Offer]:
            found = index.at_or_near(ids, self.each)
            return [_offer(npub, Summary.of(listed, choice.newest(listed))) for listed in found]

        return self._ask(npub, question, ids[0])

    def for_terms(self, terms: Sequence[str], npub: str) -> Reply:
        return self._ask(npub, partial(self._mentioning, terms))

    def _mentioning(self, terms: Sequence[str], index: Index) -> list[Offer]:
        return [
            _offer(index.head.edition.npub, one)
            for one in index.summaries_perhaps_with(terms, self.each)
            if are_among(terms, one.id, one.name, one.description, one.author, one.signer)
            and not one.withdrawn
        ]

    def _ask(self, npub: str, question: Question, likely_id: str | None = None) -> Reply:
        source = self.indexes.listed.mirrors_of(npub)[0].as_source()
        try:
            index = self.indexes.open(npub, likely_id=likely_id)
            return Reply(source, question(index), is_stale=index.is_from_memory)
        except GeopkgError as failure:
            last = None
            with suppress(GeopkgError):
                remembered = self.indexes.as_last_seen(npub)
                last = question(remembered) if remembered else None
            if failure.exit_code == ExitCode.FETCH:
                return last_reply(source, last, failure)
            return Reply(source, last or [], is_stale=True, refusal=failure)


def _offer(npub: str, summary: Summary) -> Offer:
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
