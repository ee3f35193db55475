"""Finds JavaScript syntax newer than ES2020, which Geogram, the app that runs it, cannot parse.

The QuickJS that geopkg uses is newer than that, so its syntax check accepts such code.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from tree_sitter import Node

from .analysis import ParsedModule, find_word_offsets
from .nodes import FUNCTION_TYPES, node_text


class SyntaxFeature(NamedTuple):
    """A JavaScript syntax feature, the ECMAScript year that added it, and how to do without it."""

    name: str
    edition: int
    advice: str


_ASSIGNMENT = SyntaxFeature(
    "logical assignment", 2021, "use a plain assignment, as in `a = a ?? b`"
)
_SEPARATOR = SyntaxFeature("a numeric separator", 2021, "remove the underscores")
_FIELD = SyntaxFeature(
    "a class field", 2022, "assign the field in the constructor or after the class"
)
_STATIC_BLOCK = SyntaxFeature("a static block", 2022, "move the code below the class")
_PRIVATE = SyntaxFeature("a private name", 2022, "use an ordinary name, such as _name")
_AWAIT = SyntaxFeature("top-level await", 2022, "move the code into an async function")
_QUOTED_NAME = SyntaxFeature("a quoted import or export name", 2022, "use an identifier")
_ATTRIBUTES = SyntaxFeature("an import attribute", 2025, "import a .js file, with no attributes")
_USING = SyntaxFeature("a `using` declaration", 2026, "use try and finally")
_REGEX_FLAGS = {
    "d": SyntaxFeature('the regular expression flag "d"', 2022, "remove the flag"),
    "v": SyntaxFeature('the regular expression flag "v"', 2024, 'use the flag "u"'),
}
_FEATURE_BY_NODE_TYPE = {
    "field_definition": _FIELD,
    "class_static_block": _STATIC_BLOCK,
    "private_property_identifier": _PRIVATE,
    "import_attribute": _ATTRIBUTES,
    "using_declaration": _USING,
    **dict.fromkeys(("??=", "||=", "&&="), _ASSIGNMENT),
}

_LOGICAL_ASSIGNMENT_OPERATOR = re.compile(rb"=(?<=\?\?=|\|\|=|&&=)")
_HASH = re.compile(rb"#[A-Za-z_$]")
_UNDERSCORE = re.compile(rb"_(?<=[\da-fA-F]_)[\da-fA-F][\da-fA-F_]*+n?\b")
_NUMBER_SO_FAR = re.compile(rb"(?<![\w$])\d\w*\Z")
_NEW_REGEX_FLAG = re.compile(rb"/[gimsuy]*[dv][dgimsuvy]*(?![\w$/])")
_QUOTED_SPECIFIER = re.compile(rb"as(?<![\w$]as)(?:\s*[\"']|(?<=[\"'] as)|(?<=[\"']as))")
_NEW_KEYWORDS = (re.compile(rb"using +[\w$]+ *="), re.compile(rb"with *\{"))
_CLASS_OPENING = re.compile(
    rb"class(?<![\w$]class)(?:\s+[\w$]+)?(?:\s+extends[^{};]{1,200})?\s*\{"
    rb"(?:\s+|//[^\n]*|/\*.{0,5000}?\*/)*+",
    re.DOTALL,
)
_FIELD_START = rb"(?:static\s*\{|(?:static\s+)?(?!static\b)[\w$]++[ \t]*[=;}\r\n])"
_MAX_NUMBER_LENGTH = 40


def find_offsets_to_check(source: bytes) -> Iterator[int]:
    """Yield the byte offsets of text that looks like syntax newer than ES2020, without parsing.

    This is a quick search for the more common features, such as `??=`, class fields and top-level
    `await`. A match may be in a comment or a string. If one is in real code, the caller parses the
    file fully to make sure.
    """
    yield from _find_operator_and_name_offsets(source)
    yield from _find_likely_fields(source)
    awaits = find_word_offsets("await", source)
    first_async = source.find(b"async") if awaits else -1
    for offset in awaits:
        line = source[max(offset - 200, 0) : offset].rpartition(b"\n")[2]
        looks_top_level = len(line) < 200 and not line[:1].isspace() and b"async" not in line
        if looks_top_level or not 0 <= first_async < offset:
            yield offset


def find_first_newer_feature(module: ParsedModule) -> tuple[SyntaxFeature, Node] | None:
    """Return the module's first feature that is newer than ES2020, and its node."""
    return min(_find_features(module), key=lambda pair: pair[1].start_byte, default=None)


