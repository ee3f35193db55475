"""Follows the global `geogram` to the members that a module uses, through constants too."""

from collections.abc import Iterator
from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.analysis import ParsedModule
from ....checks.javascript.nodes import is_field, list_elements, node_text

_DEEPEST = 2


class MemberUse(NamedTuple):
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


def find_member_uses(code: ParsedModule) -> list[MemberUse]:
    """In the order of the source."""
    pending = [MemberUse((), node) for node in code.find_global_references("geogram")]
    found: dict[int, MemberUse] = {}
    while pending:
        member = pending.pop()
        if member.node.id not in found:
            found[member.node.id] = member
            pending.extend(_onward(code, member))
    used = [member for member in found.values() if member.path]
    return sorted(used, key=lambda member: (member.node.start_byte, len(member.path)))


def _onward(code: ParsedModule, member: MemberUse) -> Iterator[MemberUse]:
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
            yield MemberUse((*path, node_text(key)), parent)


def _destructured(code: ParsedModule, pattern: MemberUse) -> Iterator[MemberUse]:
    for part in list_elements(pattern.node):
        key = part.child_by_field_name("key") or part
        if key.type in ("property_identifier", "string", "shorthand_property_identifier_pattern"):
            path = (*pattern.path, node_text(key))
            yield MemberUse(path, key)
            yield from _bound(code, path, part.child_by_field_name("value") or part)


def _bound(code: ParsedModule, path: tuple[str, ...], target: Node) -> list[MemberUse]:
    if target.type == "object_pattern":
        return [MemberUse(path, target)]
    return [MemberUse(path, node) for node in code.find_references(target)]
