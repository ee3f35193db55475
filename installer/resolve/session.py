"""`Session`: the connections and cache that one command's downloads share. It opens sources."""

from __future__ import annotations

import hashlib
import os
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import IO, TYPE_CHECKING, Protocol, Self, TypeVar, cast

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.systems import paths
from geopkg.registry.systems.processes import limit_malloc_arenas
from geopkg.registry.temporary import TemporaryFolderError

from .. import limits
from ..cache.cache import Cache
from ..cache.spool import Spool
from ..cache.vendor import VendorFolder
from ..git.repository import RemoteRepository
from ..inventory.store_reader import StoreReader
from ..models.source_id import SourceId
from ..network.access import NetworkAccess
from ..network.policy import NetworkPolicy
from ..reporting import log
from ..reporting.diagnostics import quoted
from ..reporting.errors import ExitCode, GeopkgError, fetch_error, make_error, usage_error
from ..reporting.results import Result
from ..requirements.requirement import Requirement
from ..sandbox.pool import CheckerPool
from ..settings import Settings, cache_folder, cache_size_limit
from ..sources.base import Source
from ..sources.cache import CacheSource
from ..sources.directory import DirectorySource, FolderFilter, is_bare_repository, unreadable_error
from ..sources.git import BundleSource, RepositorySource
from .checker import Checker

if TYPE_CHECKING:
    from ..index.client import IndexClient

T = TypeVar("T")
R = TypeVar("R")

# With more threads than this, a memory arena for each would waste much memory.
_FEW_THREADS = 4
_BUNDLE_MAGIC = (b"# v2 git bundle", b"# v3 git bundle")
# On Windows, Ctrl-C does not interrupt a wait for a thread, so each wait is this short.
_POLL_SECONDS = 0.2
# How long jobs may take to clean up after Ctrl-C. One that takes longer is waiting for a server.
_CANCEL_GRACE_SECONDS = 0.3

_log = log.Log(__name__)


class SourcePool(Protocol):
    """Sources that stay open for several packages. `sharing.py` implements it."""

    def __contains__(self, requirement: Requirement) -> bool: ...

    def open(
        self, requirement: Requirement, stack: ExitStack
    ) -> AbstractContextManager[Source]: ...


