"""Finds syntax that came after ES2020. QuickJS has moved on, and would accept all of it."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from tree_sitter import Node

from .analysis import ParsedModule, find_word_offsets
from .nodes import FUNCTION_TYPES, node_text


class SyntaxFeature(NamedTuple):
    name: str
    edition: int
    advice: str


_ASSIGNMENT = SyntaxFeature("logical assignment", 2021, "write it out, as in `a = a ?? b`")
_SEPARATOR = SyntaxFeature("a separator in a number", 2021, "leave the underscores out")
_FIELD = SyntaxFeature("a class field", 2022, "assign it in the constructor, or after the class")
_STATIC_BLOCK = SyntaxFeature("a static block", 2022, "move it to after the class")
_PRIVATE = SyntaxFeature("a private name", 2022, "use an ordinary name, such as _name")
_AWAIT = SyntaxFeature("await at the top level", 2022, "move it into an async function")
_QUOTED_NAME = SyntaxFeature("a quoted import or export name", 2022, "use an identifier")
_ATTRIBUTES = SyntaxFeature("an import attribute", 2025, "import a .js file, with no attributes")
_USING = SyntaxFeature("a using declaration", 2026, "use try and finally")
_FLAGS = {
    "d": SyntaxFeature("the flag d of a regular expression", 2022, "leave it out"),
    "v": SyntaxFeature("the flag v of a regular expression", 2024, "use the flag u"),
}
_BY_NODE = {
    "field_definition": _FIELD,
    "class_static_block": _STATIC_BLOCK,
    "private_property_identifier": _PRIVATE,
    "import_attribute": _ATTRIBUTES,
    "using_declaration": _USING,
    **dict.fromkeys(("??=", "||=", "&&="), _ASSIGNMENT),
}

_OPERATOR = re.compile(rb"=(?<=\?\?=|\|\|=|&&=)")
_HASH = re.compile(rb"#[A-Za-z_$]")
_UNDERSCORE = re.compile(rb"_(?<=[\da-fA-F]_)[\da-fA-F][\da-fA-F_]*+n?\b")
_NUMBER_SO_FAR = re.compile(rb"(?<![\w$])\d\w*\Z")
_NEW_FLAG = re.compile(rb"/[gimsuy]*[dv][dgimsuvy]*(?![\w$/])")
_QUOTED_SPECIFIER = re.compile(rb"as(?<![\w$]as)(?:\s*[\"']|(?<=[\"'] as)|(?<=[\"']as))")
_NEW_KEYWORDS = (re.compile(rb"using +[\w$]+ *="), re.compile(rb"with *\{"))
_CLASS_OPENING = re.compile(
    rb"class(?<![\w$]class)(?:\s+[\w$]+)?(?:\s+extends[^{};]{1,200})?\s*\{"
    rb"(?:\s+|//[^\n]*|/\*.{0,5000}?\*/)*+",
    re.DOTALL,
)
_FIELD_START = rb"(?:static\s*\{|(?:static\s+)?(?!static\b)[\w$]++[ \t]*[=;}\r\n])"
_LONGEST_NUMBER = 40


def find_suspects(source: bytes) -> Iterator[int]:
    """Where a file may have the commoner novelties, if what stands there is code."""
    yield from _operators_and_names(source)
    yield from _likely_fields(source)
    awaits = find_word_offsets("await", source)
    first_async = source.find(b"async") if awaits else -1
    for offset in awaits:
        line = source[max(offset - 200, 0) : offset].rpartition(b"\n")[2]
        is_outermost = len(line) < 200 and not line[:1].isspace() and b"async" not in line
        if is_outermost or not 0 <= first_async < offset:
            yield offset


def find_first_newer_feature(code: ParsedModule) -> tuple[SyntaxFeature, Node] | None:
    return min(_novelties(code), key=lambda found: found[1].start_byte, default=None)


def _novelties(code: ParsedModule) -> Iterator[tuple[SyntaxFeature, Node]]:
    """The first of each kind, at least."""
    for offset in _operators_and_names(code.source):
        node = code.node_at(offset)
        if novelty := _SEPARATOR if node.type == "number" else _BY_NODE.get(node.type):
            yield novelty, node
            break
    for keyword in code.find_tokens("class"):
        body = keyword.parent.child_by_field_name("body") if keyword.parent else None
        yield from _among(body.named_children if body else [])
    for keyword in code.find_tokens("await"):
        if keyword.type == "await" and FUNCTION_TYPES.isdisjoint(
            n.type for n in code.ancestors(keyword)
        ):
            yield _AWAIT, keyword
            break
    yield from _rarer_novelties(code)


def _rarer_novelties(code: ParsedModule) -> Iterator[tuple[SyntaxFeature, Node]]:
    for match in _NEW_FLAG.finditer(code.source):
        node = code.node_at(match.start() + 1)
        if node.type == "regex_flags":
            yield _FLAGS["d" if "d" in node_text(node) else "v"], node
    for match in _QUOTED_SPECIFIER.finditer(code.source):
        if (keyword := code.node_at(match.start())).type == "as":
            yield _QUOTED_NAME, keyword
    for pattern in _NEW_KEYWORDS:
        keywords = (code.node_at(match.start()) for match in pattern.finditer(code.source))
        yield from _among([keyword.parent for keyword in keywords if keyword.parent])


def _among(nodes: list[Node]) -> Iterator[tuple[SyntaxFeature, Node]]:
    return ((_BY_NODE[node.type], node) for node in nodes if node.type in _BY_NODE)


def _operators_and_names(source: bytes) -> list[int]:
    offsets = [match.start() for each in (_OPERATOR, _HASH) for match in each.finditer(source)]
    for match in _UNDERSCORE.finditer(source):
        if _NUMBER_SO_FAR.search(source, max(match.start() - _LONGEST_NUMBER, 0), match.start()):
            offsets.append(match.start())
    return sorted(offsets)


def _likely_fields(source: bytes) -> Iterator[int]:
    """A class's first member, and those that are indented as it is."""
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
