"""All that a pasted source can mean, in the order in which to try it. It uses no network."""

import os
import re
from pathlib import Path

from ..errors import GeopkgError
from ..git.refs import is_full_id
from ..network.urls import Endpoint
from ..redaction import has_malformed_login
from ..source_id import (
    ARCHIVE_SUFFIXES,
    MAX_SOURCE_LENGTH,
    is_index_address,
    parse_source,
    path_in_url,
    resolve_local_path,
)
from . import other_tools, web_pages
from .other_tools import unwrapped
from .requirement import Interpretation

_SHORTHANDS = {
    "github": "https://github.com/{}.git",
    "gitlab": "https://gitlab.com/{}.git",
    "bitbucket": "https://bitbucket.org/{}.git",
    "codeberg": "https://codeberg.org/{}.git",
    "gist": "https://gist.github.com/{}.git",
    "sourcehut": "https://git.sr.ht/{}",
}
_SHORTHAND = re.compile(
    rf"({'|'.join(_SHORTHANDS)}):([\w~][\w./-]*?)(?:\.git)?/?((?:[@#?]|/-/).*)?"
)
_GITHUB_PAGE = re.compile(r"github:([\w-]+/[\w.-]+/[^@#?].*)")
_OWNER_AND_NAME = re.compile(r"[A-Za-z0-9][\w-]*/[\w.-]+([@#].+)?")
_WITHOUT_SCHEME = re.compile(r"(?:www\.)?((?:[\w-]+\.)+[\w-]+)(/.+)")
_SCP_WITH_SCHEME = re.compile(r"(?:git\+)?ssh://([\w.-]+@[\w.-]+:(?![0-9]*/).+)|git\+(git@.+)")
_START = re.compile(r"([\w+]+://[^/]*|[^/:]+:)(.*)")
_LOOKS_LIKE_A_REF = re.compile(r"[vV^~]?[0-9]+\.[0-9].*")


def readings_of(text: str, base: Path | None, is_archive: bool) -> list[Interpretation]:
    if is_index_address(text):
        return [Interpretation(text)]
    if _exists(text, base) or len(text) > MAX_SOURCE_LENGTH:
        return [Interpretation(_plain_folder(text))]
    outer = unwrapped(text)
    return [each.merge(outer) for each in _of_address(outer.address, base, is_archive)]


def is_shorthand(address: str) -> bool:
    """As written, it is also the form of an ssh address."""
    return _SHORTHAND.fullmatch(address) is not None


def _of_address(text: str, base: Path | None, is_archive: bool) -> list[Interpretation]:
    if _exists(text, base) or has_malformed_login(text):
        return [Interpretation(_plain_folder(text))]
    if page := _GITHUB_PAGE.fullmatch(text):
        return _of_remote(f"https://github.com/{page[1]}", is_archive)
    if (short := _SHORTHAND.fullmatch(text)) and ("/" in short[2] or short[1] == "gist"):
        meant = _of_remote(_SHORTHANDS[short[1]].format(short[2]) + (short[3] or ""), is_archive)
        own = [] if short[1] == "github" else _of_remote(text, is_archive)
        return [*(each._replace(suggestion=meant[0].install_command) for each in own), *meant]
    if scp := _SCP_WITH_SCHEME.fullmatch(text):
        return _of_remote(scp[1] or scp[2], is_archive)
    if local := _of_path(re.sub(r"^(?:file|link):(?!//)", "", text), base):
        return [local]
    if _START.fullmatch(text):
        return _of_remote(re.sub(r"(?<=://)www\.(?=github\.com/)", "", text), is_archive)

    bare = _WITHOUT_SCHEME.fullmatch(text)
    if bare and bare[1] in web_pages.KNOWN_HOSTS and not _exists(bare[1], base):
        return _of_remote(f"https://{bare[1]}{bare[2]}", is_archive)
    # A mistyped folder must never turn into a stranger's repository.
    if bare:
        return [Interpretation(text, suggestion=Interpretation(f"https://{text}").install_command)]
    if _OWNER_AND_NAME.fullmatch(text) and not _exists(text.partition("/")[0], base):
        return [Interpretation(text, suggestion=Interpretation(f"github:{text}").install_command)]
    return [Interpretation(text)]


def _of_path(text: str, base: Path | None) -> Interpretation | None:
    """The longest start of the text that is on this disk."""
    if "://" in text and not re.match(r"(?i)(?:git\+)?file://", text):
        return None
    for end in reversed([*(sign.start() for sign in re.finditer(r"(?<=.)[#@]", text)), len(text)]):
        if text[end - 1 : end + 1] == "/@":
            continue  # a scope, as in node_modules/@club/demo
        if _exists(text[:end], base):
            ref, _, fragment = text[end:].removeprefix("@").partition("#")
            said, bare = other_tools.of_fragment(fragment)
            found = (
                Interpretation(_plain_folder(text[:end]), ref or None)
                .merge(said)
                .merge(Interpretation(ref=bare))
            )
            return _without_ref_of_archive(found)
    return None


