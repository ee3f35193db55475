"""Reads a JSON manifest, however an editor saved it."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..diagnostics import Diagnostic, error, quoted
from ..errors import GeopkgError, validation_error
from ..registry.json_files import describe_json_error
from ..registry.text_encoding import UndecodableError, decode_text
from .json_nodes import STRING, JsonNode, JsonPositions
from .locating import SourceText, undecodable_error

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
