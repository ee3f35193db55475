"""Parses package addresses as they are written for git, pip, npm, yarn and cargo.

Those tools put things around an address, such as `pip install` or `name @`, and after it, such as
`@v1`, `?branch=next` or `#subdirectory=app`.
"""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from urllib.parse import unquote

from ..reporting.diagnostics import quoted
from .requirement import Interpretation

_COMMAND = re.compile(
    r"(?:\$ )?(?:git clone|(?P<github>gh repo clone)|(?P<hostless>tea clone|glab repo clone)"
    r"|(?:uv )?pip3? install|pipx install|uv add"
    r"|p?npm (?:install|i|add)|yarn add|cargo (?:install|add)|(?=-e |--git ))(?: +|(?=-))"
)
_REF_OPTIONS = ("-b", "--branch", "--tag", "--rev")
_IGNORED_OPTIONS = re.compile(r"-e|--editable|--git|--depth=.*|--single-branch")
# `name[extra] @ address`. Without a space only a URL may follow, since `me@host:path` is for ssh.
_NAMED_ADDRESS = re.compile(r"((?:@[\w.-]+/)?[\w.-]+)(\[[^]]*\])?(?: +@ *|@ +|@(?=[\w+]+://))(.+)")
_CARGO_TABLE = re.compile(r"(?:([\w-]+) *= *)?\{(.*)\}|git *=.*")
_CARGO_SETTING = re.compile(r"""([\w-]+) *= *(?:["']([^"']*)["']|\[[^]]*\]|\w+)""")
_EDITOR_LINK = re.compile(
    r"(?:vscod\w+(?:-insiders)?://vscode\.git/clone\?url=|x-github-client://openRepo/"
    r"|jetbrains://.*checkout\.repo=)([^&]+)(?:&.*)?"
)
_BRACKETS = ("<>", '""', "''", "``", "\u201c\u201d")

# The field of an Interpretation that each `key=value` setting stands for.
_SETTING_FIELDS = {
    **dict.fromkeys(("ref", "tag", "rev", "commit", "semver", "branch", "head"), "ref"),
    **dict.fromkeys(("subdirectory", "subdir", "path", "dir"), "path"),
    **dict.fromkeys(("egg", "workspace"), "name"),
    "sha256": "sha256",
}
_OTHER_DIGESTS = ("md5", "sha1", "sha224", "sha384", "sha512")
# These query keys only say how to display a web page, or where its link was found.
_IGNORED_QUERY_KEYS = re.compile(r"tab|ref_type|plain|display|utm_\w+")
_SETTING = re.compile(r"([A-Za-z][\w-]*)[=:](.*)")


def rejoin_arguments(arguments: Sequence[str]) -> list[str]:
    """Join the arguments into one if they are a pasted line like `git clone URL` or `name @ URL`.

    The shell splits such a line if it is not quoted. They are left alone if the first is an
    existing file or folder.
    """
    line = " ".join(arguments)
    is_one_source = _COMMAND.match(line) or (len(arguments) == 3 and arguments[1] == "@")
    return [line] if is_one_source and not os.path.lexists(arguments[0]) else list(arguments)


def unwrap_address(text: str) -> Interpretation:
    """Extract the address from quotes, a command, an editor's link or a dependency line.

    The result also has any ref or name that the surrounding text gives.
    """
    text = text.strip()
    if text[:1] + text[-1:] in _BRACKETS:
        text = text[1:-1].strip()
    if command := _COMMAND.match(text):
        arguments = text[command.end() :]
        if command["hostless"] and ":" not in arguments:
            return Interpretation(f"https://HOST/{arguments}", problem="the server name is missing")
        return _parse_command_arguments(arguments, "github:" if command["github"] else "")
    if link := _EDITOR_LINK.fullmatch(text):
        return Interpretation(unquote(link[1]))
    if table := _CARGO_TABLE.fullmatch(text):
        return _parse_cargo_table(text, table[2] or text, table[1])
    if named := _NAMED_ADDRESS.fullmatch(text):
        address, semicolon, marker = named[3].partition(" ;")
        problem = _describe_unsupported(named[2] or semicolon + marker)
        return Interpretation(address.strip(), name=named[1], problem=problem)
    return Interpretation(text)


