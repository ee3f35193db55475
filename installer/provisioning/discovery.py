"""Which geopkg.toml is meant, and which store it is for. A sync with nothing to do stops here."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from geopkg.registry.root import absolute_path
from geopkg.registry.systems import users

from .. import limits
from ..settings import Settings
from . import project_file

FILE_NAME = "geopkg.toml"


def find_project_file(given: str | Path | None) -> Path:
    """The one that is named, or else the nearest from here upwards."""
    if given is not None:
        path = absolute_path(given)
        return path / FILE_NAME if path.is_dir() else path
    here = Path.cwd()
    if os.path.lexists(here / FILE_NAME):
        return here / FILE_NAME
    above = (folder / FILE_NAME for folder in here.parents)
    return next((file for file in above if _is_trusted(file, here)), here / FILE_NAME)


def with_project_root(file: Path, settings: Settings) -> Settings:
    """The file's root comes after the options, and before the environment."""
    if settings.root is not None or settings.profile is not None or not _may_name_root(file):
        return settings
    return settings._replace(root=project_file.read_project_root(file))


def _is_trusted(file: Path, here: Path) -> bool:
    """Anyone can leave a file in a shared folder such as /tmp, and it decides what is installed."""
    with suppress(OSError):
        trusted = (users.ROOT_UID, users.current_uid(), here.stat().st_uid)
        return file.is_file() and file.lstat().st_uid in trusted
    return False


def _may_name_root(file: Path) -> bool:
    """It spares most files a parse. Without its zeros, UTF-16 reads as ASCII."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return b"root" in stream.read(limits.PROJECT_FILE_SIZE).replace(b"\0", b"")
    return False
