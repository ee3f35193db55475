"""What the rules on code know of the package, and what they answer."""

from typing import NamedTuple

from tree_sitter import Node

from ....checks.javascript.nodes import node_span
from ....checks.javascript.structure import Span
from ....diagnostics import Diagnostic, warning


class ManifestInfo(NamedTuple):
    """What the manifest says that the package is and does."""

    folder_name: str
    is_app: bool
    extended_apps: tuple[str, ...]
    permissions: tuple[str, ...]
    platforms: tuple[str, ...]
    drawing_functions: frozenset[str]
    """The names of those that the host calls for a widget tree."""


class CodeWarning(NamedTuple):
    finding: Diagnostic
    span: Span
    topic: str | None = None
    """Of the remarks on one topic, a package gets only the first."""


def warn_at(
    node: Node, code: str, message: str, hint: str, topic: str | None = None
) -> CodeWarning:
    return CodeWarning(warning(code, message, hint), node_span(node), topic)
