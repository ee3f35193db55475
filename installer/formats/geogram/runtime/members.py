"""Finds where a module uses members of the global `geogram`, directly or through constants."""

from collections.abc import Iterator
from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.analysis import ParsedModule
from ....checks.javascript.nodes import is_field, list_elements, node_text

# A namespace and one of its members, as in `geogram.storage.read`.
_MAX_PATH_LENGTH = 2


class MemberUse(NamedTuple):
    """An expression whose value is a member of `geogram`."""

    path: tuple[str, ...]
    """The keys that lead to the member, such as `("storage", "read")`."""
    node: Node

    @property
    def name(self) -> str:
        return ".".join(("geogram", *self.path))

    @property
    def arguments(self) -> Node | None:
        """The argument list, if the member is called here."""
        call = self.node.parent
        if call is None or not is_field(call, "function", self.node):
            return None
        arguments = call.child_by_field_name("arguments")
        return arguments if arguments and arguments.type == "arguments" else None


def find_member_uses(module: ParsedModule) -> list[MemberUse]:
    """Return every use of a member of `geogram`, in source order."""
    pending = [MemberUse((), node) for node in module.find_global_references("geogram")]
    uses_by_node: dict[int, MemberUse] = {}
    while pending:
        use = pending.pop()
        if use.node.id not in uses_by_node:
            uses_by_node[use.node.id] = use
            pending.extend(_follow_use(module, use))
    uses = [use for use in uses_by_node.values() if use.path]
    return sorted(uses, key=lambda use: (use.node.start_byte, len(use.path)))


def _follow_use(module: ParsedModule, use: MemberUse) -> Iterator[MemberUse]:
    """Yield the uses that derive from this one by destructuring, assignment or property access."""
    path, node = use
    parent = node.parent
    if parent is None:
        return
    if node.type == "object_pattern":
        if len(path) < _MAX_PATH_LENGTH:
            yield from _follow_pattern(module, use)
    elif parent.type == "variable_declarator" and is_field(parent, "value", node):
        yield from _follow_binding(module, path, parent.named_children[0])
    elif is_field(parent, "object", node) and len(path) < _MAX_PATH_LENGTH:
        key = parent.child_by_field_name("property") or parent.child_by_field_name("index")
        if key is not None and key.type in ("property_identifier", "string"):
            yield MemberUse((*path, node_text(key)), parent)


def _follow_pattern(module: ParsedModule, pattern: MemberUse) -> Iterator[MemberUse]:
    """Yield the members taken by a pattern, as in `const { storage } = geogram`, and their uses."""
    for part in list_elements(pattern.node):
        key = part.child_by_field_name("key") or part
        if key.type in ("property_identifier", "string", "shorthand_property_identifier_pattern"):
            path = (*pattern.path, node_text(key))
            yield MemberUse(path, key)
            yield from _follow_binding(module, path, part.child_by_field_name("value") or part)


def _follow_binding(module: ParsedModule, path: tuple[str, ...], target: Node) -> list[MemberUse]:
    """Return the uses of the constant or pattern `target`, to which the member is assigned."""
    if target.type == "object_pattern":
        return [MemberUse(path, target)]
    return [MemberUse(path, node) for node in module.find_references(target)]
