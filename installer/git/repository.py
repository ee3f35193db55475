"""Lists refs and fetches commits from a remote, with geopkg's own git client or the git program.

geopkg's own client is used over HTTP, and to list refs over git://, unless the user has a git
setting that it cannot follow exactly or it does not understand the server.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Protocol, TypeVar

from ..cache.cache import Cache
from ..models.source_id import SourceId
from ..models.tree import FileEntry, Revision
from ..models.urls import Endpoint, get_url_credentials
from ..network.access import NetworkAccess
from ..network.errors import IncompatibleServerError, TlsError
from ..network.routes import find_git_route, find_proxy
from ..reporting.errors import GeopkgError, fetch_error
from ..reporting.log import Log
from . import probe
from .builtin import daemon
from .builtin.upload_pack import UploadPackClient
from .command import GitMissingError
from .config import GitConfig, is_true
from .delta_bases import DeltaBase
from .protocol_policy import check_protocol
from .refs import RefPrefixes, Refs, RefTarget

if TYPE_CHECKING:
    from .builtin.client import BuiltinClient
    from .system import SystemClient

T = TypeVar("T")

_FORCE_SYSTEM_GIT = "GEOPKG_SYSTEM_GIT"

_SUPPORTED_HTTP_SETTINGS = "proxy sslcainfo sslcapath sslverify extraheader useragent".split()
# These tune curl, or concern pushing and serving. geopkg has its own rule for slow connections.
_IGNORED_HTTP_SETTINGS = """
    postbuffer version maxrequests minsessions lowspeedlimit lowspeedtime sslbackend
    getanyfile uploadpack receivepack maxrequestbuffer
    """.split()
_HTTP_VARIABLE_PREFIXES = ("GIT_SSL_", "GIT_PROXY_SSL_", "GIT_HTTP_PROXY_")
_SUPPORTED_HTTP_VARIABLES = ("GIT_SSL_CAINFO", "GIT_SSL_CAPATH", "GIT_SSL_NO_VERIFY")
_UNSUPPORTED_REMOTE_SETTINGS = ("proxy", "proxyauthmethod", "vcs", "uploadpack", "serveroption")

_log = Log(__name__)


class _RunWithEitherClient(Protocol):
    def __call__(self, with_builtin: Callable[[], T], with_system_git: Callable[[], T]) -> T: ...


class RemoteRepository:
    """Lists refs and fetches commits from one git remote, during one run of geopkg.

    It uses geopkg's own git client where it can, and otherwise the git program. Several threads may
    share it.
    """

    def __init__(
        self, url: str, source: SourceId, access: NetworkAccess, cache: Cache, max_size: int
    ) -> None:
        self._url = url
        self._source = source
        self._access = access
        self._cache = cache
        self._max_size = max_size
        self._refs: dict[RefPrefixes, Refs] = {}
        self._lock = threading.Lock()

        config = access.git.config(url)
        self._real_url = config.rewrite_url(url)
        check_protocol(self._real_url, config)
        self._endpoint = Endpoint.parse(self._real_url)
        self._builtin_error: GeopkgError | None = None
        """Why geopkg's own git client cannot handle this URL. Raised if git is missing too."""
        is_builtin_protocol = self._endpoint.is_http or self._endpoint.scheme == "git"
        if is_builtin_protocol and (reason := _reason_to_use_system_git(self._real_url, config)):
            message = f"{source} needs git because {reason}, but git is not installed"
            self._builtin_error = fetch_error("git-missing", message, "install git and try again")
            _log.debug(f"using the git program for {source}, because {reason}")
        elif not self._endpoint.is_http:
            _log.debug(f"using the git program for {source}, because it is not reached over HTTP")

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        """Return the refs whose names start with one of the prefixes, and possibly others.

        Results are remembered, so asking again gives the same refs even if the remote has changed.
        """
        with self._lock:
            for listed_prefixes, refs in self._refs.items():
                if all(prefix.startswith(listed_prefixes) for prefix in prefixes):
                    return refs
            self._refs[prefixes] = self._run_with_either_client(
                partial(self._list_refs_over_http, prefixes),
                lambda: (
                    self._list_refs_of_daemon(prefixes) or self._system_client.list_refs(prefixes)
                ),
            )
            return self._refs[prefixes]

    def fetch_revision(
        self,
        target: RefTarget,
        path: str | None,
        find_bases: Callable[[], Sequence[DeltaBase]],
        stack: ExitStack,
        needs_every_file: Callable[[Collection[str]], bool] | None = None,
    ) -> Revision:
        """Fetch a commit, whose files can then be read until `stack` closes.

        `path` is the package's folder: "" for the top, or None if it is not known yet. `find_bases`
        returns the versions on this machine, whose files need not be downloaded.

        Pass `needs_every_file` if the package is probably the whole repository. A first download
        then requests the files together with the file list. It stops early if `needs_every_file`
        returns False for the commit's top-level names, in which a folder's name ends in "/".
        """

        def fetch_with_system_git() -> Revision:
            return self._system_client.fetch_revision(
                target, path, find_bases, self._max_size, stack
            )

        def fetch_with_builtin() -> Revision:
            revision = self._builtin_client.fetch_revision(
                target, path, find_bases(), stack, needs_every_file
            )
            return _RevisionWithFallback(
                revision, fetch_with_system_git, self._run_with_either_client
            )

        return self._run_with_either_client(fetch_with_builtin, fetch_with_system_git)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """Download the commit history, and return whether `commit` descends from `ancestor`.

        Returns False if the remote no longer has `commit`, or if the history is too large for
        geopkg's own git client to read.
        """
        return self._run_with_either_client(
            lambda: self._builtin_client.descends_from(commit, ancestor),
            lambda: self._system_client.descends_from(commit, ancestor),
        )

    def _list_refs_over_http(self, prefixes: RefPrefixes) -> Refs:
        return self._access.network.run_with_retries(
            str(self._source), partial(self._server.list_refs, prefixes)
        )

    def _list_refs_of_daemon(self, prefixes: RefPrefixes) -> Refs | None:
        if self._endpoint.scheme != "git" or self._builtin_error is not None:
            return None
        return daemon.list_refs(self._real_url, self._source, self._access.network, prefixes)

    def _run_with_either_client(
        self, with_builtin: Callable[[], T], with_system_git: Callable[[], T]
    ) -> T:
        """Call `with_builtin` (geopkg's own git client) if possible, and else `with_system_git`.

        The first is used for HTTP remotes, unless a git setting rules it out. Once it proves
        incompatible with the server, this call and all later ones use the git program.
        """
        if self._endpoint.is_http and self._builtin_error is None:
            try:
                return with_builtin()
            except IncompatibleServerError as error:
                _log.debug(f"falling back to the git program, because {error}")
                self._builtin_error = error
        try:
            return with_system_git()
        except GitMissingError as missing:
            raise self._builtin_error or missing from None
        except TlsError as failure:
            raise self._explain_tls_failure(failure) from None

    def _explain_tls_failure(self, failure: TlsError) -> GeopkgError:
        """Return git's TLS error with the reason that Python finds, which is often more exact."""
        cause = self._builtin_error
        if not isinstance(cause, TlsError):
            cause = probe.find_obstacle(self._source, self._access)
        if not isinstance(cause, TlsError):
            return failure
        code = failure.diagnostics[0].code
        return GeopkgError(failure.exit_code, [replace(cause.diagnostics[0], code=code)])

    @cached_property
    def _server(self) -> UploadPackClient:
        return UploadPackClient(self._real_url, self._source, self._access)

    @cached_property
    def _builtin_client(self) -> BuiltinClient:
        # Not imported at the top, so that dulwich loads while the server is listing its refs.
        from .builtin.client import BuiltinClient

        return BuiltinClient(self._server, self._access.network, self._cache, self._max_size)

    @cached_property
    def _system_client(self) -> SystemClient:
        from .system import SystemClient  # most remotes never need it

        return SystemClient(self._url, self._source, self._access)


