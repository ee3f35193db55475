"""The text of a manifest or script, addressed by UTF-8 byte offsets as the parsers report them.

`SourceText` turns an offset into a diagnostic's line, column and excerpt. `EditableText` replaces
the text between two offsets.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

from geopkg.registry.hints import Hint
from geopkg.registry.text_encoding import (
    BYTE_ORDER_MARK,
    SAVE_AS_UTF8_HINT,
    UndecodableError,
    decode_text,
    detect_encoding,
)

from ..reporting.diagnostics import Diagnostic, Severity, make_diagnostic
from ..reporting.redaction import redact

_EXCERPT_CHARACTERS = 60
# This much text on each side is redacted before an excerpt is shortened, so that the cut cannot
# leave part of a secret unrecognised.
_LONGEST_SECRET = 2000


class Locatable(ABC):
    """A JSON value, XML element or XML attribute in a manifest, which an error can point at."""

    @abstractmethod
    def locate(self, diagnostic: Diagnostic) -> Diagnostic:
        """Return a copy of `diagnostic` with the file, line and column of this value or element."""

    def report(self, severity: Severity, code: str, message: str, hint: str | Hint) -> Diagnostic:
        """Return a new error or warning with the file, line and column of this value or element."""
        return self.locate(make_diagnostic(severity, code, message, hint))

    def error(self, code: str, message: str, hint: str | Hint) -> Diagnostic:
        return self.report("error", code, message, hint)

    def warning(self, code: str, message: str, hint: str | Hint) -> Diagnostic:
        return self.report("warning", code, message, hint)


class SourceText:
    """A file's name and UTF-8 text, for turning byte offsets into positions in error messages.

    Offsets count bytes, and columns count characters.
    """

    def __init__(self, file: str, data: bytes) -> None:
        self.file = file
        self.data = data

    def offset(self, line: int, column: int) -> int:
        """Return the byte offset of a line and column, both counted from 1."""
        start, end = self._line_bounds(min(max(line, 1), len(self._line_starts)))
        return start + len(_decode(self.data[start:end])[: column - 1].encode())

    def locate(self, diagnostic: Diagnostic, start: int, end: int | None = None) -> Diagnostic:
        """Return a copy of `diagnostic` that points at the bytes `start` to `end` of this file.

        It gets the file name, line, column, and an excerpt of the line with credentials hidden. The
        highlighted range is one character by default, and never goes past the end of the line.
        """
        line = bisect_right(self._line_starts, start)
        line_start, line_end = self._line_bounds(line)
        end = min(start + 1 if end is None else end, line_end)
        while end < line_end and self.data[end] & 0xC0 == 0x80:
            end += 1  # skip UTF-8 continuation bytes, so as not to split a character

        before = _decode(self.data[line_start:start])
        highlighted = _decode(self.data[start : min(end, start + _LONGEST_SECRET)])
        after = _decode(self.data[max(start, end) : min(line_end, end + _LONGEST_SECRET)])
        excerpt = _make_excerpt(before[-_LONGEST_SECRET:], highlighted, after)
        return replace(
            diagnostic, file=self.file, line=line, column=len(before) + 1, excerpt=excerpt
        )

    @cached_property
    def _line_starts(self) -> list[int]:
        lines = self.data.splitlines(keepends=True)
        ended = lines if self.data.endswith((b"\r", b"\n")) else lines[:-1]
        return [0, *accumulate(map(len, ended))]

    def _line_bounds(self, line: int) -> tuple[int, int]:
        """Return the offsets at which a line starts and ends, without its line break."""
        start = self._line_starts[line - 1]
        end = self._line_starts[line] if line < len(self._line_starts) else len(self.data)
        while end > start and self.data[end - 1] in b"\r\n":
            end -= 1
        return start, end


class EditableText:
    """A user's text file that can be edited, and then saved in its original encoding."""

    def __init__(self, content: bytes) -> None:
        try:
            self._encoding, text = detect_encoding(content), decode_text(content)
            has_mark = content.startswith(BYTE_ORDER_MARK.encode(self._encoding))
        except UndecodableError:
            # Latin-1 round-trips any bytes, so text in an unknown code page is preserved.
            self._encoding, text, has_mark = "latin-1", content.decode("latin-1"), False
        self._byte_order_mark = BYTE_ORDER_MARK if has_mark else ""
        self.data = text.encode()
        """The text as UTF-8. The offsets that `splice` takes refer to this."""

    def splice(self, start: int, end: int, text: str) -> None:
        """Replace the bytes from `start` to `end` with `text`."""
        self.data = self.data[:start] + text.encode() + self.data[end:]

    def encode(self) -> bytes:
        """Return the file's new content, with its original encoding and byte order mark."""
        return (self._byte_order_mark + self.data.decode()).encode(self._encoding)


def undecodable_error(code: str, file: str, cause: UndecodableError) -> Diagnostic:
    """Return the error for a file that cannot be decoded, located at the first bad byte."""
    message = f"{file} cannot be read as text: {cause}"
    return Diagnostic("error", code, message, SAVE_AS_UTF8_HINT, file, cause.line, cause.column)


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "replace")


def _make_excerpt(before: str, highlighted: str, after: str) -> tuple[str, str, str] | None:
    """Prepare a source line for an error message: hide credentials in it, and shorten it.

    The line is given and returned in three parts. Return None if a credential spans two of them,
    since it would then be shown.
    """
    parts = [redact(part) for part in (before, highlighted, after)]
    if "".join(parts) != redact(before + highlighted + after):
        return None  # a secret spans two parts, so redacting each part alone misses it
    before, highlighted, after = parts
    if len(before) > _EXCERPT_CHARACTERS:
        before = "..." + before[-_EXCERPT_CHARACTERS:]
    if len(highlighted) > _EXCERPT_CHARACTERS:
        return before, highlighted[:_EXCERPT_CHARACTERS], "..."
    if len(after) > _EXCERPT_CHARACTERS:
        after = after[:_EXCERPT_CHARACTERS] + "..."
    return before, highlighted, after
