"""Lists the ways to split a pasted URL, path or command into an address, a ref and a path."""

import os
import re
from pathlib import Path

from ..git.refs import is_full_id
from ..models.source_id import (
    ARCHIVE_SUFFIXES,
    MAX_SOURCE_LENGTH,
    is_index_address,
    parse_source,
    path_in_url,
    resolve_local_path,
)
from ..models.urls import Endpoint
from ..reporting.errors import GeopkgError
from ..reporting.redaction import has_malformed_login
from . import web_pages
from .other_tools import parse_fragment, parse_query, split_at_signs, unwrap_address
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
_ORIGIN_AND_PATH = re.compile(r"([\w+]+://[^/]*|[^/:]+:)(.*)")
_VERSION_LIKE = re.compile(r"[vV^~]?[0-9]+\.[0-9].*")


def list_interpretations(text: str, base: Path | None, is_archive: bool) -> list[Interpretation]:
    """Return the ways to split pasted text into an address, a ref and a path, likeliest first.

    There is always at least one. A relative path starts at `base`. With `is_archive`, a web address
    is taken for a file to download even if it has no suffix such as `.zip`.
    """
    if is_index_address(text):
        return [Interpretation(text)]
    if _exists(text, base) or len(text) > MAX_SOURCE_LENGTH:
        return [Interpretation(_file_url_to_folder(text))]
    outer = unwrap_address(text)
    return [each.merge(outer) for each in _interpret_address(outer.address, base, is_archive)]


def is_shorthand(address: str) -> bool:
    """Whether the address is like `gitlab:owner/name`, which could also name an ssh host."""
    return _SHORTHAND.fullmatch(address) is not None


def _interpret_address(text: str, base: Path | None, is_archive: bool) -> list[Interpretation]:
    if _exists(text, base) or has_malformed_login(text):
        return [Interpretation(_file_url_to_folder(text))]
    if page := _GITHUB_PAGE.fullmatch(text):
        return _interpret_remote(f"https://github.com/{page[1]}", is_archive)
    if (short := _SHORTHAND.fullmatch(text)) and ("/" in short[2] or short[1] == "gist"):
        url = _SHORTHANDS[short[1]].format(short[2]) + (short[3] or "")
        public = _interpret_remote(url, is_archive)
        as_ssh_host = [] if short[1] == "github" else _interpret_remote(text, is_archive)
        suggestion = public[0].install_command
        return [*(each._replace(suggestion=suggestion) for each in as_ssh_host), *public]
    if scp := _SCP_WITH_SCHEME.fullmatch(text):
        return _interpret_remote(scp[1] or scp[2], is_archive)
    if local := _interpret_local_path(re.sub(r"^(?:file|link):(?!//)", "", text), base):
        return [local]
    if _ORIGIN_AND_PATH.fullmatch(text):
        return _interpret_remote(re.sub(r"(?<=://)www\.(?=github\.com/)", "", text), is_archive)

    schemeless = _WITHOUT_SCHEME.fullmatch(text)
    if schemeless and schemeless[1] in web_pages.KNOWN_HOSTS and not _exists(schemeless[1], base):
        return _interpret_remote(f"https://{schemeless[1]}{schemeless[2]}", is_archive)

    # From here on, only suggest a remote: a mistyped folder must not fetch a stranger's package.
    if schemeless:
        return [Interpretation(text, suggestion=_install_command(f"https://{text}"))]
    if _OWNER_AND_NAME.fullmatch(text) and not _exists(text.partition("/")[0], base):
        return [Interpretation(text, suggestion=_install_command(f"github:{text}"))]
    return [Interpretation(text)]


def _interpret_local_path(text: str, base: Path | None) -> Interpretation | None:
    """Split `path@ref#fragment` after the longest path that exists. Return None if none does."""
    if "://" in text and not re.match(r"(?i)(?:git\+)?file://", text):
        return None
    separators = [sign.start() for sign in re.finditer(r"(?<=.)[#@]", text)]
    for end in reversed([*separators, len(text)]):
        if text[end - 1 : end + 1] == "/@":
            continue  # an npm scope, as in node_modules/@club/demo
        if _exists(text[:end], base):
            ref, _, fragment = text[end:].removeprefix("@").partition("#")
            settings, word = parse_fragment(fragment)
            local = Interpretation(_file_url_to_folder(text[:end]), ref or None)
            return _refuse_ref_of_archive(local.merge(settings).merge(Interpretation(ref=word)))
    return None


def _interpret_remote(text: str, is_archive: bool) -> list[Interpretation]:
    address, _, fragment = text.partition("#")
    settings, word = parse_fragment(fragment)
    if _is_download(address, is_archive or settings.sha256 is not None):
        suggestion = _install_command(web_pages.get_raw_file_url(address))
        download = Interpretation(address, word, suggestion=suggestion)
        return [_refuse_ref_of_archive(download.merge(settings))]

    file, _, ref = address.rpartition("@")
    if _is_download(file, is_archive=False) and file.lower().endswith(ARCHIVE_SUFFIXES):
        download = Interpretation(file, ref).merge(settings).merge(Interpretation(ref=word))
        return [_refuse_ref_of_archive(download)]

    interpretations = [each.merge(settings) for each in _interpret_repository(address, word)]
    if fragment and not _is_web(address):
        # git takes a "#" for part of the path, except over HTTP.
        position = 0 if text.endswith(".git") else len(interpretations)
        interpretations.insert(position, Interpretation(text, is_literal=True))
    return interpretations


