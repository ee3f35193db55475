"""Loads the author's secret key from a file or the environment.

A key is never accepted as a command-line argument, because other users can see those.
"""

import os
from pathlib import Path
from typing import NamedTuple

from geopkg.registry.root import find_user_folder

from .. import limits
from ..nostr.keys import SecretKey
from ..reporting.errors import ExitCode, GeopkgError, make_error

_KEY_FILE_HINT = "pass --key-file with the path of a file that `geopkg keygen` wrote"


class AuthorKey(NamedTuple):
    """The key that an author signs packages with."""

    key: SecretKey
    default_file: Path | None = None
    """The default key file, if the key came from there because the user gave no other."""

    @property
    def details(self) -> dict[str, str]:
        """The fields of a command's result that say that the default key file was used."""
        return {"key_file": str(self.default_file)} if self.default_file else {}


def find_default_key_file() -> Path | None:
    """Return the file that `geopkg keygen` writes by default, or None without a home folder."""
    folder = find_user_folder("config")
    return folder / "key.nsec" if folder else None


def load_author_key(file: Path | None) -> AuthorKey:
    """Return the key for signing a package. Raises GeopkgError if there is no valid key.

    Precedence: `file`, then GEOPKG_NSEC, then the default key file.
    """
    if key := _load_given_key(file):
        return AuthorKey(key)

    default_file = find_default_key_file()
    if default_file is None:
        raise _no_key_error(
            "pass --key-file or set GEOPKG_NSEC; to create a key, run `geopkg keygen FILE`"
        )
    if not os.path.lexists(default_file):
        raise _no_key_error(
            "to create a key, run `geopkg keygen`; "
            "to use one that you have, pass --key-file or set GEOPKG_NSEC"
        )
    return AuthorKey(_load_key_file(default_file), default_file)


def load_index_key(path: Path, key_file: Path | None, *, is_new: bool = False) -> SecretKey:
    """Load the secret key that signs the index at `path`, from `key_file` or else GEOPKG_NSEC.

    A key file inside the index's folder is refused, because it would be published with it. The
    default key file is never used: a key identifies one index, and that file has an author's key.
    """
    if key_file is not None:
        file = Path(os.path.realpath(os.path.expanduser(key_file)))
        if file.is_relative_to(os.path.realpath(path)):
            message = f"the key file is inside {path}, and would be published with the index"
            hint = "move the key file out of that folder"
            raise _unusable_key_error(message, hint)
    if key := _load_given_key(key_file):
        return key
    if is_new:
        raise _no_key_error(
            "each index needs its own key: create one outside the index's folder with "
            "`geopkg keygen FILE`, and pass that file with --key-file"
        )
    raise _no_key_error(
        "pass --key-file with the key that the index was created with, or set GEOPKG_NSEC to it"
    )


def _load_given_key(file: Path | None) -> SecretKey | None:
    """Return the key in `file` or else in GEOPKG_NSEC, or None if the user gave neither.

    Raises GeopkgError if the key is unreadable or invalid.
    """
    if file is not None:
        return _load_key_file(file)
    text = os.environ.get("GEOPKG_NSEC", "").strip()
    if not text:
        return None
    key = SecretKey.parse(text)
    if key is None:
        hint = "set GEOPKG_NSEC to the contents of a key file, or pass --key-file"
        raise _unusable_key_error("GEOPKG_NSEC does not contain a valid secret key", hint)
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


def _no_key_error(hint: str) -> GeopkgError:
    """Return the error for a command that needs a secret key and has none."""
    return _unusable_key_error("no secret key was given", hint)


def _load_key_file(file: Path) -> SecretKey:
    key = read_key_file(file)
    if key is None:
        raise _unusable_key_error(f"{file} does not contain a valid secret key")
    return key


def _unusable_key_error(message: str, hint: str = _KEY_FILE_HINT) -> GeopkgError:
    return make_error(ExitCode.USAGE, "key-unusable", message, hint)
