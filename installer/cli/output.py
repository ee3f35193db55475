"""Results go to stdout, and diagnostics to stderr, where they read like a compiler's."""

import json
import sys
from collections.abc import Callable

from ..diagnostics import Diagnostic
from ..results import Result
from .text import columns_of, plain, styled, width_of, wrapped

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
