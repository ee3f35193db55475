"""Takes a command line as people type it from habit."""

from ..diagnostics import command_line
from .menu import resolve_command_name

_MAY_COME_FIRST = ("-q", "--quiet", "--json")
_MAY_COME_FIRST_WITH_A_VALUE = ("--root", "--profile")
# cargo's, git's and pip's. An empty one says what needs no saying here.
_FOREIGN_OPTIONS = {
    **dict.fromkeys(("--tag", "--branch", "-b", "--rev", "--version"), "--ref"),
    **dict.fromkeys(("--git", "-e", "--editable", "-U", "-g", "--global"), ""),
    "--subdirectory": "--path",
}


def normalize_arguments(arguments: list[str]) -> list[str]:
    """With the command first, and `help` and `version` as the options that they stand for."""
    early: list[str] = []
    rest = list(arguments)
    while rest and rest[0].partition("=")[0] in (*_MAY_COME_FIRST, *_MAY_COME_FIRST_WITH_A_VALUE):
        count = 2 if rest[0] in _MAY_COME_FIRST_WITH_A_VALUE else 1
        early, rest = early + rest[:count], rest[count:]
    if rest[:1] == ["help"]:
        return [*(word for word in rest[1:] if word != "help"), "--help"]
    if rest == ["version"]:
        return ["--version"]
    if not rest or resolve_command_name(rest[0]) is None:
        return arguments
    words = 2 if rest[0] in ("source", "cache", "index") else 1
    return [*rest[:words], *early, *rest[words:]]


def translate_foreign_options(arguments: list[str]) -> str | None:
    """The same command without other tools' options, if it has any."""
    if not arguments or resolve_command_name(arguments[0]) not in ("install", "validate", "update"):
        return None
    words = []
    for word in arguments:
        flag, equals, value = word.partition("=")
        ours = _FOREIGN_OPTIONS.get(flag)
        words += [word] if ours is None else [*filter(None, [ours]), *([value] if equals else [])]
    return None if words == arguments else command_line(*words)
