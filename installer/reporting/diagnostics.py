"""`Diagnostic`, an error or warning, and the helpers that build its message and its hint."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Literal

from geopkg.registry.hints import Flag, Hint

from . import shell
from .redaction import redact

Severity = Literal["error", "warning"]

_MAX_QUOTE_LENGTH = 80


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning: what is wrong, where, and what to do next.

    `code` is stable, for programs. `message` and `hint` are for people, and credentials are removed
    from them.
    """

    severity: Severity
    code: str
    message: str
    hint: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    pointer: str | None = None
    """Where in `file` the faulty value is: a JSON pointer, or the path of an XML element."""
    package: str | None = None
    """The source or the installed package that it concerns."""
    excerpt: tuple[str, str, str] | None = field(default=None, repr=False, compare=False)
    """The source line in three parts: before the problem, the problem itself, and after it."""
    _hint_data: Hint | None = field(default=None, repr=False, compare=False)
    """The `Hint` that `hint` was formatted from, if it was not a plain string."""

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


def error(code: str, message: str, hint: str | Hint, file: str | None = None) -> Diagnostic:
    return make_diagnostic("error", code, message, hint, file)


def warning(code: str, message: str, hint: str | Hint, file: str | None = None) -> Diagnostic:
    return make_diagnostic("warning", code, message, hint, file)


def make_diagnostic(
    severity: Severity, code: str, message: str, hint: str | Hint, file: str | None = None
) -> Diagnostic:
    if isinstance(hint, str):
        return Diagnostic(severity, code, message, hint, file)
    return Diagnostic(severity, code, message, format_hint(hint), file, _hint_data=hint)


def get_hint(diagnostic: Diagnostic) -> Hint:
    """Return a diagnostic's advice as a `Hint`, in which command-line flags are separate from text.

    Use it to extend the advice or to pass it on to another diagnostic.
    """
    return diagnostic._hint_data or Hint.of(diagnostic.hint)


def with_hint(diagnostic: Diagnostic, hint: Hint) -> Diagnostic:
    """Return a copy of a diagnostic with another hint."""
    return replace(diagnostic, hint=format_hint(hint), _hint_data=hint)


def format_hint(hint: Hint) -> str:
    """Return a hint as text, with each option's value quoted for a shell."""
    return "; ".join("".join(map(_format_hint_part, clause)) for clause in hint.clauses)


def _format_hint_part(part: str | Flag) -> str:
    if isinstance(part, str):
        return part
    return part.name if part.value is None else f"{part.name} {shell.quote(part.value)}"


def has_errors(diagnostics: Iterable[Diagnostic]) -> bool:
    return any(diagnostic.severity == "error" for diagnostic in diagnostics)


def attach_package(package: str, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return copies of the errors and warnings that say they are about `package`.

    One that already names a package keeps that name.
    """
    return [
        replace(diagnostic, package=diagnostic.package or package) for diagnostic in diagnostics
    ]


def quoted(text: object) -> str:
    """Put untrusted text in quotes for a message, without credentials and cut short if long."""
    redacted = redact(str(text))
    if len(redacted) > _MAX_QUOTE_LENGTH:
        redacted = redacted[:_MAX_QUOTE_LENGTH] + "..."
    return f'"{redacted}"'


def command_line(*words: str) -> str:
    """Format a geopkg command for a hint, quoted so that it is safe to paste into a shell."""
    return f"`{shell.join(['geopkg', *words])}`"


def package_command(command: str, name: str, *options: str) -> str:
    """Format a command such as `geopkg update NAME --ref v2` for a hint, quoted for a shell.

    A package name that starts with "-" goes last, after `--`, so that it is not read as an option.
    """
    arguments = [*options, "--", name] if name.startswith("-") else [name, *options]
    return command_line(*command.split(), *arguments)


def listed(items: Iterable[object], limit: int = 12) -> str:
    """Join the items with commas. Beyond `limit`, only count them: "a, b and 3 more"."""
    names = [str(item) for item in items]
    if len(names) > limit:
        return f"{', '.join(names[:limit])} and {len(names) - limit} more"
    return ", ".join(names)


def closest_match(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is probably a misspelling of, ignoring case, or None."""
    if len(word) > 2 * _MAX_QUOTE_LENGTH:
        return None
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.strip().casefold(), by_folded, n=1, cutoff=0.8)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str], otherwise: str) -> str:
    """Return a "did you mean" hint if `word` resembles one of the choices, else `otherwise`."""
    match = closest_match(word, choices)
    return f'did you mean "{match}"?' if match else otherwise
