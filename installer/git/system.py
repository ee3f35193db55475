"""A commit's files, read as raw blobs: no checkout, so no filter or hook can change a byte.

What the system's git does for us: list a remote's refs, fetch a commit, and open a bundle.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from .. import limits
from ..network.access import NetworkAccess
from ..source_id import SourceId
from ..tree import EntryKind, FileEntry, Revision, check_file_count
from . import errors
from .delta_bases import DeltaBase
from .objects import GitObject, ObjectStore
from .refs import HEAD, STANDARD_REFS, RefPrefixes, Refs, RefTarget
from .scratch_repository import ScratchRepository

_KINDS: dict[bytes, EntryKind] = {b"120000": "link", b"160000": "submodule"}
_BATCH_BYTES = 8 * limits.MB
_HEADER_BYTES = 100


class SystemRevision(Revision):
    def __init__(
        self, remote: ScratchRepository, commit: str, at_hand: Mapping[str, GitObject] | None = None
    ) -> None:
        """The blobs that are `at_hand` are not downloaded."""
        self.commit = commit
        self._remote = remote
        self._local_blobs = at_hand or {}
        self._files: dict[str, tuple[str, EntryKind]] = {}
        self.paths = self._files.keys()
        self._sizes: dict[str, int] = {}
        self._loaded: dict[str, bytes] = {}
        self._batches: dict[str, list[str]] = {}
        self._list_files(with_sizes=remote.has_every_blob)

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        objects = {path: self._files[path] for path in paths}
        blobs = list(dict.fromkeys(blob for blob, kind in objects.values() if kind != "submodule"))
        blobs = [blob for blob in blobs if blob not in self._local_blobs]
        self._download([blob for blob in blobs if blob not in self._sizes])

        self._assign_batches([blob for blob in blobs if blob not in self._batches])
        entries = {}
        for path, (blob, kind) in objects.items():
            if kind == "submodule":
                entries[path] = FileEntry(0, bytes, kind)
            elif blob in self._local_blobs:
                entries[path] = self._local_blobs[blob].entry._replace(kind=kind)
            else:
                read = partial(self._read, blob)
                entries[path] = FileEntry(self._sizes[blob], read, kind)
        return entries

    def _list_files(self, with_sizes: bool) -> None:
        options = ["-r", "-z", "--long"] if with_sizes else ["-r", "-z"]
        listing = self._remote.query(["ls-tree", *options, f"{self.commit}^{{commit}}"])
        check_file_count(listing.count(b"\0"))
        for line in listing.split(b"\0")[:-1]:
            facts, _, path = line.partition(b"\t")
            mode, _, blob, *size = facts.split()
            name = path.decode("utf-8", "surrogateescape")
            self._files[name] = (blob.decode(), _KINDS.get(mode, "file"))
            if size and size[0].isdigit():
                self._sizes[blob.decode()] = int(size[0])

    def _measure_blobs(self) -> None:
        # Asking about a blob by name would make git download it, one request at a time.
        listing = self._remote.query(["cat-file", "--batch-check", "--batch-all-objects"])
        for line in listing.decode().splitlines():
            name, kind, size = line.split()
            if kind == "blob":
                self._sizes[name] = int(size)

    def _download(self, blobs: list[str]) -> None:
        if not blobs:
            return
        self._remote.fetch_blobs(blobs)
        self._measure_blobs()
        if any(blob not in self._sizes for blob in blobs):
            raise errors.files_not_sent(self._remote.source, self.commit)

    def _assign_batches(self, blobs: list[str]) -> None:
        """Group blobs so that one process reads many, and none is read before it is wanted."""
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
            largest = sum(self._sizes[each] + _HEADER_BYTES for each in batch)
            output = self._remote.query(["cat-file", "--batch"], batch, largest)
            self._loaded = {}
            end = -1
            for each in batch:
                start = output.index(b"\n", end + 1) + 1
                end = start + self._sizes[each]
                self._loaded[each] = output[start:end]
        return self._loaded[blob]


class SystemClient:
    def __init__(self, url: str, source: SourceId, access: NetworkAccess) -> None:
        self._url = url
        self._source = source
        self._access = access

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        with ExitStack() as stack:
            return self.open_scratch_repository(stack).list_refs(prefixes)

    def fetch_revision(
        self,
        target: RefTarget,
        path: str | None,
        earlier: Callable[[], Sequence[DeltaBase]],
        max_size: int,
        stack: ExitStack,
    ) -> SystemRevision:
        remote = self.open_scratch_repository(stack)
        # Blobs wait until we know which are wanted, unless that is sure to be all of them.
        with_blobs = not self._source.is_remote or (path == "" and not earlier())
        commit = remote.fetch(target, with_blobs=with_blobs)
        if remote.has_every_blob:
            return SystemRevision(remote, commit)

        at_hand = stack.enter_context(closing(ObjectStore(len(commit), max_size)))
        for version in earlier():
            for data in version.read_files():
                at_hand.add("blob", data)
        return SystemRevision(remote, commit, at_hand)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        with ExitStack() as stack:
            remote = self.open_scratch_repository(stack)
            remote.fetch_commits(RefTarget(commit))
            return remote.descends_from(commit, ancestor)

    def open_scratch_repository(self, stack: ExitStack) -> ScratchRepository:
        scratch = stack.enter_context(self._access.scratch_folder())
        return ScratchRepository(self._url, self._source, scratch, self._access)


class GitBundle:
    """It is read as a repository is, for as long as `stack` is open."""

    def __init__(
        self, file: Path, source: SourceId, access: NetworkAccess, stack: ExitStack
    ) -> None:
        self._remote = SystemClient(str(file), source, access).open_scratch_repository(stack)
        self._refs = self._remote.list_refs(STANDARD_REFS)
        self._refspecs = ["+refs/*:refs/*", *([HEAD] if self._refs.head else [])]

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        return self._refs

    def fetch_revision(self, target: RefTarget) -> SystemRevision:
        return SystemRevision(self._remote, self._remote.fetch_history(target, self._refspecs))

    def descends_from(self, commit: str, ancestor: str) -> bool:
        self._remote.fetch_history(RefTarget(ancestor), self._refspecs)
        return self._remote.descends_from(commit, ancestor)
