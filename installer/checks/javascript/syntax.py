"""Checks a module's syntax by compiling it with QuickJS. The code is never run."""

import re
from functools import cache

import quickjs  # type: ignore[import-untyped]

from ... import limits
from .structure import ParseFailure

# Every module is compiled behind this import. No loader is set, so linking fails at it, after
# parsing and before any evaluation. It comes first because an unclosed comment or template in the
# code could swallow it otherwise.
_UNLOADABLE = "geopkg:never"
_GUARD = f'import "{_UNLOADABLE}";\n'
_LINK_FAILURE = f"ReferenceError: could not load module '{_UNLOADABLE}'"

# A control character, which is a syntax error anywhere but in a comment or a literal.
_INVALID_IN_CODE = 0x01
_POSITION = re.compile(r"at <input>:(\d+):(\d+)")
_PLAIN_EXPORT = re.compile(
    rb"\nexport(?: +(?:async +)?(?:function *\*? +|const +|let +|var +|class +)([\w$]+)(?=[ (={;])"
    rb"| +(default)\b| *\{([\w$\s,]*)\})"
)


def find_syntax_error(source: bytes) -> ParseFailure | None:
    """Return why `source` does not parse as an ES module, or None if it does."""
    error_text = _compile(source, limits.SCRIPT_STACK_SIZE)
    if error_text is None:
        return None
    # QuickJS sometimes reports a stack overflow as an ordinary syntax error. Such an error changes
    # when the stack is larger, whereas a real one stays the same.
    is_overflow = not error_text.startswith("SyntaxError") or "stack overflow" in error_text
    if is_overflow or error_text != _compile(source, 2 * limits.SCRIPT_STACK_SIZE):
        message = "the code is nested too deeply or is too large for the JavaScript engine"
        return ParseFailure(message, is_limit=True)
    headline = error_text.partition("\n")[0].removeprefix("SyntaxError: ")
    message = headline.replace("token in expression: ''", "end of file")
    return ParseFailure(message, _find_error_offset(source, error_text))


def scan_exports(source: bytes, offsets_to_check: list[int]) -> list[str] | None:
    """Return the names that a JavaScript file exports, without building a syntax tree.

    Only simple forms at the start of a line are found, such as `export function f` and
    `export { a }`. `offsets_to_check` are the byte offsets of text that would need a closer look if
    it were code, such as the word `require`.

    Return None unless the file parses, every export found is real code, and every offset in
    `offsets_to_check` is in a comment or a string. None does not mean that the file is invalid: the
    caller must parse it fully. One compilation of an altered copy tests all three conditions:

    - A regular expression finds the exports. A marker constant is declared before each one, and all
      markers are exported. That fails if a marker has landed in a comment or a string.
    - The byte at each of `offsets_to_check` is overwritten with one that is a syntax error in code.
    """
    if b"geopkg$" in source:
        return None
    altered = bytearray(b"\n" + source)
    for offset in offsets_to_check:
        altered[offset + 1] = _INVALID_IN_CODE

    names: list[bytes] = []
    markers: list[bytes] = []

    def add_marker(match: re.Match[bytes]) -> bytes:
        if match[3] is None:
            names.append(match[1] or match[2])
        else:
            names.extend(
                specifier.split()[-1] for specifier in match[3].split(b",") if specifier.strip()
            )
        markers.append(b"geopkg$%d" % len(markers))
        return b"\nconst %b = 0;%b" % (markers[-1], match[0])

    marked = _PLAIN_EXPORT.sub(add_marker, bytes(altered))
    error_text = _compile(
        b"export {%b};%b" % (b",".join(markers), marked), limits.SCRIPT_STACK_SIZE
    )
    return [name.decode() for name in names] if error_text is None else None


def _compile(source: bytes, stack_size: int) -> str | None:
    """Compile a JavaScript module without running it. Return QuickJS's error text, or None.

    `stack_size` is the most stack, in bytes, that the parser may use.
    """
    context = _context()
    context.set_max_stack_size(stack_size)
    try:
        # The binding would stop at a NUL. Another control character is legal in the same places.
        context.module(_GUARD + source.decode().replace("\0", "\x01"))
    except quickjs.JSException as failure:
        if str(failure).startswith(_LINK_FAILURE):
            return None
        _context.cache_clear()
        return str(failure)
    raise AssertionError("QuickJS linked a module that imports the unloadable")


@cache
def _context() -> quickjs.Context:
    """Return the QuickJS context that all syntax checks share.

    Creating one costs half as much as compiling a file. Reuse is safe, because each compilation is
    made to fail at an import that cannot be loaded, and QuickJS then frees the module.
    """
    context = quickjs.Context()
    context.set_memory_limit(limits.CHECK_MEMORY // 2)
    return context


def _find_error_offset(source: bytes, error_text: str) -> int:
    """Convert the line and column in a QuickJS error to a byte offset, or -1 if it has none."""
    position = _POSITION.search(error_text)
    if position is None:
        return -1
    line, column = int(position[1]) - _GUARD.count("\n"), int(position[2])
    start = sum(len(text) + 1 for text in source.split(b"\n")[: line - 1])
    return min(start + column - 1, len(source))
