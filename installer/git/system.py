"""Fetches with the system's git, from a remote or from a bundle file.

Files are read as raw blobs. Nothing is checked out, so no filter or hook can change a byte.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from .. import limits
from ..models.source_id import SourceId
from ..models.tree import EntryKind, FileEntry, Revision, check_file_count
from ..network.access import NetworkAccess
from . import errors
from .delta_bases import DeltaBase
from .objects import GitObject, ObjectStore
from .refs import HEAD, STANDARD_REFS, RefPrefixes, Refs, RefTarget
from .scratch_repository import ScratchRepository

_KINDS: dict[bytes, EntryKind] = {b"120000": "link", b"160000": "submodule"}
_BATCH_BYTES = 8 * limits.MB
_HEADER_BYTES = 100


class SystemClient:
    """Lists refs and fetches commits from one remote by running the git program.

    Each call works in a new temporary repository.

    This costs more than the built-in client on a slow link. Each git command opens a connection of
    its own, unless ssh is sharing one, and nothing is kept of a transfer that is cut off. An update
    downloads each changed file whole, or every file if the server does not allow partial clone.
    """

    def __init__(self, url: str, source: SourceId, access: NetworkAccess) -> None:
        self._url = url
        self._source = source
        self._access = access

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        """Return the refs whose names start with one of the prefixes, and possibly others."""
        with ExitStack() as stack:
            return self.open_scratch_repository(stack).list_refs(prefixes)

    def fetch_revision(
        self,
        target: RefTarget,
        path: str | None,
        find_bases: Callable[[], Sequence[DeltaBase]],
        max_size: int,
        stack: ExitStack,
    ) -> SystemRevision:
        """Fetch a commit with the git program. Its files can then be read until `stack` closes.

        `path` is the package's folder: "" for the top, or None if unknown. `find_bases` returns
        versions already on disk, whose files need not be downloaded. `max_size` is a package's size
        limit in bytes.
        """
        repository = self.open_scratch_repository(stack)
        # Blobs are fetched later, by id, unless the source is local or all of them are needed.
        with_blobs = not self._source.is_remote or (path == "" and not find_bases())
        commit = repository.fetch(target, with_blobs=with_blobs)
        if repository.has_every_blob:
            return SystemRevision(repository, commit)

        local_blobs = stack.enter_context(closing(ObjectStore(len(commit), max_size)))
        for base in find_bases():
            for data in base.read_files():
                local_blobs.add("blob", data)
        return SystemRevision(repository, commit, local_blobs)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """Download the commit history, and return whether `commit` descends from `ancestor`."""
        with ExitStack() as stack:
            repository = self.open_scratch_repository(stack)
            repository.fetch_commit_history(RefTarget(commit))
            return repository.descends_from(commit, ancestor)

    def open_scratch_repository(self, stack: ExitStack) -> ScratchRepository:
        """Create an empty repository, which is deleted when `stack` closes."""
        scratch = stack.enter_context(self._access.scratch_folder())
        return ScratchRepository(self._url, self._source, scratch, self._access)


class GitBundle:
    """A file made by `git bundle`, which can be read like a remote until `stack` closes."""

    def __init__(
        self, file: Path, source: SourceId, access: NetworkAccess, stack: ExitStack
    ) -> None:
        self._repository = SystemClient(str(file), source, access).open_scratch_repository(stack)
        self._refs = self._repository.list_refs(STANDARD_REFS)
        self._refspecs = ["+refs/*:refs/*", *([HEAD] if self._refs.head else [])]

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        """Return all of the bundle's refs, whatever the prefixes."""
        return self._refs

    def fetch_revision(self, target: RefTarget) -> SystemRevision:
        """Unpack the bundle into a temporary repository, and return the files of `target`."""
        commit = self._repository.fetch_history(target, self._refspecs)
        return SystemRevision(self._repository, commit)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """Whether `commit` descends from `ancestor`. Raises GeopkgError if `ancestor` is absent."""
        self._repository.fetch_history(RefTarget(ancestor), self._refspecs)
        return self._repository.descends_from(commit, ancestor)


