"""`geopkg keygen`: create a signing key, in a file that only its owner can read."""

import os
from pathlib import Path

import platformdirs

from geopkg.registry import disk
from geopkg.registry.root import absolute_path

from ..authoring.secret_keys import read_key_file
from ..nostr.keys import SecretKey
from ..reporting.errors import ExitCode, make_error
from ..reporting.results import Result


def keygen(file: Path | None) -> Result:
    """Write a new secret key to `file`, by default in the user's configuration folder.

    If the file already holds a key, report that key and change nothing.
    """
    file = absolute_path(
        file or platformdirs.user_config_path("geopkg", appauthor=False) / "key.nsec"
    )
    is_new = not os.path.lexists(file)
    key = SecretKey.generate() if is_new else read_key_file(file)
    if key is None:
        message = f"{file} already exists, but does not contain a key"
        raise make_error(ExitCode.CONFLICT, "file-exists", message, "choose a different file")
    if is_new:
        os.makedirs(file.parent, mode=0o700, exist_ok=True)
        disk.create(file, f"{key.nsec}\n".encode(), mode=0o600)
        disk.sync(file)
    return Result(changed=is_new, details={"key_file": str(file), "npub": key.public.npub})
