"""Checks this machine: the environment variables, the profile, the store, the cache and disks."""

import os
import shutil
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from geopkg.registry import disk, temporary
from geopkg.registry.errors import translate_os_errors
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.lock import check_locks_work
from geopkg.registry.root import NO_HOME_REASON
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from .. import limits
from ..cache import NO_CACHE
from ..inventory.audit import audit_packages, find_problems
from ..inventory.descriptions import store_warnings
from ..limits import format_size
from ..nostr.keys import SecretKey
from ..provisioning.discovery import wrong_store_warnings
from ..reporting.diagnostics import Diagnostic, error, has_errors, warning
from ..reporting.errors import GeopkgError
from ..settings import Settings, cache_folder, cache_size_limit, choose_platform, lock_timeout
from .checks import Check, Findings, run_check


def check_environment(settings: Settings) -> Check:
    """Check that the environment variables that geopkg reads have valid values."""
    readers = (
        settings.network_timeout,
        lock_timeout,
        cache_size_limit,
        choose_platform,
        lambda: settings.host_version,
    )
    problems: list[Diagnostic] = []
    for read in readers:
        try:
            read()
        except GeopkgError as failure:
            problems += failure.diagnostics
    problems += _optional_variable_warnings()
    summary = "a variable has an invalid value" if problems else "geopkg's variables are valid"
    return Check.of("environment", "", summary, problems)


def check_profile(store: Store) -> Check:
    """Report which Geogram profile the store belongs to, and warn if none could be found."""
    root = store.root
    warnings = store_warnings(store)
    if root.profile is not None:
        return Check.of("profile", root.profile, f"chosen because {root.reason}", warnings)
    if not root.profile_not_found:
        return Check.of("profile", "", f"none is used, because {root.reason}", warnings)

    message = f"no Geogram profile was found, so Geogram will not see the packages in {root.path}"
    hint = Hint.of("start Geogram once to create a profile").then(
        "if Geogram keeps its data in an unusual place, pass ",
        Flag("--root"),
        " with the folder that contains its config.json",
    )
    warnings.append(warning("profile-not-found", message, hint))
    return Check.of("profile", "", "none was found", warnings)


def check_store(store: Store) -> Check:
    """Check that the store can be written, and that its packages are as they were installed."""
    return run_check("store", str(store.root.path), partial(_inspect_store, store))


def check_cache() -> Check:
    """Check that the download cache can be written, and report its size."""
    folder = cache_folder()
    if folder == NO_CACHE:
        message = f"downloads cannot be resumed or reused offline, because {NO_HOME_REASON}"
        found = warning("file-inaccessible", message, "set GEOPKG_CACHE to a folder")
        return Check.of("cache", "", "there is none", [found])
    return run_check("cache", str(folder), partial(_inspect_cache, folder))


def check_free_space(store: Store | None) -> Check:
    """Check that there is room to install a package of the largest size."""
    return run_check("free space", "", partial(_inspect_free_space, store))


def _optional_variable_warnings() -> Iterator[Diagnostic]:
    """Warn about the invalid variables that most commands can do without."""
    key = os.environ.get("GEOPKG_NSEC", "").strip()
    if key and SecretKey.parse(key) is None:
        message = "GEOPKG_NSEC does not contain a valid secret key"
        yield warning("key-unusable", message, "set it to the contents of a key file, or unset it")
    folder = os.environ.get("TMPDIR")
    if folder and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        message = f"TMPDIR is ignored, because {folder} is not a folder that you can write to"
        yield warning("file-inaccessible", message, "correct TMPDIR, or unset it")


def _inspect_store(store: Store) -> Findings:
    layout = store.layout
    folders = sorted(filter(os.path.lexists, layout.managed_folders(store.formats)))
    lock_files = filter(os.path.lexists, [layout.lock_file])
    hint = Hint.of("check its owner and permissions, and that the disk is not read-only")
    hint = hint.then("to use a different store, pass ", Flag("--root"))
    found = [
        error("store-inaccessible", f"packages cannot be installed, because {reason}", hint)
        for reason in _find_unwritable(folders or [layout.root], lock_files)
    ]
    if layout.root.is_file():
        return "is not a folder", found
    found += wrong_store_warnings(store, "doctor")
    if not store.exists():
        return "does not exist yet", found

    with translate_os_errors(layout.root):
        check_locks_work(layout.lock_file)

    # `Store.read` would complete or undo the interrupted command, and doctor must change nothing.
    if os.path.lexists(layout.journal_file):
        message = "a geopkg command was interrupted while changing the store, or is still running"
        recovery = "run `geopkg verify`, which first completes or undoes that command's changes"
        return "has unfinished changes", [*found, error("store-interrupted", message, recovery)]

    view = StoreView(store)
    audits = audit_packages(view, ())
    damaged = sum(1 for audit in audits if audit.problems)
    found += find_problems(view, audits, whole_store=True)
    if damaged:
        return f"{len(audits)} installed, {damaged} damaged", found
    return "has errors" if has_errors(found) else f"{len(audits)} installed, none damaged", found


def _inspect_cache(folder: Path) -> Findings:
    names = disk.list_names(folder) if folder.is_dir() else []
    subfolders = filter(Path.is_dir, (folder / name for name in names))
    reasons = list(_find_unwritable([folder, *subfolders]))
    if reasons:
        message = f"downloads cannot be resumed or reused offline, because {reasons[0]}"
        hint = "check its owner and permissions, or set GEOPKG_CACHE to a folder that you can write"
        return "cannot be written", [error("file-inaccessible", message, hint)]
    size = disk.total_size(Path(os.path.realpath(folder)))
    return f"{format_size(size)} used" if size else "empty", []


def _inspect_free_space(store: Store | None) -> Findings:
    """Measure the free space for the store, the cache and temporary files."""
    places = []
    if store is not None:
        advice = "run `geopkg kept` to find backups that you can delete"
        places.append(("the store", store.root.path, advice))
    if cache_folder() != NO_CACHE:
        advice = "run `geopkg cache clean`, or set GEOPKG_CACHE to a folder on another disk"
        places.append(("the cache", cache_folder(), advice))
    advice = "you can also set TMPDIR to a folder on another disk"
    # Python silently uses another folder if it cannot write in TMPDIR.
    configured = Path(os.environ.get("TMPDIR") or temporary.find_folder())
    folder = configured if configured.is_dir() else temporary.find_folder()
    places.append(("temporary files", folder, advice))

    amounts, problems = [], []
    for purpose, folder, advice in places:
        free = shutil.disk_usage(disk.nearest_existing_folder(folder)).free
        amounts.append(f"{format_size(free)} for {purpose}")
        if free < limits.MIN_FREE_SPACE:
            message = (
                f"only {format_size(free)} is free for {purpose} in {folder}, "
                f"and installing a large package needs {format_size(limits.MIN_FREE_SPACE)}"
            )
            problems.append(error("disk-space-low", message, f"free some space there; {advice}"))
    return ", ".join(amounts), problems


def _find_unwritable(folders: Iterable[Path], files: Iterable[Path] = ()) -> Iterator[str]:
    """Yield the reason for each of these folders and files that this user cannot write.

    A folder that does not exist is acceptable if this user could create it.
    """
    for folder in folders:
        existing = next(filter(os.path.lexists, (folder, *folder.parents)), folder)
        if not existing.is_dir():
            yield f"{existing} is not a folder"
        elif not os.access(existing, os.W_OK | os.X_OK):
            yield f"{existing} is not writable"
    for file in files:
        if not os.access(file, os.W_OK):
            yield f"{file} is not writable"
