"""Loads the author's secret key from a file or the environment.

A key is never accepted as a command-line argument, because other users can see those.
"""

import os
from pathlib import Path

from .. import limits
from ..nostr.keys import SecretKey
from ..reporting.errors import ExitCode, GeopkgError, make_error


def load_secret_key(file: Path | None) -> SecretKey:
    """Return the author's signing key from `file` or, if that is None, from $GEOPKG_NSEC.

    Raises GeopkgError if there is no valid key.
    """
    if file is not None:
        key, origin = read_key_file(file), str(file)
    elif text := os.environ.get("GEOPKG_NSEC", "").strip():
        key, origin = SecretKey.parse(text), "GEOPKG_NSEC"
    else:
        raise _unusable_key_error("no secret key was given")
    if key is None:
        raise _unusable_key_error(f"{origin} does not contain a valid secret key")
    return key


def read_key_file(file: Path) -> SecretKey | None:
    """Return the secret signing key in `file`, or None if its content is not a valid key.

    Raises GeopkgError if the file cannot be read.
    """
    try:
        with open(os.path.expanduser(file), "rb") as stream:
            return SecretKey.from_key_file(stream.read(limits.KEY_FILE_SIZE))
    except OSError as cause:
        # The user may have passed the key itself instead of a path. Never print it.
        name = "the key file" if SecretKey.parse(file.name) else file
        raise _unusable_key_error(f"cannot read {name}: {cause.strerror}") from cause


def _unusable_key_error(message: str) -> GeopkgError:
    hint = "pass --key-file or set GEOPKG_NSEC; to create a key, run `geopkg keygen`"
    return make_error(ExitCode.USAGE, "key-unusable", message, hint)
