"""Rewrites the advice under an error so that it suits the command line that the user typed.

The code that raises an error does not know the command, and words its hint for `geopkg install`
with the default store.
"""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from geopkg.registry.hints import Clause, Flag, Hint

from ..reporting import shell
from ..reporting.diagnostics import Diagnostic, command_line, get_hint, with_hint
from .commands import COMMANDS

# The options that have a key of the same name in geopkg.toml.
_PROJECT_FILE_OPTIONS = ("--allow", "--format", "--into", "--path", "--ref", "--sha256")
_COMMAND_IN_HINT = r"`geopkg (?P<name>[a-z]+)(?P<options>[^`]*?)(?P<operands> -- [^`]*)?`"

_location_options: ContextVar[Mapping[str, object]] = ContextVar("location_options")


@contextmanager
def running_command(values: Mapping[str, object]) -> Iterator[None]:
    """Note the `--root`, `--profile` and `--file` among a command's parsed option `values`.

    Within the block, `add_location_options` repeats them in any command that geopkg suggests.
    """
    given = {f"--{name}": values[name] for name in ("root", "profile", "file") if values.get(name)}
    token = _location_options.set(given)
    try:
        yield
    finally:
        _location_options.reset(token)


def adapt_hints(
    diagnostics: Iterable[Diagnostic], options: Collection[str]
) -> tuple[Diagnostic, ...]:
    """Return the errors and warnings with their advice reworded for the running command.

    `options` are that command's flags, such as "--ref". Advice to pass a flag that it lacks is
    dropped or reworded by `adapt_hint`, and suggested commands go through `add_location_options`.
    """

    def extend(part: str | Flag) -> str | Flag:
        return add_location_options(part) if isinstance(part, str) else part

    adapted = []
    for diagnostic in diagnostics:
        hint = get_hint(diagnostic)
        clauses = adapt_hint(hint, options).clauses
        new_hint = Hint(tuple(tuple(map(extend, clause)) for clause in clauses))
        adapted.append(diagnostic if new_hint == hint else with_hint(diagnostic, new_hint))
    return tuple(adapted)


def adapt_hint(hint: Hint, options: Collection[str]) -> Hint:
    """Return `hint` without the clauses that advise a flag which the running command lacks.

    `options` are the flags that it has. If it reads geopkg.toml, a missing flag is first replaced
    by its key in that file, if it has one: `--ref v1` becomes `ref = "v1" in geopkg.toml`. If no
    clause would remain, all are kept, and `--ref v1` becomes `geopkg install --ref v1`.
    """

    def is_missing(part: str | Flag) -> bool:
        return isinstance(part, Flag) and part.name not in options

    def reword(clause: Clause, describe: Callable[[Flag], str | Flag]) -> Clause:
        return tuple(
            describe(part) if isinstance(part, Flag) and is_missing(part) else part
            for part in clause
        )

    clauses = hint.clauses
    if "--file" in options:
        clauses = tuple(reword(clause, _as_project_key) for clause in clauses)
    usable = tuple(clause for clause in clauses if not any(map(is_missing, clause)))
    return Hint(usable or tuple(reword(clause, _as_install_command) for clause in clauses))


def add_location_options(text: str) -> str:
    """Make each geopkg command in `text` act on the same store and project as the running one.

    The user's `--root`, `--profile` and `--file` are added to each command that accepts them,
    unless that command already has one.
    """
    given = _location_options.get({})

    def extend(command: re.Match[str]) -> str:
        accepted = COMMANDS[command["name"]].location_options if command["name"] in COMMANDS else ()
        if not set(accepted).isdisjoint(command["options"].split()):
            return command[0]
        flags = [flag for flag in accepted if flag in given]
        added = "".join(f" {flag} {shell.quote(str(given[flag]))}" for flag in flags)
        return f"`geopkg {command['name']}{command['options']}{added}{command['operands'] or ''}`"

    return re.sub(_COMMAND_IN_HINT, extend, text) if given else text


def _as_project_key(flag: Flag) -> str | Flag:
    if flag.name not in _PROJECT_FILE_OPTIONS:
        return flag
    key = flag.name.removeprefix("--")
    if flag.value is None:
        return f'"{key}" in geopkg.toml'
    return f"{key} = {json.dumps(flag.value, ensure_ascii=False)} in geopkg.toml"


def _as_install_command(flag: Flag) -> str:
    values = [] if flag.value is None else [flag.value]
    return command_line("install", flag.name, *values)
