"""Reads and writes a TOML file that is a list of `[[package]]` tables."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from geopkg.registry.errors import format_too_new_error
from geopkg.registry.text_encoding import UndecodableError, decode_text

from .. import limits
from ..checks.source_text import SourceText, undecodable_error
from ..diagnostics import Diagnostic, error, quoted, suggest
from ..errors import ExitCode, GeopkgError

FORMAT_VERSION = 1
INVALID_FILE_CODE = "project-invalid"

_HEADER = re.compile(rb"""^[ \t]*\[\[[ \t]*["']?package["']?[ \t]*\]\]""", re.MULTILINE)
_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)")
_TYPE_NAMES = {str: "a string", bool: "true or false", list: "a list of strings"}

Table = dict[str, Any]


class TomlFile:
    """Raises GeopkgError unless the file has that outline. `settings` may stand at its top."""

    def __init__(self, file: Path, settings: Sequence[str] = ()) -> None:
        self._text = SourceText(str(file), self._read(file).encode())
        self._known_settings = settings
        document = self._parse()

        self.has_version = "version" in document
        version = document.pop("version", FORMAT_VERSION)
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise format_too_new_error(file, version)
        self.tables: list[Table] = document.pop("package", [])
        self.settings: Table = {key: document.pop(key) for key in settings if key in document}

        mistakes = [self._unknown(None, key, ["package", *settings]) for key in document]
        if not self._text.data.strip():  # as a failed copy leaves it, and --prune would obey it
            hint = "if no package is wanted, write package = []"
            mistakes.append(self.error_at(None, "package", "the file is empty", hint))
        if version != FORMAT_VERSION:
            mistakes.append(self.error_at(None, "version", "the version is not 1", "remove it"))
        if not isinstance(self.tables, list) or not all(isinstance(t, dict) for t in self.tables):
            hint = "open each one with [[package]], in double brackets"
            mistakes.append(
                self.error_at(None, "package", '"package" is not a list of tables', hint)
            )
        raise_if_invalid(mistakes)

    def contains(self, text: str) -> bool:
        return text.encode() in self._text.data

    def check_table(
        self, index: int, types: Mapping[str, type], required: Sequence[str]
    ) -> Iterator[Diagnostic]:
        table = self.tables[index]
        for key in required:
            if key not in table:
                yield self.error_at(
                    index, key, f'this package has no "{key}"', f'add {key} = "..."'
                )
        for key, value in table.items():
            items = value if isinstance(value, list) else []
            if key not in types:
                yield self._unknown(index, key, list(types))
            elif not isinstance(value, types[key]) or not all(isinstance(i, str) for i in items):
                expected = _TYPE_NAMES[types[key]]
                yield self.error_at(
                    index, key, f'"{key}" must be {expected}', f"make it {expected}"
                )

    def error_at(self, index: int | None, key: str, message: str, hint: str) -> Diagnostic:
        """At `key` in the table of that number, or else at the table's header."""
        data, starts = self._text.data, self._table_starts
        start, end = 0, len(data)
        if index is not None and index < len(starts) - 1:
            start, end = starts[index], starts[index + 1]
        name = re.escape(key.encode())
        pattern = re.compile(rb"""^[ \t]*(\[*[ \t]*["']?%b["']?[ \t]*[=\].].*)""" % name, re.M)
        match = pattern.search(data, start, end)
        span = match.span(1) if match else (start, end)
        return self._text.locate(error(INVALID_FILE_CODE, message, hint), *span)

    @cached_property
    def _table_starts(self) -> list[int]:
        headers = _HEADER.finditer(self._text.data)
        return [*(header.start() for header in headers), len(self._text.data)]

    def _unknown(self, index: int | None, key: str, known: list[str]) -> Diagnostic:
        hint = suggest(key, known, f"the keys here are: {', '.join(known)}")
        if index is not None and key in self._known_settings:
            hint = "it is for the whole file, so put it above the first [[package]]"
        return self.error_at(index, key, f"unknown key {quoted(key)}", hint)

    def _read(self, file: Path) -> str:
        try:
            with file.open("rb") as stream:
                data = stream.read(limits.PROJECT_FILE_SIZE + 1)
            if len(data) <= limits.PROJECT_FILE_SIZE:
                return decode_text(data).replace("\r\n", "\n").replace("\r", "\n")
            message = f"{file} is larger than {limits.format_size(limits.PROJECT_FILE_SIZE)}"
            found = error(INVALID_FILE_CODE, message, "check that it is the right file", str(file))
        except UndecodableError as fault:
            found = undecodable_error(INVALID_FILE_CODE, str(file), fault)
        except OSError as fault:
            hint = "name it with --file, or write one with `geopkg freeze`"
            found = error("project-unreadable", f"cannot read {file}: {fault.strerror}", hint)
        raise GeopkgError(ExitCode.USAGE, [found])

    def _parse(self) -> Table:
        try:
            return tomllib.loads(self._text.data.decode())
        except (ValueError, RecursionError) as fault:
            cause = "it is nested too deeply" if isinstance(fault, RecursionError) else str(fault)
            position = _POSITION.search(cause)
            offset = len(self._text.data.rstrip()) if position else 0
            if position and position[1]:
                offset = self._text.offset(int(position[1]), int(position[2]))
            hint = _syntax_hint(self._text.data[offset : offset + 4].decode("utf-8", "ignore")[:1])
            found = error(
                INVALID_FILE_CODE, f"this is not valid TOML: {_POSITION.sub('', cause)}", hint
            )
            raise GeopkgError(ExitCode.USAGE, [self._text.locate(found, offset)]) from fault


def _syntax_hint(character: str) -> str:
    if character == "`":
        return "remove the Markdown code fence"
    if not character.isascii():
        return f"the character here is a {unicodedata.name(character, 'stray one').lower()}"
    return "text needs straight quotes; a path with backslashes needs 'single' ones"


def raise_if_invalid(mistakes: list[Diagnostic]) -> None:
    if mistakes:
        raise GeopkgError(ExitCode.USAGE, mistakes[: limits.FINDINGS])


def render_toml(preamble: str, tables: Sequence[Table]) -> str:
    """Keys whose value is None are left out."""
    blocks = [preamble]
    for table in tables:
        given = {key: value for key, value in table.items() if value is not None}
        blocks.append("[[package]]\n" + tomli_w.dumps(given))
    # TOML lets some invisible characters stand in a string, but the text may go to a terminal.
    return re.sub(r"[^\n -~]", _visible, "\n".join(blocks))


def _visible(match: re.Match[str]) -> str:
    return match[0] if match[0].isprintable() else f"\\U{ord(match[0]):08X}"
