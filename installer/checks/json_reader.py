"""Parses a JSON manifest so that an error about any value can give its line and column.

The standard library parses the values. tree-sitter parses the file again, only when a position is
needed.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from tree_sitter import Language, Parser
from tree_sitter import Node as SyntaxNode

from geopkg.registry.json_files import describe_json_error
from geopkg.registry.text_encoding import UndecodableError, decode_text

from .. import limits
from ..reporting.diagnostics import Diagnostic, error, quoted
from ..reporting.errors import GeopkgError, validation_error
from .source_text import Locatable, SourceText, undecodable_error

# One step of a path into a document: an object's key or an array's index.
PathStep = str | int

# A string token. The closing quote is optional, so that an unterminated string is scanned once and
# not again from each later quote.
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_STRING_OR_COMMENT = re.compile(_STRING + rb"|//[^\r\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
_STRING_OR_BRACKET = re.compile(_STRING + rb"|[\[\]{}]", re.DOTALL)
_STRING_OR_NUMBER = re.compile(_STRING + rb"|NaN|-?Infinity|-?[0-9][0-9.eE+-]*+", re.DOTALL)
_HINTS = {
    "a comment": "remove the comment: JSON does not allow comments",
    "a trailing comma": "remove the comma: JSON does not allow trailing commas",
}


@dataclass(frozen=True)
class JsonNode(Locatable):
    """A value in a JSON file, together with its position there, for use in error messages.

    Indexing never raises. An absent or null value gives a falsy node, so a caller can write
    `manifest["author"]["npub"]` without checking each step. All other nodes are truthy, even those
    for `false`, 0 and "".
    """

    value: Any
    path: tuple[PathStep, ...]
    positions: "_Positions"
    is_key: bool = False
    """Whether diagnostics point at the key instead of the value."""
    original_keys: Mapping[PathStep, str] | None = None
    """For each key that `with_renamed_keys` renamed, the key as it is written in the file."""

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, step: PathStep) -> "JsonNode":
        value = None
        if isinstance(self.value, dict):
            value = self.value.get(step)
        elif isinstance(self.value, list) and isinstance(step, int) and step < len(self.value):
            value = self.value[step]
        written = self.original_keys.get(step, step) if self.original_keys else step
        return JsonNode(value, (*self.path, written), self.positions)

    @property
    def key(self) -> "JsonNode":
        """A node for the key that this value is stored under, so that an error can point at it."""
        return JsonNode(self.path[-1], self.path, self.positions, is_key=True)

    @property
    def text(self) -> str:
        """The value if it is a string, and otherwise "".

        A wrong type is not an error here, because `check_fields` reports it separately.
        """
        return self.value if isinstance(self.value, str) else ""

    @property
    def is_text(self) -> bool:
        return isinstance(self.value, str)

    @property
    def dotted_path(self) -> str:
        """The keys and indexes that lead to this value, written like `extends[0].app`."""
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        return "".join(steps).removeprefix(".")

    @property
    def span(self) -> tuple[int, int]:
        """The start and end of this value or key, as byte offsets in the file's UTF-8 text.

        For an absent value, this covers the first byte of the nearest enclosing value.
        """
        return self.positions.span(self.path, self.is_key)

    def members(self) -> dict[str, "JsonNode"]:
        """Return a JSON object's values by key, or an empty dict if this is not an object."""
        return {key: self[key] for key in self.value} if isinstance(self.value, dict) else {}

    def elements(self) -> list["JsonNode"]:
        """Return a JSON array's elements, or an empty list if this is not an array."""
        count = len(self.value) if isinstance(self.value, list) else 0
        return [self[index] for index in range(count)]

    def texts(self) -> list[str]:
        """Return the strings in a JSON array, or an empty list if this is not an array."""
        return [element.text for element in self.elements() if element.is_text]

    def first_present(self, *keys: str) -> "JsonNode":
        """Return the value of the first of `keys` that this object has, and that is not null.

        If there is none, return a falsy node that stands for the missing first key.
        """
        return next((self[key] for key in keys if self[key]), self[keys[0]])

    def with_renamed_keys(self, older_keys: Mapping[str, str]) -> "JsonNode":
        """Return a copy of this object in which legacy keys have their current names.

        `older_keys` maps each current name to its legacy name. A key is not renamed if the current
        name has a value too. Diagnostics still point at the key that is in the file.
        """
        value = dict(self.value)
        original_keys: dict[PathStep, str] = {}
        for current, older in older_keys.items():
            if older in value and value.get(current) is None:
                value[current] = value.pop(older)
                original_keys[current] = older
        return replace(self, value=value, original_keys=original_keys)

    def at(self, path: tuple[PathStep, ...]) -> "JsonNode":
        """Return the value reached by following the keys and indexes in `path` from this one.

        The result is a falsy node if there is no such value.
        """
        node = self
        for step in path:
            node = node[step]
        return node

    def locate(self, diagnostic: Diagnostic) -> Diagnostic:
        """Return a copy of `diagnostic` that points at this value in the file.

        It gets the file name, line, column, an excerpt, and a JSON Pointer (RFC 6901).
        """
        steps = (str(step).replace("~", "~0").replace("/", "~1") for step in self.path)
        with_pointer = replace(diagnostic, pointer="".join(f"/{step}" for step in steps))
        return self.positions.text.locate(with_pointer, *self.span)


