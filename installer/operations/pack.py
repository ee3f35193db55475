"""`pack`: the zip that phones install from."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.root import absolute_path

from ..authoring.zips import build_zip, is_written_by_pack
from ..errors import ExitCode, GeopkgError, make_error
from ..export.working_copy import read_working_copy
from ..inventory.descriptions import describe_package
from ..resolve.session import Session
from ..results import Result
from ..settings import Settings


def pack(folder: Path, output: Path | None, settings: Settings) -> Result:
    folder, output = absolute_path(folder), output and absolute_path(output)
    if output is not None and not output.is_dir():
        _check_may_replace(output)  # first, since the file is about to be left out of the package
    with Session(settings, for_export=True) as session:
        own = read_working_copy(folder, session, leave_out=output)
        if faults := [found for found in own.warnings if found.code == "signature-invalid"]:
            cause = replace(faults[0], severity="error")
            raise GeopkgError(ExitCode.CONSENT, [cause, *own.export_warnings])
        data = build_zip(own.tree, compressed=False)

    if output is None or output.is_dir():
        # Inside the package, the zip would become one of its files and break its signature.
        here = folder.parent if Path.cwd().is_relative_to(folder.resolve()) else Path.cwd()
        output = (output or here) / f"{own.package.folder_name}-{own.package.version}.zip"
        _check_may_replace(output)
    changed = not output.is_file() or output.read_bytes() != data
    if changed:
        os.makedirs(output.parent, exist_ok=True)
        disk.write_atomically(output, data)

    details = {
        "file": str(output),
        "sha256": hashlib.sha256(data).hexdigest(),
        "size": len(data),
        "files": sorted(own.tree.files),
    }
    package = describe_package(own.package, "packed" if changed else "unchanged")
    return Result((package,), (*own.warnings, *own.export_warnings), changed, details=details)


def _check_may_replace(output: Path) -> None:
    """Raise GeopkgError unless `output` is absent, empty, or the result of an earlier `pack`."""
    if not output.exists():
        return
    if output.is_file() and (output.stat().st_size == 0 or is_written_by_pack(output)):
        return
    message = f"{output} exists, and is not a zip that `geopkg pack` wrote"
    hint = "name another file with --output, or delete this one first"
    raise make_error(ExitCode.CONFLICT, "file-exists", message, hint)
