"""Prints results to stdout and diagnostics to stderr, and lays out text for a terminal.

Text from a package or a server must go through `sanitize` before it is printed.
"""

import json
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache
from typing import TextIO

from ..reporting.diagnostics import Diagnostic
from ..reporting.redaction import redact
from ..reporting.results import Result

ShowFunction = Callable[[Result], None]
"""Prints a result for a person to read."""
CommandOutput = tuple[Result, ShowFunction]
"""What a command returns: its result, and the function that prints it unless `--json` is given."""
Fields = list[tuple[str, object]]
"""Labels with their values, for `format_fields`."""

_STYLES = {"bold": "1", "dim": "2", "red": "1;31", "green": "32", "yellow": "1;33", "blue": "1;34"}
_SEVERITY_COLORS = {"error": "red", "warning": "yellow"}
# Warnings that only inform, which `--quiet` hides.
_NOTICE_CODES = ("unsigned", "store-migrated", "relay-notice", "announcement-ignored")
# Spaces and joiners that are normal in writing, although `str.isprintable` rejects them.
_HARMLESS_CHARACTERS = "\u00a0\u200c\u200d\u202f\u3000"
_COLUMN_GAP = "  "
_MIN_COLUMN_WIDTH = 12
# Replaces the spaces in a command while text is wrapped, so that no line breaks inside it.
_SPACE_PLACEHOLDER = "\0"
# Follows each wide character while text is wrapped, so that it counts as two columns.
_WIDTH_PLACEHOLDER = "\1"

# The code, message and package of each diagnostic that `print_diagnostic_early` has printed.
_already_printed: set[tuple[str, str, str | None]] = set()


class AlwaysShown:
    """Marks a function that prints a command's result as one to run even with `--quiet`.

    It is for commands whose output is their whole purpose, such as `geopkg schema`.
    """

    def __init__(self, show: ShowFunction) -> None:
        self._show = show

    def __call__(self, result: Result) -> None:
        self._show(result)


class PackageText(str):
    """Free text from a package, such as its description, as `shorten` returns it.

    `format_fields` breaks even its long words. If the terminal had to wrap one, the rest of the
    word would start at the left edge, where it could imitate a label.
    """


def print_result(
    result: Result, as_json: bool, show: ShowFunction | None = None, quiet: bool = False
) -> None:
    """Print the result as one JSON document, or else print its errors and warnings and call `show`.

    `quiet` has no effect on JSON. Otherwise it hides purely informative warnings, and skips `show`
    unless that is an `AlwaysShown`.
    """
    if as_json:
        print_json(result.to_json())
        return
    for diagnostic in result.diagnostics:
        is_notice = diagnostic.severity == "warning" and diagnostic.code in _NOTICE_CODES
        is_printed = (diagnostic.code, diagnostic.message, diagnostic.package) in _already_printed
        if not (is_printed or (quiet and is_notice)):
            print_err(format_diagnostic(diagnostic))
    if show is not None and (not quiet or isinstance(show, AlwaysShown)):
        show(result)


def print_diagnostic_early(diagnostic: Diagnostic) -> None:
    """Print a warning at once, so that the user sees it before answering a question.

    It is remembered, so that `print_result` does not repeat it when the command ends.
    """
    _already_printed.add((diagnostic.code, diagnostic.message, diagnostic.package))
    print_err(format_diagnostic(diagnostic))


def print_out(text: str) -> None:
    sys.stdout.write(f"{text}\n")


def print_err(text: str) -> None:
    sys.stderr.write(f"{text}\n")


def print_json(document: object) -> None:
    print_out(json.dumps(document, indent=2 if sys.stdout.isatty() else None))


def sanitize(text: object) -> str:
    """Make text safe to print: remove credentials, and write control characters as escapes."""
    redacted = redact(str(text))
    if redacted.isprintable():
        return redacted
    return "".join(
        char if char.isprintable() or char in _HARMLESS_CHARACTERS else ascii(char)[1:-1]
        for char in redacted
    )