class _RevisionWithFallback(Revision):
    """A commit whose files come from geopkg's own git client or, if that client fails, from git."""

    def __init__(
        self,
        builtin: Revision,
        fetch_with_system_git: Callable[[], Revision],
        run_with_either_client: _RunWithEitherClient,
    ) -> None:
        self.commit = builtin.commit
        self.paths = builtin.paths
        self._builtin = builtin
        self._fetch_with_system_git = cache(fetch_with_system_git)
        self._run_with_either_client = run_with_either_client

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        paths = list(paths)
        return self._run(lambda revision: revision.select(paths))

    def prefetch(self, *packages: list[str]) -> None:
        self._run(lambda revision: revision.prefetch(*packages))

    def is_known_to_exceed(self, paths: Collection[str], size: int) -> bool:
        return self._run(lambda revision: revision.is_known_to_exceed(paths, size))

    def _run(self, action: Callable[[Revision], T]) -> T:
        return self._run_with_either_client(
            lambda: action(self._builtin), lambda: action(self._fetch_with_system_git())
        )


def _reason_to_use_system_git(url: str, config: GitConfig) -> str | None:
    """Return why `url` needs the git program, or None if geopkg's own git client will do.

    A typical reason is a git setting that this client does not implement. `url` is the address
    after `insteadOf` rules have been applied.
    """
    if is_true(os.environ.get(_FORCE_SYSTEM_GIT)):
        return f"{_FORCE_SYSTEM_GIT} is set"
    if "?" in url or "#" in url:
        return "its address has a query or a fragment"
    if setting := _find_unsupported_setting(config):
        return f"git's {setting} is set"
    if Endpoint.parse(url).scheme == "git":
        return "it is reached through a proxy" if _has_daemon_proxy(url, config) else None

    if get_url_credentials(url)[1] is not None and config.get("transfer.credentialsinurl") == "die":
        return "git's transfer.credentialsInUrl is set"
    if setting := _find_unsupported_http_setting(url, config):
        return f"git's {setting} is set"
    proxy = find_git_route(url, config).proxy
    name, password = get_url_credentials(proxy.url if proxy else "")
    return "the proxy URL has a user name but no password" if name and password is None else None


def _find_unsupported_setting(config: GitConfig) -> str | None:
    if is_true(config.get("fetch.fsckobjects") or config.get("transfer.fsckobjects")):
        return "fsckObjects"
    if config.get("protocol.version") not in (None, "2"):
        return "protocol.version"
    keys = (f"remote.origin.{name}" for name in _UNSUPPORTED_REMOTE_SETTINGS)
    return next((key for key in keys if config.get(key) is not None), None)


def _find_unsupported_http_setting(url: str, config: GitConfig) -> str | None:
    for name in os.environ:
        if name.startswith(_HTTP_VARIABLE_PREFIXES) and name not in _SUPPORTED_HTTP_VARIABLES:
            return name
    for name, values in config.section_for_url("http", url).items():
        follows_redirects = name == "followredirects" and is_true(values[-1])
        is_known = name in _SUPPORTED_HTTP_SETTINGS or name in _IGNORED_HTTP_SETTINGS
        if not (is_known or follows_redirects):
            return f"http.{name}"
    return None


def _has_daemon_proxy(url: str, config: GitConfig) -> bool:
    return config.has_git_proxy or find_proxy(Endpoint.parse(url)) is not None
