"""Edits a package index for its maintainer: adds and withdraws versions, and signs the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from geopkg.registry.package import Package

from ..authoring.zips import build_zip
from ..checks.images import make_thumbnail
from ..models.candidate import Candidate
from ..models.tree import Tree
from ..models.versions import is_lower
from ..nostr.keys import SecretKey
from ..reporting.diagnostics import Diagnostic, listed, quoted, suggest
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..settings import lock_timeout
from . import packs, site
from .choice import default_version, sort_versions
from .folder import IndexFolder
from .model import Blob, Delta, IndexFile, PackageEntry, PackageSummary, Upstream, VersionEntry
from .trust import SignedHead

_MAX_IDENTIFIER_LENGTH = 256
_MAX_FIELD_LENGTH = 200
_MAX_DESCRIPTION_LENGTH = 1000
# Twice the size at which the page shows icons, for high-density screens.
_ICON_PIXELS = 96


def read_head_signed_by(path: Path, key: SecretKey) -> SignedHead:
    """Return the signed top-level file of the index in `path`, to be edited by the owner of `key`.

    Raises GeopkgError if the file is missing or invalid, or another key signed it.
    """
    head = IndexFolder(path).read_head()
    if head.edition.npub != key.public.npub:
        message = f"the index in {path} is signed by {head.edition.npub}, not by {key.public.npub}"
        hint = "use the key that the index was created with"
        raise make_error(ExitCode.CONSENT, "index-key-changed", message, hint)
    return head


class IndexEditor:
    """Collects changes to an index. Readers see none of them until `publish` is called."""

    def __init__(self, folder: IndexFolder, key: SecretKey) -> None:
        self.folder = folder
        self.head = read_head_signed_by(folder.path, key)
        self._key = key
        self._catalogue, self._summaries = folder.open_catalogues(self.head)
        self._pending: dict[str, PackageEntry] = {}
        """By id, the entries that `publish` is to write. Some may equal the current ones."""

    @classmethod
    @contextmanager
    def open(cls, path: Path, key: SecretKey) -> Iterator[Self]:
        """Lock the index in `path` for editing. Raises GeopkgError unless `key` signed it."""
        # Check first, because locking would create files in a folder that is not an index.
        read_head_signed_by(path, key)
        with IndexFolder.open_locked(path, lock_timeout()) as folder:
            yield cls(folder, key)

    def find(self, package_id: str) -> PackageEntry | None:
        """Return a package's entry, including changes that are not published yet."""
        return self._pending.get(package_id) or self._catalogue.find(package_id)

    def is_withdrawn(self, candidate: Candidate) -> bool:
        """Whether the index's maintainer has withdrawn this version of the package.

        For a version that the index does not list, whether the package is listed with all its
        versions withdrawn.
        """
        entry = self.find(candidate.package.id)
        if entry is None:
            return False
        version = entry.find_version(candidate.package.version)
        if version is None:
            return not entry.is_offered
        return not version.is_offered

    def add(self, candidate: Candidate) -> str:
        """Add a package version and write its files. Returns "added", "restored" or "unchanged".

        "restored" means that the version was withdrawn, or that its files were missing or damaged.
        Unless a higher version is available, its source becomes the one that `index update` checks.
        Raises GeopkgError if the package cannot be published or conflicts with the index.
        """
        package = candidate.package
        _check_publishable(package)
        entry = self.find(package.id)
        if entry is not None:
            _check_no_conflict(entry, candidate)

        versions = entry.versions if entry else ()
        existing = entry.find_version(package.version) if entry else None
        if existing is not None and self._is_available(existing):
            action, version = "unchanged", existing
        else:
            action = "restored" if existing else "added"
            others = [other for other in versions if other is not existing]
            delta_base = _choose_delta_base(package.version, others)
            version = _write_version(self.folder, candidate, delta_base)
            versions = tuple(sort_versions([*others, version]))

        upstream = _make_upstream(candidate)
        if entry is not None:
            # The upstream is the source of the highest version. A commit that changes no file is
            # not recorded, because that would make a new edition for every user to fetch.
            higher = versions[versions.index(version) + 1 :]
            is_superseded = any(other.is_offered for other in higher)
            is_same = action == "unchanged" and _is_same_but_for_commit(entry.upstream, upstream)
            if is_superseded or is_same:
                upstream = entry.upstream

        self._pending[package.id] = PackageEntry(
            id=package.id, format=package.format, versions=versions, upstream=upstream
        )
        return action

    def withdraw(self, package_id: str, number: str | None, reason: str | None) -> PackageEntry:
        """Mark a version as no longer available, or all if `number` is None. Returns the new entry.

        The version stays listed, and `publish` deletes its downloads. Without a `reason`, any
        earlier one is kept. Raises GeopkgError if the index has no such package or version.
        """
        entry = self.find(package_id)
        if entry is None:
            raise self._unknown_package_error(package_id)
        numbers = [version.version for version in entry.versions]
        if number is not None and number not in numbers:
            message = f"the index has no version {quoted(number)} of {package_id}"
            hint = f"the index lists these versions: {listed(numbers)}"
            raise make_error(ExitCode.NOT_INSTALLED, "not-in-index", message, hint)

        versions = []
        for version in entry.versions:
            if number in (None, version.version):
                versions.append(replace(version, withdrawn=reason or version.withdrawn or ""))
            else:
                versions.append(version)
        self._pending[package_id] = replace(entry, versions=tuple(versions))
        return self._pending[package_id]

    def publish(self) -> list[Diagnostic]:
        """Sign the changes and make them visible to the index's readers. Returns any warnings.

        It also updates the web pages and deletes the downloads of withdrawn versions. With no
        changes nothing new is signed, but those steps still run, to finish an interrupted command's
        work.
        """
        previous = {package_id: self._catalogue.find(package_id) for package_id in self._pending}
        changes = [entry for entry in self._pending.values() if entry != previous[entry.id]]
        if changes:
            edition = self.head.edition
            new_id_count = sum(previous[entry.id] is None for entry in changes)
            summaries = [
                PackageSummary.from_entry(entry, default_version(entry)) for entry in changes
            ]
            next_edition = replace(
                edition,
                serial=edition.serial + 1,
                packages=edition.packages + new_id_count,
                catalogue=self._catalogue.write_changes(changes, self.folder.store_node),
                summaries=self._summaries.write_changes(summaries, self.folder.store_node),
            )
            self.head = SignedHead.sign(next_edition, self._key)
        withdrawn = [file for entry in self._pending.values() for file in entry.withdrawn_files()]
        return site.publish_edition(self.folder, self.head, withdrawn)

    def _is_available(self, version: VersionEntry) -> bool:
        return version.is_offered and all(map(self.folder.is_intact, version.payload_files))

    def _unknown_package_error(self, package_id: str) -> GeopkgError:
        # The maintainer may have typed a folder name, or misspelt the id.
        matches = [summary.id for summary in self._summaries if summary.folder_name == package_id]
        hint = (
            f"use the full id: {listed(matches)}"
            if matches
            else "see the index's web page for the package ids"
        )
        hint = suggest(package_id, (summary.id for summary in self._summaries), hint)
        message = f"{quoted(package_id)} is not in the index"
        return make_error(ExitCode.NOT_INSTALLED, "not-in-index", message, hint)


