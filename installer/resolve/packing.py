"""Which files a package is made of, now and when it was installed or locked."""

from typing import NamedTuple

from ..formats.discovery import PackageLocation, PackageScanner
from ..tree import LocalRevision, Revision, join_path


class Packing(NamedTuple):
    revision: Revision
    paths: list[str]


def packing_of(revision: Revision, site: PackageLocation) -> Packing:
    return Packing(revision, PackageScanner(revision, site.detection.format).list_files(site.path))


def former_packing_of(now: Packing, site: PackageLocation) -> Packing | None:
    """As geopkg 1.0 took it, with build output and misread names. None if that is the same."""
    revision = now.revision
    paths = PackageScanner(revision, site.detection.format).list_files(
        site.path, with_build_output=True
    )
    if revision.legacy_paths.keys().isdisjoint(paths):
        return None if paths == now.paths else Packing(revision, paths)

    depth = join_path(site.path, "").count("/")
    entries = {}
    for path, entry in revision.select(paths).items():
        former = revision.legacy_paths.get(path, path)
        entries[join_path(site.path, former.split("/", depth)[-1])] = entry
    return Packing(LocalRevision(entries, revision.commit), list(entries))