def _find_features(module: ParsedModule) -> Iterator[tuple[SyntaxFeature, Node]]:
    """Yield uses of syntax newer than ES2020, in no order.

    Not every use is yielded, but the first one in the file always is.
    """
    for offset in _find_operator_and_name_offsets(module.source):
        node = module.node_at(offset)
        feature = _SEPARATOR if node.type == "number" else _FEATURE_BY_NODE_TYPE.get(node.type)
        if feature:
            yield feature, node
            break
    for keyword in module.find_tokens("class"):
        body = keyword.parent.child_by_field_name("body") if keyword.parent else None
        yield from _features_among(body.named_children if body else [])
    for keyword in module.find_tokens("await"):
        if keyword.type != "await":
            continue
        if FUNCTION_TYPES.isdisjoint(ancestor.type for ancestor in module.ancestors(keyword)):
            yield _AWAIT, keyword
            break
    yield from _find_rare_features(module)


def _find_rare_features(module: ParsedModule) -> Iterator[tuple[SyntaxFeature, Node]]:
    for match in _NEW_REGEX_FLAG.finditer(module.source):
        node = module.node_at(match.start() + 1)
        if node.type == "regex_flags":
            yield _REGEX_FLAGS["d" if "d" in node_text(node) else "v"], node
    for match in _QUOTED_SPECIFIER.finditer(module.source):
        if (keyword := module.node_at(match.start())).type == "as":
            yield _QUOTED_NAME, keyword
    for pattern in _NEW_KEYWORDS:
        keywords = (module.node_at(match.start()) for match in pattern.finditer(module.source))
        yield from _features_among([keyword.parent for keyword in keywords if keyword.parent])


def _features_among(nodes: list[Node]) -> Iterator[tuple[SyntaxFeature, Node]]:
    for node in nodes:
        if node.type in _FEATURE_BY_NODE_TYPE:
            yield _FEATURE_BY_NODE_TYPE[node.type], node


def _find_operator_and_name_offsets(source: bytes) -> list[int]:
    """Return the sorted offsets of text that looks like `??=`, `||=`, `&&=`, `#name` or `1_000`."""
    offsets = [
        match.start()
        for pattern in (_LOGICAL_ASSIGNMENT_OPERATOR, _HASH)
        for match in pattern.finditer(source)
    ]
    for match in _UNDERSCORE.finditer(source):
        if _NUMBER_SO_FAR.search(source, max(match.start() - _MAX_NUMBER_LENGTH, 0), match.start()):
            offsets.append(match.start())
    return sorted(offsets)


def _find_likely_fields(source: bytes) -> Iterator[int]:
    """Yield, for each JavaScript class, the offset of the first member that looks like a field.

    This searches the text without parsing it. Members after the first are recognised by having the
    same indentation as the first.
    """
    for opening in _CLASS_OPENING.finditer(source):
        first = opening.end()
        _, is_on_its_own_line, indent = opening[0].rpartition(b"\n")
        if re.match(_FIELD_START, source[first : first + 200]):
            yield first
        elif is_on_its_own_line and indent.isspace():
            field_or_end = _next_field_or_end(indent).search(source, first)
            if field_or_end and field_or_end[1]:
                yield field_or_end.start(1)


@cache
def _next_field_or_end(indent: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"\n(?:%b(%b)|(?!%b)[ \t]*\})" % (indent, _FIELD_START, indent))
