"""The cache of packages and of other results that are slow to get.

The cache only saves time, so it never makes a command fail. A damaged or unreadable entry is a
miss, and a failed write is ignored. `storage.py` describes the layout on disk.
"""

import os
import shutil
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from geopkg.registry import disk
from geopkg.registry.root import NO_HOME_REASON

from .. import limits
from ..models.tree import FileEntry, LocalRevision, Tree
from ..reporting.log import Log
from . import NO_CACHE, records, storage
from .storage import BLOBS_BUCKET, FILE_LISTS_BUCKET, RESOLUTIONS_BUCKET, BlobSlice, FileList
from .vendor import PackageKey, VendorFolder

T = TypeVar("T")

_MAX_OLDER_RESOLUTIONS = 200
_MIN_FREE_SPACE = limits.MB

_log = Log(__name__)


@dataclass(frozen=True)
class CachedResolution:
    """Which commit or contents a request for a package led to, so it can be repeated offline.

    Online, the remote decides what a ref means, whatever the ref led to before.
    """

    ref: str | None
    """The ref that was asked for."""
    tag: str | None
    """The tag that was chosen."""
    sha256: str | None
    """The checksum that an archive was required to have."""
    commit: str
    """Empty if the source is not a git repository."""
    content_hash: str
    path: str
    """The package's folder in the source."""
    path_was_given: bool
    """Whether the user named that folder. If not, this is the package that the URL alone means."""

    @property
    def package_key(self) -> PackageKey:
        """The key under which the chosen package's files are cached."""
        return PackageKey(self.commit, self.content_hash, self.path)