class SystemRevision(Revision):
    """The files of a commit that git fetched into a temporary repository.

    Contents that the fetch left out are downloaded when `select` asks for them.
    """

    def __init__(
        self,
        repository: ScratchRepository,
        commit: str,
        local_blobs: Mapping[str, GitObject] | None = None,
    ) -> None:
        """List the files of `commit`, which must already have been fetched into `repository`.

        Files whose blob ids are in `local_blobs` are read from there, and are not downloaded.
        """
        self.commit = commit
        self._repository = repository
        self._local_blobs = local_blobs or {}
        self._files: dict[str, tuple[str, EntryKind]] = {}
        self.paths = self._files.keys()
        self._sizes: dict[str, int] = {}
        self._loaded: dict[str, bytes] = {}
        self._batches: dict[str, list[str]] = {}
        self._list_files(with_sizes=repository.has_every_blob)

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        """Return a readable entry for each path, first downloading the files that are missing."""
        files = {path: self._files[path] for path in paths}
        blobs = list(dict.fromkeys(blob for blob, kind in files.values() if kind != "submodule"))
        blobs = [blob for blob in blobs if blob not in self._local_blobs]
        self._download([blob for blob in blobs if blob not in self._sizes])

        self._assign_batches([blob for blob in blobs if blob not in self._batches])
        entries = {}
        for path, (blob, kind) in files.items():
            if kind == "submodule":
                entries[path] = FileEntry(0, bytes, kind)
            elif blob in self._local_blobs:
                entries[path] = self._local_blobs[blob].entry._replace(kind=kind)
            else:
                read = partial(self._read, blob)
                entries[path] = FileEntry(self._sizes[blob], read, kind)
        return entries

    def _list_files(self, with_sizes: bool) -> None:
        listing = self._repository.list_files(self.commit, with_sizes=with_sizes)
        check_file_count(listing.count(b"\0"))
        for line in listing.split(b"\0")[:-1]:
            fields, _, path = line.partition(b"\t")
            mode, _, blob, *size = fields.split()
            name = path.decode("utf-8", "surrogateescape")
            self._files[name] = (blob.decode(), _KINDS.get(mode, "file"))
            if size and size[0].isdigit():
                self._sizes[blob.decode()] = int(size[0])

    def _measure_blobs(self) -> None:
        # Asking about a blob by name would make git download it, one request at a time.
        for line in self._repository.list_objects().decode().splitlines():
            name, kind, size = line.split()
            if kind == "blob":
                self._sizes[name] = int(size)

    def _download(self, blobs: list[str]) -> None:
        if not blobs:
            return
        self._repository.fetch_blobs(blobs)
        self._measure_blobs()
        if any(blob not in self._sizes for blob in blobs):
            raise errors.files_not_sent(self._repository.source, self.commit)

    def _assign_batches(self, blobs: list[str]) -> None:
        """Group blob ids into batches of up to 8 MB, each of which one git process reads.

        Nothing is read until one of a batch's blobs is needed. A larger blob is a batch by itself.
        """
        batch: list[str] = []
        room = _BATCH_BYTES
        for blob in blobs:
            if self._sizes[blob] > room:
                batch, room = [], _BATCH_BYTES
            batch.append(blob)
            room -= self._sizes[blob]
            self._batches[blob] = batch

    def _read(self, blob: str) -> bytes:
        if blob not in self._loaded:
            batch = self._batches[blob]
            max_output = sum(self._sizes[member] + _HEADER_BYTES for member in batch)
            output = self._repository.read_objects(batch, max_output)
            self._loaded = {}
            end = -1
            for member in batch:
                start = output.index(b"\n", end + 1) + 1
                end = start + self._sizes[member]
                self._loaded[member] = output[start:end]
        return self._loaded[blob]
