"""Warns of what Geogram's JavaScript engine lacks: browser and Node globals, and newer syntax."""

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

# Each name costs another pass over every file, so only these cause an imported file to be parsed.
_COMMON_GLOBALS = ("window", "document", "fetch", "XMLHttpRequest", "localStorage")
# Code tests for one of these to learn whether it runs in a browser or in Node, and then relies on
# that environment's other globals too.
_ENVIRONMENT_GLOBALS = ("window", "document", "navigator", "process")
_AFTER_TYPEOF = re.compile(rb"typeof[\s(]+\Z")
# Matches before a property of some object other than `globalThis`.
_AFTER_DOT = re.compile(rb"(?<!globalThis)(?<!\.\.)\.\Z")


def find_offsets_to_check(source: bytes) -> Iterator[int]:
    """Yield the byte offsets of text that may be JavaScript that Geogram cannot run.

    That is syntax newer than ES2020, or a common browser global such as `window`. This is a quick
    text search, used to decide whether the file is worth parsing.
    """
    yield from editions.find_offsets_to_check(source)
    for name in _COMMON_GLOBALS:
        for offset in find_word_offsets(name, source):
            before = source[max(offset - 16, 0) : offset]
            if _AFTER_TYPEOF.search(before):
                break  # the code tests for this global, so later uses get no warning
            if not _AFTER_DOT.search(before):
                yield offset


def check_globals(module: ParsedModule) -> Iterator[CodeWarning]:
    """Warn of the first use of each browser or Node global that Geogram lacks, such as `window`.

    A use is skipped if the code first tests that the global exists, or only reads it as
    `globalThis.name`. So is any conditional use in a module that tests whether it runs in a browser
    or in Node.
    """
    mentions = {name: module.find_global_references(name) for name in ABSENT_GLOBALS}
    mentions = {name: nodes for name, nodes in mentions.items() if nodes}
    existence_checks = {
        name: find_existence_checks(module, name, nodes) for name, nodes in mentions.items()
    }
    detects_environment = any(map(existence_checks.get, _ENVIRONMENT_GLOBALS))

    for name, nodes in mentions.items():
        for node in nodes:
            if is_guarded(module, node, existence_checks[name]) or _cannot_throw(node):
                continue
            if not (detects_environment and is_conditional(module, node)):
                message = f"the global {name} is not available in Geogram"
                yield warn_at(node, "global-absent", message, ABSENT_GLOBALS[name])
                break


def check_syntax_version(module: ParsedModule) -> Iterator[CodeWarning]:
    """Warn of the module's first use of syntax newer than ES2020, which is all Geogram promises."""
    if found := editions.find_first_newer_feature(module):
        feature, node = found
        message = f"{feature.name} requires ES{feature.edition}, but Geogram guarantees only ES2020"
        hint = (
            f"{feature.advice}, or compile the code to ES2020; "
            "only the first use of newer syntax in each file is reported"
        )
        yield warn_at(node, "syntax-too-new", message, hint)


def _cannot_throw(node: Node) -> bool:
    """Return whether this use of a missing global is harmless: a plain read of `globalThis.name`.

    That gives undefined, whereas calling it, reading a property of it or using the bare name
    throws.
    """
    parent = node.parent or node
    is_dereferenced = any(
        is_field(parent, field, node) for field in ("object", "function", "constructor")
    )
    return node.type == "member_expression" and not is_dereferenced
