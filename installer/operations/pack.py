"""`pack`: write a package as the zip file that phones install from."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.root import absolute_path

from ..authoring.zips import build_zip, is_written_by_pack
from ..export.installed import UserFileFilter
from ..export.working_copy import read_working_copy
from ..inventory.descriptions import describe_package
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.results import Result
from ..settings import Settings
from .fetching import open_session


def pack(folder: Path, output: Path | None, settings: Settings) -> Result:
    """Validate the package in `folder` and zip it. `output` is a file, or a folder to put it in.

    By default the zip is NAME-VERSION.zip in the working folder or, if that is inside the package,
    next to the package. An invalid signature is an error.
    """
    folder, output = absolute_path(folder), output and absolute_path(output)
    if output is not None and not output.is_dir():
        _check_may_replace(output)  # first, since the file is about to be left out of the package
    with open_session(settings, UserFileFilter(settings)) as session:
        working_copy = read_working_copy(folder, session, leave_out=output)
        if invalid := [
            finding for finding in working_copy.warnings if finding.code == "signature-invalid"
        ]:
            cause = replace(invalid[0], severity="error")
            raise GeopkgError(ExitCode.CONSENT, [cause, *working_copy.export_warnings])
        data = build_zip(working_copy.tree, compressed=False)

    if output is None or output.is_dir():
        # Inside the package, the zip would become one of its files and break its signature.
        here = folder.parent if Path.cwd().is_relative_to(folder.resolve()) else Path.cwd()
        output = (
            output or here
        ) / f"{working_copy.package.folder_name}-{working_copy.package.version}.zip"
        _check_may_replace(output)
    changed = not output.is_file() or output.read_bytes() != data
    if changed:
        os.makedirs(output.parent, exist_ok=True)
        disk.write_atomically(output, data)

    details = {
        "file": str(output),
        "sha256": hashlib.sha256(data).hexdigest(),
        "size": len(data),
        "files": sorted(working_copy.tree.files),
    }
    package = describe_package(working_copy.package, "packed" if changed else "unchanged")
    return Result(
        (package,),
        (*working_copy.warnings, *working_copy.export_warnings),
        changed,
        details=details,
    )


def _check_may_replace(output: Path) -> None:
    """Raise GeopkgError unless `output` is absent, empty, or the result of an earlier `pack`."""
    if not output.exists():
        return
    if output.is_file() and (output.stat().st_size == 0 or is_written_by_pack(output)):
        return
    message = f"{output} already exists, and is not a zip file created by `geopkg pack`"
    hint = "choose a different file with --output, or delete the existing file first"
    raise make_error(ExitCode.CONFLICT, "file-exists", message, hint)
