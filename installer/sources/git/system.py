"""What the system's git does for us: list a remote's refs, fetch a commit, and open a bundle."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from ..network.access import Access
from ..source import Source
from .earlier import Earlier
from .objects import Objects
from .refs import EVERY_REF, HEAD, Prefixes, Refs, Target
from .remote import Remote
from .revision import GitRevision


class SystemGit:
    def __init__(self, url: str, source: Source, access: Access) -> None:
        self._url = url
        self._source = source
        self._access = access

    def refs(self, prefixes: Prefixes) -> Refs:
        with ExitStack() as stack:
            return self.remote(stack).refs(prefixes)

    def revision(
        self,
        target: Target,
        path: str | None,
        earlier: Callable[[], Sequence[Earlier]],
        max_size: int,
        stack: ExitStack,
    ) -> GitRevision:
        remote = self.remote(stack)
        # Blobs wait until we know which are wanted, unless that is sure to be all of them.
        with_blobs = not self._source.is_remote or (path == "" and not earlier())
        commit = remote.fetch(target, with_blobs=with_blobs)
        if remote.has_every_blob:
            return GitRevision(remote, commit)

        at_hand = stack.enter_context(closing(Objects(len(commit), max_size)))
        for version in earlier():
            for data in version.files():
                at_hand.add("blob", data)
        return GitRevision(remote, commit, at_hand)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        with ExitStack() as stack:
            remote = self.remote(stack)
            remote.fetch_commits(Target(commit))
            return remote.descends_from(commit, ancestor)

    def remote(self, stack: ExitStack) -> Remote:
        scratch = stack.enter_context(self._access.scratch_folder())
        return Remote(self._url, self._source, scratch, self._access)


class Bundle:
    """It is read as a repository is, for as long as `stack` is open."""

    def __init__(self, file: Path, source: Source, access: Access, stack: ExitStack) -> None:
        self._remote = SystemGit(str(file), source, access).remote(stack)
        self._refs = self._remote.refs(EVERY_REF)
        self._refspecs = ["+refs/*:refs/*", *([HEAD] if self._refs.head else [])]

    def list_refs(self, prefixes: Prefixes) -> Refs:
        return self._refs

    def revision(self, target: Target) -> GitRevision:
        return GitRevision(self._remote, self._remote.fetch_history(target, self._refspecs))

    def descends_from(self, commit: str, ancestor: str) -> bool:
        self._remote.fetch_history(Target(ancestor), self._refspecs)
        return self._remote.descends_from(commit, ancestor)
