"""Explains why `sync --from` could not use a vendor folder.

That is a folder to which `geopkg vendor` has copied a project's packages, for installing offline.
"""

from pathlib import Path

from geopkg.registry import disk

from ..cache.vendor import VendorFolder, is_vendor_folder
from ..reporting.diagnostics import Diagnostic, error, warning
from ..reporting.errors import ExitCode, GeopkgError, usage_error
from .lock_file import Project

_BRING_LOCK_FILE_HINT = (
    "copy geopkg.lock from the project in which you ran `geopkg vendor`, "
    "and put it next to geopkg.toml"
)


def check_folder_exists(folder: Path) -> None:
    """Raise GeopkgError if the folder that `--from` names does not exist."""
    if not folder.is_dir():
        raise usage_error(f"the vendor folder {folder} does not exist", _suggest_folder(folder))


def explain_fetch_failure(
    failure: GeopkgError, folder: Path | None, project: Project
) -> GeopkgError:
    """Return the error to raise when a sync could not fetch a package, despite `--from folder`.

    If the folder had every package, no download would have been needed, so the error says what it
    lacks, or that the lock file is missing or out of date. `failure` is returned unchanged if it is
    not a download error, `folder` is None, or nothing is lacking.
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
    """Warn if a sync succeeded without being able to use the folder that `--from` names.

    That is when it has no packages from `geopkg vendor`, or the project has no lock file. A folder
    that lacks only some packages, or a project that lists none, gets no warning.
    """
    if folder is None or not project.entries:
        return []
    if not is_vendor_folder(folder):
        return [warning("vendor-empty", _empty_folder_message(folder), _suggest_folder(folder))]
    if project.lock is not None:
        return []
    message = f"the lock file {project.lock_file} was missing, so the versions were resolved again"
    return [warning("lock-stale", message, _BRING_LOCK_FILE_HINT)]


def _empty_folder_message(folder: Path) -> str:
    return f"{folder} is not a vendor folder: it contains no vendored packages"


def _suggest_folder(folder: Path) -> str:
    """Return a hint for a wrong `--from` folder.

    It names a nearby folder that `geopkg vendor` wrote, if there is one.
    """
    for path in _nearby_paths(folder):
        if is_vendor_folder(path):
            return f"did you mean {path}?"
    return "give the path of a folder created by `geopkg vendor`"


def _find_missing_packages(folder: Path, project: Project) -> list[Diagnostic]:
    """Return an error for each package of geopkg.toml that cannot be installed from `folder`.

    It may be absent or damaged there, or not be in the lock file. If there is no lock file at all,
    the only error says so.
    """
    if project.lock is None:
        message = f"the lock file {project.lock_file} is missing, so {folder} cannot be used"
        return [error("not-cached", message, _BRING_LOCK_FILE_HINT)]

    causes = []
    for entry in project.entries:
        locked = project.find_locked(entry)
        if locked is None:
            message = (
                f"{project.lock_file} is out of date: it has no entry for {entry.lock_key.source}"
            )
            causes.append(error("not-cached", message, _BRING_LOCK_FILE_HINT))
        elif VendorFolder(folder).load_package(locked.package_key) is None:
            package = f"{locked.id} {locked.package_version}"
            message = f"{package} is missing or damaged in {folder}"
            hint = (
                "check that this is the right project's vendor folder, "
                "or run `geopkg vendor` to update it"
            )
            causes.append(error("not-cached", message, hint))
    return causes


def _nearby_paths(folder: Path) -> list[Path]:
    """Return the parent of `folder`, and its children or, if it does not exist, its siblings."""
    existing = next((path for path in (folder, folder.parent) if path.is_dir()), folder)
    return [folder.parent, *disk.list_first_entries(existing)]
