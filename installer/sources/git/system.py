"""What the system's git does for us: list a remote's refs, fetch a commit, and open a bundle."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from ..network.access import NetworkAccess
from ..source import SourceId
from .earlier import DeltaBase
from .objects import ObjectStore
from .refs import HEAD, STANDARD_REFS, RefPrefixes, Refs, RefTarget
from .remote import ScratchRepository
from .revision import SystemRevision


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
