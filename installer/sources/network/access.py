"""All that one command needs to reach its sources."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import GeopkgError
from ..git.ssh import SshCommands
from ..git.user import UserGit
from . import connections as connecting
from . import head_start, routes
from .addresses import Endpoint
from .logins import Logins
from .policy import Network


class Access:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._scratch = tempfile.TemporaryDirectory(prefix="geopkg-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)
        self.git = UserGit(self.scratch / "git", network)
        self.logins = Logins(self.git, network)
        self.ssh = SshCommands(self.scratch)
        self.unusual_hosts: set[str] = set()
        """Those whose git server has turned out not to be like most."""
        self._connections: connecting.Connections | None = None
        self._head_start: head_start.HeadStart | None = None
        self._lock = threading.Lock()

    def expect(self, url: str, count: int) -> None:
        """So many requests will go to `url` at once, when the code that makes them has loaded."""
        with suppress(GeopkgError):  # the request itself will explain
            if routes.other_route(url, self.git.config(url)).proxy is None:
                self._first().begin(Endpoint.of(url), count)

    def connections(self, url: str, proxy: str | None) -> connecting.Connections:
        """For a request that is about to go to `url`."""
        with self._lock:
            if self._connections is None:
                if proxy is None:
                    self._first().begin(Endpoint.of(url))
                self._connections = connecting.Connections(self.network, self._first())
            return self._connections

    def has_own_name(self, address: str) -> bool:
        """Whether git or ssh is set up for the name in `name:path`."""
        config = self.git.config(address)
        is_rewritten = config.rewrite_url(address) != address
        return is_rewritten or self.ssh.is_configured_for(Endpoint.of(address).host, config)

    @contextmanager
    def scratch_folder(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.scratch, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def close(self) -> None:
        self.network.meter.close()
        self.ssh.close()
        if self._connections is not None:
            self._connections.close()
        if self._head_start is not None:
            self._head_start.close()
        self._scratch.cleanup()

    def _first(self) -> head_start.HeadStart:
        self._head_start = self._head_start or head_start.HeadStart(self.network.patience)
        return self._head_start
