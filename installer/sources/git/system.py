"""What the system's git does for us: list a remote's refs, fetch a commit, and open a bundle."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from ..network.access import Access
from ..source import Source
from .earlier import Earlier
from .objects import Objects
from .refs import EVERY_REF, Prefixes, Refs, Target
from .remote import Remote
from .revision import GitRevision


class SystemGit:
    def __init__(self, url: str, source: Source, access: Access) -> None:
        self._url = url
        self._source = source
        self._access = access

    def refs(self, prefixes: Prefixes) -> Refs:
        with ExitStack() as stack:
            return self._remote(stack).refs(prefixes)

    def revision(
        self,
        target: Target,
        path: str | None,
        earlier: Callable[[], Sequence[Earlier]],
        max_size: int,
        stack: ExitStack,
    ) -> GitRevision:
        remote = self._remote(stack)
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

    def open_bundle(self, ref: str | None, stack: ExitStack) -> tuple[GitRevision, str | None]:
        """With the tag that was chosen, if one was."""
        remote = self._remote(stack)
        refs = remote.refs(EVERY_REF)
        target = refs.choose(ref)
        refspecs = ["+refs/*:refs/*", *(["HEAD"] if refs.head else [])]
        return GitRevision(remote, remote.fetch_history(target, refspecs)), target.tag

    def _remote(self, stack: ExitStack) -> Remote:
        scratch = stack.enter_context(self._access.scratch_folder())
        return Remote(self._url, self._source, scratch, self._access)
