"""One git source as one command sees it: fetched directly where that is exact, and else by git."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from typing import TypeVar

from ...errors import GeopkgError, fetch_error
from ...tree import Revision
from ..cache.cache import Cache
from ..network.access import Access
from ..network.addresses import Endpoint
from ..network.faults import UnusableError
from ..source import Source
from . import system
from .direct import client, daemon, server
from .earlier import Earlier
from .process import GitMissingError
from .protocol_policy import check_protocol
from .refs import Prefixes, Refs, Target
from .suitability import reason_for_git

T = TypeVar("T")


class Repository:
    def __init__(
        self, url: str, source: Source, access: Access, cache: Cache, max_size: int
    ) -> None:
        self._url = url
        self._source = source
        self._access = access
        self._cache = cache
        self._max_size = max_size
        self._refs: dict[Prefixes, Refs] = {}
        self._lock = threading.Lock()

        config = access.git.config(url)
        self._real_url = config.rewritten(url)
        check_protocol(self._real_url, config)
        self._endpoint = Endpoint.of(self._real_url)
        self._obstacle: GeopkgError | None = None
        """Why a source of a kind that we can fetch needs git. Without git, it is the error."""
        is_direct = self._endpoint.is_web or self._endpoint.scheme == "git"
        if is_direct and (reason := reason_for_git(self._real_url, config)):
            message = f"{source} needs git, because {reason}, and git is not installed"
            self._obstacle = fetch_error("git-missing", message, "install git and try again")

    def list_refs(self, prefixes: Prefixes) -> Refs:
        """One command asks a remote once, and so sees it at one moment."""
        with self._lock:
            for asked, refs in self._refs.items():
                if all(prefix.startswith(asked) for prefix in prefixes):
                    return refs
            self._refs[prefixes] = self._either(
                partial(self._list_refs_over_http, prefixes),
                lambda: self._list_refs_of_daemon(prefixes) or self._git.refs(prefixes),
            )
            return self._refs[prefixes]

    def revision(
        self,
        target: Target,
        path: str | None,
        earlier: Callable[[], Sequence[Earlier]],
        stack: ExitStack,
    ) -> Revision:
        """It can be read until `stack` closes."""
        return self._either(
            lambda: self._client.revision(target, path, earlier(), stack),
            lambda: self._git.revision(target, path, earlier, self._max_size, stack),
        )

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """It costs the list of commits. False if the remote no longer has `commit`."""
        return self._either(
            lambda: self._client.descends_from(commit, ancestor),
            lambda: self._git.descends_from(commit, ancestor),
        )

    def _list_refs_over_http(self, prefixes: Prefixes) -> Refs:
        return self._access.network.retrying(
            str(self._source), partial(self._server.refs, prefixes)
        )

    def _list_refs_of_daemon(self, prefixes: Prefixes) -> Refs | None:
        if self._endpoint.scheme != "git" or self._obstacle is not None:
            return None
        return daemon.list_refs(self._real_url, self._source, self._access.network, prefixes)

    def _either(self, directly: Callable[[], T], with_git: Callable[[], T]) -> T:
        if self._endpoint.is_web and self._obstacle is None:
            try:
                return directly()
            except UnusableError as fault:
                self._obstacle = fault
        try:
            return with_git()
        except GitMissingError as missing:
            raise self._obstacle or missing from None

    @cached_property
    def _server(self) -> server.Server:
        return server.Server(self._real_url, self._source, self._access)

    @cached_property
    def _client(self) -> client.Client:
        return client.Client(self._server, self._access.network, self._cache, self._max_size)

    @cached_property
    def _git(self) -> system.SystemGit:
        return system.SystemGit(self._url, self._source, self._access)
