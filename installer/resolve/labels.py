"""What a package is called, which its manifest alone can tell."""

from __future__ import annotations

from typing import NamedTuple

from geopkg.registry.package import Dependency, Package

from ..git.releases import PackageNames, split_words
from ..requirements.requirement import Requirement


class Label(NamedTuple):
    id: str
    folder_name: str
    name: str
    version: str
    path: str
    """Of its folder in the source."""
    requires: tuple[Dependency, ...] = ()

    @classmethod
    def of(cls, package: Package, path: str) -> Label:
        return cls(
            package.id, package.folder_name, package.name, package.version, path, package.requires
        )

    def owner(self, request: Requirement) -> PackageNames:
        """Only its id, its folder name and its whole path cannot be a sibling's."""
        nicknames = [self.name, self.id.rpartition(".")[2], *_folder_names(request, self.path)]
        return PackageNames.of([self.id, self.folder_name, self.path], nicknames)

    def goes_by(self, name: str) -> bool:
        known = (self.id, self.folder_name, self.name, self.id.rpartition(".")[2])
        return split_words(name) in map(split_words, (*known, self.path.rpartition("/")[2]))


def likely_owner(request: Requirement) -> PackageNames:
    """Before any manifest has been read."""
    return PackageNames.of([request.path or ""], _folder_names(request, request.path or ""))


def _folder_names(request: Requirement, path: str) -> list[str]:
    repository = request.source.identity.partition("?")[0].rpartition("/")[2]
    return [path.rpartition("/")[2], repository.removesuffix(".bundle")]