class Session:
    """Owns the connections, the cache and the package-validating processes of one command.

    Fetched packages can be read only until the session closes, which also trims the cache to its
    size limit. A session never changes installed packages, and reads them only through the
    `StoreReader` and any filter that it is given.
    """

    def __init__(
        self, settings: Settings, store: StoreReader, folder_filter: FolderFilter | None = None
    ) -> None:
        """`folder_filter`, if given, chooses which files of a local folder may be used."""
        self.settings = settings
        self.store = store
        self._folder_filter = folder_filter
        self._cache_size_limit = cache_size_limit()
        self.network = NetworkPolicy(settings.network_timeout(), settings.interaction)
        self.access = NetworkAccess(self.network)
        self.cache = Cache(
            cache_folder(), VendorFolder(settings.vendor) if settings.vendor else None
        )
        if log.is_enabled():
            problem = self.cache.find_problem()
            _log.debug(problem or f"using the cache in {self.cache.folder}", once=True)
        self._spool = Spool()
        self.pool = settings.checkers or CheckerPool()
        self.checker = Checker(settings, self.cache, self._spool, self.pool)
        self.index_client: IndexClient | None = None
        """None until `get_index_client` has been called."""
        self.shared_sources: SourcePool | None = None
        """Set while `share_sources` is in effect."""
        self._repositories: dict[str, RemoteRepository] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.pool.close()
        self.access.close()
        self._spool.close()
        self.cache.trim(self._cache_size_limit)
        self.settings.interaction.clear_progress()

    def map(self, job: Callable[[T], R], items: Sequence[T]) -> list[R | GeopkgError]:
        """Run `job` on each item in parallel. A GeopkgError is returned in place of its result."""

        def run(item: T) -> R | GeopkgError:
            try:
                return job(item)
            except GeopkgError as error:
                return error
            finally:
                self.network.progress.finish_job()

        self.network.progress.add_jobs(len(items))
        if len(items) > _FEW_THREADS:
            limit_malloc_arenas()
        threads = ThreadPoolExecutor(limits.PARALLEL_FETCHES)
        futures = []
        try:
            for item in items:
                futures.append(threads.submit(run, item))
            return [_wait_for(future) for future in futures]
        except BaseException:
            self.network.cancel()
            self.pool.close()
            wait([future for future in futures if not future.cancel()], _CANCEL_GRACE_SECONDS)
            raise
        finally:
            threads.shutdown(wait=False)

    @contextmanager
    def open_source(self, requirement: Requirement, *, is_update: bool = False) -> Iterator[Source]:
        """Open the repository, archive, folder or index that a requirement names.

        It must have one address, and not a bare package name or an ambiguous URL. An archive is
        downloaded at once. Offline, the cache stands in for repositories and downloads. `is_update`
        means that the package is installed, and a new version is being looked for.
        """
        with ExitStack() as stack:
            shared = self.shared_sources
            if shared is not None and requirement in shared:
                yield stack.enter_context(shared.open(requirement, stack))
            else:
                yield self.open_unshared_source(requirement, stack, is_update=is_update)

    def open_unshared_source(
        self, requirement: Requirement, stack: ExitStack, *, is_update: bool = False
    ) -> Source:
        """Open a source anew, even if other packages have it open. It closes with `stack`."""
        match requirement.source.kind:
            case "git":
                return self._open_repository(requirement, requirement.source.location, stack)
            case "download":
                return self._open_download(requirement, stack)
            case "index":
                return self._open_index(requirement, is_update)
            case _:
                return self._open_local(requirement, stack)

    def can_share_source(self, requirement: Requirement) -> bool:
        """Whether the source that is opened for `requirement` can supply other packages too.

        An index is opened for one package, and so is the cache when it stands in for a source.
        """
        source, is_online = requirement.source, not self.settings.offline
        if source.kind != "local":
            return is_online and source.kind in ("git", "download")
        try:
            return is_online or not _is_repository(paths.long_path(source.location), requirement)
        except OSError:
            return False  # reported when the source is opened

    def get_repository(self, url: str, source: SourceId) -> RemoteRepository:
        """Return the session's one client for a git URL, so that its refs are listed only once."""
        if url not in self._repositories:
            size_limit = self.settings.size_limit
            repository = RemoteRepository(url, source, self.access, self.cache, size_limit)
            self._repositories.setdefault(url, repository)  # another thread may have been first
        return self._repositories[url]

    def get_index_client(self) -> IndexClient:
        """Return the shared client for package indexes, so that each server is asked only once."""
        from ..index.client import IndexClient  # slow to import, and most commands use no index

        with self._lock:
            if self.index_client is None:
                index_list, is_offline = self.store.index_list, self.settings.offline
                self.index_client = IndexClient(index_list, self.access, self.cache, is_offline)
            return self.index_client

    def preconnect_to_indexes(self, connections: int) -> None:
        """Start opening `connections` connections to the server of each configured package index.

        They are set up in the background while the index client is being imported. Offline, this
        does nothing.
        """
        if self.settings.offline:
            return
        for mirror in self.store.index_list.sources:
            if not os.path.isabs(mirror.url):
                self.access.start_connecting(mirror.url, connections)

    def add_warnings(self, result: Result) -> Result:
        """Return `result` with the warnings from reading indexes, such as a skipped mirror."""
        warnings = self.index_client.warnings if self.index_client else []
        return replace(result, diagnostics=(*warnings, *result.diagnostics))

    def _open_repository(self, requirement: Requirement, url: str, stack: ExitStack) -> Source:
        _check_has_no_sha256(requirement)
        if self.settings.offline:
            return CacheSource(requirement, self.cache)
        repository = self.get_repository(url, requirement.source)
        return RepositorySource(repository, requirement, self.cache, self.store, stack)

    def _open_download(self, requirement: Requirement, stack: ExitStack) -> Source:
        if self.settings.offline:
            return CacheSource(requirement, self.cache)

        from ..network.download import download_file  # loads the HTTP client

        source, sha256 = requirement.source, requirement.sha256
        stream = download_file(source, self.access, self.cache, stack, sha256=sha256)
        return self._open_file(requirement, stream, stack)

    def _open_index(self, requirement: Requirement, is_update: bool) -> Source:
        from ..sources.index import IndexSource  # loads the index client

        indexes, size_limit = self.get_index_client(), self.settings.size_limit
        return IndexSource(requirement, indexes, self.cache, self.store, size_limit, is_update)

    def _open_local(self, requirement: Requirement, stack: ExitStack) -> Source:
        path = paths.long_path(requirement.source.location)
        try:
            if path.is_file() and path.suffix in (".json", ".xml"):
                raise usage_error(
                    f"{path.name} is not a source", f"give its folder instead: {path.parent}"
                )
            if path.is_file():
                stream = stack.enter_context(path.open("rb"))
                return self._open_file(requirement, stream, stack, path)
            if not path.is_dir():
                hint = "check the path; a remote source needs a scheme, such as https://"
                raise fetch_error("source-not-found", f"there is no file or folder {path}", hint)
        except TemporaryFolderError:
            raise
        except OSError as error:
            raise unreadable_error(error) from error

        if _is_repository(path, requirement):
            if not self.settings.offline:
                _check_has_history(path, requirement)
            return self._open_repository(requirement, path.as_uri(), stack)
        _check_has_no_sha256(requirement)
        return DirectorySource(path, self.access, self._folder_filter)

    def _open_file(
        self,
        requirement: Requirement,
        stream: BufferedIOBase,
        stack: ExitStack,
        file: Path | None = None,
    ) -> Source:
        """Open an archive or a git bundle, after checking any SHA-256 that the requirement gives.

        `file` is its path, or None if it was downloaded.
        """
        _check_sha256(requirement, stream)
        is_bundle = stream.read(16).startswith(_BUNDLE_MAGIC)
        stream.seek(0)
        if not is_bundle:
            from ..sources.archive import ArchiveSource  # slow to import

            if requirement.ref is not None:
                raise usage_error("a ref cannot be used with an archive", "remove the ref")
            return ArchiveSource(cast(IO[bytes], stream), self._spool, self.settings.size_limit)

        from ..git.system import GitBundle  # slow to import

        if file is None:
            file = stack.enter_context(self.access.scratch_folder()) / "bundle"
            with file.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        return BundleSource(GitBundle(file, requirement.source, self.access, stack), self.cache)


