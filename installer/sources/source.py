"""What a source string means, and when two of them mean the same."""

import os
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import unquote, urlsplit

from geopkg.registry.systems import paths

from ..diagnostics import quoted
from ..errors import ExitCode, GeopkgError, refusal, usage_error
from ..redaction import is_cut_short, without_secrets
from ..tree import normalise
from .network.addresses import DEFAULT_PORTS
from .reading import Reading

Kind = Literal["git", "download", "local", "index"]

GIT_SCHEMES = ("https", "http", "ssh", "git", "file")
PACKED_SUFFIXES = tuple(".zip .tar .tar.gz .tgz .tar.bz2 .tbz2 .tar.xz .txz .bundle".split())
LONGEST = 4096

# Where GitHub, GitLab and Gitea offer an archive under a name that has no suffix.
_ARCHIVE_ADDRESS = re.compile(
    r"(?:://codeload\.[^/]+/.+"
    r"|(?:[/.@]github\.com|/api/v3)(?:/repos)?/[^/]+/[^/]+/(?:zip|tar)ball(?:/.+)?"
    r"|/(?:legacy\.)?(?:zip|tar\.gz)/refs/.+"
    r"|/releases/(?:latest/)?download/.+|/attachments/[0-9a-f-]{36}"
    r"|/api/v4/projects/.+/(?:repository/archive|artifacts)|/-/.+/(?:download|downloads/.+))$"
)

_GITHUB = re.compile(r"github:([A-Za-z0-9][\w-]*/[\w.-]+?)(?:\.git)?/?", re.ASCII)
_FILE_URL = re.compile(r"(?i)(?:git\+)?file://([^/\\]*)([/\\].*)")
_IN_AN_INDEX = re.compile(r"index:(npub1[a-z0-9]{58})/(.+)")
_SCP_LIKE = re.compile(r"(?:\w[\w.+-]*@)?(\w[\w.-]+):(?![:-])(.+)", re.ASCII)
_FORMS = "give a git URL, github:owner/name, a folder, a git bundle or an archive"


@dataclass(frozen=True)
class Source:
    kind: Kind
    location: str
    """A URL, with any credentials still in it, an absolute path, or `index:NPUB/ID`."""
    identity: str
    """Equal for every spelling of the same source."""

    def __str__(self) -> str:
        return without_secrets(self.location) if self.kind != "local" else self.location

    @property
    def is_web(self) -> bool:
        return self.location.startswith(("https://", "http://"))

    @property
    def is_remote(self) -> bool:
        return self.kind != "local" and not self.location.startswith("file:")

    @property
    def in_index(self) -> tuple[str, str]:
        """The index's key, and the package's id."""
        npub, _, package_id = self.location.removeprefix("index:").partition("/")
        return npub, package_id


class Wish(NamedTuple):
    """A package that is asked for by its id or name, of whichever source offers it."""

    name: str
    ref: str | None


@dataclass(frozen=True)
class Request:
    """Which package is wanted from a source."""

    source: Source
    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    format: str | None = None
    platform: str | None = None
    path_was_found: bool = False
    """Nobody asked for the path: it is where the package has been seen."""
    path_may_be_a_name: bool = False
    """A person gave it, so if the source has no such folder, it may be what a package is called."""
    name: str | None = None
    """What a pasted source calls the package."""
    otherwise: str | None = None
    """The command that was probably meant, if the source is not there."""
    readings: tuple[Reading, ...] = ()
    """If there are any, the remote has yet to say which of them is meant."""
    locked_content: str | None = None
    """The content hash that a lock file or a receipt has for the package."""
    wish: Wish | None = None
    """If there is one, the source is no folder, and an index has yet to say what it means."""
    mirror: str | None = None
    """Where a project says that the package's index is."""

    def found_at(self, path: str) -> "Request":
        return replace(self, path=path, path_was_found=True)

    def in_index_at(self, address: str) -> "Request":
        """Now that it is known which index has the package."""
        ref = self.wish.ref if self.wish else self.ref
        return replace(self, source=parse_source(address), ref=ref, wish=None)

    @property
    def names_path(self) -> bool:
        return self.path is not None and not self.path_was_found

    @classmethod
    def parse(
        cls,
        source: str,
        ref: str | None = None,
        path: str | None = None,
        sha256: str | None = None,
        format: str | None = None,
    ) -> "Request":
        """For a source that is nothing but an address, as a recorded one is."""
        parsed = parse_source(source, is_packed=sha256 is not None)
        return cls(parsed, checked_ref(ref), checked_path(path), checked_digest(sha256), format)


def parse_source(text: str, base: Path | None = None, *, is_packed: bool = False) -> Source:
    """Never touches the network, and does not require a local source to exist."""
    if not text.strip() or len(text) > LONGEST or any(ord(each) < 32 for each in text):
        raise _unusable(text, "it is empty, too long, or has a control character in it")

    if is_index_address(text):
        return Source("index", text, text)
    if "://" in text:
        return _parse_url(text.strip(), is_packed)
    if text.startswith("github:"):
        if match := _GITHUB.fullmatch(text.strip()):
            return _parse_url(f"https://github.com/{match[1]}.git", is_packed=False)
        raise _unusable(text, "the form is github:owner/name")

    try:
        path = on_disk(text, base)
    except ValueError as error:
        raise _unusable(text, "it is not text") from error
    if not os.path.lexists(path):
        if match := _SCP_LIKE.fullmatch(text):
            return Source("git", text, _remote_identity(match[1], match[2]))
        if "::" in text:
            raise _unusable(text, "git's remote helpers can run programs, so they are not allowed")
    return Source("local", path, _local_identity(path))


