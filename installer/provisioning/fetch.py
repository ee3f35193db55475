"""Gets the packages that a project names, at the versions that its lock file names."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.receipts import content_hash
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from ..cache.vendor import PackageKey
from ..candidate import Candidate
from ..errors import ExitCode, make_error, results_or_raise
from ..limits import format_size
from ..resolve.session import Session
from ..settings import Settings
from ..source_id import parse_source
from ..tree import Tree, join_path
from ..versions import is_host_too_old
from .lock_file import (
    LockedPackages,
    Project,
    candidate_from_installed,
    is_live_local_source,
    lock_candidate,
    locked_origin,
)
from .project_file import ProjectEntry


def acquire_project(session: Session, project: Project, store: Store | None) -> list[Candidate]:
    """One for each entry. What `store` has whole is taken from there."""
    at_hand = store.read(lambda: _installed_as_locked(StoreView(store), project)) if store else {}

    def candidate_for(entry: ProjectEntry) -> Candidate:
        if entry in at_hand:
            _check_limits(at_hand[entry], session.settings)
            return at_hand[entry]
        pin = project.find_locked(entry)
        if pin is None or is_live_local_source(entry, pin):
            return as_it_is_now(session, project, entry)
        return session.pinned(entry.request, locked_origin(entry, pin), pin.content_hash)

    return results_or_raise(session.map(candidate_for, project.entries))


def check_installed_limits(project: Project, store: Store, settings: Settings) -> None:
    """Raise GeopkgError if a locked and installed package breaks a limit that the user gave."""
    if settings.max_size is not None or settings.host_version is not None:
        for candidate in store.read(
            lambda: _installed_as_locked(StoreView(store), project)
        ).values():
            _check_limits(candidate, settings)


def cache_vendored(session: Session, project: Project) -> None:
    """Copy the locked packages from a vendor folder, so that a repair can do without it."""
    vendor = session.fetcher.vendor
    if vendor is None:
        return
    for pin in filter(None, map(project.find_locked, project.entries)):
        address = pin.address
        if listing := vendor.load_package(address):
            prefix = join_path(address.path, "")
            tree = Tree({path.removeprefix(prefix): each for path, each in listing.entries.items()})
            # By content alone: only the commit's own source may say what the commit holds.
            by_content = PackageKey("", content_hash(tree.digests()), address.path)
            session.fetcher.cache.save_package(by_content, tree)


def adopt_indexes(session: Session, project: Project, candidates: list[Candidate]) -> None:
    """An index that an entry names becomes a source, so that a repair or an update finds it."""
    for entry, candidate in zip(project.entries, candidates, strict=True):
        if mirror := entry.request.index_url:
            npub, _ = parse_source(candidate.origin.source).index_key_and_id
            session.indexes.register_mirror(mirror, npub)


def current_pins(session: Session, project: Project) -> LockedPackages:
    """What the locked folders and archives on this disk hold now. It uses no network."""
    live = [
        each
        for each in project.entries
        if (pin := project.find_locked(each)) and is_live_local_source(each, pin)
    ]
    current = results_or_raise(session.map(partial(as_it_is_now, session, project), live))
    return {
        entry.lock_key: lock_candidate(entry, each)
        for entry, each in zip(live, current, strict=True)
    }


def as_it_is_now(session: Session, project: Project, entry: ProjectEntry) -> Candidate:
    pin = project.find_locked(entry)
    return session.one(replace(entry.request, locked_content=pin.content_hash if pin else None))


def _installed_as_locked(view: StoreView, project: Project) -> dict[ProjectEntry, Candidate]:
    """The packages that need no fetching, because the root has them whole."""
    copies = defaultdict(list)
    for record in view.records():
        copies[record.format, record.id].append(record)
    found = {}
    for entry in project.entries:
        pin = project.find_locked(entry)
        if pin is None or is_live_local_source(entry, pin):
            continue
        for installed in map(view.installed, copies[pin.package_format, pin.id]):
            if (
                candidate := candidate_from_installed(installed, entry, pin)
            ) and not installed.drift.is_broken:
                found[entry] = candidate
    return found


def _check_limits(installed: Candidate, settings: Settings) -> None:
    """Apply `--geogram-version` and `--max-size` to a package that is already installed as locked.

    The default size limit does not apply, since the user may have raised the limit to install it.
    """
    package, host_version = installed.package, settings.host_version
    minimum = package.min_host_version if package.format == GEOGRAM else ""
    if host_version and is_host_too_old(host_version, minimum):
        message = f"{package.id} needs Geogram {minimum}, and this is {host_version}"
        hint = "update Geogram, or take an older version"
        raise make_error(ExitCode.INVALID, "host-too-old", message, hint)

    if settings.max_size is None:
        return
    size = sum(len(read()) for read in installed.files.values())
    if size > settings.max_size:
        limit = format_size(settings.max_size)
        message = f"{package.id} is {size:,} bytes, over the limit of {limit}"
        raise make_error(
            ExitCode.INVALID, "package-too-large", message, "--max-size raises the limit"
        )
