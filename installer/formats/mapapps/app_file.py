"""Adds bundles to an app.json's `allowedBundles`, and changes no other byte."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from geopkg.registry.text import BYTE_ORDER_MARK, UndecodableError, decode, encoding_of

from ... import limits
from ...checks.json_nodes import Node
from ...checks.json_reader import read_json
from ...diagnostics import error
from ...errors import ExitCode, GeopkgError

_CODE = "app-file-unusable"
_COMMENTS_TO_END_OF_LINE = re.compile(rb"(?:[ \t]*/\*.*?\*/)*[ \t]*(?://[^\r\n]*)?(?=[\r\n])")
_BREAK_AND_INDENT = re.compile(rb"(?:\r\n|\r|\n)[ \t]*\Z")


class AppFile:
    def __init__(self, file: Path) -> None:
        """Raises GeopkgError unless the file has a list of allowed bundles."""
        self._file = file
        data = self._read()
        try:
            self._encoding, text = encoding_of(data), decode(data)
            is_marked = data.startswith(BYTE_ORDER_MARK.encode(self._encoding))
        except UndecodableError:
            # Any code page comes back from this one unchanged.
            self._encoding, text, is_marked = "latin-1", data.decode("latin-1"), False
        self._mark = BYTE_ORDER_MARK if is_marked else ""
        self._text = text.encode()
        self._allowed()

    def allow(self, names: Iterable[str]) -> list[str]:
        """Returns those that were not allowed before. An entry may have a version after an @."""
        present = {re.sub(r"(?<=.)@.*", "", each) for each in self._allowed().texts()}
        added = [name for name in names if name not in present]
        for name in added:
            self._append(json.dumps(name).encode())
        return added

    def encode(self) -> bytes:
        return (self._mark + self._text.decode()).encode(self._encoding)

    def _append(self, entry: bytes) -> None:
        allowed = self._allowed()
        if not allowed.value:
            self._insert(_span(allowed)[0] + 1, entry)
            return
        start, end = _span(allowed.elements()[-1])
        own_line = _BREAK_AND_INDENT.search(self._text, _span(allowed)[0], start)
        if own_line is None:
            self._insert(end, b", " + entry)
            return
        comments = _COMMENTS_TO_END_OF_LINE.match(self._text, end, _span(allowed)[1])
        self._insert(comments.end() if comments else end, own_line[0] + entry)
        self._insert(end, b",")

    def _insert(self, offset: int, text: bytes) -> None:
        self._text = self._text[:offset] + text + self._text[offset:]

    def _allowed(self) -> Node:
        try:
            root = read_json(str(self._file), self._text, comments=True).root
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
            limit = limits.readable_size(limits.PROJECT_FILE_SIZE)
            raise self._unusable(f"is larger than {limit}", "add the bundle to it by hand")
        return self._file.read_bytes()

    def _unusable(self, fault: str, hint: str) -> GeopkgError:
        return GeopkgError(ExitCode.USAGE, [error(_CODE, f"{self._file} {fault}", hint)])


def _span(node: Node) -> tuple[int, int]:
    return node.positions.span(node.path, of_key=False)
