"""What the files of an index hold, and where each one lies."""

import hashlib
import re
from collections.abc import Iterator
from typing import Generic, NamedTuple, Self, TypeVar

from msgspec import Struct

from geopkg.registry.package import Permission

from ..diagnostics import quoted
from .errors import malformed_error

CATALOGUE_DIR = "catalogue"
PAGES_DIR = "pages"
MAX_REASON_LENGTH = 500

_DIGEST = re.compile("[0-9a-f]{64}")
_UNFIT_FOR_A_NAME = re.compile(r"[^A-Za-z0-9.-]+")
_LONGEST_STEM = 80


class Blob(Struct, frozen=True, gc=False):
    """Some bytes, as whoever has them can recognise them."""

    sha256: str
    size: int

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(hashlib.sha256(data).hexdigest(), len(data))

    @property
    def name(self) -> str:
        """Checked here, where it becomes part of a path, so that reading a list stays quick."""
        if not _DIGEST.fullmatch(self.sha256):
            raise malformed_error(f"{quoted(self.sha256)} is not a SHA-256")
        return self.sha256


class IndexFile(NamedTuple):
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
    base: str
    """The content hash of the version that it starts from."""
    pack: Blob


class VersionEntry(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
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
    content_hash: str
    unpacked_size: int
    zip: Blob
    pack: Blob
    delta: Delta | None = None
    icon: Blob | None = None
    withdrawn: str | None = None
    """The keeper's reason, which may be empty."""

    @property
    def is_offered(self) -> bool:
        return self.withdrawn is None

    @property
    def zip_file(self) -> IndexFile:
        """Its name is what a phone shows after the download."""
        stem = _UNFIT_FOR_A_NAME.sub("-", f"{self.folder_name}-{self.version}").lstrip(".-")
        digest = self.zip.name
        return IndexFile(f"zips/{digest[:2]}/{stem[:_LONGEST_STEM]}-{digest[:12]}.zip", self.zip)

    @property
    def payload_files(self) -> list[IndexFile]:
        """The files that hold the package, and that go when it is withdrawn."""
        deltas = [IndexFile.pack(self.delta.pack)] if self.delta else []
        return [self.zip_file, IndexFile.pack(self.pack), *deltas]


class Upstream(Struct, frozen=True, omit_defaults=True, gc=False):
    """Where the keeper asks for newer versions."""

    source: str
    ref: str | None = None
    path: str = ""
    sha256: str | None = None
    commit: str = ""


class PackageEntry(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A package, with every version that has been published."""

    id: str
    format: str
    versions: tuple[VersionEntry, ...]
    upstream: Upstream | None = None

    def __post_init__(self) -> None:
        if not self.versions:
            raise ValueError("a package has no version")

    @property
    def is_offered(self) -> bool:
        return any(version.is_offered for version in self.versions)

    def find_version(self, number: str) -> VersionEntry | None:
        return next((each for each in self.versions if each.version == number), None)

    def published_files(self) -> Iterator[IndexFile]:
        """All that a whole copy of the index has of it."""
        for version in self.versions:
            if version.is_offered:
                yield from version.payload_files
            if version.icon:
                yield IndexFile.icon(version.icon)

    def withdrawn_files(self) -> Iterator[IndexFile]:
        for version in self.versions:
            if not version.is_offered:
                yield from version.payload_files


class PackageSummary(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """What a search needs of a package's newest version."""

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
    def from_entry(cls, listed: PackageEntry, version: VersionEntry) -> Self:
        return cls(
            id=listed.id,
            format=listed.format,
            version=version.version,
            name=version.name,
            folder_name=version.folder_name,
            kind=version.kind,
            description=version.description,
            author=version.author,
            signer=version.signer,
            withdrawn=not version.is_offered,
        )


Item = TypeVar("Item", PackageEntry, PackageSummary)


class Shard(Struct, frozen=True, gc=False):
    first: str
    """No id in it is lower, and none in the shard before it is as high."""
    node: Blob


class CatalogueNode(Struct, Generic[Item], frozen=True, omit_defaults=True):
    """A shard has packages. The root has shards or, in a small index, the packages itself."""

    packages: tuple[Item, ...] = ()
    shards: tuple[Shard, ...] = ()