def _of_remote(text: str, is_archive: bool) -> list[Interpretation]:
    address, _, fragment = text.partition("#")
    said, bare = other_tools.of_fragment(fragment)
    file, _, ref = address.rpartition("@")
    if _is_file(address, is_archive or said.sha256 is not None):
        raw = web_pages.raw_address(address)
        found = Interpretation(
            address, bare, suggestion=raw and Interpretation(raw).install_command
        ).merge(said)
        return [_without_ref_of_archive(found)]
    if _is_file(file, is_archive=False) and file.lower().endswith(ARCHIVE_SUFFIXES):
        return [
            _without_ref_of_archive(
                Interpretation(file, ref).merge(said).merge(Interpretation(ref=bare))
            )
        ]

    readings = [each.merge(said) for each in _of_repository(address, bare)]
    if fragment and not _is_web(address):
        # git takes a "#" for part of the path, except over HTTP.
        readings.insert(
            0 if text.endswith(".git") else len(readings), Interpretation(text, is_literal=True)
        )
    return readings


def _of_repository(address: str, bare: str | None) -> list[Interpretation]:
    plain, _, query = address.partition("?")
    split = _START.fullmatch(plain)
    if split is None:
        return [Interpretation(address, bare)]
    start, path = split.groups()
    asked = other_tools.of_query(query)
    if "tab=" in query and _is_heading(bare):
        bare = None
    elif asked and asked.ref and is_full_id(bare):
        asked = Interpretation(
            path=asked.path
        )  # as in Cargo.lock: the commit that the ref had led to

    literal = _with_word(
        Interpretation(plain).merge(asked) if asked else Interpretation(address), bare
    )
    if path.rstrip("/").endswith(".git"):
        return literal
    word = Interpretation(
        ref=None if _is_heading(bare) else bare, is_branch="ref_type=heads" in query
    )
    shown = web_pages.of_page(start, path) if _is_web(address) else []
    others = [each.merge(word).merge(asked or Interpretation()) for each in shown]
    others += [
        each.merge(Interpretation(ref=bare)) for each in other_tools.after_at_signs(start, path)
    ]
    if not others:
        home = web_pages.likely_repository(start, path) if _is_web(address) else None
        return [
            each._replace(suggestion=home and Interpretation(home).install_command)
            for each in literal
        ]
    if Endpoint.parse(start).host in (*web_pages.TWO_PART_HOSTS, web_pages.RAW_FILES_HOST):
        return others

    # Over ssh, a forge's refusal of a name cannot be told from a link that has dropped.
    literal = [each._replace(is_literal=True) for each in literal]
    is_unlikely = "/-/" in path or Endpoint.parse(start).scheme == "ssh"
    return others + literal if is_unlikely else literal + others


def _with_word(reading: Interpretation, bare: str | None) -> list[Interpretation]:
    found = reading.merge(Interpretation(ref=bare))
    if bare == "readme" and reading.ref is None:  # how npm links to a package's home
        return [found._replace(is_guess=True), reading]
    name, _, version = (bare or "").rpartition("@")
    if name and reading.ref is None:  # a tag, or else cargo's name for a package at a version
        return [
            found._replace(is_guess=True),
            reading.merge(Interpretation(ref=version, name=name)),
        ]
    return [found]


def _without_ref_of_archive(reading: Interpretation) -> Interpretation:
    name = reading.address.partition("?")[0].lower()
    if reading.ref is None or name.endswith(".bundle") or not name.endswith(ARCHIVE_SUFFIXES):
        return reading
    return reading._replace(ref=None, problem="an archive has no refs")


def _is_heading(word: str | None) -> bool:
    return word is not None and not (_LOOKS_LIKE_A_REF.fullmatch(word) or is_full_id(word))


def _is_web(address: str) -> bool:
    return re.match(r"(?i)(?:git\+)?https?://", address) is not None


def _is_file(address: str, is_archive: bool) -> bool:
    try:
        return _is_web(address) and parse_source(address, is_archive=is_archive).kind == "download"
    except GeopkgError:
        return False


def _plain_folder(text: str) -> str:
    """To pip and npm, a file URL may name a folder that is no repository."""
    folder = (path_in_url(text) or "").rstrip(os.sep)
    signs = (f"{folder}/.git", f"{folder}/HEAD", f"{folder}.git")
    return folder if os.path.isdir(folder) and not any(map(os.path.lexists, signs)) else text


def _exists(text: str, base: Path | None) -> bool:
    if path := path_in_url(text):
        return any(os.path.lexists(path + suffix) for suffix in ("", ".git"))
    try:
        return bool(text) and "://" not in text and os.path.lexists(resolve_local_path(text, base))
    except ValueError:
        return False
