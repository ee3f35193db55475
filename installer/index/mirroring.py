"""Copies an edition of an index into a folder, fetching only what that lacks."""

from ..diagnostics import Diagnostic
from ..errors import GeopkgError, all_or_nothing, with_step
from ..redaction import redact
from . import site
from .folder import IndexFolder
from .heads import Head
from .model import File
from .reader import Each, Index


class Copy:
    def __init__(self, index: Index, folder: IndexFolder, each: Each) -> None:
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
        self._bring([file for listed in catalogue for file in listed.files()])
        withdrawn = [file for listed in catalogue for file in listed.withdrawn_files()]
        return site.publish(self._folder, head, withdrawn)

    def _earlier(self, is_key_given: bool) -> Head | None:
        """The folder's own head pins the key. If that is damaged, the key has to be stated."""
        try:
            return self._folder.head() if self._folder.is_an_index() else None
        except GeopkgError as failure:
            if is_key_given:
                return None
            step = "`geopkg index mirror --npub` states the key, and mends it"
            raise with_step(failure, step) from None

    def _bring(self, files: list[File]) -> None:
        """What is there is hashed, and so a stick that has rotted is mended."""
        lacking = [file for file in dict.fromkeys(files) if not self._folder.intact(file)]
        all_or_nothing(self._each(self._fetch, lacking))

    def _fetch(self, file: File) -> None:
        self._folder.write(file.path, self._index.read(file))
        self.fetched.append(file)
