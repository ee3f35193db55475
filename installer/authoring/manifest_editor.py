"""Edits a JSON manifest without reformatting it."""

import json
import re
from typing import Any

from ..checks.json_reader import JsonNode, read_json
from ..checks.source_text import EditableText
from ..formats.table import JSON_MANIFEST


class ManifestEditor:
    """Changes or adds keys in a JSON manifest, keeping all other text and the encoding."""

    def __init__(self, data: bytes) -> None:
        self._text = EditableText(data)
        self._newline = "\r\n" if b"\r\n" in self._text.data else "\n"
        first_member = re.match(rb"\s*\{[^\"]*[\r\n]([ \t]*)\"", self._text.data)
        self._indent = first_member[1].decode() if first_member else None

    @property
    def value(self) -> dict[str, Any]:
        """The manifest's content, with the edits so far."""
        value: dict[str, Any] = self._parse().value
        return value

    def set(self, parent_path: tuple[str, ...], key: str, value: object) -> None:
        """Set `key` to `value` in the existing JSON object that the keys in `parent_path` lead to.

        An empty path is the top level. A new key goes last, indented to match.
        """
        parent = self._parse().at(parent_path)
        if key in parent.value:
            if parent.value[key] != value:
                self._text.splice(
                    *parent[key].span, self._render(value, self._indentation_before(parent[key]))
                )
        elif parent.value:
            last = max(parent.members().values(), key=lambda member: member.span)
            indentation, end = self._indentation_before(last), last.span[1]
            self._text.splice(
                end, end, f',{indentation or " "}"{key}": {self._render(value, indentation)}'
            )
        else:
            self._text.splice(*parent.span, json.dumps({key: value}))

    def encode(self) -> bytes:
        """Return the edited file, in its original encoding."""
        return self._text.encode()

    def _parse(self) -> JsonNode:
        return read_json(JSON_MANIFEST, self._text.data).root

    def _indentation_before(self, member: JsonNode) -> str:
        """Return the line break and indent before a member's key, or "" if it is in mid-line."""
        before = self._text.data[: member.key.span[0]]
        line = before[before.rfind(b"\n") + 1 :]
        return "" if line.strip() else self._newline + line.decode()

    def _render(self, value: object, indentation: str) -> str:
        text = json.dumps(value, indent=self._indent if indentation else None, ensure_ascii=False)
        return text.replace("\n", indentation)
