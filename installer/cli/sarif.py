"""Converts diagnostics to SARIF 2.1.0, the format that code scanning services read."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .. import __version__
from ..reporting.codes import read_descriptions
from ..reporting.diagnostics import Diagnostic

_MARKDOWN_LINK = re.compile(r"\[([^]]*)\]\([^)]*\)")


def build_log(diagnostics: Sequence[Diagnostic], source: str) -> dict[str, Any]:
    """Return the SARIF document for the diagnostics from validating `source`."""
    codes = sorted({diagnostic.code for diagnostic in diagnostics})
    descriptions = read_descriptions()
    rules = [_build_rule(code, descriptions.get(code), diagnostics) for code in codes]
    driver = {"name": "geopkg", "version": __version__, "rules": rules}
    folder = _relative_folder(source)
    results = [
        _build_result(diagnostic, codes.index(diagnostic.code), folder)
        for diagnostic in diagnostics
    ]
    return {
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [
            {"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}
        ],
    }


def _build_rule(
    code: str, description: str | None, diagnostics: Sequence[Diagnostic]
) -> dict[str, Any]:
    """Return the SARIF rule object for one error or warning code.

    GitHub requires the short description, the full description and the help text. The help quotes
    the hint of the first diagnostic with that code.
    """
    title = code.replace("-", " ").capitalize()
    description = _MARKDOWN_LINK.sub(r"\1", description or f"{title}.")
    hint = next(diagnostic.hint for diagnostic in diagnostics if diagnostic.code == code)
    return {
        "id": code,
        "shortDescription": {"text": title},
        "fullDescription": {"text": description},
        "help": {"text": f"{description} Each result has a hint, such as: {hint}"},
    }


def _relative_folder(source: str) -> Path:
    """Return `source` relative to the working folder, or "." if it is not a folder below that.

    Code scanning services resolve paths from the root of the checkout, which is the working folder
    in CI.
    """
    folder = Path(os.path.abspath(source))
    is_below = os.path.isdir(source) and folder.is_relative_to(Path.cwd())
    return folder.relative_to(Path.cwd()) if is_below else Path()


def _build_result(diagnostic: Diagnostic, rule_index: int, folder: Path) -> dict[str, Any]:
    uri = quote((folder / (diagnostic.file or "")).as_posix(), errors="replace")
    location = {
        "artifactLocation": {"uri": uri},
        "region": {"startLine": diagnostic.line or 1, "startColumn": diagnostic.column or 1},
    }
    # In a SARIF message, square brackets make a link.
    text = f"{diagnostic.message}\nhint: {diagnostic.hint}".replace("[", "\\[").replace("]", "\\]")
    return {
        "ruleId": diagnostic.code,
        "ruleIndex": rule_index,
        "level": diagnostic.severity,
        "message": {"text": text},
        "locations": [{"physicalLocation": location}],
    }
