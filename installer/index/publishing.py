"""Makes the files of one version of a package."""

from geopkg.registry.package import Package

from ..authoring.zips import build_zip
from ..candidate import Candidate
from ..checks.images import make_thumbnail
from ..errors import GeopkgError
from ..tree import Tree
from . import packs
from .folder import IndexFolder
from .model import Blob, Delta, IndexFile, VersionEntry

# Twice what the page shows, for a phone's screen.
_ICON_SIDE = 96
_LONGEST_LINE = 200
_LONGEST_DESCRIPTION = 1000


def write_version(
    folder: IndexFolder, candidate: Candidate, before: VersionEntry | None
) -> VersionEntry:
    """`before` is the one from which people are likeliest to come."""
    package, tree = candidate.package, candidate.read_tree()
    files, archive = packs.serialize(tree), build_zip(tree, compressed=True)
    pack = _keep_pack(folder, packs.compress(files))
    version = VersionEntry(
        version=package.version,
        name=_line(package.name),
        folder_name=package.folder_name,
        kind=package.kind,
        description=_line(package.description, _LONGEST_DESCRIPTION),
        author=_line(package.author),
        license=_line(package.license),
        repository=package.repository if len(package.repository) <= _LONGEST_LINE else "",
        min_host_version=_line(package.min_host_version),
        platforms=package.platforms,
        permissions=package.permissions,
        signer=package.signer or "",
        content_hash=candidate.content_hash,
        unpacked_size=tree.size,
        zip=Blob.from_bytes(archive),
        pack=pack,
        delta=_keep_delta(folder, files, before, pack.size) if before else None,
        icon=_keep_icon(folder, package, tree),
    )
    folder.store(version.zip_file, archive)
    return version


def _keep_pack(folder: IndexFolder, pack: bytes) -> Blob:
    return folder.store(IndexFile.pack(Blob.from_bytes(pack)), pack)


def _keep_delta(
    folder: IndexFolder, files: bytes, before: VersionEntry, whole: int
) -> Delta | None:
    try:
        base = packs.decompress(
            folder.mirror.read(IndexFile.pack(before.pack)), before.unpacked_size
        )
    except GeopkgError:
        return None  # the whole pack will do
    delta = packs.compress(files, base)
    return Delta(before.content_hash, _keep_pack(folder, delta)) if len(delta) < whole else None


def _keep_icon(folder: IndexFolder, package: Package, tree: Tree) -> Blob | None:
    """Drawn anew, so that no bytes of a package are ever served as a picture."""
    paths = [path for path in package.icons if path in tree]
    for path in sorted(paths, key=lambda path: -tree.files[path].size):
        if picture := make_thumbnail(tree.read(path), _ICON_SIDE):
            return folder.store(IndexFile.icon(Blob.from_bytes(picture)), picture)
    return None


def _line(text: str, longest: int = _LONGEST_LINE) -> str:
    return text if len(text) <= longest else f"{text[: longest - 3]}..."
