"""All that one command needs to reach its sources."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import GeopkgError
from ..git.ssh import SshCommands
from ..git.user_git import UserGit
from . import connections, preconnect, routes
from .credentials import CredentialManager
from .policy import NetworkPolicy
from .urls import Endpoint


class NetworkAccess:
    def __init__(self, network: NetworkPolicy) -> None:
        self.network = network
        self._scratch = tempfile.TemporaryDirectory(prefix="geopkg-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)
        self.git = UserGit(self.scratch / "git", network)
        self.credentials = CredentialManager(self.git, network)
        self.ssh = SshCommands(self.scratch)
        self.hosts_needing_discovery: set[str] = set()
        """Those whose git server has turned out not to be like most."""
        self._connections: connections.ConnectionPool | None = None
        self._head_start: preconnect.Preconnector | None = None
        self._lock = threading.Lock()

    def start_connecting(self, url: str, count: int) -> None:
        """So many requests will go to `url` at once, when the code that makes them has loaded."""
        with suppress(GeopkgError):  # the request itself will explain
            if routes.find_download_route(url, self.git.config(url)).proxy is None:
                self._first().start(Endpoint.parse(url), count)

    def get_connection_pool(self, url: str, proxy: str | None) -> connections.ConnectionPool:
        """For a request that is about to go to `url`."""
        with self._lock:
            if self._connections is None:
                if proxy is None:
                    self._first().start(Endpoint.parse(url))
                self._connections = connections.ConnectionPool(self.network, self._first())
            return self._connections

    def is_host_alias(self, address: str) -> bool:
        """Whether git or ssh is set up for the name in `name:path`."""
        config = self.git.config(address)
        is_rewritten = config.rewrite_url(address) != address
        return is_rewritten or self.ssh.is_configured_for(Endpoint.parse(address).host, config)

    @contextmanager
    def scratch_folder(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.scratch, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def close(self) -> None:
        self.network.progress.close()
        self.ssh.close()
        if self._connections is not None:
            self._connections.close()
        if self._head_start is not None:
            self._head_start.close()
        self._scratch.cleanup()

    def _first(self) -> preconnect.Preconnector:
        self._head_start = self._head_start or preconnect.Preconnector(self.network.timeout)
        return self._head_start
