"""Finds where a JavaScript module uses Geogram's API, which is the global object `geogram`.

Uses through a constant, as after `const { storage } = geogram`, are found too.
"""

from collections.abc import Iterator
from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.analysis import ParsedModule
from ....checks.javascript.nodes import is_field, list_elements, node_text

# A namespace and one of its members, as in `geogram.storage.read`.
_MAX_PATH_LENGTH = 2


class MemberUse(NamedTuple):
    """A place in a script that refers to a part of the API, such as `geogram.storage.read`."""

    path: tuple[str, ...]
    """The keys that lead to the member, such as `("storage", "read")`."""
    node: Node

    @property
    def name(self) -> str:
        return ".".join(("geogram", *self.path))

    @property
    def arguments(self) -> Node | None:
        """The syntax node of the argument list if this use is a function call, otherwise None."""
        call = self.node.parent
        if call is None or not is_field(call, "function", self.node):
            return None
        arguments = call.child_by_field_name("arguments")
        return arguments if arguments and arguments.type == "arguments" else None


def find_member_uses(module: ParsedModule) -> list[MemberUse]:
    """Return every use of a member of the global API object `geogram`, in source order.

    Uses through constants count too. `geogram.storage.read` gives two: `storage` and
    `storage.read`.
    """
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
    """Yield the further uses of the `geogram` API object that `use` leads to in one step.

    For `geogram.storage`, that is a property read from it, such as `.read`, or the uses of a
    constant that it is assigned to or destructured into.
    """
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
    """Yield the API members that a destructuring pattern takes, and the uses of their constants.

    For `const { storage } = geogram`, that is the key `storage` and each mention of the constant.
    """
    for part in list_elements(pattern.node):
        key = part.child_by_field_name("key") or part
        if key.type in ("property_identifier", "string", "shorthand_property_identifier_pattern"):
            path = (*pattern.path, node_text(key))
            yield MemberUse(path, key)
            yield from _follow_binding(module, path, part.child_by_field_name("value") or part)


def _follow_binding(module: ParsedModule, path: tuple[str, ...], target: Node) -> list[MemberUse]:
    """Return each mention of the constant `target` as a use of the API member assigned to it.

    `path` names that member, such as `("storage",)` for `geogram.storage`. If `target` is a
    destructuring pattern, the pattern itself is returned, for the caller to follow.
    """
    if target.type == "object_pattern":
        return [MemberUse(path, target)]
    return [MemberUse(path, node) for node in module.find_references(target)]
