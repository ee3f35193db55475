"""Changes one member of a JSON manifest, and not a byte of the rest."""

import json
import re
from typing import Any

from ..checks.json_reader import JsonNode, read_json
from ..checks.source_text import EditableText
from ..formats.table import JSON_MANIFEST


class ManifestEditor:
    def __init__(self, data: bytes) -> None:
        self._text = EditableText(data)
        self._newline = "\r\n" if b"\r\n" in self._text.data else "\n"
        first_member = re.match(rb"\s*\{[^\"]*[\r\n]([ \t]*)\"", self._text.data)
        self._indent = first_member[1].decode() if first_member else None

    @property
    def value(self) -> dict[str, Any]:
        value: dict[str, Any] = self._root().value
        return value

    def set(self, holder_path: tuple[str, ...], key: str, value: object) -> None:
        holder = self._root().at(holder_path)
        if key in holder.value:
            if holder.value[key] != value:
                self._text.splice(
                    *holder[key].span, self._render(value, self._gap_before(holder[key]))
                )
        elif holder.value:
            last = max(holder.members().values(), key=lambda member: member.span)
            gap, end = self._gap_before(last), last.span[1]
            self._text.splice(end, end, f',{gap or " "}"{key}": {self._render(value, gap)}')
        else:
            self._text.splice(*holder.span, json.dumps({key: value}))

    def encode(self) -> bytes:
        return self._text.encode()

    def _root(self) -> JsonNode:
        return read_json(JSON_MANIFEST, self._text.data).root

    def _gap_before(self, member: JsonNode) -> str:
        """The line break and indent before a member's key. Empty if it shares its line."""
        before = self._text.data[: member.key.span[0]]
        line = before[before.rfind(b"\n") + 1 :]
        return "" if line.strip() else self._newline + line.decode()

    def _render(self, value: object, gap: str) -> str:
        text = json.dumps(value, indent=self._indent if gap else None, ensure_ascii=False)
        return text.replace("\n", gap)