def parse_fragment(fragment: str) -> tuple[Interpretation, str | None]:
    """Parse the text after a URL's `#`, such as `v1&subdirectory=app`.

    Return its `key=value` settings, and the part with no key (`v1`) if there is one. That part is a
    ref or, in the address of a web page, possibly the anchor of a heading.
    """
    settings, word = Interpretation(), Interpretation()
    for part in filter(None, re.split(r"&|::|(?<=\w)#", fragment)):
        if setting := _SETTING.fullmatch(part):
            settings = settings.merge(_parse_setting(setting[1], unquote(setting[2])))
        else:
            word = word.merge(Interpretation(ref=unquote(part)))
    return settings.merge(Interpretation(problem=word.problem)), word.ref


def parse_query(query: str) -> Interpretation | None:
    """Parse the text after a URL's `?`, such as `branch=next`, into a ref, path, name or checksum.

    Keys that only affect a web page, such as `tab`, are ignored. Return None if any other key is
    unknown, since the server may need the query as part of the address.
    """
    settings = Interpretation()
    for part in filter(None, query.split("&")):
        key, _, value = part.partition("=")
        if key in _SETTING_FIELDS:
            settings = settings.merge(_parse_setting(key, unquote(value)))
        elif not _IGNORED_QUERY_KEYS.fullmatch(key):
            return None
    return settings


def split_at_signs(origin: str, path: str) -> Iterator[Interpretation]:
    """Yield each way to read the URL `origin + path` as `address@ref`.

    Both parts may contain an `@` themselves. `origin`, the scheme and host, is never split.
    """
    for sign in re.finditer(r"(?<=[^/])@(?=.)|(?<=\.git/)@(?=.)", path):
        yield Interpretation(origin + path[: sign.start()], ref=unquote(path[sign.end() :]))


def _parse_command_arguments(arguments: str, shorthand: str) -> Interpretation:
    """Extract the address and ref from the arguments of a pasted command such as `git clone`.

    `shorthand`, such as `github:`, is put before an address that has no scheme or host. Unsupported
    arguments are described in the result's `problem`.
    """
    try:
        words = iter(shlex.split(re.sub(r"(?<=--depth) +", "=", arguments)))
    except ValueError:
        return Interpretation(arguments)
    options, other_words = Interpretation(), []
    for word in words:
        flag, _, value = word.partition("=")
        if flag in _REF_OPTIONS:
            options = options.merge(Interpretation(ref=value or next(words, "")))
        elif not _IGNORED_OPTIONS.fullmatch(word):
            other_words.append(word)

    address = next((word for word in other_words if not word.startswith("-")), "")
    problem = _describe_unsupported(" ".join(word for word in other_words if word != address))
    unwrapped = unwrap_address(address if ":" in address else shorthand + address)
    return unwrapped.merge(options).merge(Interpretation(problem=problem))


def _parse_cargo_table(text: str, settings: str, name: str | None) -> Interpretation:
    values = dict(_CARGO_SETTING.findall(settings))
    if "git" not in values:
        return Interpretation(text)
    result = Interpretation(values.pop("git"), name=values.pop("package", name))
    for key, value in values.items():
        result = result.merge(_parse_setting(key, value))
    return result


def _parse_setting(key: str, value: str) -> Interpretation:
    key = key.lower()
    match _SETTING_FIELDS.get(key):
        case "ref":
            return Interpretation(ref=value, is_branch=key in ("branch", "head"))
        case "path":
            return Interpretation(path=value.strip("/"))
        case "name":
            return Interpretation(name=value)
        case "sha256":
            return Interpretation(sha256=value.lower())
    if key in _OTHER_DIGESTS:
        problem = f"only sha256 checksums are supported, not {key}"
        return Interpretation(problem=problem)
    return Interpretation(problem=f"{quoted(key)} is not supported")


def _describe_unsupported(part: str) -> str | None:
    return f"{quoted(part.strip())} is not supported" if part else None
