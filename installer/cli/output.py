"""Lays out text for a terminal. Whatever a package wrote stays text.

Results go to stdout, and diagnostics to stderr, where they read like a compiler's.
"""

import json
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from typing import TextIO

from ..diagnostics import Diagnostic
from ..redaction import redact
from ..results import Result

_STYLES = {"bold": "1", "dim": "2", "red": "1;31", "green": "32", "yellow": "1;33", "blue": "1;34"}
# Ordinary in writing, though Python does not call them printable.
_HARMLESS = "\u00a0\u200c\u200d\u202f\u3000"
_GAP = "  "
_TIE = "\0"
_NARROWEST_COLUMN = 12


def plain(text: object) -> str:
    """With no credentials, and with control characters shown instead of obeyed."""
    shown = redact(str(text))
    if shown.isprintable():
        return shown
    return "".join(c if c.isprintable() or c in _HARMLESS else ascii(c)[1:-1] for c in shown)


def styled(text: str, style: str, stream: TextIO) -> str:
    if not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\x1b[{_STYLES[style]}m{text}\x1b[0m"


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    shown = (character for character in text if not unicodedata.combining(character))
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in shown)


def columns_of(stream: TextIO) -> int | None:
    """None for a pipe or a file, where a line is better whole."""
    return max(shutil.get_terminal_size().columns, 40) if stream.isatty() else None


def wrapped(lead: str, text: str, stream: TextIO, indent: str = "  ") -> str:
    """`text`, broken to fit a terminal after `lead`. Paths, URLs and commands stay whole."""
    columns = columns_of(stream)
    if columns is None or not text:
        return text
    lines = textwrap.wrap(
        re.sub(r"`geopkg [^`]*`", lambda command: command[0].replace(" ", _TIE), text),
        columns,
        initial_indent=" " * len(lead),
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines)[len(lead) :].replace(_TIE, " ")


def table(headings: Sequence[str], rows: Sequence[Sequence[object]], stream: TextIO) -> str:
    """On a terminal each row is one line, and only its first cell is sure to be whole."""
    cells = [list(headings), *(list(map(plain, row)) for row in rows)]
    widths = [max(map(width_of, set(column))) for column in zip(*cells, strict=True)]
    if columns := columns_of(stream):
        widths = _squeezed(widths, columns)
    lines = [_GAP.join(map(_fitted, row, widths)).rstrip() for row in cells]
    return "\n".join([styled(lines[0], "bold", stream), *lines[1:]])


def facts(pairs: Sequence[tuple[str, object]], stream: TextIO) -> str:
    """Labelled values. A list has a line for each item, and what is empty is left out."""
    shown = [(label, value) for label, value in pairs if value]
    width = max((len(label) for label, _ in shown), default=0)
    lines = []
    for label, value in shown:
        for index, item in enumerate(value if isinstance(value, list) else [value]):
            lead = f"  {'' if index else label:{width}}{_GAP}"
            text = wrapped(lead, plain(item), stream, " " * len(lead))
            lines.append(styled(lead, "dim", stream) + text)
    return "\n".join(lines)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _squeezed(widths: list[int], columns: int) -> list[int]:
    """Narrow the widest columns but the first. If that is not enough, do without the last."""
    narrowed = [widths[0], *(min(width, columns) for width in widths[1:])]
    while len(narrowed) > 1 and sum(narrowed) + len(_GAP) * (len(narrowed) - 1) > columns:
        widest = max(range(1, len(narrowed)), key=narrowed.__getitem__)
        if narrowed[widest] <= _NARROWEST_COLUMN:
            return _squeezed(widths[:-1], columns)
        narrowed[widest] -= 1
    return narrowed


def _fitted(text: str, width: int) -> str:
    if text.isascii() and len(text) <= width:
        return text.ljust(width)
    if width_of(text) > width:
        # The end of a URL or a path tells more than its start.
        keeps_end = "/" in text and " " not in text
        kept = text[-width:] if keeps_end else text[:width]
        while width_of(kept) > width - 3:
            kept = kept[1:] if keeps_end else kept[:-1]
        text = f"...{kept}" if keeps_end else f"{kept}..."
    return text + " " * (width - width_of(text))


Show = Callable[[Result], None]
Report = tuple[Result, Show]
"""What a command returns: its result, and how to show that to a person."""

_COLOURS = {"error": "red", "warning": "yellow"}
_NO_PROBLEMS = ("unsigned", "store-migrated", "relay-notice", "announcement-ignored")

_warned: set[tuple[str, str, str | None]] = set()


def say(text: str) -> None:
    sys.stdout.write(f"{text}\n")


def note(text: str) -> None:
    sys.stderr.write(f"{text}\n")


def say_json(document: object) -> None:
    say(json.dumps(document, indent=2 if sys.stdout.isatty() else None))


def warn_early(found: Diagnostic) -> None:
    """Before a question that it bears on. The report then leaves it out."""
    _warned.add((found.code, found.message, found.package))
    note(format_diagnostic(found))


class Essential:
    """Marks output that is the command's whole purpose, and so is printed under `--quiet` too."""

    def __init__(self, show: Show) -> None:
        self._show = show

    def __call__(self, result: Result) -> None:
        self._show(result)


def report(result: Result, as_json: bool, show: Show | None = None, quiet: bool = False) -> None:
    if as_json:
        say_json(result.to_json())
        return
    for diagnostic in result.diagnostics:
        is_mere_notice = diagnostic.severity == "warning" and diagnostic.code in _NO_PROBLEMS
        is_told = (diagnostic.code, diagnostic.message, diagnostic.package) in _warned
        if not (is_told or (quiet and is_mere_notice)):
            note(format_diagnostic(diagnostic))
    if show is not None and (not quiet or isinstance(show, Essential)):
        show(result)


def format_diagnostic(found: Diagnostic) -> str:
    label, colour = f"{found.severity}[{found.code}]:", _COLOURS[found.severity]
    message = wrapped(f"{label} ", plain(found.message), sys.stderr)
    lines = [f"{styled(label, colour, sys.stderr)} {message}"]

    margin = " " * max(len(str(found.line or "")), 2)
    if found.file is not None:
        position = f":{found.line}:{found.column}" if found.line else ""
        lines.append(f"{margin}{styled('-->', 'blue', sys.stderr)} {plain(found.file)}{position}")
    if found.package and plain(found.package) not in plain(found.message):
        lines.append(f"{margin}{styled(' in', 'blue', sys.stderr)} {plain(found.package)}")
    if found.excerpt is not None:
        lines.extend(_excerpt(found.excerpt, f"{found.line:>{len(margin)}}", colour))
    if found.hint:
        hint = wrapped("hint: ", plain(found.hint), sys.stderr)
        lines.append(f"{styled('hint:', 'bold', sys.stderr)} {hint}")
    return "\n".join([*lines, ""])


def _excerpt(excerpt: tuple[str, str, str], number: str, colour: str) -> list[str]:
    before, at, after = (plain(part.replace("\t", "    ")) for part in excerpt)
    if columns := columns_of(sys.stderr):
        room = columns - len(number) - len(" | ")
        at = at[: room - 10]
        if len(before) + len(at) > room:
            before = "..." + before[len(before) + len(at) - room + 3 :]
        after = after[: room - len(before) - len(at)]

    bar = styled(f"{' ' * len(number)} |", "blue", sys.stderr)
    carets = styled("^" * max(width_of(at), 1), colour, sys.stderr)
    source = f"{styled(f'{number} |', 'blue', sys.stderr)} {before}{at}{after}"
    return [bar, source, f"{bar} {' ' * width_of(before)}{carets}"]
