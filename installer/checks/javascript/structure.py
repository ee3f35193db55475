"""Describes a module's imports and exports, and reads them from its syntax tree."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from tree_sitter import Node

from .nodes import FUNCTION_TYPES, node_span, node_text, strip_parentheses

# A start and an end, as byte offsets in a module's source.
Span = tuple[int, int]
ValueKind = Literal["function", "not-function", "unknown"]


# Node types whose value cannot be called. A class counts, because calling one without `new` throws.
_NON_FUNCTION_TYPES = {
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
_VARIABLE_DECLARATIONS = ("lexical_declaration", "variable_declaration")
_MAX_ALIAS_DEPTH = 50


class ParseFailure(NamedTuple):
    """Why a module does not parse."""

    message: str
    offset: int = 0
    """The byte offset of the error, or -1 if QuickJS gave no position."""
    is_limit: bool = False
    """Whether the parser ran out of stack or memory, instead of finding a syntax error."""


class Import(NamedTuple):
    """A JavaScript `import` or `export ... from` statement. Both load another module."""

    specifier: str
    span: Span
    """The position of the specifier."""
    names: tuple[tuple[str, Span], ...] = ()
    """The names that the other module must export, each with its position in this module."""


class Export(NamedTuple):
    """What is known, without running the code, about an exported or top-level JavaScript value.

    That is whether it is a function and, if it is imported, where it comes from.
    """

    kind: ValueKind = "unknown"
    origin: tuple[str, str] | None = None
    """If the value comes from another module: that module's specifier, and its name there."""


class LoaderUse(NamedTuple):
    """A place where a script uses `require`, `import()` or `module.exports`.

    Geogram, the application that runs the scripts, provides none of these.
    """

    name: str
    span: Span


class ModuleInfo(NamedTuple):
    """A JavaScript file's imports and exports, or the reason why it does not parse."""

    failure: ParseFailure | None
    imports: tuple[Import, ...] = ()
    exports: dict[str, Export] = {}  # noqa: RUF012 - never changed
    star_exports: tuple[str, ...] = ()
    """The specifier of each `export * from` statement."""
    loader_uses: tuple[LoaderUse, ...] = ()
    is_complete: bool = False
    """False after only a quick scan: `exports` may lack names, and their kinds are unknown."""


class ModuleStructure:
    """The imports, exports and declarations at the top level of a module."""

    def __init__(self, program: Node, source: bytes) -> None:
        self._source = source
        self.imports: list[Import] = []
        self.star_exports: list[str] = []
        # In both dictionaries, a string value is an alias: the name of another local.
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
        """Return what is known about each exported value, such as whether it is a function.

        The keys are the exported names. An alias, as in `const b = a`, is followed within the file.
        """
        return {name: self._resolve_aliases(value) for name, value in self._exported.items()}

    def top_level_bindings(self) -> dict[str, Export]:
        """Return each top-level name, declared or imported, with whether it is a function."""
        return {name: self._resolve_aliases(value) for name, value in self._locals.items()}

    def _resolve_aliases(self, value: Export | str) -> Export:
        for _ in range(_MAX_ALIAS_DEPTH):
            if isinstance(value, Export):
                return value
            value = self._locals.get(value, Export())
        return Export()

    def _read_import(self, statement: Node) -> None:
        source = statement.child_by_field_name("source")
        if source is None:
            return
        specifier, names = node_text(source), []
        for part in _contents_of(statement, "import_clause"):
            if part.type == "identifier":
                names.append(("default", node_span(part)))
                self._locals[node_text(part)] = Export(origin=(specifier, "default"))
            elif part.type == "namespace_import":
                self._locals[node_text(part.named_children[-1])] = Export("not-function")
            for name, span, alias in self._read_specifiers(part):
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
            self._exported["default"] = declared[0] if declared else _classify(value)
            return
        self._exported.update({name: name for name in declared})
        for clause in statement.named_children:
            self._exported.update({alias: name for name, _, alias in self._read_specifiers(clause)})

    def _read_re_export(self, statement: Node, source: Node) -> None:
        specifier, names = node_text(source), []
        for part in statement.children:
            if part.type == "*":
                self.star_exports.append(specifier)
            elif part.type == "namespace_export":
                self._exported[self._read_name(part.children[-1])] = Export("not-function")
            for name, span, alias in self._read_specifiers(part):
                names.append((name, span))
                self._exported[alias] = Export(origin=(specifier, name))
        self.imports.append(Import(specifier, node_span(source), tuple(names)))

    def _read_specifiers(self, clause: Node) -> Iterator[tuple[str, Span, str]]:
        """Yield (name, byte range of the name, alias) for each entry of `{ a, b as c }`.

        `clause` is part of an import or export statement. Without `as`, the alias is the name.
        """
        if clause.type not in ("named_imports", "export_clause"):
            return
        for specifier in clause.named_children:
            words = [child for child in specifier.children if child.type != "comment"]
            if specifier.type.endswith("_specifier") and words:
                yield self._read_name(words[0]), node_span(words[0]), self._read_name(words[-1])

    def _read_name(self, node: Node) -> str:
        """Return an imported or exported name as the source spells it, without any quotes.

        The tree's own text may differ, because `parse_javascript` capitalises keywords used as
        names.
        """
        name = self._source[node.start_byte : node.end_byte].decode()
        return name[1:-1] if node.type == "string" else name

    def _declare(self, statement: Node) -> list[str]:
        """Add the names that a statement declares to the top-level names, and return them."""
        declared: dict[str, Export | str] = {}
        if statement.type in _VARIABLE_DECLARATIONS:
            is_constant = statement.children[0].type == "const"
            for declarator in statement.named_children:
                declared.update(_read_declarator(declarator, is_constant))
        elif statement.type.endswith("_declaration"):
            declared[node_text(statement.child_by_field_name("name"))] = _classify(statement)
        self._locals.update(declared)
        return list(declared)


def _contents_of(node: Node, node_type: str) -> list[Node]:
    """Return the grandchildren of `node` that are under a child of the type `node_type`."""
    containers = [child for child in node.named_children if child.type == node_type]
    return [part for container in containers for part in container.named_children]


def _read_declarator(declarator: Node, is_constant: bool) -> dict[str, Export | str]:
    target = declarator.child_by_field_name("name")
    if target is None:
        return {}
    if target.type != "identifier":
        return dict.fromkeys(_names_bound_by(target), Export())

    value = declarator.child_by_field_name("value")
    is_placeholder = value is None or value.type in ("null", "undefined")
    if is_placeholder and not is_constant:
        return {node_text(target): Export()}  # presumably assigned later, so its kind is unknown
    return {node_text(target): _classify(value)}


def _names_bound_by(pattern: Node) -> Iterator[str]:
    """Yield the names that a destructuring pattern declares."""
    pending = [pattern]
    while pending:
        node = pending.pop()
        if node.type in ("identifier", "shorthand_property_identifier_pattern"):
            yield node_text(node)
        elif inner := node.child_by_field_name("left") or node.child_by_field_name("value"):
            pending.append(inner)
        else:
            pending.extend(node.named_children)


def _classify(node: Node | None) -> Export | str:
    """Return an `Export` that says whether an expression is a function, is not, or is unknown.

    For an identifier, return its name instead, so that the caller can look it up.
    """
    if node is None:
        return Export()
    node = strip_parentheses(node)
    if node.type == "identifier":
        return node_text(node)

    kind: ValueKind = "unknown"
    if node.type in FUNCTION_TYPES:
        kind = "function"
    elif node.type in _NON_FUNCTION_TYPES:
        kind = "not-function"
    return Export(kind)
