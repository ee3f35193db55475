"""Lints a package's code for what would fail inside Geogram, without running it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from .... import limits
from ....checks.javascript.analysis import ParsedModule, find_word_offsets
from ....checks.javascript.graph import ModuleGraph
from ....checks.javascript.nodes import node_text
from ....reporting.diagnostics import Diagnostic, suggest, warning
from . import engine_rules, widget_rules
from .call_rules import check_members
from .members import find_member_uses
from .rule_types import CodeWarning, ManifestInfo

_MAX_SUGGESTIONS = 300


class RuntimeLinter:
    """Finds JavaScript in a package that would fail inside Geogram, without running it.

    Call `inspect` for each parsed module, and then `report`. Warnings wait until the end because a
    UI widget names its event handler in a string, and that function may be in any of the modules.
    """

    def __init__(self, manifest: ManifestInfo) -> None:
        self._manifest = manifest
        self._warnings: dict[str, list[CodeWarning]] = {}
        self._handlers: dict[str, list[tuple[str, CodeWarning]]] = {}
        self._functions: set[str] = set()

    def offsets_to_check(self, source: bytes) -> Iterator[int]:
        """Yield the byte offsets of text that the linter may warn about, such as `geogram`.

        This quick search lets the caller skip parsing a module that has no such text outside its
        strings and comments.
        """
        yield from find_word_offsets("geogram", source)
        yield from engine_rules.find_offsets_to_check(source)
        yield from widget_rules.find_offsets_to_check(source)

    def inspect(self, path: str, code: ParsedModule) -> None:
        """Lint one parsed JavaScript module, and keep the warnings for `report`."""
        members = find_member_uses(code)
        trees = widget_rules.WidgetTreeChecker(code, members, self._manifest)
        self._handlers[path] = trees.handlers
        self._functions.update(_find_handler_names(code))
        self._warnings[path] = [
            *check_members(code, members, self._manifest),
            *engine_rules.check_globals(code),
            *engine_rules.check_syntax_version(code),
            *trees.warnings,
        ]

    def report(self, scripts: ModuleGraph) -> Iterator[Diagnostic]:
        """Yield the warnings about all the inspected modules, with their files and positions.

        After `limits.CODE_WARNINGS` of them, a last one says that the rest are not shown. So they
        alone cannot reach `limits.FINDINGS`, the number of diagnostics at which a package fails.
        """
        for count, (path, code_warning) in enumerate(self._distinct_warnings(scripts)):
            if count == limits.CODE_WARNINGS:
                message = f"the code has more than {count} warnings, and the rest are not shown"
                hint = "fix the warnings shown, then run the command again"
                yield warning("too-many-findings", message, hint)
                return
            yield scripts.locate(path, code_warning.finding, code_warning.span)

    def _distinct_warnings(self, scripts: ModuleGraph) -> Iterator[tuple[str, CodeWarning]]:
        """Yield each collected warning with its module's path, without duplicates.

        Of warnings with the same `topic`, such as one missing permission, only the first is kept.
        Warnings are added for event handlers that name a function that no module has.
        """
        functions = self._functions | scripts.exported_names()
        seen: set[object] = set()
        for path, code_warnings in self._warnings.items():
            handlers = self._handlers[path]
            unknown = [(name, pending) for name, pending in handlers if name not in functions]
            for code_warning in chain(code_warnings, _add_handler_hints(unknown, functions)):
                identity = (path, code_warning.span, code_warning.finding.message)
                topic = code_warning.topic or identity
                if topic not in seen:
                    seen.add(topic)
                    yield path, code_warning


def _find_handler_names(module: ParsedModule) -> Iterator[str]:
    """Yield the names in a module that a UI widget could give as its event handler.

    These are top-level names that may be functions, and properties of `globalThis`. They need not
    be exported, because Geogram's documentation is contradictory on whether a handler must be.
    """
    for name, value in module.structure.top_level_bindings().items():
        if value.kind != "not-function":
            yield name
    for node in module.find_global_references("globalThis"):
        yield node_text(node.parent and node.parent.child_by_field_name("property"))


def _add_handler_hints(
    handlers: list[tuple[str, CodeWarning]], functions: set[str]
) -> Iterator[CodeWarning]:
    """Yield the warnings about event handlers that do not exist, each with a hint added.

    `handlers` pairs each unknown name with its warning. The hint suggests a similar name from
    `functions`, if there is one.
    """
    choices = sorted(functions)[:_MAX_SUGGESTIONS] if handlers else []
    for name, code_warning in handlers:
        hint = suggest(name, choices, "export a function with exactly that name")
        yield code_warning._replace(finding=replace(code_warning.finding, hint=hint))