def index_address(npub: str, package_id: str) -> str:
    """It names no mirror, so the package has the same source wherever its files came from."""
    return f"index:{npub}/{package_id}"


def is_index_address(text: str) -> bool:
    return _IN_AN_INDEX.fullmatch(text) is not None


def on_disk(text: str, base: Path | None) -> str:
    """The absolute path. Raises ValueError if the system cannot take the text for one."""
    path = os.path.abspath(os.path.join(base or "", os.path.expanduser(text)))
    os.fsencode(path)
    # An accent can be encoded in two ways, and only macOS takes them for the same name.
    spellings = (path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path))
    return next(filter(os.path.lexists, spellings), path)


def same_source(one: str, other: str) -> bool:
    return one == other or identity_of(one) == identity_of(other)


def identity_of(recorded: str) -> str:
    """Others write records too, so the text may be anything."""
    try:
        return parse_source(recorded).identity
    except GeopkgError:
        return recorded


def checked_ref(ref: str | None) -> str | None:
    if ref is None:
        return None
    ref = ref.strip()
    if not ref or ref.startswith("-") or not ref.isprintable():
        raise usage_error(f"{quoted(ref)} cannot be a ref", "give a tag, branch, commit or range")
    return ref


def checked_path(path: str | None) -> str | None:
    if path is None:
        return None
    inside = normalise(path)
    if inside is None:
        message = f"the path {quoted(path)} leads out of the source"
        raise usage_error(message, "give the package's folder, relative to the top of the source")
    return inside


def checked_digest(digest: str | None) -> str | None:
    if digest is None:
        return None
    digest = digest.strip().lower().removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise usage_error(f"{quoted(digest)} is not a SHA-256", "it has 64 hexadecimal digits")
    return digest


def _parse_url(text: str, is_packed: bool) -> Source:
    scheme, _, rest = text.partition("://")
    scheme = scheme.lower().removeprefix("git+")
    if scheme not in GIT_SCHEMES:
        raise _unusable(text, f"the schemes that geopkg fetches are {', '.join(GIT_SCHEMES)}")
    url = f"{scheme}://{rest}"
    try:
        parts = urlsplit(url)
        port = parts.port
        url.encode()
        if is_cut_short(url):
            raise ValueError
    except ValueError as error:
        # The parser's own message would repeat the text, and with it any password.
        hint = 'write "/" in a password as %2F, "#" as %23 and "?" as %3F' if "@" in url else _FORMS
        raise _unusable(f"{scheme}://...", "it is not a well-formed URL", hint) from error

    if scheme == "file":
        return _parse_file_url(url)
    if not parts.hostname or parts.netloc.startswith("-") or parts.hostname.startswith("-"):
        raise _unusable(text, "it names no host")

    host = parts.hostname if port in (None, DEFAULT_PORTS[scheme]) else f"{parts.hostname}:{port}"
    identity = _remote_identity(host, parts.path)
    looks_packed = parts.path.lower().endswith(PACKED_SUFFIXES)
    is_packed = is_packed or _ARCHIVE_ADDRESS.search(re.split("[?#]", url)[0]) is not None
    if scheme.startswith("http") and (looks_packed or (is_packed and not url.endswith(".git"))):
        return Source("download", url, f"{identity}?{urlsplit(without_secrets(url)).query}")
    return Source("git", url, identity)


def path_in_url(text: str) -> str | None:
    """What a file URL names on this machine. None for any other text."""
    url = _FILE_URL.fullmatch(text)
    path = paths.in_file_url(url[1], unquote(url[2])) if url else None
    return None if path is None or "\0" in path else path


def _parse_file_url(url: str) -> Source:
    path = path_in_url(re.split("[?#]", url)[0])
    if path is None:
        raise _unusable(url, "a file URL holds an absolute path, as in file:///srv/app.git")
    if os.path.isfile(path):
        return Source("local", path, _local_identity(path))
    return Source("git", url, _local_identity(path))


def _remote_identity(host: str, path: str) -> str:
    host = host.lower()
    path = path.strip("/").removesuffix(".git").rstrip("/")
    return f"{host}/{path.lower() if host == 'github.com' else path}"


def _local_identity(path: str) -> str:
    return os.path.realpath(path).removesuffix(".git").rstrip(os.sep) or os.sep


def _unusable(text: str, reason: str, hint: str = _FORMS) -> GeopkgError:
    message = f"{quoted(text)} is not a source: {reason}"
    return refusal(ExitCode.USAGE, "source-invalid", message, hint)


def is_relay_url(url: str) -> bool:
    return url.strip().lower().startswith(("ws://", "wss://"))


def checked_relay_url(url: str) -> str:
    try:
        parts = urlsplit(url.strip())
        if is_relay_url(url) and url.isprintable() and parts.hostname and parts.port != 0:
            return parts.geturl()
    except ValueError:
        pass
    raise usage_error(f"{quoted(url)} is not a relay's address", "it starts with wss:// or ws://")
