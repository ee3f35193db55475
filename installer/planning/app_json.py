"""Plans what `--app-json` asks for: that an app loads the bundles that are being installed.

Adds bundles to an app.json's `allowedBundles`, and changes no other byte.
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
from ..diagnostics import error
from ..errors import ExitCode, GeopkgError, usage_error
from .plan import Plan


def find_app_json(path: Path) -> Path:
    """Before anything is fetched. An app's folder stands for its app.json."""
    file = paths.real_path(path / "app.json" if path.is_dir() else path)
    AppJson(file)
    return file


def plan_app_json_edit(plan: Plan, file: Path, packages: Sequence[Package]) -> None:
    bundles = [package for package in packages if package.format == "mapapps"]
    if not bundles:
        raise usage_error("only a map.apps bundle can be added to an app", "leave the option out")
    # The host loads what an allowed bundle needs.
    needed = {each.name for bundle in bundles for each in bundle.requires if not each.optional}
    names = list(dict.fromkeys(bundle.id for bundle in bundles))

    app = AppJson(file)
    added = app.allow_bundles([name for name in names if name not in needed] or names)
    if added:
        plan.changes.append(WriteFile(file, app.encode()))
    plan.details |= {"app_json": str(file), "bundles_allowed": added}


_CODE = "app-file-unusable"
_COMMENTS_TO_END_OF_LINE = re.compile(rb"(?:[ \t]*/\*.*?\*/)*[ \t]*(?://[^\r\n]*)?(?=[\r\n])")
_BREAK_AND_INDENT = re.compile(rb"(?:\r\n|\r|\n)[ \t]*\Z")


class AppJson:
    def __init__(self, file: Path) -> None:
        """Raises GeopkgError unless the file has a list of allowed bundles."""
        self._file = file
        self._text = EditableText(self._read())
        self._allowed()

    def allow_bundles(self, names: Iterable[str]) -> list[str]:
        """Returns those that were not allowed before. An entry may have a version after an @."""
        present = {re.sub(r"(?<=.)@.*", "", each) for each in self._allowed().texts()}
        added = [name for name in names if name not in present]
        for name in added:
            self._append(json.dumps(name))
        return added

    def encode(self) -> bytes:
        return self._text.encode()

    def _append(self, entry: str) -> None:
        allowed, text = self._allowed(), self._text.data
        opening, closing = allowed.span
        if not allowed.value:
            self._insert(opening + 1, entry)
            return
        start, end = allowed.elements()[-1].span
        own_line = _BREAK_AND_INDENT.search(text, opening, start)
        if own_line is None:
            self._insert(end, f", {entry}")
            return
        comments = _COMMENTS_TO_END_OF_LINE.match(text, end, closing)
        self._insert(comments.end() if comments else end, own_line[0].decode() + entry)
        self._insert(end, ",")

    def _insert(self, offset: int, text: str) -> None:
        self._text.splice(offset, offset, text)

    def _allowed(self) -> JsonNode:
        try:
            root = read_json(str(self._file), self._text.data, allow_comments=True).root
        except GeopkgError as failure:
            faults = [replace(found, code=_CODE) for found in failure.diagnostics]
            raise GeopkgError(ExitCode.USAGE, faults) from failure
        allowed = root["load"]["allowedBundles"] or root["allowedBundles"]
        if not isinstance(allowed.value, list):
            raise self._unusable("has no list load.allowedBundles", "add one, or name another file")
        return allowed

    def _read(self) -> bytes:
        if not self._file.is_file():
            raise self._unusable("is not a file", "name the app.json of your app")
        if self._file.stat().st_size > limits.PROJECT_FILE_SIZE:
            limit = limits.format_size(limits.PROJECT_FILE_SIZE)
            raise self._unusable(f"is larger than {limit}", "add the bundle to it by hand")
        return self._file.read_bytes()

    def _unusable(self, fault: str, hint: str) -> GeopkgError:
        return GeopkgError(ExitCode.USAGE, [error(_CODE, f"{self._file} {fault}", hint)])
