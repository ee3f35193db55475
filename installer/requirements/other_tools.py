"""What pip, npm, yarn and cargo write behind an address: after `@`, `?` or `#`.

Takes an address out of what surrounds it: a command, a requirement or a line of Cargo.toml.
"""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from urllib.parse import unquote

from ..diagnostics import quoted
from .requirement import Interpretation

_MEANINGS = {
    **dict.fromkeys(("ref", "tag", "rev", "commit", "semver", "branch", "head"), "ref"),
    **dict.fromkeys(("subdirectory", "subdir", "path", "dir"), "path"),
    **dict.fromkeys(("egg", "workspace"), "name"),
    "sha256": "sha256",
}
_OTHER_DIGESTS = ("md5", "sha1", "sha224", "sha384", "sha512")
# These only say how a page is to be shown, or where its link was found.
_PAGE_STATE = re.compile(r"tab|ref_type|plain|display|utm_\w+")
_SETTING = re.compile(r"([A-Za-z][\w-]*)[=:](.*)")


def of_setting(key: str, value: str) -> Interpretation:
    key = key.lower()
    match _MEANINGS.get(key):
        case "ref":
            return Interpretation(ref=value, is_branch=key in ("branch", "head"))
        case "path":
            return Interpretation(path=value.strip("/"))
        case "name":
            return Interpretation(name=value)
        case "sha256":
            return Interpretation(sha256=value.lower())
    if key in _OTHER_DIGESTS:
        return Interpretation(
            problem=f"geopkg checks a download by its sha256, and not by its {key}"
        )
    return Interpretation(problem=f"geopkg has no use for {quoted(key)}")


def of_fragment(fragment: str) -> tuple[Interpretation, str | None]:
    """Its settings, and its bare word: a ref or, on a web page, perhaps a heading."""
    said, bare = Interpretation(), Interpretation()
    for part in filter(None, re.split(r"&|::|(?<=\w)#", fragment)):
        if setting := _SETTING.fullmatch(part):
            said = said.merge(of_setting(setting[1], unquote(setting[2])))
        else:
            bare = bare.merge(Interpretation(ref=unquote(part)))
    return said.merge(Interpretation(problem=bare.problem)), bare.ref


def of_query(query: str) -> Interpretation | None:
    """None if it has a part that may be the server's business."""
    said = Interpretation()
    for key, _, value in (part.partition("=") for part in query.split("&") if part):
        if key in _MEANINGS:
            said = said.merge(of_setting(key, unquote(value)))
        elif not _PAGE_STATE.fullmatch(key):
            return None
    return said


def after_at_signs(start: str, path: str) -> Iterator[Interpretation]:
    """A tag can have an `@` in it, and so can a repository's path."""
    for sign in re.finditer(r"(?<=[^/])@(?=.)|(?<=\.git/)@(?=.)", path):
        yield Interpretation(start + path[: sign.start()], ref=unquote(path[sign.end() :]))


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
