"""Static analysis of one JavaScript file.

It finds where names are used, what constants hold, and where the code tests that something exists
before using it, as in `typeof fetch`.

Walking a syntax tree from Python costs several times as much as parsing. So these functions search
the source with a regular expression first, and look at the tree only where it matches.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from tree_sitter import Node

from .nodes import FUNCTION_TYPES, is_field, node_text, parse_javascript, strip_parentheses
from .structure import ModuleStructure

_IDENTIFIER_TYPES = (
    "identifier",
    "shorthand_property_identifier",
    "shorthand_property_identifier_pattern",
)
_PATTERN_TYPES = ("formal_parameters", "array_pattern", "object_pattern", "rest_pattern")
_IMPORT_TYPES = ("import_clause", "import_specifier", "namespace_import")
# For each node type that declares a name, the field that holds the name.
_BINDING_FIELDS = {
    "arrow_function": "parameter",
    "assignment_pattern": "left",
    "catch_clause": "parameter",
    "class": "name",
    "class_declaration": "name",
    "for_in_statement": "left",
    "object_assignment_pattern": "left",
    "pair_pattern": "value",
    "variable_declarator": "name",
}
_LITERAL_TYPE_NAMES = {
    "array": "a list",
    "false": "a boolean",
    "number": "a number",
    "object": "an object",
    "string": "a string",
    "template_string": "a string",
    "true": "a boolean",
    **dict.fromkeys(FUNCTION_TYPES, "a function"),
}
_CONDITIONAL_TYPES = ("if_statement", "ternary_expression", "switch_statement", "while_statement")
_LOGICAL_OPERATORS = ("&&", "||", "??")
_MEMBER_TYPES = ("member_expression", "subscript_expression")

_MAX_ALIAS_DEPTH = 8
_MAX_CONCATENATIONS = 20


class _Binding(NamedTuple):
    """A place where JavaScript code declares a name, and the scope that the name is visible in."""

    node: Node
    scope: Node
    """The function or module that contains the declaration. Block scopes are ignored."""


class _Occurrences(NamedTuple):
    """Every place in a module where one name is declared or used."""

    bindings: list[_Binding]
    references: list[Node]


class StringPrefix(NamedTuple):
    """The start of a JavaScript string, as far as it is known without running the code.

    For `"https://" + host`, that is "https://".
    """

    text: str
    is_whole: bool
    """Whether `text` is the entire string."""


class ParsedModule:
    """A module's source and syntax tree, with lookups of names and their values."""

    def __init__(self, source: bytes) -> None:
        self.source = source
        self.program = parse_javascript(source)
        self.structure = ModuleStructure(self.program, source)
        self._occurrences: dict[str, _Occurrences] = {}

    def node_at(self, offset: int) -> Node:
        """Return the smallest node that contains the byte at `offset`."""
        return self.program.descendant_for_byte_range(offset, offset + 1) or self.program

    def ancestors(self, node: Node) -> list[Node]:
        """Return the nodes that contain `node`, from its parent up to the root.

        This descends from the root once, whereas each use of tree-sitter's `.parent` does so again.
        """
        path = []
        current: Node | None = self.program
        while current is not None and current != node:
            path.append(current)
            current = current.child_with_descendant(node)
        return path[::-1]

    def find_tokens(self, name: str) -> Iterator[Node]:
        """Yield each token that is exactly `name`, and so is not inside a comment or a string."""
        for offset in find_word_offsets(name, self.source):
            node = self.node_at(offset)
            if node.start_byte == offset and node.type not in ("string_fragment", "regex_pattern"):
                yield node

    def find_global_references(self, name: str) -> list[Node]:
        """Return each reference to the global `name`, either bare or as `globalThis.name`.

        A bare name is left out where a local declaration shadows the global.
        """
        bindings, references = self._find_occurrences(name)
        scopes = {binding.scope.id for binding in bindings}
        return [
            node
            for node in references
            if not (scopes and node.type in _IDENTIFIER_TYPES)
            or scopes.isdisjoint(ancestor.id for ancestor in self.ancestors(node))
        ]

    def find_references(self, declared: Node) -> list[Node]:
        """Return the uses of a `const` variable, given the identifier in its declaration.

        The list is empty if it is not a `const`, or if the module declares that name more than
        once.
        """
        bindings, references = self._find_occurrences(node_text(declared))
        if len(bindings) != 1 or not self._is_constant(bindings[0].node):
            return []
        return [
            node
            for node in references
            if node.type in _IDENTIFIER_TYPES and _is_in_scope(bindings[0], node)
        ]

    def resolve_value(self, node: Node) -> Node:
        """Return the expression or function declaration that a JavaScript name stands for.

        After `const a = "x"; const b = a;`, the name `b` gives the node of `"x"`. Only a `const` or
        a function whose name is declared once in the module is followed. At anything else, return
        the node that was reached, which may be `node` itself, without parentheses.
        """
        for _ in range(_MAX_ALIAS_DEPTH):
            node = strip_parentheses(node)
            if node.type not in _IDENTIFIER_TYPES:
                break
            bindings = self._find_occurrences(node_text(node)).bindings
            if len(bindings) != 1 or not _is_in_scope(bindings[0], node):
                break
            declared = bindings[0].node
            declaration = declared.parent or declared
            if declaration.type == "function_declaration":
                return declaration
            if declaration.type != "variable_declarator" or not self._is_constant(declared):
                break
            node = declaration.child_by_field_name("value") or node
        return node

    def _is_constant(self, declared: Node) -> bool:
        ancestors = self.ancestors(declared)
        statement = next((node for node in ancestors if node.type.endswith("declaration")), None)
        return statement is not None and statement.children[0].type == "const"

    def _find_occurrences(self, name: str) -> _Occurrences:
        if name in self._occurrences:
            return self._occurrences[name]
        occurrences = self._occurrences[name] = _Occurrences([], [])
        for node in self.find_tokens(name):
            parent = node.parent or self.program
            if node.type in _IDENTIFIER_TYPES and _is_declaration(parent, node):
                occurrences.bindings.append(_Binding(node, self._find_scope(node)))
            elif node.type in _IDENTIFIER_TYPES and parent.type != "export_specifier":
                occurrences.references.append(node)
            elif node_text(parent.child_by_field_name("object")) == "globalThis":
                occurrences.references.append(parent)
        return occurrences

    def _find_scope(self, declared: Node) -> Node:
        for inner, outer in pairwise([declared, *self.ancestors(declared)]):
            # The name of a function declaration belongs to the scope around the function.
            is_its_name = outer.type.endswith("declaration") and is_field(outer, "name", inner)
            if outer.type in FUNCTION_TYPES and not is_its_name:
                return outer
        return self.program


