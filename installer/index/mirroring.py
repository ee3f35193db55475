"""Copies an edition of an index into a folder, fetching only what that lacks."""

from collections.abc import Callable
from contextlib import suppress

from .. import limits
from ..diagnostics import Diagnostic, about, has_errors
from ..errors import GeopkgError, all_or_nothing, with_step
from ..redaction import redact
from ..tree import Tree
from . import packs, site
from .folder import IndexFolder
from .heads import Head
from .model import File, Listed, Version
from .reader import Each, Index

ExportRule = Callable[[Tree, str], list[Diagnostic]]
"""Checks a package's files for secrets. It is also given the author's npub."""


class Copy:
    def __init__(self, index: Index, folder: IndexFolder, each: Each, check: ExportRule) -> None:
        self._check = check
        self.fetched: list[File] = []
        self._index = index
        self._folder = folder
        self._each = each

    def make(self, origin: str, *, is_key_given: bool) -> list[Diagnostic]:
        """What has arrived stays if it fails, and the folder's edition is still the old one."""
        head = self._index.head
        if (earlier := self._earlier(is_key_given)) is not None:
            head.check_follows(earlier.edition, redact(origin))
        self._bring([File.node(head.edition.catalogue), File.node(head.edition.summaries)])
        self._bring([File.node(blob) for blob in self._folder.nodes(head)])
        catalogue = self._folder.catalogue(head)
        findings, refused = self._fetch_and_check_packs(list(catalogue))
        self._bring([file for each in catalogue for file in each.files() if file not in refused])
        withdrawn = [file for listed in catalogue for file in listed.withdrawn_files()]
        return [*findings, *site.publish(self._folder, head, withdrawn)]

    def _earlier(self, is_key_given: bool) -> Head | None:
        """The folder's own head pins the key. If that is damaged, the key has to be stated."""
        try:
            return self._folder.head() if self._folder.is_an_index() else None
        except GeopkgError as failure:
            if is_key_given:
                return None
            step = "`geopkg index mirror --npub` states the key, and mends it"
            raise with_step(failure, step) from None

    def _fetch_and_check_packs(self, packages: list[Listed]) -> tuple[list[Diagnostic], set[File]]:
        """Fetch the pack of each version that the folder lacks, and check its files for secrets.

        Returns the findings, and the files that must not be copied because they hold a key.
        """
        missing = {
            File.pack(version.pack): (listed, version)
            for listed in packages
            for version in listed.versions
            if version.is_offered and not self._folder.has(File.pack(version.pack).path)
        }
        found_in: dict[File, list[Diagnostic]] = {}

        def fetch(pack: File) -> None:
            _, version = missing[pack]
            found_in[pack] = self._fetch_unless_secret(version)

        all_or_nothing(self._each(fetch, list(missing)))

        findings: list[Diagnostic] = []
        refused: set[File] = set()
        for pack, (listed, version) in missing.items():
            findings += about(f"{listed.id} {version.version}", found_in[pack])
            if has_errors(found_in[pack]):
                refused.update(version.payload)
        return findings, refused

    def _fetch_unless_secret(self, version: Version) -> list[Diagnostic]:
        file = File.pack(version.pack)
        data = self._index.read(file)
        size = min(version.unpacked_size, limits.UNPACKED_SIZE)
        findings = []
        with suppress(GeopkgError):  # a malformed pack is copied as it is; an install reports it
            findings = self._check(packs.parted(packs.unpacked(data, size)), version.signer)
        if not has_errors(findings):
            self._folder.write(file.path, data)
            self.fetched.append(file)
        return findings

    def _bring(self, files: list[File]) -> None:
        """What is there is hashed, and so a stick that has rotted is mended."""
        lacking = [file for file in dict.fromkeys(files) if not self._folder.intact(file)]
        all_or_nothing(self._each(self._fetch, lacking))

    def _fetch(self, file: File) -> None:
        self._folder.write(file.path, self._index.read(file))
        self.fetched.append(file)
