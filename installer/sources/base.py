"""The `Source` protocol, and the values that a source returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from geopkg.registry.package import Dependency

from ..formats.table import DEFAULT_FORMAT
from ..git.releases import Release, split_words
from ..models.source_id import SourceVersion
from ..models.tree import Revision
from ..reporting.diagnostics import Diagnostic


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """A summary of a package that is known before its files have been fetched and checked.

    It comes from a manifest, an index, an announcement or the record of an installed package.
    Fields that its origin does not have are empty.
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

    def matches_name(self, name: str) -> bool:
        """Whether `name` is the package's name, its folder name or the last part of its id."""
        names = (self.folder_name, self.name, self.id.rpartition(".")[2])
        return split_words(name) in map(split_words, names)


@dataclass(frozen=True)
class Snapshot:
    """The files of a source at one version. They can be read only while the source is open."""

    revision: Revision
    cached_path: str | None = None
    """Set if the files came from the cache, which has only the package at this path."""
    expected: Metadata | None = None
    """What the source says the package is. The package's own manifest must agree."""
    warnings: Mapping[str, list[Diagnostic]] = field(default_factory=dict)
    """Warnings from reading the source, by the path of the package that each is about."""


class Source(Protocol):
    """A place that packages come from. It lists versions and returns files, and reads no manifest.

    The defaults suit a source with only one version, such as a folder, which needs only `open`.
    """

    @property
    def format(self) -> str | None:
        """The package's format, if the source states it."""
        return None

    def list_releases(self, ref: str | None) -> Sequence[Release]:
        """Return the tags among which `ref` leaves a choice, highest first.

        The resolver makes that choice, because it can depend on the manifests at those tags.
        """
        return ()

    def find_version(self, ref: str | None) -> SourceVersion:
        """Return the version that `ref` means if none of `list_releases` is chosen.

        Raises GeopkgError if there is none.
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
        """Whether `version` is worth fetching when `package` is already there at `current`."""
        return True

    def list_releases_ignoring_pin(self, ref: str) -> Sequence[Release]:
        """Return the releases that a package pinned to `ref` may be missing, highest first."""
        return ()

    def is_ancestor(self, commit: str, descendant: str) -> bool:
        """Whether `commit` is in the history of `descendant`."""
        return False
