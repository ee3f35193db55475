"""`Offer`: a package that a configured source says can be installed."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..models.source_id import is_index_address
from ..sources.base import Metadata


@dataclass(frozen=True, kw_only=True)
class Offer(Metadata):
    """A package's metadata, and its source. Offers are cached, so the field names are fixed."""

    repository: str
    """The source to install from: a git URL, or an address in an index."""
    announced_at: int = 0
    """When it was announced on a relay, in Unix time. 0 for any other offer."""
    event_id: str = ""
    """The id of the NOSTR event that announced it."""

    @property
    def is_in_index(self) -> bool:
        return is_index_address(self.repository)

    @property
    def publisher(self) -> tuple[str, ...]:
        """The signing key or, if unsigned, the location. With the id, it identifies a package."""
        return (self.npub,) if self.npub else (self.repository, self.path or "")

    def matches_terms(self, terms: Sequence[str]) -> bool:
        """Whether every search term occurs in the offer's id, name, description, author or key."""
        texts = (self.id, self.name, self.description, self.author, self.npub)
        return contains_all_terms(terms, *texts)


def contains_all_terms(terms: Sequence[str], *texts: str) -> bool:
    """Whether each term occurs in at least one of the texts, ignoring case."""
    text = " ".join(texts).casefold()
    return all(term.casefold() in text for term in terms)
