"""What can be wrong with a vendor folder that was carried here, and with what came beside it."""

from pathlib import Path

from geopkg.registry import disk

from ..cache.vendor import VendorFolder, is_vendor_folder
from ..diagnostics import Diagnostic, error, warning
from ..errors import ExitCode, GeopkgError, usage_error
from .lock_file import Project

_BRING_THE_LOCK = "bring the geopkg.lock that lay beside geopkg.toml when `geopkg vendor` ran"


def check_folder_exists(folder: Path) -> None:
    """Raise GeopkgError if the folder that `--from` names does not exist."""
    if not folder.is_dir():
        raise usage_error(f"there is no vendor folder {folder}", _suggest_folder(folder))


def explain_fetch_failure(
    failure: GeopkgError, folder: Path | None, project: Project
) -> GeopkgError:
    """A fetch that fails is only the symptom, if the stick should have made it needless."""
    if failure.exit_code != ExitCode.FETCH or folder is None:
        return failure
    if not is_vendor_folder(folder):
        cause = error("usage", _empty_folder_message(folder), _suggest_folder(folder))
        return GeopkgError(ExitCode.USAGE, [cause, *failure.diagnostics])
    if not (causes := _causes(folder, project)):
        return failure
    others = [found for found in failure.diagnostics if found.code != "not-cached"]
    return GeopkgError(ExitCode.FETCH, [*causes, *others])


def unused_folder_warnings(folder: Path | None, project: Project) -> list[Diagnostic]:
    """Return the reason, if there is one, why a successful sync could not use the folder."""
    if folder is None or not project.entries:
        return []
    if not is_vendor_folder(folder):
        return [warning("vendor-empty", _empty_folder_message(folder), _suggest_folder(folder))]
    if project.lock is not None:
        return []
    message = f"the lock file {project.lock_file} was missing, so the versions were chosen anew"
    return [warning("lock-stale", message, _BRING_THE_LOCK)]


def _empty_folder_message(folder: Path) -> str:
    return f"{folder} is not a vendor folder: it holds no vendored package"


def _suggest_folder(folder: Path) -> str:
    meant = next(filter(is_vendor_folder, _neighbours(folder)), None)
    return f"did you mean {meant}?" if meant else "name the folder that `geopkg vendor` wrote"


def _causes(folder: Path, project: Project) -> list[Diagnostic]:
    if project.lock is None:
        message = f"the lock file {project.lock_file} is missing, so {folder} cannot be used"
        return [error("not-cached", message, _BRING_THE_LOCK)]

    causes = []
    for entry in project.entries:
        pin = project.find_locked(entry)
        if pin is None:
            message = f"{project.lock_file} is out of date: it lacks {entry.lock_key.source}"
            causes.append(error("not-cached", message, _BRING_THE_LOCK))
        elif VendorFolder(folder).load_package(pin.address) is None:
            message = f"{pin.id} {pin.package_version} is not in {folder}, or is damaged there"
            hint = "is it another project's vendor folder? `geopkg vendor` brings it up to date"
            causes.append(error("not-cached", message, hint))
    return causes


def _neighbours(folder: Path) -> list[Path]:
    nearest = next((each for each in (folder, folder.parent) if each.is_dir()), folder)
    return [folder.parent, *disk.list_first_entries(nearest)]
