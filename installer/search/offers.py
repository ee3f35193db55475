"""A package that a source says can be installed."""

from collections.abc import Sequence
from dataclasses import dataclass

from geopkg.registry.layout import GEOGRAM

from ..git.releases import split_words
from ..source_id import is_index_address


@dataclass(frozen=True)
class Offer:
    id: str
    name: str
    version: str
    description: str
    kind: str
    repository: str
    npub: str
    """The key that must have signed the package. Empty for an unsigned one in a git source."""
    author: str = ""
    folder_name: str = ""
    path: str | None = None
    announced_at: int = 0
    event_id: str = ""
    format: str = GEOGRAM

    @property
    def is_in_index(self) -> bool:
        return is_index_address(self.repository)

    @property
    def publisher(self) -> tuple[str, ...]:
        """Offers with one id and one claimant are versions of the same package."""
        return (self.npub,) if self.npub else (self.repository, self.path or "")

    def matches_name(self, name: str) -> bool:
        known = (self.folder_name, self.name, self.id.rpartition(".")[2])
        return split_words(name) in map(split_words, known)

    def matches_terms(self, terms: Sequence[str]) -> bool:
        return contains_all_terms(
            terms, self.id, self.name, self.description, self.author, self.npub
        )


def contains_all_terms(terms: Sequence[str], *texts: str) -> bool:
    text = " ".join(texts).casefold()
    return all(term.casefold() in text for term in terms)
