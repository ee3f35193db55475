"""`geopkg init`: create a starter Geogram package that works and passes validation."""

import os
from collections.abc import Sequence
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.layout import GEOGRAM
from geopkg.registry.root import absolute_path

from ..authoring.scaffold import OPTIONAL_FILES, PackageTemplate
from ..reporting.diagnostics import listed
from ..reporting.errors import ExitCode, make_error
from ..reporting.results import PackageResult, Result


def init(
    folder: Path, kind: str | None, extends: Sequence[str], id: str | None, repository: str | None
) -> Result:
    """Write a starter Geogram package into `folder`: an app, or an extension of the apps `extends`.

    No file is overwritten: an existing one is an error, except that optional ones such as
    .gitignore are skipped. If writing fails, the files written so far are removed.
    """
    template = PackageTemplate.for_folder(folder, kind, extends, id, repository)
    folder = absolute_path(folder)
    files = template.files()
    existing = [name for name in files if os.path.lexists(folder / name)]
    if conflicts := [name for name in existing if name not in OPTIONAL_FILES]:
        message = f"{folder} already contains {listed(conflicts)}"
        hint = "choose another folder, or move the existing files; init never overwrites a file"
        raise make_error(ExitCode.CONFLICT, "file-exists", message, hint)

    os.makedirs(folder, exist_ok=True)
    written: list[str] = []
    try:
        for name in (name for name in files if name not in existing):
            disk.create(folder / name, files[name])
            written.append(name)
    except BaseException:
        for name in written:
            os.unlink(folder / name)
        raise

    details = {"kind": template.kind, "folder": str(folder), "files": written}
    package = PackageResult(
        template.id, template.folder_name, template.version, GEOGRAM, "created", details
    )
    return Result((package,), changed=True)
