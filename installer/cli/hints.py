"""Rewrites the advice under an error so that it names only options of the running command.

The code that raises an error does not know the command, and words its hint for `geopkg install`.
"""

import json
from collections.abc import Callable, Collection, Iterable

from geopkg.registry.hints import Clause, Flag, Hint

from ..reporting.diagnostics import Diagnostic, command_line, get_hint, with_hint

# The options that have a key of the same name in geopkg.toml.
_PROJECT_FILE_OPTIONS = ("--allow", "--format", "--into", "--path", "--ref", "--sha256")


def adapt_hints(
    diagnostics: Iterable[Diagnostic], options: Collection[str]
) -> tuple[Diagnostic, ...]:
    """Return the errors and warnings with their advice reworded for the running command.

    `options` are that command's flags, such as "--ref". Advice to pass a flag that it lacks is
    dropped or reworded, as `adapt_hint` describes.
    """
    adapted = []
    for diagnostic in diagnostics:
        hint = get_hint(diagnostic)
        new_hint = adapt_hint(hint, options)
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
