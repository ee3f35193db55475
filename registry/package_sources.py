"""The host's sources.json: the places where packages can be searched for."""

from __future__ import annotations

from dataclasses import dataclass

from . import changes
from .host_files import JsonObject, encode_json, read_list_file, utc_timestamp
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
