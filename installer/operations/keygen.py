"""`geopkg keygen`: create a signing key, in a file that only its owner can read."""

import os
from contextlib import suppress
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.root import NO_HOME_REASON, absolute_path
from geopkg.registry.systems import files

from ..authoring.secret_keys import find_default_key_file, read_key_file
from ..nostr.keys import SecretKey
from ..reporting.diagnostics import Diagnostic, warning
from ..reporting.errors import ExitCode, make_error, usage_error
from ..reporting.results import Result


def keygen(file: Path | None) -> Result:
    """Write a new secret key to `file`, by default in the user's configuration folder.

    If the file already holds a key, report that key and change nothing.
    """
    file = absolute_path(file) if file else find_default_key_file()
    if file is None:
        message = f"there is no default key file, because {NO_HOME_REASON}"
        raise usage_error(message, "name a file to write: `geopkg keygen FILE`")
    is_new = not os.path.lexists(file)
    key = SecretKey.generate() if is_new else read_key_file(file)
    if key is None:
        message = f"{file} already exists, but does not contain a key"
        raise make_error(ExitCode.CONFLICT, "file-exists", message, "choose a different file")
    if is_new:
        _write_key(file, key)
    warnings = (_not_private_warning(file),) if is_new and not files.is_private(file) else ()
    details = {"key_file": str(file), "npub": key.public.npub}
    return Result(diagnostics=warnings, changed=is_new, details=details)


def _write_key(file: Path, key: SecretKey) -> None:
    os.makedirs(file.parent, mode=0o700, exist_ok=True)
    try:
        disk.create(file, f"{key.nsec}\n".encode(), mode=0o600)
        disk.sync(file)
    except FileExistsError:
        raise
    except OSError:
        with suppress(OSError):  # an empty file would make the next attempt fail too
            files.unlink(file)
        raise


def _not_private_warning(file: Path) -> Diagnostic:
    message = (
        f"other users may be able to read {file}, because its file system does not keep permissions"
    )
    hint = "keep that disk in a safe place, or create the key on another disk"
    return warning("key-not-private", message, hint)
