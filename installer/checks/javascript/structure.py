"""What the parsers report about one module. Spans are offsets in bytes.

Reads a module's imports and exports from its syntax tree.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from tree_sitter import Node

from .nodes import FUNCTION_TYPES, node_span, node_text, strip_parentheses

Span = tuple[int, int]
ValueKind = Literal["function", "not-function", "unknown"]


class ParseFailure(NamedTuple):
    message: str
    offset: int = 0
    is_limit: bool = False


class Import(NamedTuple):
    """An import, or a re-export: either way the host loads the module."""

    specifier: str
    span: Span
    names: tuple[tuple[str, Span], ...] = ()


class Export(NamedTuple):
    kind: ValueKind = "unknown"
    origin: tuple[str, str] | None = None
    """The specifier and the name there, if another module defines it."""


class LoaderUse(NamedTuple):
    """Of something that the host withholds, such as `require`."""

    name: str
    span: Span


class ModuleInfo(NamedTuple):
    failure: ParseFailure | None
    imports: tuple[Import, ...] = ()
    exports: dict[str, Export] = {}  # noqa: RUF012 - never changed
    star_exports: tuple[str, ...] = ()
    loader_uses: tuple[LoaderUse, ...] = ()
    is_complete: bool = False
    """If not, the module may have exports beyond these."""


# A class is among these because calling one without `new` throws.
_NOT_FUNCTIONS = {
    "array",
    "class",
    "class_declaration",
    "false",
    "null",
    "number",
    "object",
    "regex",
    "string",
    "template_string",
    "true",
    "unary_expression",
    "undefined",
}
_VARIABLES = ("lexical_declaration", "variable_declaration")
_MOST_ALIASES = 50


class ModuleStructure:
    def __init__(self, program: Node, source: bytes) -> None:
        self._source = source
        self.imports: list[Import] = []
        self.star_exports: list[str] = []
        # A string stands for the local name whose value it has.
        self._locals: dict[str, Export | str] = {}
        self._exported: dict[str, Export | str] = {}

        for statement in program.named_children:
            if statement.type == "import_statement":
                self._read_import(statement)
            elif statement.type == "export_statement":
                self._read_export(statement)
            else:
                self._declare(statement)

    def exports(self) -> dict[str, Export]:
        return {name: self._settle(value) for name, value in self._exported.items()}

    def top_level_bindings(self) -> dict[str, Export]:
        return {name: self._settle(value) for name, value in self._locals.items()}

    def _settle(self, value: Export | str) -> Export:
        for _ in range(_MOST_ALIASES):
            if isinstance(value, Export):
                return value
            value = self._locals.get(value, Export())
        return Export()

    def _read_import(self, statement: Node) -> None:
        source = statement.child_by_field_name("source")
        if source is None:
            return
        specifier, names = node_text(source), []
        for part in _within(statement, "import_clause"):
            if part.type == "identifier":
                names.append(("default", node_span(part)))
                self._locals[node_text(part)] = Export(origin=(specifier, "default"))
            elif part.type == "namespace_import":
                self._locals[node_text(part.named_children[-1])] = Export("not-function")
            for name, span, alias in self._specifiers(part):
                names.append((name, span))
                self._locals[alias] = Export(origin=(specifier, name))
        self.imports.append(Import(specifier, node_span(source), tuple(names)))

    def _read_export(self, statement: Node) -> None:
        source = statement.child_by_field_name("source")
        if source is not None:
            self._read_re_export(statement, source)
            return

        declaration = statement.child_by_field_name("declaration")
        declared = self._declare(declaration) if declaration else []
        if any(child.type == "default" for child in statement.children):
            value = statement.child_by_field_name("value")
            self._exported["default"] = declared[0] if declared else _value_of(value)
            return
        self._exported.update({name: name for name in declared})
        for clause in statement.named_children:
            self._exported.update({alias: name for name, _, alias in self._specifiers(clause)})

    def _read_re_export(self, statement: Node, source: Node) -> None:
        specifier, names = node_text(source), []
        for part in statement.children:
            if part.type == "*":
                self.star_exports.append(specifier)
            elif part.type == "namespace_export":
                self._exported[self._name(part.children[-1])] = Export("not-function")
            for name, span, alias in self._specifiers(part):
                names.append((name, span))
                self._exported[alias] = Export(origin=(specifier, name))
        self.imports.append(Import(specifier, node_span(source), tuple(names)))

    def _specifiers(self, clause: Node) -> Iterator[tuple[str, Span, str]]:
        """Each `name as alias` between the braces."""
        if clause.type not in ("named_imports", "export_clause"):
            return
        for specifier in clause.named_children:
            words = [child for child in specifier.children if child.type != "comment"]
            if specifier.type.endswith("_specifier") and words:
                yield self._name(words[0]), node_span(words[0]), self._name(words[-1])

    def _name(self, node: Node) -> str:
        name = self._source[node.start_byte : node.end_byte].decode()
        return name[1:-1] if node.type == "string" else name

    def _declare(self, statement: Node) -> list[str]:
        declared: dict[str, Export | str] = {}
        if statement.type in _VARIABLES:
            is_constant = statement.children[0].type == "const"
            for declarator in statement.named_children:
                declared.update(_variables(declarator, is_constant))
        elif statement.type.endswith("_declaration"):
            declared[node_text(statement.child_by_field_name("name"))] = _value_of(statement)
        self._locals.update(declared)
        return list(declared)


def _within(node: Node, kind: str) -> list[Node]:
    holders = [child for child in node.named_children if child.type == kind]
    return [part for holder in holders for part in holder.named_children]


def _variables(declarator: Node, is_constant: bool) -> dict[str, Export | str]:
    target = declarator.child_by_field_name("name")
    if target is None:
        return {}
    if target.type != "identifier":
        return dict.fromkeys(_bound_by(target), Export())

    value = declarator.child_by_field_name("value")
    is_placeholder = value is None or value.type in ("null", "undefined")
    if is_placeholder and not is_constant:
        return {node_text(target): Export()}  # it is surely assigned later
    return {node_text(target): _value_of(value)}


def _bound_by(pattern: Node) -> Iterator[str]:
    pending = [pattern]
    while pending:
        node = pending.pop()
        if node.type in ("identifier", "shorthand_property_identifier_pattern"):
            yield node_text(node)
        elif inner := node.child_by_field_name("left") or node.child_by_field_name("value"):
            pending.append(inner)
        else:
            pending.extend(node.named_children)


def _value_of(node: Node | None) -> Export | str:
    if node is None:
        return Export()
    node = strip_parentheses(node)
    if node.type == "identifier":
        return node_text(node)

    nature: ValueKind = "unknown"
    if node.type in FUNCTION_TYPES:
        nature = "function"
    elif node.type in _NOT_FUNCTIONS:
        nature = "not-function"
    return Export(nature)
