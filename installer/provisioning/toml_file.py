"""Reads and writes the TOML layout that geopkg.toml and geopkg.lock share."""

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
from ..reporting.diagnostics import Diagnostic, error, quoted, suggest
from ..reporting.errors import ExitCode, GeopkgError

FORMAT_VERSION = 1
INVALID_FILE_CODE = "project-invalid"

_TABLE_HEADER = re.compile(rb"""^[ \t]*\[\[[ \t]*["']?package["']?[ \t]*\]\]""", re.MULTILINE)
_TOMLLIB_POSITION = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)")
_TYPE_NAMES = {str: "a string", bool: "true or false", list: "a list of strings"}

Table = dict[str, Any]


class TomlFile:
    """A parsed TOML file of `[[package]]` tables, which can report errors by line.

    Attributes:
        tables: The `[[package]]` tables, not yet validated. See `check_table`.
        settings: The top-level settings that the file has.
        has_version: Whether the file states its format version.
    """

    def __init__(self, file: Path, settings: Sequence[str] = ()) -> None:
        """Read `file`, whose top level may have `version`, `package` and the `settings` keys.

        Raises GeopkgError if the file is unreadable or has another layout, and RegistryError if
        its format version is too new.
        """
        self._text = SourceText(str(file), self._read(file).encode())
        self._known_settings = settings
        document = self._parse()

        self.has_version = "version" in document
        version = document.pop("version", FORMAT_VERSION)
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise format_too_new_error(file, version)
        self.tables: list[Table] = document.pop("package", [])
        self.settings: Table = {key: document.pop(key) for key in settings if key in document}

        errors = [self._unknown_key_error(None, key, ["package", *settings]) for key in document]
        # A failed copy can leave an empty file, and `sync --prune` would then remove everything.
        if not self._text.data.strip():
            hint = "to list no packages, write package = []"
            errors.append(self.error_at(None, "package", "the file is empty", hint))
        if version != FORMAT_VERSION:
            hint = "set version = 1, or remove the line"
            errors.append(self.error_at(None, "version", '"version" must be 1', hint))
        if not _is_list_of(self.tables, dict):
            message = '"package" is not a list of tables'
            hint = "start each package entry with [[package]], in double brackets"
            errors.append(self.error_at(None, "package", message, hint))
        raise_if_invalid(errors)

    def contains(self, text: str) -> bool:
        """Return whether `text` occurs anywhere in the file, including its comments."""
        return text.encode() in self._text.data

    def check_table(
        self, index: int, types: Mapping[str, type], required: Sequence[str]
    ) -> Iterator[Diagnostic]:
        """Yield an error for each missing, unknown or wrongly typed key of table number `index`.

        `types` maps each allowed key to `str`, `bool` or `list`, which means a list of strings.
        """
        table = self.tables[index]
        for key in required:
            if key not in table:
                message = f'this package has no "{key}"'
                yield self.error_at(index, key, message, f'add {key} = "..."')

        for key, value in table.items():
            if key not in types:
                yield self._unknown_key_error(index, key, list(types))
            elif not _has_type(value, types[key]):
                expected = _TYPE_NAMES[types[key]]
                message = f'"{key}" must be {expected}'
                yield self.error_at(index, key, message, f"change the value to {expected}")

    def error_at(self, index: int | None, key: str, message: str, hint: str) -> Diagnostic:
        """Return an error located at `key` in table number `index`, or at top level for None.

        If the key is not found, the error points at the start of the table or file.
        """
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
        """The byte offset of each `[[package]]` header, followed by the length of the file."""
        headers = _TABLE_HEADER.finditer(self._text.data)
        return [*(header.start() for header in headers), len(self._text.data)]

    def _unknown_key_error(self, index: int | None, key: str, known: list[str]) -> Diagnostic:
        hint = suggest(key, known, f"valid keys here: {', '.join(known)}")
        if index is not None and key in self._known_settings:
            hint = "this key applies to the whole file, so put it above the first [[package]]"
        return self.error_at(index, key, f"unknown key {quoted(key)}", hint)

    def _read(self, file: Path) -> str:
        """Return the file's decoded text, with every line ending converted to LF."""
        try:
            with file.open("rb") as stream:
                data = stream.read(limits.PROJECT_FILE_SIZE + 1)
            if len(data) <= limits.PROJECT_FILE_SIZE:
                return decode_text(data).replace("\r\n", "\n").replace("\r", "\n")
            message = f"{file} is larger than {limits.format_size(limits.PROJECT_FILE_SIZE)}"
            hint = "check that it is the right file"
            diagnostic = error(INVALID_FILE_CODE, message, hint, str(file))
        except UndecodableError as exception:
            diagnostic = undecodable_error(INVALID_FILE_CODE, str(file), exception)
        except OSError as exception:
            message = f"cannot read {file}: {exception.strerror}"
            hint = (
                "give the file's path with --file, "
                "or create the file from the output of `geopkg freeze`"
            )
            diagnostic = error("project-unreadable", message, hint)
        raise GeopkgError(ExitCode.USAGE, [diagnostic])

    def _parse(self) -> Table:
        try:
            return tomllib.loads(self._text.data.decode())
        except (ValueError, RecursionError) as exception:
            is_too_deep = isinstance(exception, RecursionError)
            cause = "it is nested too deeply" if is_too_deep else str(exception)
            position = _TOMLLIB_POSITION.search(cause)
            offset = len(self._text.data.rstrip()) if position else 0
            if position and position[1]:
                offset = self._text.offset(int(position[1]), int(position[2]))

            character = self._text.data[offset : offset + 4].decode("utf-8", "ignore")[:1]
            message = f"invalid TOML: {_TOMLLIB_POSITION.sub('', cause)}"
            diagnostic = error(INVALID_FILE_CODE, message, _syntax_hint(character))
            located = self._text.locate(diagnostic, offset)
            raise GeopkgError(ExitCode.USAGE, [located]) from exception


def raise_if_invalid(errors: list[Diagnostic]) -> None:
    """Raise `errors`, if there are any, as one usage error. A very long list is cut short."""
    if errors:
        raise GeopkgError(ExitCode.USAGE, errors[: limits.FINDINGS])


def render_toml(preamble: str, tables: Sequence[Table]) -> str:
    """Return `preamble` followed by a `[[package]]` block for each table, omitting None values."""
    blocks = [preamble]
    for table in tables:
        values = {key: value for key, value in table.items() if value is not None}
        blocks.append("[[package]]\n" + tomli_w.dumps(values))
    # TOML allows some unprintable characters in strings, but this text may go to a terminal.
    return re.sub(r"[^\n -~]", _escape_unprintable, "\n".join(blocks))


def _has_type(value: object, expected: type) -> bool:
    return _is_list_of(value, str) if expected is list else isinstance(value, expected)


def _is_list_of(value: object, item_type: type) -> bool:
    return isinstance(value, list) and all(isinstance(item, item_type) for item in value)


def _syntax_hint(character: str) -> str:
    """Return a hint for a syntax error at `character`."""
    if character == "`":
        return "remove the Markdown code fence"
    if not character.isascii():
        name = unicodedata.name(character, "unknown character").lower()
        return f"remove or replace the character here ({name})"
    return "put strings in straight quotes; use 'single quotes' for a path with backslashes"


def _escape_unprintable(match: re.Match[str]) -> str:
    return match[0] if match[0].isprintable() else f"\\U{ord(match[0]):08X}"
