"""Copies an edition of an index into a folder, fetching only what that lacks."""

from collections.abc import Callable
from contextlib import suppress

from .. import limits
from ..diagnostics import Diagnostic, attach_package, has_errors
from ..errors import GeopkgError, append_hint, results_or_raise
from ..redaction import redact
from ..tree import Tree
from . import packs, site
from .client import IndexReader, ParallelMap
from .folder import IndexFolder
from .model import IndexFile, PackageEntry, VersionEntry
from .trust import SignedHead

SecretCheck = Callable[[Tree, str], list[Diagnostic]]
"""Checks a package's files for secrets. It is also given the author's npub."""


class Replicator:
    def __init__(
        self, index: IndexReader, folder: IndexFolder, each: ParallelMap, check: SecretCheck
    ) -> None:
        self._check = check
        self.fetched_files: list[IndexFile] = []
        self._index = index
        self._folder = folder
        self._each = each

    def run(self, origin: str, *, is_key_given: bool) -> list[Diagnostic]:
        """What has arrived stays if it fails, and the folder's edition is still the old one."""
        head = self._index.head
        if (earlier := self._earlier(is_key_given)) is not None:
            head.check_no_rollback(earlier.edition, redact(origin))
        self._bring(
            [IndexFile.node(head.edition.catalogue), IndexFile.node(head.edition.summaries)]
        )
        self._bring([IndexFile.node(blob) for blob in self._folder.node_blobs(head)])
        catalogue = self._folder.open_catalogue(head)
        findings, refused = self._fetch_and_check_packs(list(catalogue))
        self._bring(
            [file for each in catalogue for file in each.published_files() if file not in refused]
        )
        withdrawn = [file for listed in catalogue for file in listed.withdrawn_files()]
        return [*findings, *site.publish_edition(self._folder, head, withdrawn)]

    def _earlier(self, is_key_given: bool) -> SignedHead | None:
        """The folder's own head pins the key. If that is damaged, the key has to be stated."""
        try:
            return self._folder.read_head() if self._folder.is_index() else None
        except GeopkgError as failure:
            if is_key_given:
                return None
            step = "`geopkg index mirror --npub` states the key, and mends it"
            raise append_hint(failure, step) from None

    def _fetch_and_check_packs(
        self, packages: list[PackageEntry]
    ) -> tuple[list[Diagnostic], set[IndexFile]]:
        """Fetch the pack of each version that the folder lacks, and check its files for secrets.

        Returns the findings, and the files that must not be copied because they hold a key.
        """
        missing = {
            IndexFile.pack(version.pack): (listed, version)
            for listed in packages
            for version in listed.versions
            if version.is_offered and not self._folder.has_file(IndexFile.pack(version.pack).path)
        }
        found_in: dict[IndexFile, list[Diagnostic]] = {}

        def fetch(pack: IndexFile) -> None:
            _, version = missing[pack]
            found_in[pack] = self._fetch_unless_secret(version)

        results_or_raise(self._each(fetch, list(missing)))

        findings: list[Diagnostic] = []
        refused: set[IndexFile] = set()
        for pack, (listed, version) in missing.items():
            findings += attach_package(f"{listed.id} {version.version}", found_in[pack])
            if has_errors(found_in[pack]):
                refused.update(version.payload_files)
        return findings, refused

    def _fetch_unless_secret(self, version: VersionEntry) -> list[Diagnostic]:
        file = IndexFile.pack(version.pack)
        data = self._index.read(file)
        size = min(version.unpacked_size, limits.UNPACKED_SIZE)
        findings = []
        with suppress(GeopkgError):  # a malformed pack is copied as it is; an install reports it
            findings = self._check(packs.parse(packs.decompress(data, size)), version.signer)
        if not has_errors(findings):
            self._folder.write(file.path, data)
            self.fetched_files.append(file)
        return findings

    def _bring(self, files: list[IndexFile]) -> None:
        """What is there is hashed, and so a stick that has rotted is mended."""
        lacking = [file for file in dict.fromkeys(files) if not self._folder.is_intact(file)]
        results_or_raise(self._each(self._fetch, lacking))

    def _fetch(self, file: IndexFile) -> None:
        self._folder.write(file.path, self._index.read(file))
        self.fetched_files.append(file)
