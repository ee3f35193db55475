"""One git source as one command sees it: fetched directly where that is exact, and else by git."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TypeVar

from ...errors import GeopkgError, fetch_error
from ...tree import Revision
from ..cache.cache import Cache
from ..network.access import Access
from ..network.addresses import Endpoint
from ..network.faults import UnusableError
from ..source import Source
from .direct import client, daemon
from .earlier import Earlier
from .process import GitMissingError
from .refs import Prefixes, Refs, Target, is_full_id
from .remote import Remote
from .revision import GitRevision
from .suitability import reason_for_git

T = TypeVar("T")


class Repository:
    def __init__(
        self, url: str, source: Source, access: Access, cache: Cache, max_size: int
    ) -> None:
        self._url = url
        self._source = source
        self._access = access
        self._refs: dict[Prefixes, Refs] = {}
        self._lock = threading.Lock()

        self._client: client.Client | None = None
        self._daemon_url: str | None = None
        self._without_git: GeopkgError | None = None
        """Why this source needs git, though its kind does not."""

        config = access.git.config(url)
        real_url = config.rewritten(url)
        endpoint = Endpoint.of(real_url)
        if not endpoint.is_web and endpoint.scheme != "git":
            return
        if reason := reason_for_git(real_url, config):
            message = f"{source} needs git, because {reason}, and git is not installed"
            self._without_git = fetch_error("git-missing", message, "install git and try again")
        elif endpoint.is_web:
            self._client = client.Client(real_url, source, access, cache, max_size)
        else:
            self._daemon_url = real_url

    def resolve(self, ref: str | None) -> Target:
        if ref is not None and is_full_id(ref):
            return Target(ref.lower())
        with self._lock:
            return Refs.resolve(ref, self._list_refs)

    def revision(
        self,
        target: Target,
        path: str | None,
        earlier: Callable[[], Sequence[Earlier]],
        stack: ExitStack,
    ) -> Revision:
        """It can be read until `stack` closes."""

        def with_git() -> Revision:
            remote = self._remote(stack)
            # Blobs wait until we know which are wanted, unless that is sure to be all of them.
            with_blobs = path == "" or not self._source.is_remote
            return GitRevision(remote, remote.fetch(target, with_blobs=with_blobs))

        return self._either(lambda ours: ours.revision(target, path, earlier(), stack), with_git)

    def _list_refs(self, prefixes: Prefixes) -> Refs:
        """One command asks a remote once, and so sees it at one moment."""
        if prefixes not in self._refs:
            with_git = partial(self._list_refs_with_git, prefixes)
            self._refs[prefixes] = self._either(lambda ours: ours.refs(prefixes), with_git)
        return self._refs[prefixes]

    def _list_refs_with_git(self, prefixes: Prefixes) -> Refs:
        network = self._access.network
        if self._daemon_url and (
            refs := daemon.list_refs(self._daemon_url, self._source, network, prefixes)
        ):
            return refs
        with ExitStack() as stack:
            return self._remote(stack).refs(prefixes)

    def _either(self, directly: Callable[[client.Client], T], with_git: Callable[[], T]) -> T:
        if ours := self._client:
            try:
                return directly(ours)
            except UnusableError as fault:
                self._client, self._without_git = None, fault
        try:
            return with_git()
        except GitMissingError as missing:
            raise self._without_git or missing from None

    def _remote(self, stack: ExitStack) -> Remote:
        scratch = stack.enter_context(self._access.scratch_folder())
        return Remote(self._url, self._source, scratch, self._access)