class Cache:
    """Reads and writes one cache folder, which other threads and processes may use at once."""

    def __init__(self, folder: Path, vendor: VendorFolder | None = None) -> None:
        """Use `folder` as the cache.

        `vendor` is a folder of packages saved by `geopkg vendor`. If given, packages are looked for
        there first. It is never written to.
        """
        self.folder = folder
        self.vendor = vendor
        self._added_sizes: list[int] = []
        self._slices_by_digest: dict[str, BlobSlice] | None = None
        # Reads take the lock too, since threads that hash many small files slow each other down.
        self._package_lock = threading.Lock()

    def find_problem(self) -> str | None:
        """Return why nothing can be saved in the cache, or None if it seems usable."""
        if self.folder == NO_CACHE:
            return f"there is no cache folder, because {NO_HOME_REASON}"
        existing = disk.nearest_existing_folder(self.folder)
        if not os.access(existing, os.W_OK | os.X_OK):
            return f"the cache folder {self.folder} cannot be written"
        with suppress(OSError):
            if shutil.disk_usage(existing).free < _MIN_FREE_SPACE:
                return f"the disk of the cache folder {self.folder} is full"
        return None

    def load_package(self, key: PackageKey) -> LocalRevision | None:
        """Return a package's files, or None unless all of them are cached and intact.

        The folder saved by `geopkg vendor`, if one is in use, is tried first. A package there in a
        newer geopkg's format raises an error.
        """
        if self.vendor is not None and (vendored := self.vendor.load_package(key)):
            _log.debug(f"the vendor folder has {_describe(key)}", once=True)
            return vendored
        with self._package_lock:
            listing = self._load_revision(key.record_key, key)
            if listing is None and key.commit and key.content_hash:
                content_key = key._replace(commit="")
                listing = self._load_revision(content_key.record_key, key)
        # geopkg 1.0 laid the cache out as a vendor folder.
        listing = listing or VendorFolder(self.folder).load_package(key, refuse_newer=False)
        _log.debug(f"cache {'miss' if listing is None else 'hit'}: {_describe(key)}", once=True)
        return listing

    def save_package(self, key: PackageKey, tree: Tree) -> None:
        """Cache a package. Files whose contents are already cached are not stored again."""
        digests = tree.digests()
        blobs_folder = self.folder / BLOBS_BUCKET
        with self._package_lock, suppress(OSError):
            slices = self._get_slices_by_digest()
            known = [slices[digest] for digest in digests.values() if digest in slices]
            intact = storage.read_blob_slices(blobs_folder, known)
            missing = {
                digest: tree.read(path) for path, digest in digests.items() if digest not in intact
            }
            slices.update(storage.write_blobs(blobs_folder, missing, self.count_added_file))

            files = {path: slices[digest] for path, digest in digests.items()}
            self.save(FILE_LISTS_BUCKET, key.record_key, FileList(files, tree.submodules))

    def load_resolutions(self, identity: str) -> list[CachedResolution]:
        """Return which versions earlier requests to a repository or URL led to, newest first.

        `identity` is its normalized address, `SourceId.identity`.
        """
        return self.load(RESOLUTIONS_BUCKET, identity, list[CachedResolution]) or []

    def save_resolution(self, identity: str, resolution: CachedResolution) -> None:
        """Remember which version a request to a repository or URL led to, for use offline.

        `identity` is its normalized address. The entry goes first in its list, of which only about
        200 are kept.
        """
        saved = self.load_resolutions(identity)
        if saved and saved[0] == resolution:
            return
        older = [other for other in saved[:_MAX_OLDER_RESOLUTIONS] if other != resolution]
        self.save(RESOLUTIONS_BUCKET, identity, [resolution, *older])

    def has(self, bucket: str, key: str) -> bool:
        """Return whether `key` has a file in the cache subfolder `bucket`. It may be damaged."""
        return os.path.exists(records.get_path(self.folder / bucket, key))

    def load(self, bucket: str, key: str, value_type: type[T]) -> T | None:
        """Return the value saved under `key` in the cache subfolder `bucket`, and mark it as used.

        Returns None if it is missing, damaged or not a `value_type`.
        """
        file = records.get_path(self.folder / bucket, key)
        value = records.read(file, key, value_type)
        if value is not None:
            with suppress(OSError):
                os.utime(file)  # marks it as recently used, for `trim`
        return value

    def save(self, bucket: str, key: str, value: object) -> None:
        """Save any value that msgspec can encode under `key`, in the cache subfolder `bucket`.

        A failed write is ignored. A new subfolder must be added to the list in `storage.py`, or its
        files are never evicted or cleaned.
        """
        with suppress(OSError, UnicodeEncodeError, OverflowError):
            size = records.save(self.folder / bucket, key, value, durable=False)
            self.count_added_file(size)

    def count_added_file(self, size: int) -> None:
        """Count a newly written file of `size` bytes towards the cache's size limit."""
        self._added_sizes.append(storage.size_on_disk(size))

    def trim(self, limit: int) -> None:
        """Delete the least recently used entries if the cache exceeds `limit` bytes.

        Does nothing unless something was written through this object.
        """
        if self._added_sizes:
            with suppress(OSError):
                storage.trim(self.folder, sum(self._added_sizes), limit)

    def _load_revision(self, record_key: str, key: PackageKey) -> LocalRevision | None:
        file_list = self.load(FILE_LISTS_BUCKET, record_key, FileList)
        if file_list is None:
            return None

        contents = storage.read_blob_slices(self.folder / BLOBS_BUCKET, file_list.files.values())
        files = {}
        for path, blob_slice in file_list.files.items():
            data = contents.get(blob_slice.digest)
            if data is None:
                return None
            files[path] = FileEntry(len(data), data.__bytes__, digest=blob_slice.digest)
        return key.to_revision(files, file_list.submodules)

    def _get_slices_by_digest(self) -> dict[str, BlobSlice]:
        """Return where the contents of each cached file are stored, by their SHA-256.

        The first call reads the list of files of every cached package.
        """
        if self._slices_by_digest is None:
            slices = storage.iter_blob_slices(self.folder)
            self._slices_by_digest = {blob_slice.digest: blob_slice for blob_slice in slices}
        return self._slices_by_digest


def _describe(key: PackageKey) -> str:
    folder = f" in {key.path}" if key.path else ""
    if key.commit:
        return f"the package{folder} at commit {key.commit[:7]}"
    return f"the package{folder} with the content hash {key.content_hash[:12]}"
