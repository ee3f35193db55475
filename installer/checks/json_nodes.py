"""A JSON value that knows where in its file it stands."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import tree_sitter_json
from tree_sitter import Language, Parser
from tree_sitter import Node as Syntax

from ..diagnostics import Diagnostic
from .locating import Locatable, SourceText

Step = str | int

# It may be unterminated, so that no text is ever scanned twice.
STRING = rb'"(?:[^"\\]++|\\.)*+"?'


class JsonPositions:
    """Parses the file a second time, for positions, but only once there is something to report."""

    def __init__(self, text: SourceText, without_comments: bytes) -> None:
        self.text = text
        self._data = without_comments
        self._members: dict[int, dict[Step, tuple[Syntax, Syntax]]] = {}

    def span(self, path: tuple[Step, ...], of_key: bool) -> tuple[int, int]:
        """Where a value is or, if it is absent, where the nearest thing that holds it opens."""
        key = value = self._root
        for step in path:
            if step not in self._members_of(value):
                return value.start_byte, value.start_byte + 1
            key, value = self._members_of(value)[step]
        found = key if of_key else value
        return found.start_byte, found.end_byte

    def find_duplicate_keys(self) -> Iterator[tuple[Step, ...]]:
        pending: list[tuple[tuple[Step, ...], Syntax]] = [((), self._root)]
        while pending:
            path, holder = pending.pop()
            seen = set()
            for step, _, value in _children(holder):
                if step in seen:
                    yield (*path, step)
                seen.add(step)
                pending.append(((*path, step), value))

    @cached_property
    def _root(self) -> Syntax:
        parser = Parser(Language(tree_sitter_json.language()))
        # The grammar lacks the plus sign of an exponent.
        data = re.sub(b"(%b)|[+]" % STRING, lambda match: match[1] or b"-", self._data)
        document = parser.parse(data).root_node
        return document.named_children[0] if document.named_children else document

    def _members_of(self, holder: Syntax) -> dict[Step, tuple[Syntax, Syntax]]:
        if holder.id not in self._members:
            self._members[holder.id] = {
                step: (key, value) for step, key, value in _children(holder)
            }
        return self._members[holder.id]


def _children(holder: Syntax) -> Iterator[tuple[Step, Syntax, Syntax]]:
    for index, child in enumerate(holder.named_children):
        key, value = child.child_by_field_name("key"), child.child_by_field_name("value")
        if holder.type == "array":
            yield index, child, child
        elif holder.type == "object" and key and value and not key.has_error:
            yield json.loads(key.text or b'""'), key, value


@dataclass(frozen=True)
class JsonNode(Locatable):
    """Looking up what is absent gives a node that is false, so rules need not guard each step."""

    value: Any
    path: tuple[Step, ...]
    positions: JsonPositions
    is_key: bool = False
    original_keys: Mapping[Step, str] | None = None
    """The key in the file, for each key of `value` that was renamed."""

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, step: Step) -> "JsonNode":
        value = None
        if isinstance(self.value, dict):
            value = self.value.get(step)
        elif isinstance(self.value, list) and isinstance(step, int) and step < len(self.value):
            value = self.value[step]
        written = self.original_keys.get(step, step) if self.original_keys else step
        return JsonNode(value, (*self.path, written), self.positions)

    @property
    def key(self) -> "JsonNode":
        return JsonNode(self.path[-1], self.path, self.positions, is_key=True)

    @property
    def text(self) -> str:
        """The value if it is a string. A wrong type is reported once, by the shape check."""
        return self.value if isinstance(self.value, str) else ""

    @property
    def is_text(self) -> bool:
        return isinstance(self.value, str)

    @property
    def dotted_path(self) -> str:
        """How a message names this value: `extends[0].app`."""
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        return "".join(steps).removeprefix(".")

    @property
    def span(self) -> tuple[int, int]:
        return self.positions.span(self.path, self.is_key)

    def members(self) -> dict[str, "JsonNode"]:
        return {key: self[key] for key in self.value} if isinstance(self.value, dict) else {}

    def elements(self) -> list["JsonNode"]:
        count = len(self.value) if isinstance(self.value, list) else 0
        return [self[index] for index in range(count)]

    def texts(self) -> list[str]:
        return [element.text for element in self.elements() if element.is_text]

    def first_present(self, *keys: str) -> "JsonNode":
        """The first of several spellings that is present."""
        return next((self[key] for key in keys if self[key]), self[keys[0]])

    def with_renamed_keys(self, older_keys: Mapping[str, str]) -> "JsonNode":
        """This object with older keys under their current names. Findings keep their places."""
        value = dict(self.value)
        spellings: dict[Step, str] = {}
        for current, older in older_keys.items():
            if older in value and value.get(current) is None:
                value[current] = value.pop(older)
                spellings[current] = older
        return replace(self, value=value, original_keys=spellings)

    def at(self, path: tuple[Step, ...]) -> "JsonNode":
        node = self
        for step in path:
            node = node[step]
        return node

    def locate(self, finding: Diagnostic) -> Diagnostic:
        steps = (str(step).replace("~", "~0").replace("/", "~1") for step in self.path)
        pointed = replace(finding, pointer="".join(f"/{step}" for step in steps))
        return self.positions.text.locate(pointed, *self.span)
