"""Writes the files that an index serves for a package version, and rebuilds lost ones.

They are a zip for browsers, a Zstandard archive (the "pack") for geopkg, a patch from an earlier
version (the "delta") if that is smaller than the pack, and a thumbnail if the package has an icon.
"""

import io
import zipfile
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from geopkg.registry.receipts import content_hash

from ..authoring.zips import build_zip
from ..checks.images import make_thumbnail
from ..models.candidate import Candidate
from ..models.tree import FileEntry, Tree
from ..reporting.errors import GeopkgError
from . import packs
from .folder import IndexFolder
from .model import Blob, Delta, IndexFile, PackageEntry, VersionEntry

_MAX_FIELD_LENGTH = 200
_MAX_DESCRIPTION_LENGTH = 1000
# Twice the size at which the page shows icons, for high-density screens.
_ICON_PIXELS = 96


def write_version(
    folder: IndexFolder, candidate: Candidate, delta_base: VersionEntry | None
) -> VersionEntry:
    """Write a version's files into the index's folder, and return the entry that lists them."""
    package = candidate.package
    tree = candidate.read_tree()
    serialized = packs.serialize(tree)
    archive = build_zip(tree, compressed=True)
    pack = _store_pack(folder, packs.compress(serialized))
    version = VersionEntry(
        version=package.version,
        name=_truncate(package.name),
        folder_name=package.folder_name,
        kind=package.kind,
        description=_truncate(package.description, _MAX_DESCRIPTION_LENGTH),
        author=_truncate(package.author),
        license=_truncate(package.license),
        repository=package.repository if len(package.repository) <= _MAX_FIELD_LENGTH else "",
        min_host_version=_truncate(package.min_host_version),
        platforms=package.platforms,
        permissions=package.permissions,
        requires=package.requires,
        signer=package.signer or "",
        content_hash=candidate.content_hash,
        unpacked_size=tree.size,
        zip=Blob.from_bytes(archive),
        pack=pack,
        delta=_store_delta(folder, serialized, delta_base, pack.size) if delta_base else None,
        icon=_store_icon(folder, package.icons, tree),
    )
    folder.store(version.zip_file, archive)
    return version


def rebuild_version(
    folder: IndexFolder,
    entry: PackageEntry,
    version: VersionEntry,
    tree: Tree,
    icons: Iterable[str],
) -> VersionEntry:
    """Write again those of a version's files that are missing or damaged, and return its entry.

    `tree` has the package's files, and `icons` names the icons among them. The entry differs from
    `version` only if a file came out with other bytes, as it may with another zlib or Zstandard, or
    if the base of the delta is gone.
    """
    serialized = packs.serialize(tree)
    if not folder.is_intact(IndexFile.pack(version.pack)):
        version = replace(version, pack=_store_pack(folder, packs.compress(serialized)))
    if not folder.is_intact(version.zip_file):
        archive = build_zip(tree, compressed=True)
        version = replace(version, zip=Blob.from_bytes(archive))
        folder.store(version.zip_file, archive)
    if version.delta and not folder.is_intact(IndexFile.pack(version.delta.pack)):
        base = _find_delta_base(entry, version.delta)
        delta = _store_delta(folder, serialized, base, version.pack.size) if base else None
        version = replace(version, delta=delta)
    if version.icon and not folder.is_intact(IndexFile.icon(version.icon)):
        version = replace(version, icon=_store_icon(folder, icons, tree))
    return version


def read_version(folder: IndexFolder, entry: PackageEntry, version: VersionEntry) -> Tree | None:
    """Return a version's files from its pack, zip or delta, or None if none of them is intact."""
    for read in (_read_pack_files, _read_zip, _apply_delta):
        with suppress(GeopkgError):
            tree = read(folder, entry, version)
            if tree is not None and content_hash(tree.digests()) == version.content_hash:
                return tree
    return None


def _read_pack(folder: IndexFolder, version: VersionEntry) -> bytes:
    return packs.decompress(folder.read(IndexFile.pack(version.pack)), version.unpacked_size)


def _read_pack_files(folder: IndexFolder, entry: PackageEntry, version: VersionEntry) -> Tree:
    return packs.parse(_read_pack(folder, version))


def _read_zip(folder: IndexFolder, entry: PackageEntry, version: VersionEntry) -> Tree:
    # It has the hash that the maintainer signed, so it is a zip that geopkg built.
    with zipfile.ZipFile(io.BytesIO(folder.read(version.zip_file))) as archive:
        return Tree({name: FileEntry.from_bytes(archive.read(name)) for name in archive.namelist()})


def _apply_delta(folder: IndexFolder, entry: PackageEntry, version: VersionEntry) -> Tree | None:
    if version.delta is None or (base := _find_delta_base(entry, version.delta)) is None:
        return None
    patch = folder.read(IndexFile.pack(version.delta.pack))
    return packs.parse(packs.decompress(patch, version.unpacked_size, _read_pack(folder, base)))


def _find_delta_base(entry: PackageEntry, delta: Delta) -> VersionEntry | None:
    return next((each for each in entry.versions if each.content_hash == delta.base), None)


def _store_pack(folder: IndexFolder, pack: bytes) -> Blob:
    return folder.store(IndexFile.pack(Blob.from_bytes(pack)), pack)


def _store_delta(
    folder: IndexFolder, serialized: bytes, base: VersionEntry, pack_size: int
) -> Delta | None:
    """Write a patch that turns the version `base` into the files in `serialized`, and describe it.

    Returns None and writes nothing if `base` cannot be read, or if the patch is no smaller than
    `pack_size`, the size of the full download.
    """
    try:
        serialized_base = _read_pack(folder, base)
    except GeopkgError:
        return None  # clients can download the whole pack instead
    delta = packs.compress(serialized, serialized_base)
    if len(delta) >= pack_size:
        return None
    return Delta(base.content_hash, _store_pack(folder, delta))


def _store_icon(folder: IndexFolder, icons: Iterable[str], tree: Tree) -> Blob | None:
    """Store a thumbnail of the package's largest icon file that can be decoded.

    The image is encoded again, so that a package's own bytes are never served as an image. SVG
    icons cannot be decoded, so a package that has only those gets no thumbnail.
    """
    paths = [path for path in icons if path in tree]
    for path in sorted(paths, key=lambda path: -tree.files[path].size):
        if thumbnail := make_thumbnail(tree.read(path), _ICON_PIXELS):
            return folder.store(IndexFile.icon(Blob.from_bytes(thumbnail)), thumbnail)
    return None


def _truncate(text: str, max_length: int = _MAX_FIELD_LENGTH) -> str:
    return text if len(text) <= max_length else f"{text[: max_length - 3]}..."
