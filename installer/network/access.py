"""The connections, credentials and temporary folder shared by all downloads in one geopkg run."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from geopkg.registry import temporary
from geopkg.registry.errors import DISK_FULL_ERRNOS

from ..git.ssh import SshCommands
from ..git.user_git import UserGit
from ..models.urls import Endpoint
from ..reporting.errors import GeopkgError
from .credentials import CredentialManager
from .policy import NetworkPolicy
from .routes import Proxy, find_download_route

if TYPE_CHECKING:
    from .connections import ConnectionPool
    from .preconnect import Preconnector


class NetworkAccess:
    """Everything that one run of geopkg needs to reach git repositories and web servers.

    It owns the HTTP and ssh connections, the credentials, the user's git configuration and a
    temporary folder. Call `close` when the command has finished fetching.
    """

    def __init__(self, network: NetworkPolicy) -> None:
        self.network = network
        with temporary.writing(), ExitStack() as stack:
            self.scratch = stack.enter_context(_create_folder(temporary.find_folder()))
            self.git = UserGit(self.scratch / "git", network)
            self._cleanup = stack.pop_all()
        self.credentials = CredentialManager(self.git, network)
        self.ssh = SshCommands(self.scratch)
        self.hosts_needing_discovery: set[str] = set()
        """Hosts whose git server redirects, or lacks protocol version 2 or partial clone.

        The git client asks these for their capabilities first, instead of assuming them.
        """
        self._pool: ConnectionPool | None = None
        self._preconnector: Preconnector | None = None
        self._lock = threading.Lock()

    def start_connecting(self, url: str, count: int) -> None:
        """Connect to the host of `url` in the background, until it has had `count` connections.

        The count is for the whole command. Does nothing if the host is reached through a proxy.
        """
        with suppress(GeopkgError):  # the request itself will report the same error
            route = find_download_route(url, self.git.config(url))
            if route.proxy is None:
                self._get_preconnector().start(Endpoint.parse(url), count)

    def get_connection_pool(self, url: str, proxy: Proxy | None) -> ConnectionPool:
        """Return the HTTP connection pool that all requests share, creating it on the first call.

        That call also starts connecting to `url` in the background, unless there is a `proxy`.
        """
        with self._lock:
            if self._pool is None:
                preconnector = self._get_preconnector()
                if proxy is None:
                    preconnector.start(Endpoint.parse(url))

                # urllib3 is slow to import, so the connection is opened in the meantime.
                from .connections import ConnectionPool

                self._pool = ConnectionPool(self.network, preconnector)
            return self._pool

    def is_host_alias(self, address: str) -> bool:
        """Return whether the `name` in an address `name:path` is an alias that the user has set up.

        It is if a git `insteadOf` rule rewrites the address, or ssh has settings for that host
        name. It is also taken to be one if ssh fails to report its settings.
        """
        config = self.git.config(address)
        is_rewritten = config.rewrite_url(address) != address
        return is_rewritten or self.ssh.is_configured_for(Endpoint.parse(address).host, config)

    @contextmanager
    def scratch_folder(self) -> Iterator[Path]:
        """Create an empty temporary folder, and delete it when the block ends.

        If the block fills the disk, the error names the system's temporary folder.
        """
        try:
            with _create_folder(self.scratch) as folder:
                yield folder
        except OSError as error:
            # A failed write to an open file has no file name.
            is_here = error.filename is None or Path(error.filename).is_relative_to(self.scratch)
            if error.errno in DISK_FULL_ERRNOS and is_here:
                raise temporary.write_error(error) from error
            raise

    def close(self) -> None:
        """Stop reporting progress, close all connections and delete the temporary folder."""
        self.network.progress.close()
        self.ssh.close()
        if self._pool is not None:
            self._pool.close()
        if self._preconnector is not None:
            self._preconnector.close()
        self._cleanup.close()

    def _get_preconnector(self) -> Preconnector:
        if self._preconnector is None:
            # Imported here, so that a command that uses no network does not load `socket`.
            from .preconnect import Preconnector

            self._preconnector = Preconnector(self.network.timeout)
        return self._preconnector


@contextmanager
def _create_folder(parent: Path) -> Iterator[Path]:
    """Create a private folder in `parent`, and delete it when the block ends."""
    with tempfile.TemporaryDirectory("", "geopkg-", parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)
