"""Implements `install --app-json`, which makes a map.apps web app load the installed bundles.

A bundle is a map.apps plug-in, and an app lists the ones that it loads under `allowedBundles` in
its app.json. The edit only inserts text, so the file keeps its formatting, comments and encoding.
"""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from geopkg.registry.changes import WriteFile
from geopkg.registry.package import Package
from geopkg.registry.systems import paths

from .. import limits
from ..checks.json_reader import JsonNode, read_json
from ..checks.source_text import EditableText
from ..formats.table import get_format
from ..reporting.diagnostics import error
from ..reporting.errors import ExitCode, GeopkgError, usage_error
from .plan import Plan

_ERROR_CODE = "app-file-unusable"
_COMMENTS_TO_END_OF_LINE = re.compile(rb"(?:[ \t]*/\*.*?\*/)*[ \t]*(?://[^\r\n]*)?(?=[\r\n])")
_LINE_BREAK_AND_INDENT = re.compile(rb"(?:\r\n|\r|\n)[ \t]*\Z")


def find_app_json(path: Path) -> Path:
    """Return the real path of a map.apps app's app.json, given the file or the app's folder.

    Raises GeopkgError if the file is missing, too large or invalid, or has no `allowedBundles`
    list. Call this before fetching, to fail early.
    """
    file = paths.real_path(path / "app.json" if path.is_dir() else path)
    _AppJson(file)
    return file


def plan_app_json_edit(plan: Plan, file: Path, packages: Sequence[Package]) -> None:
    """Plan to add the map.apps bundles among `packages` to `allowedBundles` in the app.json `file`.

    A bundle is left out if it is listed already, or if another of these bundles requires it. Raises
    GeopkgError if none of the packages is a bundle.
    """
    bundles = [package for package in packages if get_format(package.format).supports_app_json]
    if not bundles:
        message = "--app-json can only be used with map.apps bundles"
        raise usage_error(message, "omit the option")

    # The host loads the dependencies of an allowed bundle, so those need no entry.
    required = {
        dependency.name
        for bundle in bundles
        for dependency in bundle.requires
        if not dependency.optional
    }
    names = list(dict.fromkeys(bundle.id for bundle in bundles))
    top_level_names = [name for name in names if name not in required]

    app = _AppJson(file)
    added = app.allow_bundles(top_level_names or names)
    if added:
        plan.changes.append(WriteFile(file, app.encode()))
    plan.details |= {"app_json": str(file), "bundles_allowed": added}


class _AppJson:
    """An app.json that is edited in memory."""

    def __init__(self, file: Path) -> None:
        """Read the file. Raises GeopkgError unless it is JSON with an `allowedBundles` list."""
        self._file = file
        self._text = EditableText(self._read())
        self._parse_allowed_bundles()

    def allow_bundles(self, names: Iterable[str]) -> list[str]:
        """Append the names that are not yet in `allowedBundles`, and return them."""
        # An entry may end in a version, as in "ruler@^1.0.0".
        entries = self._parse_allowed_bundles().texts()
        present = {re.sub(r"(?<=.)@.*", "", entry) for entry in entries}
        added = [name for name in names if name not in present]
        for name in added:
            self._append(json.dumps(name))
        return added

    def encode(self) -> bytes:
        return self._text.encode()

    def _append(self, entry: str) -> None:
        """Append JSON text to `allowedBundles`, laid out like the list's last element."""
        allowed = self._parse_allowed_bundles()
        list_start, list_end = allowed.span
        if not allowed.value:
            self._insert(list_start + 1, entry)
            return

        text = self._text.data
        last_start, last_end = allowed.elements()[-1].span
        line_break = _LINE_BREAK_AND_INDENT.search(text, list_start, last_start)
        if line_break is None:
            self._insert(last_end, f", {entry}")
            return

        # Comments that follow the last element stay on its line.
        comments = _COMMENTS_TO_END_OF_LINE.match(text, last_end, list_end)
        self._insert(comments.end() if comments else last_end, line_break[0].decode() + entry)
        self._insert(last_end, ",")

    def _insert(self, offset: int, text: str) -> None:
        self._text.splice(offset, offset, text)

    def _parse_allowed_bundles(self) -> JsonNode:
        try:
            root = read_json(str(self._file), self._text.data, allow_comments=True).root
        except GeopkgError as failure:
            errors = [replace(diagnostic, code=_ERROR_CODE) for diagnostic in failure.diagnostics]
            raise GeopkgError(ExitCode.USAGE, errors) from failure
        allowed = root["load"]["allowedBundles"] or root["allowedBundles"]
        if not isinstance(allowed.value, list):
            raise self._error(
                "has no load.allowedBundles list", "add the list, or choose a different file"
            )
        return allowed

    def _read(self) -> bytes:
        if not self._file.is_file():
            raise self._error("is not a file", "give the path of your app's app.json")
        if self._file.stat().st_size > limits.PROJECT_FILE_SIZE:
            limit = limits.format_size(limits.PROJECT_FILE_SIZE)
            raise self._error(f"is larger than {limit}", "add the bundle to the file manually")
        return self._file.read_bytes()

    def _error(self, problem: str, hint: str) -> GeopkgError:
        return GeopkgError(ExitCode.USAGE, [error(_ERROR_CODE, f"{self._file} {problem}", hint)])
