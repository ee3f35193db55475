"""Follows the global `geogram` to the members that a module uses, through constants too."""

from collections.abc import Iterator
from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.code import ParsedModule
from ....checks.javascript.nodes import is_field, list_elements, node_text

_DEEPEST = 2


class Member(NamedTuple):
    path: tuple[str, ...]
    node: Node
    """The expression that has its value."""

    @property
    def name(self) -> str:
        return ".".join(("geogram", *self.path))

    @property
    def arguments(self) -> Node | None:
        """If it is called here."""
        call = self.node.parent
        if call is None or not is_field(call, "function", self.node):
            return None
        arguments = call.child_by_field_name("arguments")
        return arguments if arguments and arguments.type == "arguments" else None


def members_used(code: ParsedModule) -> list[Member]:
    """In the order of the source."""
    pending = [Member((), node) for node in code.find_global_references("geogram")]
    found: dict[int, Member] = {}
    while pending:
        member = pending.pop()
        if member.node.id not in found:
            found[member.node.id] = member
            pending.extend(_onward(code, member))
    used = [member for member in found.values() if member.path]
    return sorted(used, key=lambda member: (member.node.start_byte, len(member.path)))


def _onward(code: ParsedModule, member: Member) -> Iterator[Member]:
    path, node = member
    parent = node.parent
    if parent is None:
        return
    if node.type == "object_pattern":
        yield from _destructured(code, member) if len(path) < _DEEPEST else ()
    elif parent.type == "variable_declarator" and is_field(parent, "value", node):
        yield from _bound(code, path, parent.named_children[0])
    elif is_field(parent, "object", node) and len(path) < _DEEPEST:
        key = parent.child_by_field_name("property") or parent.child_by_field_name("index")
        if key is not None and key.type in ("property_identifier", "string"):
            yield Member((*path, node_text(key)), parent)


def _destructured(code: ParsedModule, pattern: Member) -> Iterator[Member]:
    for part in list_elements(pattern.node):
        key = part.child_by_field_name("key") or part
        if key.type in ("property_identifier", "string", "shorthand_property_identifier_pattern"):
            path = (*pattern.path, node_text(key))
            yield Member(path, key)
            yield from _bound(code, path, part.child_by_field_name("value") or part)


def _bound(code: ParsedModule, path: tuple[str, ...], target: Node) -> list[Member]:
    if target.type == "object_pattern":
        return [Member(path, target)]
    return [Member(path, node) for node in code.find_references(target)]