@dataclass(frozen=True)
class JsonDocument:
    """A parsed JSON manifest, whose root is always an object."""

    root: JsonNode
    has_duplicate_keys: bool

    def check_duplicate_keys(self) -> Iterator[Diagnostic]:
        """Yield a warning for each key that is repeated within an object."""
        if not self.has_duplicate_keys:
            return
        for path in self.root.positions.find_duplicate_keys():
            message = f"the key {quoted(path[-1])} is repeated, and only its last value is used"
            yield self.root.at(path).key.warning("key-repeated", message, "remove the duplicate")


def read_json(file: str, data: bytes, *, allow_comments: bool = False) -> JsonDocument:
    """Parse `data`, in any Unicode encoding, as a JSON object. `file` names it in diagnostics.

    Raises GeopkgError if it cannot be decoded, is nested too deeply, or is not one JSON object.
    """
    try:
        text = SourceText(file, decode_text(data).encode())
    except UndecodableError as cause:
        raise validation_error(undecodable_error("manifest-encoding", file, cause)) from cause

    json_bytes = _STRING_OR_COMMENT.sub(_blank_comment, text.data) if allow_comments else text.data
    _check_nesting(text, json_bytes)
    value, has_duplicate_keys = _parse(text, json_bytes)
    root = JsonNode(value, (), _Positions(text, json_bytes))
    if not isinstance(value, dict):
        message = f"{file} does not contain a JSON object"
        raise validation_error(
            root.error("manifest-syntax", message, 'write the manifest as {"name": ...}')
        )
    if b"\\ud" in json_bytes.lower():
        _check_surrogates(text, json_bytes)
    return JsonDocument(root, has_duplicate_keys)


def too_deep_error(file: str) -> Diagnostic:
    """Return the error for a JSON or XML manifest that is nested too many levels deep."""
    message = f"{file} is nested more than {limits.MANIFEST_NESTING} levels deep"
    return error("manifest-too-deep", message, "move the nested data to a separate file")


def _blank_comment(match: re.Match[bytes]) -> bytes:
    """Replace a comment with spaces, keeping offsets. Leave strings and unclosed comments alone."""
    token = match[0]
    if token.startswith(b'"') or (token.startswith(b"/*") and not token.endswith(b"*/")):
        return token
    return re.sub(rb"[^\r\n]", b" ", token)


def _check_nesting(text: SourceText, json_bytes: bytes) -> None:
    """Raise GeopkgError if arrays and objects are nested deeper than `limits.MANIFEST_NESTING`.

    This counts brackets, so that it can run before the parser recurses into them.
    """
    if json_bytes.count(b"[") + json_bytes.count(b"{") <= limits.MANIFEST_NESTING:
        return
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(json_bytes):
        if token[0] in (b"[", b"{"):
            depth += 1
        elif token[0] in (b"]", b"}"):
            depth -= 1
        if depth > limits.MANIFEST_NESTING:
            raise validation_error(text.locate(too_deep_error(text.file), token.start()))


