"""Applies the rules on code to each module of a package, as it is read."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from .... import limits
from ....checks.javascript.analysis import ParsedModule, find_word_offsets
from ....checks.javascript.graph import ModuleGraph
from ....checks.javascript.nodes import node_text
from ....diagnostics import Diagnostic, suggest, warning
from . import engine_rules, widget_rules
from .call_rules import check_members
from .members import find_member_uses
from .rule_types import CodeWarning, ManifestInfo

_MOST_SUGGESTIONS = 300


class RuntimeLinter:
    def __init__(self, claims: ManifestInfo) -> None:
        self._claims = claims
        self._remarks: dict[str, list[CodeWarning]] = {}
        self._handlers: dict[str, list[tuple[str, CodeWarning]]] = {}
        self._functions: set[str] = set()

    def suspects(self, source: bytes) -> Iterator[int]:
        yield from find_word_offsets("geogram", source)
        yield from engine_rules.suspects(source)
        yield from widget_rules.suspects(source)

    def inspect(self, path: str, code: ParsedModule) -> None:
        members = find_member_uses(code)
        trees = widget_rules.WidgetTreeChecker(code, members, self._claims)
        self._handlers[path] = trees.handlers
        self._functions.update(_reachable_names(code))
        self._remarks[path] = [
            *check_members(code, members, self._claims),
            *engine_rules.check_globals(code),
            *engine_rules.check_edition(code),
            *trees.remarks,
        ]

    def findings(self, scripts: ModuleGraph) -> Iterator[Diagnostic]:
        """They are only warnings, so however many there are, they never fail the package."""
        for count, (path, remark) in enumerate(self._distinct(scripts)):
            if count == limits.CODE_WARNINGS:
                message = f"the code has more than {count} warnings, and the rest are not shown"
                yield warning("too-many-findings", message, "mend these, and check again")
                return
            yield scripts.locate(path, remark.finding, remark.span)

    def _distinct(self, scripts: ModuleGraph) -> Iterator[tuple[str, CodeWarning]]:
        functions = self._functions | scripts.exported_names()
        said: set[object] = set()
        for path, remarks in self._remarks.items():
            unknown = [each for each in self._handlers[path] if each[0] not in functions]
            for remark in chain(remarks, _with_hints(unknown, functions)):
                topic = remark.topic or (path, remark.span, remark.finding.message)
                if topic not in said:
                    said.add(topic)
                    yield path, remark


def _reachable_names(code: ParsedModule) -> Iterator[str]:
    """The host's documents disagree on whether a handler is exported, so it need not be."""
    for name, value in code.structure.top_level_bindings().items():
        if value.kind != "not-function":
            yield name
    for node in code.find_global_references("globalThis"):
        yield node_text(node.parent and node.parent.child_by_field_name("property"))


def _with_hints(
    handlers: list[tuple[str, CodeWarning]], functions: set[str]
) -> Iterator[CodeWarning]:
    choices = sorted(functions)[:_MOST_SUGGESTIONS] if handlers else []
    for name, remark in handlers:
        hint = suggest(name, choices, "export a function of exactly that name")
        yield remark._replace(finding=replace(remark.finding, hint=hint))
