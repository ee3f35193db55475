"""Finds the geopkg.toml that a command should use, and the install folder (`root`) that it sets.

A sync with nothing to do loads this module, so it must stay cheap to import.
"""

import os
from contextlib import suppress
from pathlib import Path

from geopkg.registry.errors import RegistryError
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.root import absolute_path, is_same_folder
from geopkg.registry.store import Store
from geopkg.registry.systems import users

from .. import limits
from ..reporting.diagnostics import Diagnostic, command_line, warning
from ..reporting.errors import GeopkgError
from ..settings import Settings

FILE_NAME = "geopkg.toml"


def find_project_file(given: str | Path | None) -> Path:
    """Return the path of the geopkg.toml to use, which may not exist.

    `given` is the file or its folder. Without it, search the working directory and then its
    parents, and fall back on the working directory. A file in a parent is skipped unless it belongs
    to root, the current user or the working directory's owner.
    """
    if given is not None:
        path = absolute_path(given)
        return path / FILE_NAME if path.is_dir() else path

    cwd = Path.cwd()
    if os.path.lexists(cwd / FILE_NAME):
        return cwd / FILE_NAME
    for folder in cwd.parents:
        if _is_trusted(folder / FILE_NAME, cwd):
            return folder / FILE_NAME
    return cwd / FILE_NAME


def with_project_root(file: Path, settings: Settings) -> Settings:
    """Return `settings` with the install folder that the geopkg.toml `file` sets as `root`, if any.

    Precedence: `--root` and `--profile`, then the file, then the environment.
    """
    if settings.root is not None or settings.profile is not None or not _may_set_root(file):
        return settings

    # Imported here because it is slow to load, and a sync with nothing to do rarely needs it.
    from .project_file import read_project_root

    return settings._replace(root=read_project_root(file), root_reason=f"{file} names it")


def wrong_store_warnings(store: Store, *command: str) -> list[Diagnostic]:
    """Warn if `store` may not be the one that the user means to check with `command`.

    That is so if it does not exist, or if a nearby geopkg.toml makes `sync` use another store.
    """
    path = store.root.path
    warnings = []
    if not store.exists():
        message = f"there is no store in {path}, which was chosen because {store.root.reason}"
        hint = (
            Hint.of("the first install creates it")
            .then("if you expected packages here, check the path and that its disk is mounted")
            .then("to choose another store, use ", Flag("--root"))
        )
        warnings.append(warning("store-missing", message, hint))

    # A geopkg.toml that cannot be read is for `sync` to report.
    with suppress(GeopkgError, RegistryError, OSError):
        file = find_project_file(None)
        project = with_project_root(file, Settings())
        if project.root is None:
            return warnings
        other = project.open_store().root.path
        if not is_same_folder(str(other), str(path)):
            message = f"{file} installs packages in {other}, but this command checked {path}"
            check_other = command_line(*command, "--root", str(project.root))
            warnings.append(
                warning("store-differs", message, f"to check that store, run {check_other}")
            )
    return warnings


def _is_trusted(file: Path, cwd: Path) -> bool:
    """Return whether `file` belongs to root, the current user or the owner of `cwd`.

    Anyone can leave a geopkg.toml in a shared folder such as /tmp, and so choose what is installed.
    """
    with suppress(OSError):
        trusted_uids = (users.ROOT_UID, users.current_uid(), cwd.stat().st_uid)
        return file.is_file() and file.lstat().st_uid in trusted_uids
    return False


def _may_set_root(file: Path) -> bool:
    """Return whether the file contains the word "root". If not, there is no need to parse it."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                data = stream.read(limits.PROJECT_FILE_SIZE)
            return b"root" in data.replace(b"\0", b"")  # without its zeros, UTF-16 reads as ASCII
    return False