def shorten(text: str, columns: int) -> PackageText:
    """Return untrusted text as one paragraph that is safe to print, cut to at most `columns`."""
    paragraph = sanitize(" ".join(text.split()))
    # The length is limited too, because combining characters take no columns.
    if max(_display_width(paragraph), len(paragraph) // 2) <= columns:
        return PackageText(paragraph)
    kept = paragraph[:columns]
    while _display_width(kept) > columns - 3:
        kept = kept[:-1]
    return PackageText(f"{kept.rstrip()}...")


def colorize(text: str, style: str, stream: TextIO) -> str:
    """Return `text` with the ANSI codes of `style`, such as "bold" or "red".

    It is unchanged if `stream` is not a terminal, NO_COLOR is set, or TERM is "dumb".
    """
    if not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\x1b[{_STYLES[style]}m{text}\x1b[0m"


def pluralize(number: int, noun: str) -> str:
    """Return the number with its noun, such as "1 file" or "2 files"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def terminal_width(stream: TextIO) -> int | None:
    """Return the terminal's columns (at least 40), or None if `stream` is a pipe or a file."""
    return max(shutil.get_terminal_size().columns, 40) if stream.isatty() else None


def wrap_text(
    prefix: str, text: str, stream: TextIO, indent: str = "  ", *, break_words: bool = False
) -> str:
    """Wrap `text` to the terminal's width, or return it unchanged if `stream` is not a terminal.

    The first line leaves room for `prefix`, which the caller prints. Later lines get `indent`.
    Paths, URLs and geopkg commands are never broken, except with `break_words`.
    """
    width = terminal_width(stream)
    if width is None or not text:
        return text
    text = re.sub(r"`geopkg [^`]*`", lambda match: match[0].replace(" ", _SPACE_PLACEHOLDER), text)
    if not text.isascii():
        text = "".join(char.ljust(_display_width(char), _WIDTH_PLACEHOLDER) for char in text)
    if break_words and _WIDTH_PLACEHOLDER in text:
        width -= 1  # a word may be broken between a wide character and its placeholder
    lines = textwrap.wrap(
        text,
        width,
        initial_indent=" " * len(prefix),
        subsequent_indent=indent,
        break_long_words=break_words,
        break_on_hyphens=False,
    )
    wrapped = "\n".join(lines)[len(prefix) :]
    return wrapped.replace(_SPACE_PLACEHOLDER, " ").replace(_WIDTH_PLACEHOLDER, "")


def format_fields(fields: Sequence[tuple[str, object]], stream: TextIO) -> str:
    """Lay out labels and values in two columns.

    A list gets a line for each item, and an item that wraps is indented further. A field with an
    empty value is left out.
    """
    nonempty = [(label, value) for label, value in fields if value]
    width = max((len(label) for label, _ in nonempty), default=0)
    lines = []
    for label, value in nonempty:
        items = value if isinstance(value, list) else [value]
        extra_indent = "  " if isinstance(value, list) else ""
        for index, item in enumerate(items):
            prefix = f"  {'' if index else label:{width}}{_COLUMN_GAP}"
            indent, break_words = " " * len(prefix) + extra_indent, isinstance(item, PackageText)
            text = wrap_text(prefix, sanitize(item), stream, indent, break_words=break_words)
            lines.append(colorize(prefix, "dim", stream) + text)
    return "\n".join(lines)


def format_table(
    headings: Sequence[str],
    rows: Sequence[Sequence[object]],
    stream: TextIO,
    *,
    whole_columns: int = 1,
    drop_first: str | None = None,
) -> str:
    """Lay out a table with one line for each row.

    To fit a terminal, any column after the first `whole_columns` may be truncated or dropped.
    Columns are dropped from the right, after the one whose heading is `drop_first`.
    """
    sanitize_once = cache(sanitize)  # most columns repeat a few values
    cells = [list(headings), *([sanitize_once(str(cell)) for cell in row] for row in rows)]
    widths = _measure_columns(cells)
    if available := terminal_width(stream):
        narrowed = _shrink_columns(widths, available, whole_columns)
        if len(narrowed) < len(widths) and drop_first is not None:
            position = headings.index(drop_first)
            del widths[position]
            for row in cells:
                del row[position]
            narrowed = _shrink_columns(widths, available, whole_columns)
        widths = narrowed
    lines = [_COLUMN_GAP.join(map(_fit_cell, row, widths)).rstrip() for row in cells]
    return "\n".join([colorize(lines[0], "bold", stream), *lines[1:]])


def measure_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """Return the width that `format_table` needs in order to truncate nothing."""
    widths = _measure_columns([[sanitize(cell) for cell in row] for row in (headings, *rows)])
    return sum(widths) + len(_COLUMN_GAP) * (len(widths) - 1)


def _measure_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the display width of the widest cell in each column."""
    return [max(map(_display_width, set(column))) for column in zip(*rows, strict=True)]


def format_diagnostic(diagnostic: Diagnostic) -> str:
    """Lay out a diagnostic as a compiler would: message, location, source line and hint."""
    label = f"{diagnostic.severity}[{diagnostic.code}]:"
    color = _SEVERITY_COLORS[diagnostic.severity]
    message = wrap_text(f"{label} ", sanitize(diagnostic.message), sys.stderr)
    lines = [f"{colorize(label, color, sys.stderr)} {message}"]

    margin = " " * max(len(str(diagnostic.line or "")), 2)
    if diagnostic.file is not None:
        arrow = colorize("-->", "blue", sys.stderr)
        position = f":{diagnostic.line}:{diagnostic.column}" if diagnostic.line else ""
        lines.append(f"{margin}{arrow} {sanitize(diagnostic.file)}{position}")
    if diagnostic.package and sanitize(diagnostic.package) not in sanitize(diagnostic.message):
        package = sanitize(diagnostic.package)
        lines.append(f"{margin}{colorize(' in', 'blue', sys.stderr)} {package}")
    if diagnostic.excerpt is not None:
        line_number = f"{diagnostic.line:>{len(margin)}}"
        lines.extend(_format_excerpt(diagnostic.excerpt, line_number, color))
    if diagnostic.hint:
        hint = wrap_text("hint: ", sanitize(diagnostic.hint), sys.stderr)
        lines.append(f"{colorize('hint:', 'bold', sys.stderr)} {hint}")
    return "\n".join([*lines, ""])


def _format_excerpt(excerpt: tuple[str, str, str], line_number: str, color: str) -> list[str]:
    """Return the lines that quote a line of a file, with carets under the faulty part.

    `excerpt` is the text before that part, the part itself, and the text after it.
    """
    before, marked, after = (sanitize(part.replace("\t", "    ")) for part in excerpt)
    if width := terminal_width(sys.stderr):
        room = width - len(line_number) - len(" | ")
        marked = marked[: room - 10]
        if len(before) + len(marked) > room:
            before = "..." + before[len(before) + len(marked) - room + 3 :]
        after = after[: room - len(before) - len(marked)]

    gutter = colorize(f"{' ' * len(line_number)} |", "blue", sys.stderr)
    carets = colorize("^" * max(_display_width(marked), 1), color, sys.stderr)
    source = f"{colorize(f'{line_number} |', 'blue', sys.stderr)} {before}{marked}{after}"
    return [gutter, source, f"{gutter} {' ' * _display_width(before)}{carets}"]


def _display_width(text: str) -> int:
    """Return the columns that `text` takes: two for a wide character, none for a combining one."""
    if text.isascii():
        return len(text)
    visible = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)


def _shrink_columns(widths: list[int], available: int, whole: int) -> list[int]:
    """Return column widths that fit a table into `available` characters.

    The widest columns are narrowed first, and the first `whole` columns never. If they would become
    too narrow to read, columns are dropped from the right, so the list may be shorter.
    """
    narrowed = [*widths[:whole], *(min(width, available) for width in widths[whole:])]
    gaps = len(_COLUMN_GAP) * (len(narrowed) - 1)
    while len(narrowed) > whole and sum(narrowed) + gaps > available:
        widest = max(range(whole, len(narrowed)), key=narrowed.__getitem__)
        if narrowed[widest] <= _MIN_COLUMN_WIDTH:
            return _shrink_columns(widths[:-1], available, whole)
        narrowed[widest] -= 1
    return narrowed


def _fit_cell(text: str, width: int) -> str:
    """Pad or truncate `text` to exactly `width` columns."""
    if text.isascii() and len(text) <= width:
        return text.ljust(width)
    if _display_width(text) > width:
        # The end of a URL or a path is more informative than its start.
        keep_end = "/" in text and " " not in text
        kept = text[-width:] if keep_end else text[:width]
        while _display_width(kept) > width - 3:
            kept = kept[1:] if keep_end else kept[:-1]
        text = f"...{kept}" if keep_end else f"{kept}..."
    return text + " " * (width - _display_width(text))
