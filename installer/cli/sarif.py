"""Diagnostics as SARIF 2.1.0, for code scanning."""

import os
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .. import __version__
from ..diagnostics import Diagnostic


def sarif_log(diagnostics: Sequence[Diagnostic], source: str) -> dict[str, Any]:
    codes = sorted({found.code for found in diagnostics})
    meanings = _meanings()
    rules = [_rule(code, meanings.get(code), diagnostics) for code in codes]
    driver = {"name": "geopkg", "version": __version__, "rules": rules}
    folder = _from_here(source)
    results = [_result(found, codes.index(found.code), folder) for found in diagnostics]
    return {
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [
            {"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}
        ],
    }


def _meanings() -> dict[str, str]:
    """From the tables of the manual's page on rules, which ships in the package."""
    page = (resources.files("geopkg.docs") / "rules.md").read_text(encoding="utf-8")
    plain = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", page)
    return dict(re.findall(r"^\| `([a-z0-9-]+)` \|(?:.*\|)? (.*) \|$", plain, re.MULTILINE))


def _rule(code: str, meaning: str | None, diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
    """GitHub requires all three texts."""
    title = code.replace("-", " ").capitalize()
    meaning = f"{meaning or title}."
    hint = next(found.hint for found in diagnostics if found.code == code)
    return {
        "id": code,
        "shortDescription": {"text": title},
        "fullDescription": {"text": meaning},
        "help": {"text": f"{meaning} Each finding has a hint, such as: {hint}"},
    }


def _from_here(source: str) -> Path:
    """Scanners resolve a path from the checkout, which is where CI runs us."""
    folder = Path(os.path.abspath(source))
    is_below = os.path.isdir(source) and folder.is_relative_to(Path.cwd())
    return folder.relative_to(Path.cwd()) if is_below else Path()


def _result(found: Diagnostic, rule_index: int, folder: Path) -> dict[str, Any]:
    uri = quote((folder / (found.file or "")).as_posix(), errors="replace")
    place = {
        "artifactLocation": {"uri": uri},
        "region": {"startLine": found.line or 1, "startColumn": found.column or 1},
    }
    # In a SARIF message, square brackets make a link.
    text = f"{found.message}\nhint: {found.hint}".replace("[", "\\[").replace("]", "\\]")
    return {
        "ruleId": found.code,
        "ruleIndex": rule_index,
        "level": found.severity,
        "message": {"text": text},
        "locations": [{"physicalLocation": place}],
    }
