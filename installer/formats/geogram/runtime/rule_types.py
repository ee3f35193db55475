"""The types that the JavaScript lint rules share: the manifest's facts, and a located warning."""

from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.nodes import node_span
from ....checks.javascript.structure import Span
from ....reporting.diagnostics import Diagnostic, warning


class ManifestInfo(NamedTuple):
    """The facts from a package's manifest that are needed to lint its JavaScript."""

    folder_name: str
    is_app: bool
    extended_apps: tuple[str, ...]
    permissions: tuple[str, ...]
    platforms: tuple[str, ...]
    render_functions: frozenset[str]
    """The names of the package's functions that Geogram calls to get the UI widgets to draw."""


class CodeWarning(NamedTuple):
    """A lint warning, and the byte range of the JavaScript source that it is about."""

    finding: Diagnostic
    span: Span
    topic: str | None = None
    """A key, such as a permission's name. Only the package's first warning with it is shown."""


def warn_at(
    node: Node, code: str, message: str, hint: str, topic: str | None = None
) -> CodeWarning:
    """Return a lint warning that points at the syntax node `node`.

    `code` identifies the kind of warning, such as "api-unknown". Of the warnings that share a
    `topic`, only the first in the package is shown.
    """
    return CodeWarning(warning(code, message, hint), node_span(node), topic)
