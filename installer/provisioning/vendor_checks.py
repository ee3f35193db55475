"""Explains why `sync --from` could not use a vendor folder."""

from pathlib import Path

from geopkg.registry import disk

from ..cache.vendor import VendorFolder, is_vendor_folder
from ..reporting.diagnostics import Diagnostic, error, warning
from ..reporting.errors import ExitCode, GeopkgError, usage_error
from .lock_file import Project

_BRING_LOCK_FILE_HINT = "bring the geopkg.lock that lay beside geopkg.toml when `geopkg vendor` ran"


def check_folder_exists(folder: Path) -> None:
    """Raise GeopkgError if the folder that `--from` names does not exist."""
    if not folder.is_dir():
        raise usage_error(f"there is no vendor folder {folder}", _suggest_folder(folder))


def explain_fetch_failure(
    failure: GeopkgError, folder: Path | None, project: Project
) -> GeopkgError:
    """Return the error to raise for a failed fetch, blaming the vendor folder if it is at fault.

    With a complete vendor folder and its lock file, no fetch would have been needed.
    """
    if failure.exit_code != ExitCode.FETCH or folder is None:
        return failure
    if not is_vendor_folder(folder):
        cause = error("usage", _empty_folder_message(folder), _suggest_folder(folder))
        return GeopkgError(ExitCode.USAGE, [cause, *failure.diagnostics])
    if not (causes := _find_missing_packages(folder, project)):
        return failure
    others = [diagnostic for diagnostic in failure.diagnostics if diagnostic.code != "not-cached"]
    return GeopkgError(ExitCode.FETCH, [*causes, *others])


def unused_folder_warnings(folder: Path | None, project: Project) -> list[Diagnostic]:
    """Warn if a successful sync could not use the vendor folder, and say why."""
    if folder is None or not project.entries:
        return []
    if not is_vendor_folder(folder):
        return [warning("vendor-empty", _empty_folder_message(folder), _suggest_folder(folder))]
    if project.lock is not None:
        return []
    message = f"the lock file {project.lock_file} was missing, so the versions were chosen anew"
    return [warning("lock-stale", message, _BRING_LOCK_FILE_HINT)]


def _empty_folder_message(folder: Path) -> str:
    return f"{folder} is not a vendor folder: it holds no vendored package"


def _suggest_folder(folder: Path) -> str:
    """Return a hint that names a nearby vendor folder, if there is one."""
    for path in _nearby_paths(folder):
        if is_vendor_folder(path):
            return f"did you mean {path}?"
    return "name the folder that `geopkg vendor` wrote"


def _find_missing_packages(folder: Path, project: Project) -> list[Diagnostic]:
    """Return an error for each entry that the folder cannot supply, or for a missing lock file."""
    if project.lock is None:
        message = f"the lock file {project.lock_file} is missing, so {folder} cannot be used"
        return [error("not-cached", message, _BRING_LOCK_FILE_HINT)]

    causes = []
    for entry in project.entries:
        locked = project.find_locked(entry)
        if locked is None:
            message = f"{project.lock_file} is out of date: it lacks {entry.lock_key.source}"
            causes.append(error("not-cached", message, _BRING_LOCK_FILE_HINT))
        elif VendorFolder(folder).load_package(locked.package_key) is None:
            package = f"{locked.id} {locked.package_version}"
            message = f"{package} is not in {folder}, or is damaged there"
            hint = "is it another project's vendor folder? `geopkg vendor` brings it up to date"
            causes.append(error("not-cached", message, hint))
    return causes


def _nearby_paths(folder: Path) -> list[Path]:
    """Return the folder's parent and its children, or its siblings if it does not exist."""
    existing = next((path for path in (folder, folder.parent) if path.is_dir()), folder)
    return [folder.parent, *disk.list_first_entries(existing)]
