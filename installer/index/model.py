"""The data that an index publishes, and the path of each kind of file."""

import hashlib
import re
from collections.abc import Iterator
from typing import Generic, NamedTuple, Self, TypeVar

from msgspec import Struct

from geopkg.registry.package import Dependency, Permission

from ..reporting.diagnostics import quoted
from .errors import malformed_error

CATALOGUE_DIR = "catalogue"
PAGES_DIR = "pages"
MAX_REASON_LENGTH = 500

_SHA256_HEX = re.compile("[0-9a-f]{64}")
_UNSAFE_NAME_CHARACTERS = re.compile(r"[^A-Za-z0-9.-]+")
_MAX_STEM_LENGTH = 80


class Blob(Struct, frozen=True, gc=False):
    """The hash and size that a file must have."""

    sha256: str
    size: int

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(hashlib.sha256(data).hexdigest(), len(data))

    @property
    def name(self) -> str:
        """The hash, for use in a file name. Raises GeopkgError if it is not a SHA-256.

        It is validated here rather than on decoding, so that reading a catalogue stays fast.
        """
        if not _SHA256_HEX.fullmatch(self.sha256):
            raise malformed_error(f"{quoted(self.sha256)} is not a valid SHA-256")
        return self.sha256


class IndexFile(NamedTuple):
    """A file of an index: its path from the top of the index, and its expected contents."""

    path: str
    blob: Blob

    @classmethod
    def node(cls, blob: Blob) -> "IndexFile":
        """Return the file of a package list that has this hash and size."""
        return cls(f"{CATALOGUE_DIR}/{blob.name}", blob)

    @classmethod
    def pack(cls, blob: Blob) -> "IndexFile":
        """Return the package archive or patch that has this hash and size."""
        return cls(f"packs/{blob.name[:2]}/{blob.name}", blob)

    @classmethod
    def icon(cls, blob: Blob) -> "IndexFile":
        return cls(f"icons/{blob.name[:2]}/{blob.name}.png", blob)


class Delta(Struct, frozen=True, gc=False):
    """A patch that turns another version of a package into this one.

    It is this version's archive, compressed against the other's files, so it holds only the
    differences.
    """

    base: str
    """The hash of the files of the version that the patch applies to (its `content_hash`)."""
    pack: Blob


class VersionEntry(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One published version of a package: metadata from its manifest, and its files' hashes."""

    version: str
    name: str
    folder_name: str
    kind: str
    description: str = ""
    author: str = ""
    license: str = ""
    repository: str = ""
    min_host_version: str = ""
    platforms: tuple[str, ...] = ()
    permissions: tuple[Permission, ...] = ()
    requires: tuple[Dependency, ...] = ()
    """Its dependencies, for display. Empty in a version that geopkg 1.1.0 added."""
    signer: str = ""
    """The public key (npub) of the author who signed the package. Empty if it is unsigned."""
    content_hash: str
    unpacked_size: int
    zip: Blob
    """The package's files as a zip, for browsers and other programs."""
    pack: Blob
    """The same files as a Zstandard archive (see `packs`), which is what geopkg downloads."""
    delta: Delta | None = None
    icon: Blob | None = None
    withdrawn: str | None = None
    """None unless the version is withdrawn. Then it is the reason, which may be empty."""

    @property
    def is_offered(self) -> bool:
        """Whether the version can be downloaded, that is, has not been withdrawn."""
        return self.withdrawn is None

    @property
    def zip_file(self) -> IndexFile:
        """The path and hash of this version's zip archive.

        Its name includes the package and version, because a browser shows it after the download.
        """
        stem = _UNSAFE_NAME_CHARACTERS.sub("-", f"{self.folder_name}-{self.version}").lstrip(".-")
        digest = self.zip.name
        return IndexFile(f"zips/{digest[:2]}/{stem[:_MAX_STEM_LENGTH]}-{digest[:12]}.zip", self.zip)

    @property
    def payload_files(self) -> list[IndexFile]:
        """This version's downloads: its zip, its Zstandard archive and any patch leading to it.

        These are the files that are deleted when the version is withdrawn.
        """
        deltas = [IndexFile.pack(self.delta.pack)] if self.delta else []
        return [self.zip_file, IndexFile.pack(self.pack), *deltas]

    @property
    def published_files(self) -> list[IndexFile]:
        """The files that an index serves for this version: its icon, and downloads if offered."""
        downloads = self.payload_files if self.is_offered else []
        return [*downloads, IndexFile.icon(self.icon)] if self.icon else downloads


class Upstream(Struct, frozen=True, omit_defaults=True, gc=False):
    """The original source of an index's package, which `index update` checks for new versions."""

    source: str
    """A URL, or a path from the index's folder. geopkg 1.1.0 wrote absolute paths."""
    ref: str | None = None
    path: str = ""
    sha256: str | None = None
    commit: str = ""
    is_git: bool = False
    """Whether a local path is read as a git repository, by its commits, instead of as a folder."""

    @property
    def is_relative(self) -> bool:
        """Whether `source` is a path from the index's folder, as "../apps" and "./apps" are."""
        return self.source.partition("/")[0] in (".", "..")


class PackageEntry(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A package as an index lists it: all its versions, lowest first, withdrawn ones included."""

    id: str
    format: str
    versions: tuple[VersionEntry, ...]
    upstream: Upstream | None = None

    def __post_init__(self) -> None:
        if not self.versions:
            raise ValueError("a package has no version")

    @property
    def is_offered(self) -> bool:
        """Whether at least one version has not been withdrawn."""
        return any(version.is_offered for version in self.versions)

    def find_version(self, number: str) -> VersionEntry | None:
        """Return the version with exactly this number, even if it is withdrawn."""
        return next((version for version in self.versions if version.version == number), None)

    def published_files(self) -> Iterator[IndexFile]:
        """Yield the files that a complete copy of the index holds for this package.

        These are every version's icon, and the downloads of the versions that are not withdrawn.
        """
        for version in self.versions:
            yield from version.published_files

    def withdrawn_files(self) -> Iterator[IndexFile]:
        """Yield the downloads of the withdrawn versions, which no copy of the index should keep."""
        for version in self.versions:
            if not version.is_offered:
                yield from version.payload_files


class PackageSummary(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """What a search needs to know about a package, taken from the version installed by default.

    An index lists these separately from the full entries. That list is much smaller, because it
    holds no file hashes.
    """

    id: str
    format: str
    version: str
    name: str
    folder_name: str
    kind: str
    description: str = ""
    author: str = ""
    signer: str = ""
    withdrawn: bool = False

    @classmethod
    def from_entry(cls, entry: PackageEntry, version: VersionEntry) -> Self:
        return cls(
            id=entry.id,
            format=entry.format,
            version=version.version,
            name=version.name,
            folder_name=version.folder_name,
            kind=version.kind,
            description=version.description,
            author=version.author,
            signer=version.signer,
            withdrawn=not version.is_offered,
        )


EntryT = TypeVar("EntryT", PackageEntry, PackageSummary)


class Shard(Struct, frozen=True, gc=False):
    """A reference to one of the files that an index's package list is split into.

    Each such file holds the packages in one range of ids.
    """

    first: str
    """The lowest package id in the file. Its range ends before the next file's `first`."""
    node: Blob


class CatalogueNode(Struct, Generic[EntryT], frozen=True, omit_defaults=True):
    """The contents of one of the files that store an index's package list.

    The root file has `shards`, which refer to the other files, and those have `packages`. In a
    small index, the root has all the packages itself.
    """

    packages: tuple[EntryT, ...] = ()
    shards: tuple[Shard, ...] = ()
