"""Puts a finding at a place in a file, with the line to show beneath it.

A user's text file that is changed in places, and saved again as they saved it.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

from geopkg.registry.text_encoding import (
    BYTE_ORDER_MARK,
    SAVE_AS_UTF8_HINT,
    UndecodableError,
    decode_text,
    detect_encoding,
)

from ..diagnostics import Diagnostic, Severity
from ..redaction import redact

_CONTEXT = 60
_LONGEST_SECRET = 2000


class Locatable(ABC):
    """A place in a manifest that a rule can point at, whatever the manifest's syntax."""

    @abstractmethod
    def locate(self, finding: Diagnostic) -> Diagnostic: ...

    def report(self, severity: Severity, code: str, message: str, hint: str) -> Diagnostic:
        return self.locate(Diagnostic(severity, code, message, hint))

    def error(self, code: str, message: str, hint: str) -> Diagnostic:
        return self.report("error", code, message, hint)

    def warning(self, code: str, message: str, hint: str) -> Diagnostic:
        return self.report("warning", code, message, hint)


class SourceText:
    """A file's text. Offsets count UTF-8 bytes, as the parsers do; columns count characters."""

    def __init__(self, file: str, data: bytes) -> None:
        self.file = file
        self.data = data

    def offset(self, line: int, column: int) -> int:
        start, end = self._bounds(min(max(line, 1), len(self._line_starts)))
        return start + len(_decode(self.data[start:end])[: column - 1].encode())

    def locate(self, finding: Diagnostic, start: int, end: int | None = None) -> Diagnostic:
        line = bisect_right(self._line_starts, start)
        line_start, line_end = self._bounds(line)
        end = min(start + 1 if end is None else end, line_end)
        while end < line_end and self.data[end] & 0xC0 == 0x80:
            end += 1  # not in the middle of a character

        before = _decode(self.data[line_start:start])
        at = _decode(self.data[start : min(end, start + _LONGEST_SECRET)])
        after = _decode(self.data[max(start, end) : min(line_end, end + _LONGEST_SECRET)])
        excerpt = _excerpt(before[-_LONGEST_SECRET:], at, after)
        return replace(finding, file=self.file, line=line, column=len(before) + 1, excerpt=excerpt)

    @cached_property
    def _line_starts(self) -> list[int]:
        lines = self.data.splitlines(keepends=True)
        ended = lines if self.data.endswith((b"\r", b"\n")) else lines[:-1]
        return [0, *accumulate(map(len, ended))]

    def _bounds(self, line: int) -> tuple[int, int]:
        start = self._line_starts[line - 1]
        end = self._line_starts[line] if line < len(self._line_starts) else len(self.data)
        while end > start and self.data[end - 1] in b"\r\n":
            end -= 1
        return start, end


def undecodable_error(code: str, file: str, fault: UndecodableError) -> Diagnostic:
    message = f"{file} is not readable text: {fault}"
    return Diagnostic("error", code, message, SAVE_AS_UTF8_HINT, file, fault.line, fault.column)


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "replace")


def _excerpt(before: str, at: str, after: str) -> tuple[str, str, str] | None:
    parts = [redact(part) for part in (before, at, after)]
    if "".join(parts) != redact(before + at + after):
        return None  # a secret straddles the cut
    before, at, after = parts
    if len(before) > _CONTEXT:
        before = "..." + before[-_CONTEXT:]
    if len(at) > _CONTEXT:
        return before, at[:_CONTEXT], "..."
    return before, at, after if len(after) <= _CONTEXT else after[:_CONTEXT] + "..."


class EditableText:
    def __init__(self, saved: bytes) -> None:
        try:
            self._encoding, text = detect_encoding(saved), decode_text(saved)
            is_marked = saved.startswith(BYTE_ORDER_MARK.encode(self._encoding))
        except UndecodableError:
            # Any code page comes back from this one unchanged.
            self._encoding, text, is_marked = "latin-1", saved.decode("latin-1"), False
        self._mark = BYTE_ORDER_MARK if is_marked else ""
        self.data = text.encode()
        """As UTF-8, in which the parsers count offsets."""

    def splice(self, start: int, end: int, text: str) -> None:
        self.data = self.data[:start] + text.encode() + self.data[end:]

    def encode(self) -> bytes:
        return (self._mark + self.data.decode()).encode(self._encoding)