def _check_publishable(package: Package) -> None:
    """Raise GeopkgError if the signature is invalid, or the id or version is not plain text."""
    if package.signature == "invalid":
        message = f"the signature of {package.id} is invalid, so the package may have been altered"
        hint = "ask the package's author to sign it again"
        raise make_error(ExitCode.CONSENT, "signature-invalid", message, hint)
    for field, text in (("id", package.id), ("version", package.version)):
        is_plain = text.isprintable() and text == text.strip()
        if not is_plain or not 0 < len(text) <= _MAX_IDENTIFIER_LENGTH:
            message = f"an index cannot list a package whose {field} is {quoted(text)}"
            hint = f"use a short, plain-text {field} in the manifest"
            raise make_error(ExitCode.INVALID, f"{field}-invalid", message, hint)


def _check_no_conflict(entry: PackageEntry, candidate: Candidate) -> None:
    """Raise GeopkgError if the candidate contradicts what the index has published under its id.

    That is, if it has another package format, is not signed by the key that signed published
    versions, or has other files under an already published version number. A withdrawn version
    still counts as published, so its number can never be reused for other files.
    """
    package = candidate.package
    if entry.format != package.format:
        message = f"the index already has a {entry.format} package with the id {entry.id}"
        raise make_error(
            ExitCode.CONFLICT,
            "id-taken",
            message,
            "use a different id; a published package cannot change its format",
        )

    existing = entry.find_version(package.version)
    if existing is not None and existing.content_hash == candidate.content_hash:
        return
    _check_signer(entry, package)
    if existing is not None:
        message = f"{entry.id} {existing.version} is already published with different files"
        hint = "a published version cannot change; ask the author for a new version number"
        raise make_error(ExitCode.CONFLICT, "version-published", message, hint)


