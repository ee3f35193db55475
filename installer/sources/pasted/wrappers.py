"""Takes an address out of what surrounds it: a command, a requirement or a line of Cargo.toml."""

import os
import re
import shlex
from collections.abc import Sequence
from urllib.parse import unquote

from ...diagnostics import quoted
from ..reading import Interpretation
from .suffixes import of_setting

_COMMAND = re.compile(
    r"(?:\$ )?(?:git clone|(?P<github>gh repo clone)|(?P<hostless>tea clone|glab repo clone)"
    r"|(?:uv )?pip3? install|pipx install|uv add"
    r"|p?npm (?:install|i|add)|yarn add|cargo (?:install|add)|(?=-e |--git ))(?: +|(?=-))"
)
_WITH_A_REF = ("-b", "--branch", "--tag", "--rev")
_SAYING_NOTHING = re.compile(r"-e|--editable|--git|--depth=.*|--single-branch")
# `me@host:path` is an ssh address, so without a space only a URL can follow a name.
_NAMED = re.compile(r"((?:@[\w.-]+/)?[\w.-]+)(\[[^]]*\])?(?: +@ *|@ +|@(?=[\w+]+://))(.+)")
_CARGO_TABLE = re.compile(r"(?:([\w-]+) *= *)?\{(.*)\}|git *=.*")
_CARGO_SETTING = re.compile(r"""([\w-]+) *= *(?:["']([^"']*)["']|\[[^]]*\]|\w+)""")
_EDITOR_LINK = re.compile(
    r"(?:vscod\w+(?:-insiders)?://vscode\.git/clone\?url=|x-github-client://openRepo/"
    r"|jetbrains://.*checkout\.repo=)([^&]+)(?:&.*)?"
)
_BRACKETS = ("<>", '""', "''", "``", "\u201c\u201d")


def rejoined(words: Sequence[str]) -> list[str]:
    """What was pasted without quotes, and so was taken apart by the shell."""
    line = " ".join(words)
    is_one = _COMMAND.match(line) or (len(words) == 3 and words[1] == "@")
    return [line] if is_one and not os.path.lexists(words[0]) else list(words)


def unwrapped(text: str) -> Interpretation:
    text = text.strip()
    if text[:1] + text[-1:] in _BRACKETS:
        text = text[1:-1].strip()
    if command := _COMMAND.match(text):
        arguments = text[command.end() :]
        if command["hostless"] and ":" not in arguments:
            return Interpretation(f"https://HOST/{arguments}", problem="that command names no host")
        return _of_command(arguments, "github:" if command["github"] else "")
    if link := _EDITOR_LINK.fullmatch(text):
        return Interpretation(unquote(link[1]))
    if table := _CARGO_TABLE.fullmatch(text):
        return _of_cargo_table(text, table[2] or text, table[1])
    if named := _NAMED.fullmatch(text):
        address, semicolon, marker = named[3].partition(" ;")
        return Interpretation(
            address.strip(), name=named[1], problem=_unused(named[2] or semicolon + marker)
        )
    return Interpretation(text)


def _of_command(arguments: str, shorthand: str) -> Interpretation:
    try:
        words = iter(shlex.split(re.sub(r"(?<=--depth) +", "=", arguments)))
    except ValueError:
        return Interpretation(arguments)
    said, rest = Interpretation(), []
    for word in words:
        flag, _, value = word.partition("=")
        if flag in _WITH_A_REF:
            said = said.merge(Interpretation(ref=value or next(words, "")))
        elif not _SAYING_NOTHING.fullmatch(word):
            rest.append(word)

    address = next((word for word in rest if not word.startswith("-")), "")
    others = " ".join(word for word in rest if word != address)
    found = unwrapped(address if ":" in address else shorthand + address)
    return found.merge(said).merge(Interpretation(problem=_unused(others)))


def _of_cargo_table(text: str, settings: str, name: str | None) -> Interpretation:
    values = dict(_CARGO_SETTING.findall(settings))
    if "git" not in values:
        return Interpretation(text)
    found = Interpretation(values.pop("git"), name=values.pop("package", name))
    for key, value in values.items():
        found = found.merge(of_setting(key, value))
    return found


def _unused(part: str) -> str | None:
    return f"geopkg has no use for {quoted(part.strip())}" if part else None
