"""Asks QuickJS whether a module parses. It compiles the code, and can never run it."""

import re
from functools import cache

import quickjs  # type: ignore[import-untyped]

from ... import limits
from .structure import ParseFailure

# No loader is set, so linking fails at this import, after the parse and before any evaluation.
# It goes first: after the code, an unclosed comment or template could swallow it.
_UNLOADABLE = "geopkg:never"
_GUARD = f'import "{_UNLOADABLE}";\n'
_PARSED = f"ReferenceError: could not load module '{_UNLOADABLE}'"

_NEVER_CODE = 0x01
_POSITION = re.compile(r"at <input>:(\d+):(\d+)")
_PLAIN_EXPORT = re.compile(
    rb"\nexport(?: +(?:async +)?(?:function *\*? +|const +|let +|var +|class +)([\w$]+)(?=[ (={;])"
    rb"| +(default)\b| *\{([\w$\s,]*)\})"
)


def find_syntax_error(source: bytes) -> ParseFailure | None:
    report = _compile(source, limits.SCRIPT_STACK_SIZE)
    if report is None:
        return None
    # In places QuickJS passes a full stack off as a syntax error, which then moves with the limit.
    is_overflow = not report.startswith("SyntaxError") or "stack overflow" in report
    if is_overflow or report != _compile(source, 2 * limits.SCRIPT_STACK_SIZE):
        return ParseFailure(
            "it is nested too deeply, or is too large for the host's engine", 0, True
        )
    headline = report.partition("\n")[0].removeprefix("SyntaxError: ")
    return ParseFailure(headline.replace("token in expression: ''", "end"), _offset(source, report))


def scan_exports(source: bytes, suspects: list[int]) -> list[str] | None:
    """The names of the plainly written exports, if the module parses, without a syntax tree.

    A pattern proposes the names, and QuickJS confirms them: each gets a marker declared before it,
    and a marker that lands in a comment or a string cannot be exported. In turn, each suspect
    offset gets a sign that parses only in a comment or a string. None proves nothing.
    """
    if b"geopkg$" in source:
        return None
    spoilt = bytearray(b"\n" + source)
    for offset in suspects:
        spoilt[offset + 1] = _NEVER_CODE

    names: list[bytes] = []
    markers: list[bytes] = []

    def mark(match: re.Match[bytes]) -> bytes:
        if match[3] is None:
            names.append(match[1] or match[2])
        else:
            names.extend(each.split()[-1] for each in match[3].split(b",") if each.strip())
        markers.append(b"geopkg$%d" % len(markers))
        return b"\nconst %b = 0;%b" % (markers[-1], match[0])

    marked = _PLAIN_EXPORT.sub(mark, bytes(spoilt))
    report = _compile(b"export {%b};%b" % (b",".join(markers), marked), limits.SCRIPT_STACK_SIZE)
    return [name.decode() for name in names] if report is None else None


def _compile(source: bytes, stack: int) -> str | None:
    """What QuickJS objects to, if anything."""
    context = _context()
    context.set_max_stack_size(stack)
    try:
        # The binding stops at a NUL, which is legal wherever another control character is.
        context.module(_GUARD + source.decode().replace("\0", "\x01"))
    except quickjs.JSException as failure:
        if str(failure).startswith(_PARSED):
            return None
        _context.cache_clear()
        return str(failure)
    raise AssertionError("QuickJS linked a module that imports the unloadable")


@cache
def _context() -> quickjs.Context:
    """Making one costs half as much as compiling a file. A module that fails to link is freed."""
    context = quickjs.Context()
    context.set_memory_limit(limits.CHECK_MEMORY // 2)
    return context


def _offset(source: bytes, report: str) -> int:
    position = _POSITION.search(report)
    if position is None:
        return -1
    line, column = int(position[1]) - _GUARD.count("\n"), int(position[2])
    start = sum(len(each) + 1 for each in source.split(b"\n")[: line - 1])
    return min(start + column - 1, len(source))