@lru_cache(maxsize=32)  # if skimming a module fails, the full parse searches for the same words
def find_word_offsets(name: str, source: bytes) -> tuple[int, ...]:
    """Return the offset of each whole word `name` in `source`, even in comments and strings."""
    return tuple(match.start() for match in _word_pattern(name).finditer(source))


def describe_literal_type(value: Node) -> str | None:
    """Return the type of a JavaScript literal or function for a message, such as "a list".

    Return None for any other expression, and for `null` and regular expressions.
    """
    return _LITERAL_TYPE_NAMES.get(value.type)


def find_string_prefix(
    module: ParsedModule, node: Node, depth: int = _MAX_CONCATENATIONS
) -> StringPrefix | None:
    """Return as much of the start of a JavaScript string as is known without running the code.

    Names of constants are followed. The prefix ends at the first escape, `${...}` or `+`, so
    `"https://" + host` gives "https://". Return None if the expression does not start with a string
    literal. `depth` limits the recursion into `+`.
    """
    value = module.resolve_value(node)
    if value.type in ("string", "template_string"):
        text = node_text(value).removeprefix("`").removesuffix("`")
        known = re.split(r"\\|\$\{" if value.type == "template_string" else r"\\", text)[0]
        return StringPrefix(known, known == text)

    left, operator = value.child_by_field_name("left"), value.child_by_field_name("operator")
    if value.type == "binary_expression" and left and node_text(operator) == "+" and depth:
        prefix = find_string_prefix(module, left, depth - 1)
        return prefix and StringPrefix(prefix.text, is_whole=False)
    return None


