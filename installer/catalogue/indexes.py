"""Asks an index what it offers, falling back on what the cache has of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ..errors import ExitCode, GeopkgError
from ..index.choice import newest
from ..index.known import Indexes
from ..index.model import Listed, Version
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
            found = filter(None, index.find_all(ids, self.each))
            return [_offer(npub, listed, newest(listed)) for listed in found]

        return self._ask(npub, question, ids[0])

    def for_terms(self, terms: Sequence[str], npub: str) -> Reply:
        return self._ask(npub, partial(self._mentioning, terms))

    def _mentioning(self, terms: Sequence[str], index: Index) -> list[Offer]:
        offers = []
        for listed in index.packages(self.each):
            now = newest(listed)
            texts = (listed.id, now.name, now.description, now.author, now.signer)
            if now.is_offered and are_among(terms, *texts):
                offers.append(_offer(index.head.edition.npub, listed, now))
        return offers

    def _ask(self, npub: str, question: Question, likely_id: str | None = None) -> Reply:
        source = next(each for each in self.indexes.listed.sources if each.npub == npub).as_source()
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


def _offer(npub: str, listed: Listed, version: Version) -> Offer:
    return Offer(
        id=listed.id,
        name=version.name,
        version=version.version,
        description=version.description,
        kind=version.kind,
        repository=index_address(npub, listed.id),
        npub=version.signer,
        author=version.author,
        folder_name=version.folder_name,
        format=listed.format,
    )
