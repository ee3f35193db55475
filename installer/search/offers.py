"""`Offer`: a package that a search found in an index, a git repository or a Nostr relay."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..models.source_id import is_index_address
from ..sources.base import Metadata


@dataclass(frozen=True, kw_only=True)
class Offer(Metadata):
    """A package that a source lists as installable: its metadata, and where to fetch it.

    Instances are cached on disk, so the fields must not be renamed.
    """

    repository: str
    """The source to install from: a git URL, or an address in an index."""
    announced_at: int = 0
    """When it was announced on a Nostr relay, in Unix time. 0 if it was found elsewhere."""
    event_id: str = ""
    """The id of the Nostr event that announced it."""

    @property
    def is_in_index(self) -> bool:
        return is_index_address(self.repository)

    @property
    def publisher(self) -> tuple[str, ...]:
        """Who publishes the package: its author's key or, if unsigned, its repository and path.

        Two search results with the same id and publisher are the same package.
        """
        return (self.npub,) if self.npub else (self.repository, self.path or "")

    def matches_terms(self, terms: Sequence[str]) -> bool:
        """Whether each term is in the package's id, name, description, author or signing key."""
        texts = (self.id, self.name, self.description, self.author, self.npub)
        return contains_all_terms(terms, *texts)


def contains_all_terms(terms: Sequence[str], *texts: str) -> bool:
    """Whether each term occurs in at least one of the texts, ignoring case."""
    text = " ".join(texts).casefold()
    return all(term.casefold() in text for term in terms)
