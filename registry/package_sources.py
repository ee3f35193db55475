"""The places that a user adds with `geopkg source add`, which are searched for packages.

Git repositories and Nostr relays are listed in sources.json, which Geogram defines (`SourceList`).
That file has no type for package indexes (signed catalogues of packages), so those are listed in
geopkg's own indexes.json (`IndexList`).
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
    """A place to search for packages, such as a git repository, as an entry of sources.json.

    It keeps any fields that geopkg does not know.
    """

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
        """The kind of source: "git", "nostr_relay", "index", or one that geopkg does not know."""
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
    """The git repositories and Nostr relays that are searched for packages, from sources.json.

    The file is read when this object is created.
    """

    def __init__(self, layout: Layout) -> None:
        self._file = layout.sources_file
        hint = "fix the file, or move it somewhere else and add the sources again"
        self._document = read_list_file(self._file, "sources", ("type", "url"), hint)
        self.sources = [PackageSource(fields) for fields in self._document["sources"]]

    def plan_write(self, sources: list[PackageSource]) -> WriteFile:
        """Return a change that, once committed, sets the list in sources.json to `sources`."""
        document = {**self._document, "sources": [source.fields for source in sources]}
        return WriteFile(self._file, encode_json(document))


@dataclass(frozen=True)
class MirrorEntry:
    """One URL from which a package index can be downloaded, as listed in indexes.json.

    `npub` is the public key that signs the index. Entries with the same key are mirrors of the same
    index.
    """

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
        """Return this mirror in the form of an entry of sources.json, with the type "index"."""
        return PackageSource({"type": INDEX_SOURCE_TYPE, **asdict(self)})


@dataclass(frozen=True)
class IndexList:
    """The package indexes that the user has added, as saved in indexes.json.

    It has the URLs of each index's mirrors, and the newest signed state that has been seen of it.
    """

    sources: list[MirrorEntry] = field(default_factory=list)
    heads: dict[str, str] = field(default_factory=dict)
    """By each index's public key, the signed text that describes the newest state seen of it."""

    @classmethod
    def read(cls, layout: Layout) -> IndexList:
        """Read the store's indexes.json. A missing file gives an empty list."""
        hint = "move the file somewhere else, and add the indexes again with `geopkg source add`"
        return state_files.load(layout.indexes_file, cls, hint) or cls()

    @property
    def npubs(self) -> list[str]:
        """The public key that identifies each package index, once, in the order of `sources`."""
        return list(dict.fromkeys(source.npub for source in self.sources))

    def mirrors_of(self, npub: str) -> list[MirrorEntry]:
        """Return the mirrors of the package index that is signed with the public key `npub`."""
        return [source for source in self.sources if source.npub == npub]

    def find_mirror(self, url: str) -> MirrorEntry | None:
        return next((source for source in self.sources if source.url == url), None)

    def with_sources(self, sources: list[MirrorEntry]) -> IndexList:
        """Return a copy whose list of mirror URLs is `sources`.

        For an index that is left without a mirror, the newest signed state that was seen of it is
        forgotten too.
        """
        npubs = {source.npub for source in sources}
        heads = {npub: head for npub, head in self.heads.items() if npub in npubs}
        return replace(self, sources=sources, heads=heads)

    def plan_write(self, layout: Layout) -> WriteFile:
        """Return a change that, once committed, saves this list to indexes.json."""
        return WriteFile(layout.indexes_file, state_files.dump(self))
