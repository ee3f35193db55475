"""The indexes that a store takes packages from. The host's sources.json has no type for them."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace

from . import changes, own_files
from .host_files import timestamp
from .layout import Layout
from .package_sources import PackageSource

INDEX = "index"

_HINT = "move the file away, and add the indexes again with `geopkg source add`"


@dataclass(frozen=True)
class IndexSource:
    """One mirror. All that have the same key are the same index."""

    url: str
    name: str
    npub: str
    added_at: str
    last_checked: str

    @classmethod
    def new(cls, url: str, name: str, npub: str) -> IndexSource:
        now = timestamp()
        return cls(url, name, npub, now, now)

    def checked_now(self) -> IndexSource:
        return replace(self, last_checked=timestamp())

    def as_source(self) -> PackageSource:
        return PackageSource({"type": INDEX, **asdict(self)})


@dataclass(frozen=True)
class IndexList:
    sources: list[IndexSource] = field(default_factory=list)
    heads: dict[str, str] = field(default_factory=dict)
    """By key, the signed text of the newest edition that has been seen."""

    @classmethod
    def read(cls, layout: Layout) -> IndexList:
        return own_files.load(layout.indexes, cls, _HINT) or cls()

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(each.npub for each in self.sources))

    def mirrors_of(self, npub: str) -> list[IndexSource]:
        return [each for each in self.sources if each.npub == npub]

    def at(self, url: str) -> IndexSource | None:
        return next((each for each in self.sources if each.url == url), None)

    def with_sources(self, sources: list[IndexSource]) -> IndexList:
        """An index is forgotten with its last mirror."""
        keys = {each.npub for each in sources}
        heads = {npub: head for npub, head in self.heads.items() if npub in keys}
        return replace(self, sources=sources, heads=heads)

    def saved(self, layout: Layout) -> changes.WriteFile:
        return changes.WriteFile(layout.indexes, own_files.dump(self))
