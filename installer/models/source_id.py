"""Parses and compares the addresses of sources, which are the places that packages come from.

A source is a git repository, an archive, a folder, or an entry in a package index. `SourceId` is
its address, and `SourceVersion` says which commit or release of it is meant.
"""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from geopkg.registry.systems import paths

from ..reporting.diagnostics import quoted
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.redaction import has_delimiter_in_login, strip_credentials
from .urls import DEFAULT_PORTS, is_http_url

SourceKind = Literal["git", "download", "local", "index", "name"]
"""A git URL, the URL of a file, a path, a package in an index, or a package name to look up."""

GIT_SCHEMES = ("https", "http", "ssh", "git", "file")
ARCHIVE_SUFFIXES = tuple(".zip .tar .tar.gz .tgz .tar.bz2 .tbz2 .tar.xz .txz .bundle".split())
MAX_SOURCE_LENGTH = 4096

# Where GitHub, GitLab and Gitea offer an archive under a name that has no suffix.
_ARCHIVE_URL = re.compile(
    r"(?:://codeload\.[^/]+/.+"
    r"|(?:[/.@]github\.com|/api/v3)(?:/repos)?/[^/]+/[^/]+/(?:zip|tar)ball(?:/.+)?"
    r"|/(?:legacy\.)?(?:zip|tar\.gz)/refs/.+"
    r"|/releases/(?:latest/)?download/.+|/attachments/[0-9a-f-]{36}"
    r"|/api/v4/projects/.+/(?:repository/archive|artifacts)|/-/.+/(?:download|downloads/.+))$"
)

_GITHUB = re.compile(r"github:([A-Za-z0-9][\w-]*/[\w.-]+?)(?:\.git)?/?", re.ASCII)
_FILE_URL = re.compile(r"(?i)(?:git\+)?file://([^/\\]*)([/\\].*)")
_INDEX_ADDRESS = re.compile(r"index:(npub1[a-z0-9]{58})/(.+)")
_SCP_LIKE = re.compile(r"(?:\w[\w.+-]*@)?(\w[\w.-]+):(?![:-])(.+)", re.ASCII)
_ACCEPTED_FORMS_HINT = "give a git URL, github:owner/name, a folder, a git bundle or an archive"


@dataclass(frozen=True)
class SourceId:
    """The parsed address that a package comes from, such as a git URL, an archive or a folder.

    `str()` gives it without credentials, to show or to store.
    """

    kind: SourceKind
    location: str
    """A URL with any credentials still in it, an absolute path, `index:NPUB/ID`, or a name."""
    identity: str
    """A canonical form that is equal for every spelling of the same source."""

    def __str__(self) -> str:
        return strip_credentials(self.location) if self.kind != "local" else self.location

    @property
    def is_web(self) -> bool:
        """Whether the source is reached over HTTP or HTTPS."""
        return is_http_url(self.location)

    @property
    def is_remote(self) -> bool:
        """Whether the address is anything other than a local path or a `file:` URL."""
        return self.kind != "local" and not self.location.startswith("file:")

    @property
    def local_path(self) -> str | None:
        """The path on this machine, for a path or a file URL. None for any other source."""
        return self.location if self.kind == "local" else _path_before_query(self.location)

    @property
    def index_key_and_id(self) -> tuple[str, str]:
        """For an address `index:NPUB/ID`: the package index's public key, and the package id."""
        npub, _, package_id = self.location.removeprefix("index:").partition("/")
        return npub, package_id


@dataclass(frozen=True)
class SourceVersion:
    """Says which version to take from a git repository or package index: a commit, tag or number.

    A folder or an archive has only one version, which needs no fields set.
    """

    commit: str = ""
    """The git commit. It may be abbreviated, if the user gave it that way."""
    tag: str | None = None
    """The git tag, or the version number in an index."""
    content_hash: str | None = field(default=None, kw_only=True)
    """The hash of the package's files, if known from an index, lock file or earlier install."""


def parse_source(text: str, base: Path | None = None, *, is_archive: bool = False) -> SourceId:
    """Parse the address that a package comes from. Raises GeopkgError if it is invalid.

    `text` is a URL, `user@host:path`, `github:owner/name`, `index:NPUB/ID` or a path, from which
    any branch, tag or other option has already been removed. A relative path starts at `base`.

    With `is_archive`, an HTTP URL is taken for a file to download even without a suffix such as
    `.zip`, unless it ends in `.git`. This uses no network, and a path does not have to exist.
    """
    if not text.strip() or len(text) > MAX_SOURCE_LENGTH or any(ord(each) < 32 for each in text):
        raise _invalid_source(text, "it is empty, is too long or contains a control character")

    if is_index_address(text):
        return SourceId("index", text, text)
    if "://" in text:
        return _parse_url(text.strip(), is_archive)
    if text.startswith("github:"):
        if match := _GITHUB.fullmatch(text.strip()):
            return _parse_url(f"https://github.com/{match[1]}.git", is_archive=False)
        raise _invalid_source(text, "expected github:owner/name")

    try:
        path = resolve_local_path(text, base)
    except ValueError as error:
        raise _invalid_source(
            text, "it contains characters that are not valid in a path"
        ) from error
    if not os.path.lexists(path):
        if match := _SCP_LIKE.fullmatch(text):
            return SourceId("git", text, _remote_identity(match[1], match[2]))
        if "::" in text:
            reason = "git's remote helpers can run programs, so they are not allowed"
            raise _invalid_source(text, reason)
    return SourceId("local", path, _local_identity(path))


