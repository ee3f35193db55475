"""Fits a hint to the command that prints it: the same refusal can come from several."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

from ..diagnostics import Diagnostic
from ..shell import QUOTED_WORD

# The options that a hint may name though its command lacks them. `install` has them all.
_SHARED = """
    --all --allow --allow-bad-signature --allow-downgrade --allow-new-key --author --force --format
    --geogram-version --into --max-size --offline --path --platform --profile --ref
    --require-signature --root --sha256 --timeout --yes
    """.split()
_KEYS_OF_A_PROJECT = ("--allow", "--format", "--into", "--path", "--ref", "--sha256")
# Text that is never split or rewritten: a command in backticks, a quoted argument, or a quotation.
_VERBATIM = rf"""`(?:{QUOTED_WORD}|[^`])*+`|(?<= ){QUOTED_WORD}|"[^"]*\""""
_OPTION = re.compile(rf"{_VERBATIM}|(?<!\S)(--[a-z][a-z0-9-]*)")
_REF_AND_VALUE = re.compile(r"(?<=with )--ref ([\w./@+-]+)$")
_CLAUSE = re.compile(rf"(?:{_VERBATIM}|;(?! )|[^;])+")


def adapt_hints(
    diagnostics: Iterable[Diagnostic], options: Collection[str]
) -> tuple[Diagnostic, ...]:
    return tuple(
        replace(found, hint=adapt_hint(found.hint, options)) if "--" in found.hint else found
        for found in diagnostics
    )


def adapt_hint(hint: str, options: Collection[str]) -> str:
    """Advice that the command cannot follow is left out, unless there is no other."""
    lacking = set(_SHARED).difference(options)
    if "--file" in options:
        keys = {flag: f'"{flag[2:]}" in geopkg.toml' for flag in lacking & {*_KEYS_OF_A_PROJECT}}
        hint = _rewritten(_REF_AND_VALUE.sub(r'ref = "\1" in geopkg.toml', hint), keys)

    clauses = [each.strip() for each in _CLAUSE.findall(hint)]
    usable = [each for each in clauses if lacking.isdisjoint(_OPTION.findall(each))]
    if usable == clauses:
        return hint
    elsewhere = {flag: f"`geopkg install {flag}`" for flag in lacking}
    return "; ".join(usable) or _rewritten(hint, elsewhere)


def _rewritten(hint: str, replacements: dict[str, str]) -> str:
    return _OPTION.sub(lambda match: replacements.get(match[1], match[0]), hint)
