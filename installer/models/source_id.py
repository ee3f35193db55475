"""`SourceId` says where packages come from, and `SourceVersion` says which state of that source."""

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
    """The parsed address of a source. `str()` gives it without credentials, to show or to store."""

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
        return self.kind != "local" and not self.location.startswith("file:")

    @property
    def local_path(self) -> str | None:
        """The path on this machine, for a path or a file URL. None for any other source."""
        return self.location if self.kind == "local" else _path_before_query(self.location)

    @property
    def index_key_and_id(self) -> tuple[str, str]:
        """For a package in an index: the index's public key and the package's id."""
        npub, _, package_id = self.location.removeprefix("index:").partition("/")
        return npub, package_id


@dataclass(frozen=True)
class SourceVersion:
    """Identifies one state of a source. A folder or an archive has only one, with no fields set."""

    commit: str = ""
    """The git commit. It may be abbreviated, if the user gave it that way."""
    tag: str | None = None
    """The git tag, or the version number in an index."""
    content_hash: str | None = field(default=None, kw_only=True)
    """The hash of the package's files, if an index, a lock file or a receipt states it."""


def parse_source(text: str, base: Path | None = None, *, is_archive: bool = False) -> SourceId:
    """Parse a plain URL or path, with no ref or option in it. A relative path starts at `base`.

    With `is_archive`, a web address is taken for a file even if it has no archive's suffix. This
    uses no network, and a local source does not have to exist.
    """
    if not text.strip() or len(text) > MAX_SOURCE_LENGTH or any(ord(each) < 32 for each in text):
        raise _invalid_source(text, "it is empty, too long, or has a control character in it")

    if is_index_address(text):
        return SourceId("index", text, text)
    if "://" in text:
        return _parse_url(text.strip(), is_archive)
    if text.startswith("github:"):
        if match := _GITHUB.fullmatch(text.strip()):
            return _parse_url(f"https://github.com/{match[1]}.git", is_archive=False)
        raise _invalid_source(text, "the form is github:owner/name")

    try:
        path = resolve_local_path(text, base)
    except ValueError as error:
        raise _invalid_source(text, "it is not text") from error
    if not os.path.lexists(path):
        if match := _SCP_LIKE.fullmatch(text):
            return SourceId("git", text, _remote_identity(match[1], match[2]))
        if "::" in text:
            reason = "git's remote helpers can run programs, so they are not allowed"
            raise _invalid_source(text, reason)
    return SourceId("local", path, _local_identity(path))


def index_address(npub: str, package_id: str) -> str:
    """Return the source string of a package in an index.

    It names the index's key and no mirror, so it is the same whichever mirror served the files.
    """
    return f"index:{npub}/{package_id}"


def is_index_address(text: str) -> bool:
    return _INDEX_ADDRESS.fullmatch(text) is not None


def resolve_local_path(text: str, base: Path | None) -> str:
    """Make a path absolute. Raises ValueError if the text cannot be a path on this system."""
    path = os.path.abspath(os.path.join(base or "", os.path.expanduser(text)))
    os.fsencode(path)
    # Unicode has two encodings of an accented letter. Only macOS treats them as the same name.
    spellings = (path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path))
    return next(filter(os.path.lexists, spellings), path)


def is_same_source(one: str, other: str) -> bool:
    """Whether two source strings are spellings of the same source."""
    return one == other or source_identity(one) == source_identity(other)


def source_identity(recorded: str) -> str:
    """Return the canonical form of a stored source string, or the string itself if it is invalid.

    Other programs write records too, so the string may be anything.
    """
    try:
        return parse_source(recorded).identity
    except GeopkgError:
        return recorded


def _parse_url(text: str, is_archive: bool) -> SourceId:
    scheme, _, rest = text.partition("://")
    scheme = scheme.lower().removeprefix("git+")
    if scheme not in GIT_SCHEMES:
        raise _invalid_source(text, f"the schemes that geopkg fetches are {', '.join(GIT_SCHEMES)}")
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
        raise _invalid_source(text, "it names no host")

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
        raise _invalid_source(url, "a file URL holds an absolute path, as in file:///srv/app.git")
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
    message = f"{quoted(text)} is not a source: {reason}"
    return make_error(ExitCode.USAGE, "source-invalid", message, hint)
