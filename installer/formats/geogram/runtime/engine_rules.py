"""The rules on what the host's engine lacks: browser and Node globals, and newer syntax."""

import re
from collections.abc import Iterator

from tree_sitter import Node

from ....checks.javascript import editions
from ....checks.javascript.analysis import (
    ParsedModule,
    find_existence_checks,
    find_word_offsets,
    is_conditional,
    is_guarded,
)
from ....checks.javascript.nodes import is_field
from .api import ABSENT_GLOBALS
from .rule_types import CodeWarning, warn_at

# Each word is another pass over every file, so only these make a library worth a syntax tree.
_COMMONEST = ("window", "document", "fetch", "XMLHttpRequest", "localStorage")
# Code that tests for one of these takes the answer for all of a browser, or all of Node.
_SIGNS_OF_A_HOST = ("window", "document", "navigator", "process")
_TYPEOF = re.compile(rb"typeof[\s(]+\Z")
_OWNER = re.compile(rb"(?<!globalThis)(?<!\.\.)\.\Z")


def suspects(source: bytes) -> Iterator[int]:
    yield from editions.find_suspects(source)
    for name in _COMMONEST:
        for offset in find_word_offsets(name, source):
            before = source[max(offset - 16, 0) : offset]
            if _TYPEOF.search(before):
                break  # what follows is guarded
            if not _OWNER.search(before):
                yield offset


def check_globals(code: ParsedModule) -> Iterator[CodeWarning]:
    mentions = {name: code.find_global_references(name) for name in ABSENT_GLOBALS}
    mentions = {name: nodes for name, nodes in mentions.items() if nodes}
    probes = {name: find_existence_checks(code, name, nodes) for name, nodes in mentions.items()}
    asks_for_its_host = any(map(probes.get, _SIGNS_OF_A_HOST))

    for name, nodes in mentions.items():
        for node in nodes:
            if is_guarded(code, node, probes[name]) or _cannot_throw(node):
                continue
            if not (asks_for_its_host and is_conditional(code, node)):
                message = f"the host has no global {name}"
                yield warn_at(node, "global-absent", message, ABSENT_GLOBALS[name])
                break


def check_edition(code: ParsedModule) -> Iterator[CodeWarning]:
    if found := editions.find_first_newer_feature(code):
        novelty, node = found
        message = f"{novelty.name} is ES{novelty.edition}, and the host promises only ES2020"
        hint = f"{novelty.advice}, or build for ES2020; only a file's first case is shown"
        yield warn_at(node, "syntax-too-new", message, hint)


def _cannot_throw(node: Node) -> bool:
    """`globalThis.name` is merely undefined, until it is called or looked into."""
    parent = node.parent or node
    is_needed = any(
        is_field(parent, field, node) for field in ("object", "function", "constructor")
    )
    return node.type == "member_expression" and not is_needed
