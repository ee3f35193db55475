"""The host's sources.json: the places where packages can be searched for.

The indexes that a store takes packages from. The host's sources.json has no type for them.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace

from . import changes, state_files
from .json_files import JsonObject, encode_json, read_list_file, utc_timestamp
from .layout import Layout

GIT_SOURCE_TYPE = "git"
RELAY_SOURCE_TYPE = "nostr_relay"
ANNOUNCEMENT_KIND = 30078


@dataclass(frozen=True)
class PackageSource:
    fields: JsonObject

    @classmethod
    def new(cls, type: str, url: str, name: str) -> PackageSource:
        now = utc_timestamp()
        fields: JsonObject = {"type": type, "url": url, "name": name}
        if type == RELAY_SOURCE_TYPE:
            fields["filter_kind"] = ANNOUNCEMENT_KIND
        return cls({**fields, "added_at": now, "last_checked": now})

    @property
    def type(self) -> str:
        return str(self.fields["type"])

    @property
    def url(self) -> str:
        return str(self.fields["url"])

    @property
    def name(self) -> str:
        return str(self.fields.get("name") or self.url)

    def checked_now(self) -> PackageSource:
        return PackageSource({**self.fields, "last_checked": utc_timestamp()})


class SourceList:
    def __init__(self, layout: Layout) -> None:
        self._file = layout.sources_file
        hint = "mend the file, or move it away and add the sources again"
        self._document = read_list_file(self._file, "sources", ("type", "url"), hint)
        self.sources = [PackageSource(fields) for fields in self._document["sources"]]

    def plan_write(self, sources: list[PackageSource]) -> changes.WriteFile:
        document = {**self._document, "sources": [source.fields for source in sources]}
        return changes.WriteFile(self._file, encode_json(document))


INDEX_SOURCE_TYPE = "index"

_HINT = "move the file away, and add the indexes again with `geopkg source add`"


@dataclass(frozen=True)
class MirrorEntry:
    """One mirror. All that have the same key are the same index."""

    url: str
    name: str
    npub: str
    added_at: str
    last_checked: str

    @classmethod
    def new(cls, url: str, name: str, npub: str) -> MirrorEntry:
        now = utc_timestamp()
        return cls(url, name, npub, now, now)

    def checked_now(self) -> MirrorEntry:
        return replace(self, last_checked=utc_timestamp())

    def as_source(self) -> PackageSource:
        return PackageSource({"type": INDEX_SOURCE_TYPE, **asdict(self)})


@dataclass(frozen=True)
class IndexList:
    sources: list[MirrorEntry] = field(default_factory=list)
    heads: dict[str, str] = field(default_factory=dict)
    """By key, the signed text of the newest edition that has been seen."""

    @classmethod
    def read(cls, layout: Layout) -> IndexList:
        return state_files.load(layout.indexes_file, cls, _HINT) or cls()

    @property
    def npubs(self) -> list[str]:
        return list(dict.fromkeys(each.npub for each in self.sources))

    def mirrors_of(self, npub: str) -> list[MirrorEntry]:
        return [each for each in self.sources if each.npub == npub]

    def find_mirror(self, url: str) -> MirrorEntry | None:
        return next((each for each in self.sources if each.url == url), None)

    def with_sources(self, sources: list[MirrorEntry]) -> IndexList:
        """An index is forgotten with its last mirror."""
        keys = {each.npub for each in sources}
        heads = {npub: head for npub, head in self.heads.items() if npub in keys}
        return replace(self, sources=sources, heads=heads)

    def plan_write(self, layout: Layout) -> changes.WriteFile:
        return changes.WriteFile(layout.indexes_file, state_files.dump(self))