def _interpret_repository(address: str, word: str | None) -> list[Interpretation]:
    """Return the address, ref and path that the URL of a repository or its web page may mean.

    The likeliest interpretation comes first. `word` is the text after the URL's `#`, without any
    `key=value` settings.
    """
    url, _, query = address.partition("?")
    split = _ORIGIN_AND_PATH.fullmatch(url)
    if split is None:
        return [Interpretation(address, word)]
    origin, path = split.groups()

    settings = parse_query(query)
    if "tab=" in query and _may_be_heading(word):
        word = None
    elif settings and settings.ref and is_full_id(word):
        # Cargo.lock has both the ref and the commit that it led to. The commit is more exact.
        settings = Interpretation(path=settings.path)

    as_written = Interpretation(url).merge(settings) if settings else Interpretation(address)
    literal = _interpret_fragment_word(as_written, word)
    if path.rstrip("/").endswith(".git"):
        return literal

    page_ref = Interpretation(
        ref=None if _may_be_heading(word) else word, is_branch="ref_type=heads" in query
    )
    pages = web_pages.interpret_page_url(origin, path) if _is_web(address) else []
    others = [page.merge(page_ref).merge(settings or Interpretation()) for page in pages]
    others += [each.merge(Interpretation(ref=word)) for each in split_at_signs(origin, path)]
    if not others:
        repository = web_pages.guess_repository_url(origin, path) if _is_web(address) else None
        return [each._replace(suggestion=_install_command(repository)) for each in literal]

    endpoint = Endpoint.parse(origin)
    if endpoint.host in (*web_pages.OWNER_AND_NAME_HOSTS, web_pages.RAW_FILES_HOST):
        return others

    # Over ssh, an unknown repository looks like a dropped connection, so do not try it first.
    literal = [each._replace(is_literal=True) for each in literal]
    is_literal_unlikely = "/-/" in path or endpoint.scheme == "ssh"
    return others + literal if is_literal_unlikely else literal + others


def _interpret_fragment_word(address: Interpretation, word: str | None) -> list[Interpretation]:
    """Return the possible meanings of `address#word`, of which the first takes `word` as a git ref.

    `#readme` may also be a link to a web page, and `#demo@1.2.0` a package's name and version.
    """
    as_ref = address.merge(Interpretation(ref=word))
    if word == "readme" and address.ref is None:  # how npm links to a package's home page
        return [as_ref._replace(is_guess=True), address]
    name, _, version = (word or "").rpartition("@")
    if name and address.ref is None:  # a tag, or else cargo's `name@version`
        as_package = address.merge(Interpretation(ref=version, name=name))
        return [as_ref._replace(is_guess=True), as_package]
    return [as_ref]


def _refuse_ref_of_archive(interpretation: Interpretation) -> Interpretation:
    file = interpretation.address.partition("?")[0].lower()
    is_archive = file.endswith(ARCHIVE_SUFFIXES) and not file.endswith(".bundle")
    if is_archive and interpretation.ref is not None:
        return interpretation._replace(ref=None, problem="a ref cannot be used with an archive")
    return interpretation


def _install_command(address: str | None) -> str | None:
    return address and Interpretation(address).install_command


def _may_be_heading(word: str | None) -> bool:
    """Whether the text after a URL's `#` could be a link to a heading on a web page.

    It could unless it looks like a version number or a full commit id.
    """
    return word is not None and not (_VERSION_LIKE.fullmatch(word) or is_full_id(word))


def _is_web(address: str) -> bool:
    return re.match(r"(?i)(?:git\+)?https?://", address) is not None


def _is_download(address: str, is_archive: bool) -> bool:
    try:
        return _is_web(address) and parse_source(address, is_archive=is_archive).kind == "download"
    except GeopkgError:
        return False


def _file_url_to_folder(text: str) -> str:
    """Turn a `file://` URL into a path if it names a folder that is not a git repository.

    pip and npm allow such URLs. Any other text is returned as it is.
    """
    folder = (path_in_url(text) or "").rstrip(os.sep)
    repository_files = (f"{folder}/.git", f"{folder}/HEAD", f"{folder}.git")
    is_plain_folder = os.path.isdir(folder) and not any(map(os.path.lexists, repository_files))
    return folder if is_plain_folder else text


def _exists(text: str, base: Path | None) -> bool:
    """Whether the text is the path or file URL of something on this machine."""
    if path := path_in_url(text):
        return any(os.path.lexists(path + suffix) for suffix in ("", ".git"))
    try:
        return bool(text) and "://" not in text and os.path.lexists(resolve_local_path(text, base))
    except ValueError:
        return False