def _is_repository(path: Path, requirement: Requirement) -> bool:
    """Whether a local source is read through git, and not as the files that are in it now."""
    return path.is_dir() and (requirement.ref is not None or is_bare_repository(path))


def _check_has_history(folder: Path, requirement: Requirement) -> None:
    """Raise GeopkgError if a ref is asked of a folder in which git would find no repository."""
    git_folders = (folder / ".git", Path(f"{folder}.git"))
    if is_bare_repository(folder) or any(map(os.path.exists, git_folders)):
        return
    message = f"{folder} is not a git repository, so it has no ref {quoted(requirement.ref)}"
    hint = Hint.of("leave out the ref to use the files that are in the folder now")
    if top := next((each for each in folder.parents if os.path.exists(each / ".git")), None):
        path = folder.relative_to(top).as_posix()
        hint = hint.then(f"to use the ref, give {top} as the source, with ", Flag("--path", path))
    raise fetch_error("source-not-found", message, hint)


def _check_has_no_sha256(requirement: Requirement) -> None:
    if requirement.sha256 is not None:
        hint = "to pin a git source, give a commit as the ref"
        raise usage_error("sha256 applies only to an archive or a bundle", hint)


def _check_sha256(requirement: Requirement, stream: BufferedIOBase) -> None:
    if requirement.sha256 is None:
        return
    digest = hashlib.file_digest(stream, "sha256").hexdigest()
    stream.seek(0)
    if digest != requirement.sha256:
        message = f"the SHA-256 of {requirement.source} is {digest}, not {requirement.sha256}"
        hint = "the file is damaged or has been replaced; get a new copy from its author"
        raise make_error(ExitCode.CONSENT, "sha256-mismatch", message, hint)


def _wait_for(future: Future[R]) -> R:
    while not future.done():
        wait([future], _POLL_SECONDS)
    return future.result()
