"""Where a secret key comes from. Never from an argument, which other users can see."""

import os
from pathlib import Path

from .. import limits
from ..errors import ExitCode, GeopkgError, make_error
from ..nostr.keys import SecretKey


def load_secret_key(file: Path | None) -> SecretKey:
    if file is not None:
        key, place = read_key_file(file), str(file)
    elif text := os.environ.get("GEOPKG_NSEC", "").strip():
        key, place = SecretKey.parse(text), "GEOPKG_NSEC"
    else:
        raise _unusable("no secret key is given")
    if key is None:
        raise _unusable(f"{place} does not hold a secret key")
    return key


def read_key_file(file: Path) -> SecretKey | None:
    try:
        with open(os.path.expanduser(file), "rb") as stream:
            return SecretKey.from_key_file(stream.read(limits.KEY_FILE_SIZE))
    except OSError as fault:
        # If the key itself was given in place of its file, it must not be repeated.
        name = "the key file" if SecretKey.parse(file.name) else file
        raise _unusable(f"cannot read {name}: {fault.strerror}") from fault


def _unusable(message: str) -> GeopkgError:
    hint = "pass --key-file or set GEOPKG_NSEC; `geopkg keygen` makes a key"
    return make_error(ExitCode.USAGE, "key-unusable", message, hint)
