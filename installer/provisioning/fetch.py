"""Fetches the packages that a geopkg.toml lists, at the versions in its lock file."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.receipts import content_hash
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..formats.table import get_format
from ..limits import format_size
from ..models.candidate import Candidate
from ..models.source_id import parse_source
from ..models.tree import Tree, join_path
from ..models.versions import is_host_too_old
from ..reporting.diagnostics import Diagnostic, package_command
from ..reporting.errors import ExitCode, GeopkgError, make_error, results_or_raise
from ..resolve.pipeline import fetch_one
from ..resolve.prepare import pin_to_commit, prepare
from ..resolve.session import Session
from ..resolve.sharing import ExpectedPackage, share_sources
from ..resolve.withdrawals import UsedVersion, warn_of_withdrawals
from ..settings import Settings
from .lock_file import (
    LockedPackage,
    LockedPackages,
    Project,
    build_locked_package,
    candidate_from_installed,
    is_existing_local_source,
    resolve_from_lock,
)
from .project_file import LockKey, ProjectEntry


class FetchedProject(NamedTuple):
    """The packages of a geopkg.toml, in the order of its entries."""

    candidates: list[Candidate]
    withdrawals: list[Diagnostic]
    """A warning for each of them that its index has withdrawn."""


def fetch_project(session: Session, project: Project, store: Store | None) -> FetchedProject:
    """Fetch and validate the package for each entry of geopkg.toml.

    The version is the one in the lock file, if it has the entry, but a local folder or archive is
    read as it is. A package that is installed in `store` at the locked version, with no file
    damaged, is taken from there, and needs no network. Raises GeopkgError if any entry fails.
    """
    installed = _find_installed_as_locked(store, project) if store else {}

    def fetch(entry: ProjectEntry) -> Candidate:
        if entry in installed:
            _check_limits(installed[entry], session.settings)
            return installed[entry]
        locked = project.find_locked(entry)
        if locked is None or is_existing_local_source(entry, locked):
            return fetch_entry(session, entry, locked)
        return _fetch_locked(session, entry, locked)

    with share_sources(session, _list_expected_packages(project)):
        candidates = results_or_raise(session.map(fetch, project.entries))

    # An index that is asked about one package is asked about the installed ones too.
    asked = {_get_index_key(entry) for entry in project.entries if entry not in installed}
    withdrawals = warn_of_withdrawn_locks(
        session, project, project.entries, lambda entry: _get_index_key(entry) in asked
    )
    return FetchedProject(candidates, withdrawals)


def warn_of_withdrawn_locks(
    session: Session,
    project: Project,
    entries: Iterable[ProjectEntry],
    may_ask: Callable[[ProjectEntry], bool],
) -> list[Diagnostic]:
    """Return a warning for each of the entries whose locked version its index has withdrawn.

    `may_ask` says whether to ask an entry's index, or to report only what is already known.
    """
    versions = [
        UsedVersion(
            str(entry.requirement.source),
            locked.content_hash,
            _advise_on_withdrawal(locked),
            entry.requirement.index_url,
            may_ask(entry),
        )
        for entry in entries
        if (locked := project.find_locked(entry))
    ]
    return warn_of_withdrawals(session, versions)


def _advise_on_withdrawal(locked: LockedPackage) -> str:
    command = package_command("lock --upgrade", locked.id, "--allow-downgrade")
    return (
        "the lock file keeps this version; if the index offers another that geopkg.toml allows, "
        f"run {command} to move to it"
    )


def _get_index_key(entry: ProjectEntry) -> str | None:
    source = entry.requirement.source
    return source.index_key_and_id[0] if source.kind == "index" else None


def _fetch_locked(session: Session, entry: ProjectEntry, locked: LockedPackage) -> Candidate:
    try:
        return prepare(session, resolve_from_lock(entry, locked))
    except GeopkgError as failure:
        if failure.diagnostics[0].code in ("content-mismatch", "source-not-found"):
            _check_index_is_not_behind(session, entry, locked)
        raise


def _check_index_is_not_behind(
    session: Session, entry: ProjectEntry, locked: LockedPackage
) -> None:
    """Raise GeopkgError if an entry's index does not list the locked version's number at all.

    An index never forgets a version, so the lock file was made from a later edition.
    """
    npub = _get_index_key(entry)
    if npub is None:
        return
    try:
        indexes = session.get_index_client()
        index, listed = indexes.find_entry(npub, locked.id, entry.requirement.index_url)
    except GeopkgError:
        return  # the caller already has this error
    if listed is None or listed.find_version(locked.package_version) is None:
        reason = (
            f"edition {index.head.edition.serial} does not have {locked.id} "
            f"{locked.package_version}, which is in the lock file"
        )
        raise index.behind_error(reason)


def fetch_entry(
    session: Session, entry: ProjectEntry, locked: LockedPackage | None = None
) -> Candidate:
    """Fetch the package that an entry of geopkg.toml means at present, whatever version is locked.

    `locked` does not choose the version. It only lets unchanged local files keep a content hash
    that geopkg 1.0 wrote in the lock file.
    """
    requirement = entry.requirement
    if requirement.source.kind == "name":
        from ..search.lookup import find_in_indexes  # loads the index client

        session.pool.prestart()
        requirement = find_in_indexes(session, requirement)
    return fetch_one(session, requirement, locked_hash=locked.content_hash if locked else None)


def compute_local_source_locks(session: Session, project: Project) -> LockedPackages:
    """Read again each local folder or archive in the lock file, and return up-to-date lock data.

    Comparing that with the lock file shows whether they have changed. Nothing is written to it.
    """
    local = []
    for entry in project.entries:
        locked = project.find_locked(entry)
        if locked is not None and is_existing_local_source(entry, locked):
            local.append(entry)

    def lock(entry: ProjectEntry) -> tuple[LockKey, LockedPackage]:
        candidate = fetch_entry(session, entry, project.find_locked(entry))
        return entry.lock_key, build_locked_package(entry, candidate)

    with share_sources(session, _list_expected_packages(project)):
        return dict(results_or_raise(session.map(lock, local)))


def check_installed_limits(project: Project, store: Store, settings: Settings) -> None:
    """Raise GeopkgError if an installed package breaks `--max-size` or `--geogram-version`.

    Only the project's packages that are installed at their locked version, with no file damaged,
    are checked. They are not fetched again, so the checks made during a fetch do not see them.
    """
    if settings.max_size is not None or settings.host_version is not None:
        for candidate in _find_installed_as_locked(store, project).values():
            _check_limits(candidate, settings)


def cache_vendored(cache: Cache, project: Project) -> None:
    """Copy the lock file's packages to the cache from the folder that `sync --from` names, if any.

    A later repair can then restore them without that folder or a network.
    """
    if cache.vendor is None:
        return
    for locked in filter(None, map(project.find_locked, project.entries)):
        if revision := cache.vendor.load_package(locked.package_key):
            prefix = join_path(locked.package_path, "")
            tree = Tree(
                {path.removeprefix(prefix): each for path, each in revision.entries.items()}
            )
            # Vendored files are not verified against their commit, so cache them by content hash.
            key = PackageKey("", content_hash(tree.digests()), locked.package_path)
            cache.save_package(key, tree)


def queue_project_indexes(session: Session, project: Project, candidates: list[Candidate]) -> None:
    """Queue the package indexes that geopkg.toml names, to be added to the user's sources.

    A later repair or update can then find them. Nothing is written here. `candidates` has the
    fetched package for each entry, in the same order.
    """
    for entry, candidate in zip(project.entries, candidates, strict=True):
        if url := entry.requirement.index_url:
            npub, _ = parse_source(candidate.origin.source).index_key_and_id
            session.get_index_client().queue_new_mirror(url, npub)


def _find_installed_as_locked(store: Store, project: Project) -> dict[ProjectEntry, Candidate]:
    """Map entries of geopkg.toml to installed packages that need not be fetched again.

    Those have the content in the lock file, with no file changed or missing. Entries for a local
    folder or archive are left out, because such a source may have changed.
    """

    def read() -> dict[ProjectEntry, Candidate]:
        view = StoreView(store)
        copies = defaultdict(list)
        for record in view.records():
            copies[record.format, record.id].append(record)

        candidates = {}
        for entry in project.entries:
            locked = project.find_locked(entry)
            if locked is None or is_existing_local_source(entry, locked):
                continue
            for installed in map(view.installed, copies[locked.package_format, locked.id]):
                candidate = candidate_from_installed(installed, entry, locked)
                if candidate is not None and not installed.drift.is_broken:
                    candidates[entry] = candidate
        return candidates

    return store.read(read)


def _check_limits(installed: Candidate, settings: Settings) -> None:
    """Raise GeopkgError if an installed package breaks `--geogram-version` or `--max-size`.

    The default size limit does not apply, since the user may have raised the limit to install it.
    """
    package, host_version = installed.package, settings.host_version
    minimum = package.min_host_version if get_format(package.format).has_min_host_version else ""
    if host_version and is_host_too_old(host_version, minimum):
        message = (
            f"{package.id} needs Geogram {minimum} or newer, "
            f"but the Geogram version is {host_version}"
        )
        hint = "update Geogram, or use an older version of the package"
        raise make_error(ExitCode.INVALID, "host-too-old", message, hint)

    if settings.max_size is None:
        return
    size = sum(len(read()) for read in installed.files.values())
    if size > settings.max_size:
        limit = format_size(settings.max_size)
        message = f"{package.id} is {size:,} bytes, over the limit of {limit}"
        raise_limit = Hint.of("raise the limit with ", Flag("--max-size"))
        raise make_error(ExitCode.INVALID, "package-too-large", message, raise_limit)


def _list_expected_packages(project: Project) -> Iterator[ExpectedPackage]:
    """Yield what `fetch_project` will look for: each entry, at its locked version if it has one."""
    for entry in project.entries:
        locked = project.find_locked(entry)
        if locked is None or is_existing_local_source(entry, locked):
            yield ExpectedPackage(entry.requirement)
        else:
            yield ExpectedPackage(pin_to_commit(resolve_from_lock(entry, locked)).requirement)
