"""`Source`, the interface to a repository, archive, folder or index, and the values it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

from geopkg.registry.package import Dependency
from geopkg.registry.records import Record

from ..formats.table import DEFAULT_FORMAT
from ..git.releases import Release, split_words
from ..models.source_id import SourceVersion
from ..models.tree import Revision
from ..reporting.diagnostics import Diagnostic


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """A package's id, version and other basic facts, available without fetching all its files.

    It comes from a manifest, a package index, an author's announcement on Nostr, or the list of
    installed packages. Fields that its origin does not have are empty.
    """

    id: str
    version: str
    name: str = ""
    folder_name: str = ""
    format: str = DEFAULT_FORMAT
    kind: str = ""
    description: str = ""
    author: str = ""
    npub: str = ""
    """The public key that must have signed the package. Empty if it is unsigned."""
    path: str | None = None
    """The package's folder inside its source, if that is known."""
    requires: tuple[Dependency, ...] = ()

    @classmethod
    def from_record(cls, record: Record, path: str | None) -> Self:
        """Return the metadata of an installed package, whose folder in its source is `path`."""
        return cls(
            id=record.id,
            version=record.version,
            name=record.get_string("name"),
            folder_name=record.folder_name,
            format=record.format,
            path=path,
        )

    def matches_name(self, name: str) -> bool:
        """Whether `name` is the package's name, its folder name or the last part of its id.

        Case and separators are ignored, so `My-App` matches `my_app`.
        """
        names = (self.folder_name, self.name, self.id.rpartition(".")[2])
        return split_words(name) in map(split_words, names)


@dataclass(frozen=True)
class Snapshot:
    """The files of a source at one version. They can be read only while the source is open."""

    revision: Revision
    cached_path: str | None = None
    """Set if the files came from the cache, which has only the package at this path."""
    expected: Metadata | None = None
    """The id, version and signer that an index lists. The fetched package must agree."""
    warnings: Mapping[str, list[Diagnostic]] = field(default_factory=dict)
    """Warnings from reading the source, by the path of the package that each is about."""


class Source(Protocol):
    """A place that packages come from. It lists versions and returns files, and reads no manifest.

    The defaults suit a source with only one version, such as a folder, which needs only `open`.
    """

    @property
    def format(self) -> str | None:
        """The package's manifest format, such as "tizen", if the source is one that lists it."""
        return None

    def list_releases(self, ref: str | None) -> Sequence[Release]:
        """Return the release tags that match a version range, highest first.

        None and `latest` match all stable releases. A ref that names one tag, branch or commit
        gives an empty list, as does a source other than git. The caller chooses among the tags,
        because that can depend on the manifests at them.
        """
        return ()

    def find_version(self, ref: str | None) -> SourceVersion:
        """Return the version that `ref` means, for when no tag from `list_releases` is chosen.

        In git that is the named tag, branch or commit, or the default branch if `ref` is None.
        Raises GeopkgError if there is none, as for a version range that no tag satisfies.
        """
        return SourceVersion()

    def find_head(self) -> SourceVersion | None:
        """Return the tip of the default branch, if the source has one."""
        return None

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        """Return the files at a version. Given a `path`, those outside it may be left out."""
        ...

    # The remaining methods are used only to check for updates.

    def may_be_update(
        self, version: SourceVersion, current: SourceVersion, package: Metadata
    ) -> bool:
        """Whether `version` may differ from `current`, and so is worth fetching as an update.

        `package` is what was fetched at `current`. A source with no versions, such as a folder,
        always returns True.
        """
        return True

    def list_releases_ignoring_pin(self, ref: str) -> Sequence[Release]:
        """Return the newest releases, highest first, even those that `ref` rules out.

        They show whether a package pinned to a tag, commit or range is behind. The list is empty if
        `ref` is a branch, or if the source has no releases.
        """
        return ()

    def is_ancestor(self, commit: str, descendant: str) -> bool:
        """Whether `commit` is in the history of `descendant`."""
        return False
