"""Edits a package index for its maintainer: adds and withdraws versions, and signs the result."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from geopkg.registry.package import Package

from ..models.candidate import Candidate
from ..models.tree import Tree
from ..models.versions import is_lower
from ..nostr.keys import SecretKey
from ..reporting.diagnostics import Diagnostic, listed, quoted, suggest
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.log import Log
from ..settings import lock_timeout
from . import site
from .catalogue import write_new_list
from .checkout import write_git_rules
from .choice import default_version, sort_versions
from .folder import IndexFolder
from .model import (
    Blob,
    CatalogueNode,
    IndexFile,
    PackageEntry,
    PackageSummary,
    Upstream,
    VersionEntry,
)
from .payloads import read_version, rebuild_version, write_version
from .trust import SignedHead
from .upstreams import Upstreams, is_same_but_for_commit, make_upstream

_MAX_IDENTIFIER_LENGTH = 256

_log = Log(__name__)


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
        self.upstreams = Upstreams(folder)
        self._key = key
        self._catalogue, self._summaries = folder.open_catalogues(self.head)
        self._pending: dict[str, PackageEntry] = {}
        """By id, the entries that `publish` is to write. Some may equal the current ones."""
        self._replaced_files: list[IndexFile] = []
        """Damaged downloads that the new edition lists under another hash."""
        self._summaries_root = self.head.edition.summaries

    @classmethod
    @contextmanager
    def open(cls, path: Path, key: SecretKey, *, dry_run: bool = False) -> Iterator[Self]:
        """Lock the index in `path` for editing. Raises GeopkgError unless `key` signed it."""
        # Check first, because locking would create files in a folder that is not an index.
        read_head_signed_by(path, key)
        with IndexFolder.open_locked(path, lock_timeout(), dry_run=dry_run) as folder:
            yield cls(folder, key)

    def find(self, package_id: str) -> PackageEntry | None:
        """Return a package's entry, including changes that are not published yet."""
        return self._pending.get(package_id) or self._catalogue.find(package_id)

    def list_entries(self) -> list[PackageEntry]:
        """Return the published entry of every package, by id."""
        return list(self._catalogue)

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
        entry = self.find(package.id)
        existing = entry.find_version(package.version) if entry else None
        tree = self._undo_line_end_conversion(entry, existing, candidate) if entry else None
        if tree is None:
            _check_publishable(package)
            if entry is not None:
                _check_no_conflict(entry, candidate)

        others = [other for other in (entry.versions if entry else ()) if other is not existing]
        if entry is None or existing is None or not existing.is_offered:
            action = "restored" if existing else "added"
            delta_base = _choose_delta_base(package.version, others)
            version = write_version(self.folder, candidate, delta_base)
        elif all(map(self.folder.is_intact, existing.published_files)):
            action, version = "unchanged", existing
        else:
            action, tree = "restored", tree or candidate.read_tree()
            version = rebuild_version(self.folder, entry, existing, tree, package.icons)
            self._replaced_files += set(existing.payload_files) - set(version.payload_files)

        if entry is not None and version == existing:
            versions = entry.versions
        else:
            versions = tuple(sort_versions([*others, version]))
        is_superseded = any(other.is_offered for other in versions[versions.index(version) + 1 :])
        upstream = make_upstream(candidate.origin)
        # A commit that changes no file is not recorded, because that would make a new edition for
        # every user to fetch.
        if entry and (is_superseded or (version == existing and self._has_source(entry, upstream))):
            upstream = entry.upstream
        else:
            upstream = self.upstreams.record(package.id, upstream)

        self._pending[package.id] = PackageEntry(
            id=package.id, format=package.format, versions=versions, upstream=upstream
        )
        return action

    def make_portable(self, package_id: str) -> None:
        """List a package's source by a relative path, if both are in one git repository.

        That is worth an edition of its own, because it lets any clone update the package.
        """
        entry = self.find(package_id)
        upstream = self.upstreams.locate(entry) if entry else None
        if entry and upstream and self.upstreams.is_in_repository(upstream):
            self._pending[package_id] = self.upstreams.migrate_source(entry)

    def replace_version(self, entry: PackageEntry, old: VersionEntry, new: VersionEntry) -> None:
        """List `new`, whose files have been rebuilt, in place of the version `old`."""
        versions = tuple(new if version == old else version for version in entry.versions)
        self._pending[entry.id] = replace(entry, versions=versions)
        self._replaced_files += set(old.payload_files) - set(new.payload_files)

    def restore_summaries(self) -> bool:
        """Rebuild any lost files of the list for searching. Returns whether there were any."""
        if self._has_all_summaries():
            return False
        summaries = [_summarise(entry) for entry in self._catalogue]
        with suppress(GeopkgError):  # without its root, it is not known how the list was split
            listed_blobs = self._summaries.node_blobs()
            for data in self._summaries.rebuild_shards(summaries):
                if Blob.from_bytes(data) in listed_blobs:
                    self.folder.store_node(data)
        if not self._has_all_summaries():
            node_type = CatalogueNode[PackageSummary]
            self._summaries_root = write_new_list(summaries, node_type, self.folder.store_node)
            edition = replace(self.head.edition, summaries=self._summaries_root)
            _, self._summaries = self.folder.open_catalogues(self.head._replace(edition=edition))
        return True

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
        if self._list_changes() or self._summaries_root != self.head.edition.summaries:
            self._convert_upstreams()
            self.head = self._sign_next_edition(self._list_changes())
        withdrawn = [file for entry in self._pending.values() for file in entry.withdrawn_files()]

        write_git_rules(self.folder)
        self.upstreams.save_additions()
        warnings = site.publish_edition(self.folder, self.head, [*withdrawn, *self._replaced_files])
        self.upstreams.save_removals()
        return warnings

    def _list_changes(self) -> list[PackageEntry]:
        return [each for each in self._pending.values() if each != self._catalogue.find(each.id)]

    def _sign_next_edition(self, changes: list[PackageEntry]) -> SignedHead:
        edition, store = self.head.edition, self.folder.store_node
        new_id_count = sum(self._catalogue.find(entry.id) is None for entry in changes)
        next_edition = replace(
            edition,
            serial=edition.serial + 1,
            packages=edition.packages + new_id_count,
            catalogue=self._catalogue.write_changes(changes, store),
            summaries=self._summaries.write_changes(map(_summarise, changes), store),
        )
        return SignedHead.sign(next_edition, self._key)

    def _convert_upstreams(self) -> None:
        """Take any absolute paths out of an edition that is to be published anyway."""
        with suppress(GeopkgError):  # damage to another part of the list need not stop this change
            for published in self._catalogue:
                entry = self._pending.get(published.id, published)
                if (converted := self.upstreams.migrate_source(entry)) != entry:
                    self._pending[entry.id] = converted

    def _has_source(self, entry: PackageEntry, upstream: Upstream | None) -> bool:
        return is_same_but_for_commit(self.upstreams.locate(entry), upstream)

    def _has_all_summaries(self) -> bool:
        try:
            blobs = self._summaries.node_blobs()
        except GeopkgError:
            return False
        return all(self.folder.has_hash(IndexFile.node(blob)) for blob in blobs)

    def _undo_line_end_conversion(
        self, entry: PackageEntry, version: VersionEntry | None, candidate: Candidate
    ) -> Tree | None:
        """Return the published files of `version`, if the candidate differs only in line ends.

        git's core.autocrlf does that to a working folder, and it is not a change to the package.
        """
        if version is None or version.content_hash == candidate.content_hash:
            return None
        if not version.is_offered or not candidate.origin.is_folder:
            return None
        published = read_version(self.folder, entry, version)
        if published is None or published.files.keys() != candidate.files.keys():
            return None
        for path, read in candidate.files.items():
            if read().replace(b"\r\n", b"\n") != published.read(path).replace(b"\r\n", b"\n"):
                return None
        _log.debug(f"{entry.id} {version.version} differs from the index only in its line ends")
        return published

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


def _summarise(entry: PackageEntry) -> PackageSummary:
    return PackageSummary.from_entry(entry, default_version(entry))
