"""The data that an index publishes, and the path of each kind of file."""

import hashlib
import re
from collections.abc import Iterator
from typing import Generic, NamedTuple, Self, TypeVar

from msgspec import Struct

from geopkg.registry.package import Permission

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
            raise malformed_error(f"{quoted(self.sha256)} is not a SHA-256")
        return self.sha256


class IndexFile(NamedTuple):
    """A file of an index: its path from the top of the index, and its expected contents."""

    path: str
    blob: Blob

    @classmethod
    def node(cls, blob: Blob) -> "IndexFile":
        return cls(f"{CATALOGUE_DIR}/{blob.name}", blob)

    @classmethod
    def pack(cls, blob: Blob) -> "IndexFile":
        return cls(f"packs/{blob.name[:2]}/{blob.name}", blob)

    @classmethod
    def icon(cls, blob: Blob) -> "IndexFile":
        return cls(f"icons/{blob.name[:2]}/{blob.name}.png", blob)


class Delta(Struct, frozen=True, gc=False):
    """A pack that is compressed against another version, so it holds only the differences."""

    base: str
    """The content hash of that other version."""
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
    signer: str = ""
    """The npub of the author who signed the package. Empty if it is unsigned."""
    content_hash: str
    unpacked_size: int
    zip: Blob
    """The package's files as a zip, for browsers and other programs."""
    pack: Blob
    """The same files as a pack, which is what geopkg downloads."""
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
        """The zip. It has a readable name, because a browser shows that after the download."""
        stem = _UNSAFE_NAME_CHARACTERS.sub("-", f"{self.folder_name}-{self.version}").lstrip(".-")
        digest = self.zip.name
        return IndexFile(f"zips/{digest[:2]}/{stem[:_MAX_STEM_LENGTH]}-{digest[:12]}.zip", self.zip)

    @property
    def payload_files(self) -> list[IndexFile]:
        """The zip, the pack and any delta: the files that a withdrawal deletes."""
        deltas = [IndexFile.pack(self.delta.pack)] if self.delta else []
        return [self.zip_file, IndexFile.pack(self.pack), *deltas]


class Upstream(Struct, frozen=True, omit_defaults=True, gc=False):
    """The source that a package was added from, where `index update` looks for new versions."""

    source: str
    ref: str | None = None
    path: str = ""
    sha256: str | None = None
    commit: str = ""


class PackageEntry(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A package in the catalogue, with all its versions, lowest first, withdrawn ones included."""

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
        """Yield the files that a complete mirror holds for this package."""
        for version in self.versions:
            if version.is_offered:
                yield from version.payload_files
            if version.icon:
                yield IndexFile.icon(version.icon)

    def withdrawn_files(self) -> Iterator[IndexFile]:
        """Yield the files of the withdrawn versions, which a mirror should not hold."""
        for version in self.versions:
            if not version.is_offered:
                yield from version.payload_files


class PackageSummary(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """The fields of a package's default version that a search needs.

    Summaries have a catalogue of their own, which is much smaller because it holds no file hashes.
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
    """A reference from a catalogue's root to the node that holds one range of ids."""

    first: str
    """The lowest id in the shard. The range ends before the next shard's `first`."""
    node: Blob


class CatalogueNode(Struct, Generic[EntryT], frozen=True, omit_defaults=True):
    """One file of a catalogue.

    A shard's node holds packages. The root holds shards or, in a small index, all the packages.
    """

    packages: tuple[EntryT, ...] = ()
    shards: tuple[Shard, ...] = ()
