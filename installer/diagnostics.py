"""A finding: what is wrong, where, and what to do next."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from . import shell
from .redaction import redact

Severity = Literal["error", "warning"]

_LONGEST_QUOTE = 80


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. `code` is stable; `message` and `hint` are for people."""

    severity: Severity
    code: str
    message: str
    hint: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    pointer: str | None = None
    """A JSON pointer to the value, or the path of an XML element."""
    package: str | None = None
    """The source or the installed package that it concerns."""
    excerpt: tuple[str, str, str] | None = field(default=None, repr=False, compare=False)
    """The line's text before, at and after the fault."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", redact(self.message))
        object.__setattr__(self, "hint", redact(self.hint))
        object.__setattr__(self, "package", self.package and redact(self.package))

    def to_json(self) -> dict[str, object]:
        return {
            "severity": self.severity,
            "code": self.code,
            "message": self.message,
            "file": self.file,
            "line": self.line,
            "column": self.column,
            "pointer": self.pointer,
            "hint": self.hint,
            "package": self.package,
        }


def error(code: str, message: str, hint: str, file: str | None = None) -> Diagnostic:
    return Diagnostic("error", code, message, hint, file)


def warning(code: str, message: str, hint: str, file: str | None = None) -> Diagnostic:
    return Diagnostic("warning", code, message, hint, file)


def has_errors(diagnostics: Iterable[Diagnostic]) -> bool:
    return any(diagnostic.severity == "error" for diagnostic in diagnostics)


def attach_package(package: str, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [replace(found, package=found.package or package) for found in diagnostics]


def quoted(text: object) -> str:
    """Someone else's text, short enough to stand in a sentence."""
    shown = redact(str(text))
    if len(shown) > _LONGEST_QUOTE:
        shown = shown[:_LONGEST_QUOTE] + "..."
    return f'"{shown}"'


def command_line(*words: str) -> str:
    """A command for a hint, which is safe to paste whatever a package has called things."""
    return f"`{shell.join(['geopkg', *words])}`"


def package_command(command: str, name: str, *options: str) -> str:
    """Like `command_line`, for a command on one package, whose name may look like an option."""
    arguments = [*options, "--", name] if name.startswith("-") else [name, *options]
    return command_line(*command.split(), *arguments)


def listed(items: Iterable[object], limit: int = 12) -> str:
    names = [str(item) for item in items]
    if len(names) > limit:
        return f"{', '.join(names[:limit])} and {len(names) - limit} more"
    return ", ".join(names)


def closest_match(word: str, choices: Iterable[str]) -> str | None:
    if len(word) > 2 * _LONGEST_QUOTE:
        return None
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.strip().casefold(), by_folded, n=1, cutoff=0.8)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str], otherwise: str) -> str:
    """A hint: the choice that `word` was probably meant to be, if there is one."""
    match = closest_match(word, choices)
    return f'did you mean "{match}"?' if match else otherwise