def _check_signer(entry: PackageEntry, package: Package) -> None:
    """Raise GeopkgError if a published version is signed, and `package` is not by the same key.

    Withdrawn versions count too, because those who installed them expect that key on updates.
    """
    pinned = next((version.signer for version in entry.versions if version.signer), None)
    if pinned not in (None, package.signer):
        status = f"is signed by {package.signer}" if package.signer else "is unsigned"
        message = f"the index has {entry.id} signed by {pinned}, but {package.version} {status}"
        hint = "sign the package with the original key, or publish it under a different id"
        raise make_error(ExitCode.CONSENT, "key-changed", message, hint)


def _choose_delta_base(number: str, versions: list[VersionEntry]) -> VersionEntry | None:
    """Choose the version from which to publish a patch to version `number`, or None.

    It is the highest that is neither withdrawn nor above `number`: most users will update from it.
    """
    for version in reversed(versions):
        if version.is_offered and not is_lower(number, version.version):
            return version
    return None


def _make_upstream(candidate: Candidate) -> Upstream | None:
    origin = candidate.origin
    if not (origin.source + origin.path).isprintable():
        return None
    return Upstream(origin.source, origin.ref, origin.path, origin.sha256, origin.commit)


def _is_same_but_for_commit(old: Upstream | None, new: Upstream | None) -> bool:
    return old is not None and new is not None and replace(old, commit=new.commit) == new


def _write_version(
    folder: IndexFolder, candidate: Candidate, delta_base: VersionEntry | None
) -> VersionEntry:
    """Write a version's downloads into the index's folder, and return the entry that lists them.

    They are a zip for browsers, a Zstandard archive (the "pack") for geopkg, a patch from
    `delta_base` if that is smaller than the pack, and a thumbnail if the package has an icon.
    """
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
        icon=_store_icon(folder, package, tree),
    )
    folder.store(version.zip_file, archive)
    return version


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
        base_pack = folder.mirror.read(IndexFile.pack(base.pack))
        serialized_base = packs.decompress(base_pack, base.unpacked_size)
    except GeopkgError:
        return None  # clients can download the whole pack instead
    delta = packs.compress(serialized, serialized_base)
    if len(delta) >= pack_size:
        return None
    return Delta(base.content_hash, _store_pack(folder, delta))


def _store_icon(folder: IndexFolder, package: Package, tree: Tree) -> Blob | None:
    """Store a thumbnail of the package's largest icon file that can be decoded.

    The image is encoded again, so that a package's own bytes are never served as an image. SVG
    icons cannot be decoded, so a package that has only those gets no thumbnail.
    """
    paths = [path for path in package.icons if path in tree]
    for path in sorted(paths, key=lambda path: -tree.files[path].size):
        if thumbnail := make_thumbnail(tree.read(path), _ICON_PIXELS):
            return folder.store(IndexFile.icon(Blob.from_bytes(thumbnail)), thumbnail)
    return None


def _truncate(text: str, max_length: int = _MAX_FIELD_LENGTH) -> str:
    return text if len(text) <= max_length else f"{text[: max_length - 3]}..."