def _parse(text: SourceText, json_bytes: bytes) -> tuple[object, bool]:
    """Parse the JSON, and return its value and whether any object has a duplicate key.

    Raises GeopkgError, with the position in `text`, for a syntax error or a number that is not
    finite, such as `NaN` or `1e999`.
    """
    has_duplicate_keys = False

    def make_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal has_duplicate_keys
        members = dict(pairs)
        has_duplicate_keys |= len(members) < len(pairs)
        return members

    def number_error(number: str) -> GeopkgError:
        tokens = _STRING_OR_NUMBER.finditer(json_bytes)
        matching = (token for token in tokens if token[0].startswith(number.encode()))
        start = next((token.start() for token in matching), 0)
        return _syntax_error(text, f"{quoted(number)} is not a number that JSON supports", start)

    def parse_number(number: str) -> float:
        if not math.isfinite(float(number)):
            raise number_error(number)
        return int(number) if number.lstrip("-").isdigit() else float(number)

    try:
        value = json.loads(
            json_bytes.decode(),
            object_pairs_hook=make_object,
            parse_int=parse_number,
            parse_float=parse_number,
            parse_constant=parse_number,
        )
    except json.JSONDecodeError as failure:
        cause, before = describe_json_error(failure), failure.doc[: failure.pos]
        if cause == "a trailing comma" and not failure.doc.startswith(",", failure.pos):
            before = before.rstrip()[:-1]  # point at the comma, and not at what follows it
        raise _syntax_error(text, cause, len(before.encode())) from failure
    return value, has_duplicate_keys


def _check_surrogates(text: SourceText, json_bytes: bytes) -> None:
    """Raise GeopkgError if a JSON string has an escape for half of a UTF-16 surrogate pair."""
    for token in re.finditer(_STRING, json_bytes):
        if re.search("[\ud800-\udfff]", json.loads(token[0])):
            raise _syntax_error(
                text, "a string contains an unpaired surrogate escape", token.start()
            )


def _syntax_error(text: SourceText, cause: str, offset: int) -> GeopkgError:
    hint = _HINTS.get(cause, "fix the JSON at this position or just before it")
    diagnostic = error("manifest-syntax", f"{text.file} is not valid JSON: {cause}", hint)
    return validation_error(text.locate(diagnostic, offset))


class _Positions:
    """Finds where the keys and values of a JSON file are, as byte offsets.

    The file is parsed with tree-sitter on first use.
    """

    def __init__(self, text: SourceText, without_comments: bytes) -> None:
        self.text = text
        self._data = without_comments
        self._members: dict[int, dict[PathStep, tuple[SyntaxNode, SyntaxNode]]] = {}

    def span(self, path: tuple[PathStep, ...], of_key: bool) -> tuple[int, int]:
        """Return the start and end of the value at `path`, or of its key if `of_key` is set.

        If the value is absent, return the first byte of the nearest enclosing value that exists.
        """
        key = value = self._root
        for step in path:
            if step not in self._index_members(value):
                return value.start_byte, value.start_byte + 1
            key, value = self._index_members(value)[step]
        target = key if of_key else value
        return target.start_byte, target.end_byte

    def find_duplicate_keys(self) -> Iterator[tuple[PathStep, ...]]:
        """Yield the path of each key that repeats an earlier key of the same object."""
        pending: list[tuple[tuple[PathStep, ...], SyntaxNode]] = [((), self._root)]
        while pending:
            path, container = pending.pop()
            seen = set()
            for step, _, value in _iter_members(container):
                if step in seen:
                    yield (*path, step)
                seen.add(step)
                pending.append(((*path, step), value))

    @cached_property
    def _root(self) -> SyntaxNode:
        import tree_sitter_json  # takes 2 ms, and a manifest with no diagnostics never needs it

        parser = Parser(Language(tree_sitter_json.language()))
        # The grammar rejects "+" in an exponent. A "-" in its place keeps every offset.
        data = re.sub(b"(%b)|[+]" % _STRING, lambda match: match[1] or b"-", self._data)
        document = parser.parse(data).root_node
        return document.named_children[0] if document.named_children else document

    def _index_members(
        self, container: SyntaxNode
    ) -> dict[PathStep, tuple[SyntaxNode, SyntaxNode]]:
        if container.id not in self._members:
            self._members[container.id] = {
                step: (key, value) for step, key, value in _iter_members(container)
            }
        return self._members[container.id]


def _iter_members(container: SyntaxNode) -> Iterator[tuple[PathStep, SyntaxNode, SyntaxNode]]:
    """Yield (key or index, syntax node of the key, syntax node of the value) for each member.

    `container` is a JSON object or array. An array element has no key, so its node is given twice.
    """
    for index, child in enumerate(container.named_children):
        key, value = child.child_by_field_name("key"), child.child_by_field_name("value")
        if container.type == "array":
            yield index, child, child
        elif container.type == "object" and key and value and not key.has_error:
            yield json.loads(key.text or b'""'), key, value
