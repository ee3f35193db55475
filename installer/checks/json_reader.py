"""A JSON value that knows where in its file it stands.

Reads a JSON manifest, however an editor saved it.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import tree_sitter_json
from tree_sitter import Language, Parser
from tree_sitter import Node as Syntax

from geopkg.registry.json_files import describe_json_error
from geopkg.registry.text_encoding import UndecodableError, decode_text

from .. import limits
from ..diagnostics import Diagnostic, error, quoted
from ..errors import GeopkgError, validation_error
from .source_text import Locatable, SourceText, undecodable_error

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


_STRING_OR_COMMENT = re.compile(STRING + rb"|//[^\r\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
_STRING_OR_BRACKET = re.compile(STRING + rb"|[\[\]{}]", re.DOTALL)
_STRING_OR_NUMBER = re.compile(STRING + rb"|NaN|-?Infinity|-?[0-9][0-9.eE+-]*+", re.DOTALL)
_HINTS = {
    "a comment": "the host's JSON parser would stop at it: remove the comment",
    "a trailing comma": "the host's JSON parser would stop at it: remove the comma",
}


@dataclass(frozen=True)
class JsonDocument:
    root: JsonNode
    has_duplicate_keys: bool

    def check_duplicate_keys(self) -> Iterator[Diagnostic]:
        if not self.has_duplicate_keys:
            return
        for path in self.root.positions.find_duplicate_keys():
            message = f"the key {quoted(path[-1])} appears twice, and only the last one counts"
            yield self.root.at(path).key.warning("key-repeated", message, "remove one of them")


def read_json(file: str, data: bytes, *, allow_comments: bool = False) -> JsonDocument:
    """Raises GeopkgError if the file does not hold one JSON object."""
    try:
        text = SourceText(file, decode_text(data).encode())
    except UndecodableError as fault:
        raise validation_error(undecodable_error("manifest-encoding", file, fault)) from fault

    plain = _STRING_OR_COMMENT.sub(_blank_comment, text.data) if allow_comments else text.data
    _check_nesting(text, plain)
    value, has_repeated_keys = _parse(text, plain)
    root = JsonNode(value, (), JsonPositions(text, plain))
    if not isinstance(value, dict):
        message = f"{file} does not hold a JSON object"
        raise validation_error(
            root.error("manifest-syntax", message, 'it should read {"name": ...}')
        )
    if b"\\ud" in plain.lower():
        _check_escapes(text, plain)
    return JsonDocument(root, has_repeated_keys)


def _blank_comment(match: re.Match[bytes]) -> bytes:
    token = match[0]
    if token.startswith(b'"') or (token.startswith(b"/*") and not token.endswith(b"*/")):
        return token
    return re.sub(rb"[^\r\n]", b" ", token)


def _check_nesting(text: SourceText, plain: bytes) -> None:
    if plain.count(b"[") + plain.count(b"{") <= limits.MANIFEST_NESTING:
        return
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(plain):
        depth += (token[0] in (b"[", b"{")) - (token[0] in (b"]", b"}"))
        if depth > limits.MANIFEST_NESTING:
            raise validation_error(text.locate(too_deep_error(text.file), token.start()))


def too_deep_error(file: str) -> Diagnostic:
    message = f"{file} is nested more than {limits.MANIFEST_NESTING} levels deep"
    return error("manifest-too-deep", message, "move such data to a file of its own")


def _parse(text: SourceText, plain: bytes) -> tuple[object, bool]:
    has_repeated_keys = False

    def make_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal has_repeated_keys
        members = dict(pairs)
        has_repeated_keys |= len(members) < len(pairs)
        return members

    def refuse_number(number: str) -> GeopkgError:
        tokens = _STRING_OR_NUMBER.finditer(plain)
        start = next((each.start() for each in tokens if each[0].startswith(number.encode())), 0)
        return _syntax_error(text, f"{quoted(number)} is not a number that JSON can hold", start)

    def make_number(number: str) -> float:
        if not math.isfinite(float(number)):
            raise refuse_number(number)
        return int(number) if number.lstrip("-").isdigit() else float(number)

    try:
        value = json.loads(
            plain.decode(),
            object_pairs_hook=make_object,
            parse_int=make_number,
            parse_float=make_number,
            parse_constant=make_number,
        )
    except json.JSONDecodeError as fault:
        cause, before = describe_json_error(fault), fault.doc[: fault.pos]
        if cause == "a trailing comma" and not fault.doc.startswith(",", fault.pos):
            before = before.rstrip()[:-1]
        raise _syntax_error(text, cause, len(before.encode())) from fault
    return value, has_repeated_keys


def _check_escapes(text: SourceText, plain: bytes) -> None:
    for token in re.finditer(STRING, plain):
        if re.search("[\ud800-\udfff]", json.loads(token[0])):
            raise _syntax_error(text, "an escape that is half of a character", token.start())


def _syntax_error(text: SourceText, cause: str, offset: int) -> GeopkgError:
    hint = _HINTS.get(cause, "correct the JSON here; the cause may be just before")
    found = error("manifest-syntax", f"{text.file} is not valid JSON: {cause}", hint)
    return validation_error(text.locate(found, offset))
