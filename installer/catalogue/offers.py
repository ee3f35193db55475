"""A package that a source says can be installed."""

from dataclasses import dataclass

from ..sources.git.releases import words_of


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

    @property
    def claimant(self) -> tuple[str, ...]:
        """Offers with one id and one claimant are versions of the same package."""
        return (self.npub,) if self.npub else (self.repository, self.path or "")

    def goes_by(self, name: str) -> bool:
        known = (self.folder_name, self.name, self.id.rpartition(".")[2])
        return words_of(name) in map(words_of, known)

    def mentions(self, words: list[str]) -> bool:
        text = " ".join((self.id, self.name, self.description, self.author, self.npub)).casefold()
        return all(word.casefold() in text for word in words)
