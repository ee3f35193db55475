"""What the rules on a package's code take as input, and the warnings that they return."""

from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.nodes import node_span
from ....checks.javascript.structure import Span
from ....reporting.diagnostics import Diagnostic, warning


class ManifestInfo(NamedTuple):
    """The parts of the manifest that the rules on code need."""

    folder_name: str
    is_app: bool
    extended_apps: tuple[str, ...]
    permissions: tuple[str, ...]
    platforms: tuple[str, ...]
    render_functions: frozenset[str]
    """The names of the functions that the host calls to get a widget tree."""


class CodeWarning(NamedTuple):
    """A warning, and the bytes of a module's source that it is about."""

    finding: Diagnostic
    span: Span
    topic: str | None = None
    """Of the warnings that share a topic, only the first in the package is reported."""


def warn_at(
    node: Node, code: str, message: str, hint: str, topic: str | None = None
) -> CodeWarning:
    """Return a warning that points at `node`. `code` is the diagnostic code."""
    return CodeWarning(warning(code, message, hint), node_span(node), topic)
