"""The host's sources.json: the places where packages can be searched for."""

from __future__ import annotations

from dataclasses import dataclass

from . import changes
from .host_files import Json, encode, read_listing, timestamp
from .layout import Layout

GIT = "git"
RELAY = "nostr_relay"
ANNOUNCEMENT_KIND = 30078


@dataclass(frozen=True)
class PackageSource:
    fields: Json

    @classmethod
    def new(cls, type: str, url: str, name: str) -> PackageSource:
        now = timestamp()
        fields: Json = {"type": type, "url": url, "name": name}
        if type == RELAY:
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
        return PackageSource({**self.fields, "last_checked": timestamp()})


class SourceList:
    def __init__(self, layout: Layout) -> None:
        self._file = layout.sources
        hint = "mend the file, or move it away and add the sources again"
        self._document = read_listing(self._file, "sources", ("type", "url"), hint)
        self.sources = [PackageSource(fields) for fields in self._document["sources"]]

    def replaced_by(self, sources: list[PackageSource]) -> changes.WriteFile:
        document = {**self._document, "sources": [source.fields for source in sources]}
        return changes.WriteFile(self._file, encode(document))
