"""Creates or refreshes a copy of a package index in a local folder, for `geopkg index mirror`."""

from collections.abc import Callable
from contextlib import suppress

from .. import limits
from ..models.tree import Tree
from ..reporting.diagnostics import Diagnostic, attach_package, has_errors, warning
from ..reporting.errors import GeopkgError, append_hint, results_or_raise
from ..reporting.redaction import redact
from . import packs, site
from .client import IndexReader, ParallelMap
from .errors import behind_warning
from .folder import IndexFolder
from .model import IndexFile, PackageEntry, VersionEntry
from .trust import SignedHead

SecretCheck = Callable[[Tree, str], list[Diagnostic]]
"""Checks a package's files for secrets. The second argument is the author's public key."""

_BAD_FILE_CODES = ("index-incomplete", "index-behind", "package-changed")


class Replicator:
    """Copies an index's current state into a folder, fetching only missing or damaged files."""

    def __init__(
        self,
        index: IndexReader,
        folder: IndexFolder,
        parallel_map: ParallelMap,
        check_secrets: SecretCheck,
    ) -> None:
        self.fetched_files: list[IndexFile] = []
        self._index = index
        self._folder = folder
        self._parallel_map = parallel_map
        self._check_secrets = check_secrets
        self._deltas: set[IndexFile] = set()
        """The files that the copy works without, since its users can download the whole pack."""
        self._warnings: list[Diagnostic] = []

    @property
    def head(self) -> SignedHead:
        """The state that is being copied. After `run`, it is the one that the folder has."""
        return self._index.head

    def run(self, origin: str, *, is_key_given: bool) -> list[Diagnostic]:
        """Copy the index into the folder, generate its web pages and delete withdrawn downloads.

        Returns diagnostics about secrets found in packages, and about a hand-edited index.html. A
        version that contains a secret key is not copied. Raises GeopkgError if the folder holds
        another index. If the folder has a newer state, it keeps that, with a warning. If the copy
        fails, the folder keeps its old state and the files fetched so far.

        `origin` is the index's location, for messages. `is_key_given` means that the user passed
        `--npub`, which allows a damaged geopkg-index.json in the folder to be replaced.
        """
        if local_head := self._read_local_head(is_key_given):
            self._keep_if_newer(local_head, redact(origin))
        head = self.head

        # The roots name the shards, and the shards name the packages' files.
        roots = (head.edition.catalogue, head.edition.summaries)
        self._fetch_missing([IndexFile.node(blob) for blob in roots])
        self._fetch_missing([IndexFile.node(blob) for blob in self._folder.node_blobs(head)])
        entries = list(self._folder.open_catalogue(head))
        published = [file for entry in entries for file in entry.published_files()]
        withdrawn = [file for entry in entries for file in entry.withdrawn_files()]
        if self._folder.is_dry_run:
            self._count_missing(published)
            return site.publish_edition(self._folder, head, withdrawn)

        diagnostics, refused = self._fetch_and_check_packs(entries)
        versions = [version for entry in entries for version in entry.versions]
        self._deltas = {IndexFile.pack(each.delta.pack) for each in versions if each.delta}
        self._deltas -= {IndexFile.pack(each.pack) for each in versions}
        self._fetch_missing([file for file in published if file not in refused])
        return [*self._warnings, *diagnostics, *site.publish_edition(self._folder, head, withdrawn)]

    def _keep_if_newer(self, local_head: SignedHead, origin: str) -> None:
        """Go on with the folder's own state if the origin is behind, as a CDN often is."""
        self.head.check_consistent(local_head.edition, origin)
        serial, local_serial = self.head.edition.serial, local_head.edition.serial
        if serial < local_serial:
            self._warnings.append(behind_warning(origin, serial, local_serial))
            self._index = self._index.for_later_edition(local_head)

    def _count_missing(self, files: list[IndexFile]) -> None:
        """For a dry run, count the files that the folder lacks as fetched, but download none."""
        distinct = dict.fromkeys(files)
        self.fetched_files += [file for file in distinct if not self._folder.has_hash(file)]
        self._folder.has_changed |= bool(self.fetched_files)

    def _read_local_head(self, is_key_given: bool) -> SignedHead | None:
        """Return the signed geopkg-index.json that the destination folder already has, or None.

        That file says which key to trust, so a damaged one raises GeopkgError. If the user gave the
        key, it counts as missing instead.
        """
        try:
            return self._folder.read_head() if self._folder.is_index() else None
        except GeopkgError as failure:
            if is_key_given:
                return None
            hint = "to repair the copy, give the index's key with `geopkg index mirror --npub`"
            raise append_hint(failure, hint) from None

    def _fetch_and_check_packs(
        self, entries: list[PackageEntry]
    ) -> tuple[list[Diagnostic], set[IndexFile]]:
        """Copy each package archive that the folder lacks, checking its files for secrets first.

        Withdrawn versions are skipped. Returns the diagnostics, and all the downloads of the
        versions that contain a secret key, which must not be copied.
        """
        missing = {
            IndexFile.pack(version.pack): (entry, version)
            for entry in entries
            for version in entry.versions
            if version.is_offered and not self._folder.has_file(IndexFile.pack(version.pack).path)
        }
        diagnostics_by_pack: dict[IndexFile, list[Diagnostic]] = {}

        def fetch(pack: IndexFile) -> None:
            _, version = missing[pack]
            diagnostics_by_pack[pack] = self._fetch_and_check_pack(version)

        results_or_raise(self._parallel_map(fetch, list(missing)))

        diagnostics: list[Diagnostic] = []
        refused: set[IndexFile] = set()
        for pack, (entry, version) in missing.items():
            label = f"{entry.id} {version.version}"
            diagnostics += attach_package(label, diagnostics_by_pack[pack])
            if has_errors(diagnostics_by_pack[pack]):
                refused.update(version.payload_files)
        return diagnostics, refused

    def _fetch_and_check_pack(self, version: VersionEntry) -> list[Diagnostic]:
        """Fetch a version's archive, and write it to the folder unless it contains a secret key.

        Returns what the check for secrets found.
        """
        file = IndexFile.pack(version.pack)
        data = self._index.read(file)
        max_size = min(version.unpacked_size, limits.UNPACKED_SIZE)
        diagnostics = []
        with suppress(GeopkgError):  # a malformed pack is copied as it is; an install reports it
            tree = packs.parse(packs.decompress(data, max_size))
            diagnostics = self._check_secrets(tree, version.signer)
        if not has_errors(diagnostics):
            self._folder.write(file.path, data)
            self.fetched_files.append(file)
        return diagnostics

    def _fetch_missing(self, files: list[IndexFile]) -> None:
        """Fetch and write those of the files that the folder lacks, or has with the wrong hash."""
        missing = [file for file in dict.fromkeys(files) if not self._folder.is_intact(file)]
        results_or_raise(self._parallel_map(self._fetch, missing))

    def _fetch(self, file: IndexFile) -> None:
        try:
            data = self._index.read(file)
        except GeopkgError as failure:
            if file not in self._deltas or failure.diagnostics[0].code not in _BAD_FILE_CODES:
                raise
            message = f"a delta was not copied, so an update will use the whole pack: {failure}"
            self._warnings.append(warning("delta-skipped", message, "tell the index's maintainer"))
            return
        self._folder.write(file.path, data)
        self.fetched_files.append(file)