def index_address(npub: str, package_id: str) -> str:
    """Return `index:NPUB/ID`, the address of a package in the index whose public key is `npub`.

    It names no server, so it is the same whichever mirror of the index served the files.
    """
    return f"index:{npub}/{package_id}"


def is_index_address(text: str) -> bool:
    """Whether `text` is `index:NPUB/ID`: a package index's public key and a package id."""
    return _INDEX_ADDRESS.fullmatch(text) is not None


def resolve_local_path(text: str, base: Path | None) -> str:
    """Make a path absolute, expanding `~` and starting at `base` or else the current folder.

    If the path exists only under another Unicode normalisation of its name, return that spelling.
    Raises ValueError if the text cannot be a path on this system.
    """
    path = os.path.abspath(os.path.join(base or "", os.path.expanduser(text)))
    os.fsencode(path)
    # Unicode has two encodings of an accented letter. Only macOS treats them as the same name.
    spellings = (path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path))
    return next(filter(os.path.lexists, spellings), path)


def is_same_source(one: str, other: str) -> bool:
    """Whether two URLs or paths name the same repository, archive or folder.

    For example, `github:a/b`, `https://github.com/a/b.git` and `git@github.com:a/b` all do.
    """
    return one == other or source_identity(one) == source_identity(other)


def source_identity(recorded: str) -> str:
    """Return a form of a package's URL or path that is equal for every way of writing it.

    For example, `https://github.com/A/b.git` gives `github.com/a/b`. Invalid text is returned
    unchanged: it comes from the list of installed packages, which other programs write to as well.
    """
    try:
        return parse_source(recorded).identity
    except GeopkgError:
        return recorded


def _parse_url(text: str, is_archive: bool) -> SourceId:
    scheme, _, rest = text.partition("://")
    scheme = scheme.lower().removeprefix("git+")
    if scheme not in GIT_SCHEMES:
        raise _invalid_source(text, f"the supported URL schemes are {', '.join(GIT_SCHEMES)}")
    url = f"{scheme}://{rest}"
    try:
        parts = urlsplit(url)
        port = parts.port
        url.encode()
        if has_delimiter_in_login(url):
            raise ValueError
    except ValueError as error:
        # The parser's own message would repeat the text, and with it any password.
        hint = (
            'write "/" in a password as %2F, "#" as %23 and "?" as %3F'
            if "@" in url
            else _ACCEPTED_FORMS_HINT
        )
        raise _invalid_source(f"{scheme}://...", "it is not a well-formed URL", hint) from error

    if scheme == "file":
        return _parse_file_url(url)
    if not parts.hostname or parts.netloc.startswith("-") or parts.hostname.startswith("-"):
        raise _invalid_source(text, "the URL has no valid server name")

    host = parts.hostname if port in (None, DEFAULT_PORTS[scheme]) else f"{parts.hostname}:{port}"
    identity = _remote_identity(host, parts.path)
    has_archive_suffix = parts.path.lower().endswith(ARCHIVE_SUFFIXES)
    is_archive = is_archive or _ARCHIVE_URL.search(re.split("[?#]", url)[0]) is not None
    is_file = has_archive_suffix or (is_archive and not url.endswith(".git"))
    if scheme.startswith("http") and is_file:
        return SourceId("download", url, f"{identity}?{urlsplit(strip_credentials(url)).query}")
    return SourceId("git", url, identity)


def path_in_url(text: str) -> str | None:
    """Return the local path in a file URL, or None for any other text."""
    url = _FILE_URL.fullmatch(text)
    path = paths.from_file_url(url[1], unquote(url[2])) if url else None
    return None if path is None or "\0" in path else path


def _path_before_query(url: str) -> str | None:
    return path_in_url(re.split("[?#]", url)[0])


def _parse_file_url(url: str) -> SourceId:
    path = _path_before_query(url)
    if path is None:
        raise _invalid_source(url, "a file URL needs an absolute path, as in file:///srv/app.git")
    if os.path.isfile(path):
        return SourceId("local", path, _local_identity(path))
    return SourceId("git", url, _local_identity(path))


def _remote_identity(host: str, path: str) -> str:
    host = host.lower()
    path = path.strip("/").removesuffix(".git").rstrip("/")
    return f"{host}/{path.lower() if host == 'github.com' else path}"


def _local_identity(path: str) -> str:
    return os.path.realpath(path).removesuffix(".git").rstrip(os.sep) or os.sep


def _invalid_source(text: str, reason: str, hint: str = _ACCEPTED_FORMS_HINT) -> GeopkgError:
    message = f"{quoted(text)} is not a valid source: {reason}"
    return make_error(ExitCode.USAGE, "source-invalid", message, hint)