def resolve_string(module: ParsedModule, node: Node | None) -> str | None:
    """Return the text of a JavaScript string literal, or of a `const` that holds one.

    Return None for any other expression, and for a string with an escape or `${...}` in it.
    """
    prefix = find_string_prefix(module, node) if node else None
    return prefix.text if prefix and prefix.is_whole else None


def find_existence_checks(module: ParsedModule, name: str, references: list[Node]) -> list[Node]:
    """Return the places where JavaScript code tests whether `name` exists, as in `typeof name`.

    These are each `"name" in x` in the module, and those of `references`, the uses of the name,
    that are safe when it is undefined.
    """
    matches = re.finditer(rb"%b[\"'`]\s*in\b" % re.escape(name.encode()), module.source)
    strings = [module.node_at(match.start()) for match in matches]
    in_checks = [node for node in strings if node_text(node) == name]
    return in_checks + [node for node in references if _is_existence_check(module, node)]


def is_guarded(module: ParsedModule, use: Node, checks: list[Node]) -> bool:
    """Whether a test such as `typeof fetch` may run before `use`, a use of the tested name.

    `checks` are those tests. Only position counts: one must come earlier in the file than `use` or,
    if `use` is in a function, after the end of that function.
    """
    if any(check.start_byte <= use.start_byte for check in checks):
        return True
    # A function may be called after a check that comes later in the file.
    function = next((node for node in module.ancestors(use) if node.type in FUNCTION_TYPES), None)
    return function is not None and any(check.start_byte >= function.end_byte for check in checks)


def is_conditional(module: ParsedModule, use: Node) -> bool:
    """Whether `use` is inside an `if`, `switch`, `while`, `?:`, `&&`, `||` or `??`."""
    return any(
        node.type in _CONDITIONAL_TYPES or _operator(node) in _LOGICAL_OPERATORS
        for node in module.ancestors(use)
    )


@cache
def _word_pattern(name: str) -> re.Pattern[bytes]:
    # The lookbehind follows the word: a pattern that starts with a literal is ten times as fast.
    word = re.escape(name.encode())
    return re.compile(rb"%b(?<![\w$]%b)(?![\w$])" % (word, word))


def _is_declaration(parent: Node, node: Node) -> bool:
    if parent.type in _PATTERN_TYPES or parent.type in _IMPORT_TYPES:
        return True
    if parent.type in FUNCTION_TYPES and is_field(parent, "name", node):
        return True
    return parent.type in _BINDING_FIELDS and is_field(parent, _BINDING_FIELDS[parent.type], node)


def _is_in_scope(binding: _Binding, node: Node) -> bool:
    return binding.scope.start_byte <= node.start_byte < binding.scope.end_byte


def _is_existence_check(module: ParsedModule, node: Node) -> bool:
    """Whether a use of a JavaScript name is safe when the name is undefined.

    Examples are `typeof x`, `a.x && ...`, `a.x?.()`, `a.x = ...` and `try { f = x; } catch {}`.
    """
    enclosing = (
        ancestor
        for ancestor in module.ancestors(node)
        if ancestor.type != "parenthesized_expression"
    )
    parent = next(enclosing, module.program)
    if _operator(parent) == "typeof":
        return True
    if node.type not in _MEMBER_TYPES:
        return _is_read_in_try(module, node)  # reading an undeclared variable throws
    if is_field(parent, "object", node) or is_field(parent, "function", node):
        return any(child.type in ("optional_chain", "?.") for child in parent.children)
    is_assigned = parent.type.endswith("assignment_expression") and is_field(parent, "left", node)
    is_tested = parent.type in (*_CONDITIONAL_TYPES, "unary_expression", "binary_expression")
    return is_assigned or is_tested


def _is_read_in_try(module: ParsedModule, node: Node) -> bool:
    """Whether a variable is only copied inside a `try`, as in `try { f = fetch; } catch {}`."""
    ancestors = module.ancestors(node)[:4]
    is_merely_read = ancestors[0].type in ("assignment_expression", "variable_declarator")
    return is_merely_read and ancestors[-1].child_by_field_name("handler") is not None


def _operator(node: Node) -> str:
    return node_text(node.child_by_field_name("operator"))
