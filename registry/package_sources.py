"""The sources that a user adds with `geopkg source add`, which are searched for packages.

Git repositories and Nostr relays are listed in the host's sources.json (`SourceList`). That file
has no type for indexes, so those are listed in geopkg's own indexes.json (`IndexList`).
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace

from . import state_files
from .changes import WriteFile
from .json_files import JsonObject, encode_json, read_list_file, utc_timestamp
from .layout import Layout

GIT_SOURCE_TYPE = "git"
RELAY_SOURCE_TYPE = "nostr_relay"
INDEX_SOURCE_TYPE = "index"

ANNOUNCEMENT_KIND = 30078
"""The kind of the Nostr events that announce packages."""


@dataclass(frozen=True)
class PackageSource:
    """One entry of sources.json. It keeps any fields that geopkg does not know."""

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
        """Return a copy whose `last_checked` is the current time."""
        return PackageSource({**self.fields, "last_checked": utc_timestamp()})


class SourceList:
    """The contents of sources.json, which is read when this object is created."""

    def __init__(self, layout: Layout) -> None:
        self._file = layout.sources_file
        hint = "mend the file, or move it away and add the sources again"
        self._document = read_list_file(self._file, "sources", ("type", "url"), hint)
        self.sources = [PackageSource(fields) for fields in self._document["sources"]]

    def plan_write(self, sources: list[PackageSource]) -> WriteFile:
        """Return the change that replaces the file's list of sources with `sources`."""
        document = {**self._document, "sources": [source.fields for source in sources]}
        return WriteFile(self._file, encode_json(document))


@dataclass(frozen=True)
class MirrorEntry:
    """One mirror of an index. Mirrors with the same `npub` serve the same index."""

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
        """Return a copy whose `last_checked` is the current time."""
        return replace(self, last_checked=utc_timestamp())

    def as_source(self) -> PackageSource:
        return PackageSource({"type": INDEX_SOURCE_TYPE, **asdict(self)})


@dataclass(frozen=True)
class IndexList:
    """The contents of indexes.json."""

    sources: list[MirrorEntry] = field(default_factory=list)
    heads: dict[str, str] = field(default_factory=dict)
    """For each index's npub, the signed text of the newest head that has been seen."""

    @classmethod
    def read(cls, layout: Layout) -> IndexList:
        hint = "move the file away, and add the indexes again with `geopkg source add`"
        return state_files.load(layout.indexes_file, cls, hint) or cls()

    @property
    def npubs(self) -> list[str]:
        """The public key of each index, once, in the order of `sources`."""
        return list(dict.fromkeys(source.npub for source in self.sources))

    def mirrors_of(self, npub: str) -> list[MirrorEntry]:
        return [source for source in self.sources if source.npub == npub]

    def find_mirror(self, url: str) -> MirrorEntry | None:
        return next((source for source in self.sources if source.url == url), None)

    def with_sources(self, sources: list[MirrorEntry]) -> IndexList:
        """Return a copy with these mirrors. An index left without a mirror loses its head too."""
        npubs = {source.npub for source in sources}
        heads = {npub: head for npub, head in self.heads.items() if npub in npubs}
        return replace(self, sources=sources, heads=heads)

    def plan_write(self, layout: Layout) -> WriteFile:
        """Return the change that saves this list."""
        return WriteFile(layout.indexes_file, state_files.dump(self))
