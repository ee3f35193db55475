"""Adapts a hint to the command that prints it.

The same error can come from several commands, which have different options. Hints are written for
`install`, with "; " between their clauses.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

from ..diagnostics import Diagnostic
from ..shell import QUOTED_WORD

# The options that a hint may name though its command lacks them. `install` has them all.
_SHARED_OPTIONS = """
    --all --allow --allow-bad-signature --allow-downgrade --allow-new-key --author --force --format
    --geogram-version --into --max-size --offline --path --platform --profile --ref
    --require-signature --root --sha256 --timeout --yes
    """.split()
# The options that have a key of the same name in geopkg.toml.
_PROJECT_FILE_OPTIONS = ("--allow", "--format", "--into", "--path", "--ref", "--sha256")
# Text that is never split or rewritten: a command in backticks, a quoted argument, or a quotation.
_VERBATIM = rf"""`(?:{QUOTED_WORD}|[^`])*+`|(?<= ){QUOTED_WORD}|"[^"]*\""""
_OPTION = re.compile(rf"{_VERBATIM}|(?<!\S)(--[a-z][a-z0-9-]*)")
_REF_AND_VALUE = re.compile(r"(?<=with )--ref ([\w./@+-]+)$")
_CLAUSE = re.compile(rf"(?:{_VERBATIM}|;(?! )|[^;])+")


def adapt_hints(
    diagnostics: Iterable[Diagnostic], options: Collection[str]
) -> tuple[Diagnostic, ...]:
    """Return the diagnostics with their hints adapted to a command that has these options."""
    return tuple(
        replace(diagnostic, hint=adapt_hint(diagnostic.hint, options))
        if "--" in diagnostic.hint
        else diagnostic
        for diagnostic in diagnostics
    )


def adapt_hint(hint: str, options: Collection[str]) -> str:
    """Drop the clauses that name an option which is not among `options`.

    For a command that reads geopkg.toml, an option is first replaced by its key in that file. If no
    clause would remain, all are kept, and each missing option is shown as one of `install`.
    """
    missing = set(_SHARED_OPTIONS).difference(options)
    if "--file" in options:
        replaceable = missing & {*_PROJECT_FILE_OPTIONS}
        keys = {flag: f'"{flag[2:]}" in geopkg.toml' for flag in replaceable}
        hint = _replace_options(_REF_AND_VALUE.sub(r'ref = "\1" in geopkg.toml', hint), keys)

    clauses = [clause.strip() for clause in _CLAUSE.findall(hint)]
    usable = [clause for clause in clauses if missing.isdisjoint(_OPTION.findall(clause))]
    if usable == clauses:
        return hint
    as_install_commands = {flag: f"`geopkg install {flag}`" for flag in missing}
    return "; ".join(usable) or _replace_options(hint, as_install_commands)


def _replace_options(hint: str, replacements: dict[str, str]) -> str:
    return _OPTION.sub(lambda match: replacements.get(match[1], match[0]), hint)
