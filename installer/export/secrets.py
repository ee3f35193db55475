"""Looks for secret keys and private files in a package that is to be copied for other people.

`pack`, `sign`, `publish`, `vendor`, and `index add`, `update` and `mirror` all run this check. A
secret key in a package is an error, and a file that is probably private is a warning.
"""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from .. import limits
from ..models.candidate import Candidate
from ..models.tree import Tree, join_path
from ..network.policy import NetworkPolicy
from ..nostr.keys import SecretKey
from ..reporting.diagnostics import Diagnostic, attach_package, error, listed, quoted, warning
from ..reporting.errors import GeopkgError, validation_error
from ..sources.directory import list_untracked_files

WARNING_CODES = ("file-unwanted", "file-untracked", "files-left-out", "receipt-missing")
"""The codes of the warnings about which files get shared, as opposed to a package's validity."""

# A file is reported under the first description whose pattern matches its path.
_UNWANTED = {
    "files installed by npm": r"(.*/)?node_modules/.*",
    "backup or temporary files": r".*(~|\.(bak|old|orig|rej|sw[op]|tmp))|(.*/)?#[^/]*#",
    "files that may contain secrets": r"""(?ix) (.*/)? (
        \.env\.(?!example$|sample$|template$)[^/]+
        | \.envrc | [._]netrc | \.npmrc | \.pypirc | \.git-credentials | \.htpasswd
        | \.(ssh|aws|gnupg)/.* | id_(rsa|dsa|ecdsa|ed25519)
        | (credentials|secrets?)\.(json|ya?ml|toml|ini|txt)
        | [^/]*\.(env|nsec|key|p12|pfx|ppk|jks|keystore|kdbx)
    )""",
}
_MAX_PATHS_IN_MESSAGE = 5

# These patterns are matched against lower-case text.
_NSEC = re.compile(rb"nsec1[02-9ac-hj-np-z]{58}")
_HEX_KEY_VARIABLE = re.compile(rb"geopkg_nsec\W{1,5}[0-9a-f]{64}")
# The end of a PEM header line, optional fields such as Proc-Type, the base64 body, and the footer.
_PEM_KEY = re.compile(
    rb"private key(?: block)?-----(?:\s++[a-z-]++: .{0,200}+){0,5}[a-z0-9+/=\s\\]{60,}+-----end "
)
_KEY_FILE_NAME = re.compile(r"(?i)nsec|secret|priv|key")
# The public keys of the examples in NIP-19 and NIP-06. Libraries and forms quote their nsecs.
_EXAMPLE_KEYS = (
    "7e7e9c42a91bfef19fa929e5fda1b72e0ebc1a4c1141673e2794234d86addf4e",
    "17162c921dc4d2518f9a101db33695df1afb56ab82f5ff3e5da6eec3ca5cd917",
    "d41b22899549e1f3d335a31002cfd382174006e166d3e658e3a5eecdb6463573",
)


class ExportCheck:
    """Looks for secret keys and private files in packages that a command is about to share."""

    def __init__(self, network: NetworkPolicy, signing_key: SecretKey | None = None) -> None:
        """Prepare to search packages for secret keys, including the user's own.

        These are `signing_key`, which the command signs with, and the key in $GEOPKG_NSEC. They are
        found even as plain hexadecimal inside a file, where other keys look like checksums.
        """
        from_variable = SecretKey.parse(os.environ.get("GEOPKG_NSEC", "").strip())
        self._own_keys = [key for key in (signing_key, from_variable) if key is not None]
        self._list_untracked = cache(lambda folder: list_untracked_files(Path(folder), network))

    def check(self, candidate: Candidate) -> Candidate:
        """Return a copy of the fetched package, with warnings added for files that look private.

        Raises GeopkgError if one of its files holds a secret key.
        """
        origin = candidate.origin
        folder = origin.source if origin.is_folder else None
        found = self.findings(candidate.read_tree(), candidate.package.npub, folder, origin.path)
        found = attach_package(origin.source, found)
        raise_if_secret_key(found)
        return replace(candidate, warnings=(*candidate.warnings, *found))

    def try_check(self, outcome: Candidate | GeopkgError) -> Candidate | GeopkgError:
        """Check a package for secret keys and private files, without raising an error.

        The error is returned instead, so that other packages can go ahead. A package that passes is
        returned with its warnings added, and an `outcome` that is already an error is returned
        unchanged.
        """
        try:
            return outcome if isinstance(outcome, GeopkgError) else self.check(outcome)
        except GeopkgError as failure:
            return failure

    def findings(
        self, tree: Tree, author_npub: str, folder: str | None = None, path: str = ""
    ) -> list[Diagnostic]:
        """Return an error for each file with a secret key, then warnings of unwanted files.

        `author_npub` is the author's public key, which helps to recognise their secret one.
        `folder` is the local folder that the package comes from, if any; files that git does not
        track there get a warning too. `path` is the package's subfolder in its repository or
        folder, and starts each reported path.
        """
        errors, other_paths = [], []
        for name in sorted(tree.files):
            if self._holds_secret_key(name, tree.read(name), author_npub):
                errors.append(_secret_key_error(join_path(path, name)))
            else:
                other_paths.append(join_path(path, name))
        untracked = self._list_untracked(folder) if folder else set()
        return [*errors, *_private_file_warnings(other_paths, untracked, join_path(path, ""))]

    def _holds_secret_key(self, path: str, data: bytes, author_npub: str) -> bool:
        text = _as_ascii(data)
        if _PEM_KEY.search(text) or _HEX_KEY_VARIABLE.search(text):
            return True
        for key in self._own_keys:
            if key.raw.hex().encode() in text or key.nsec.encode() in text:
                return True
        for nsec in set(_NSEC.findall(text)):
            found = SecretKey.parse(nsec.decode())
            if found is not None and found.public.raw.hex() not in _EXAMPLE_KEYS:
                return True
        return _is_key_file(path, data, author_npub)


def raise_if_secret_key(findings: list[Diagnostic]) -> None:
    """Raise GeopkgError if `findings` has errors, and do nothing if it has only warnings.

    It is the result of `ExportCheck.findings`, in which every error is a secret key in a file.
    """
    if errors := [each for each in findings if each.severity == "error"]:
        raise validation_error(*errors)


def _as_ascii(data: bytes) -> bytes:
    """Return `data` in lower case and without zero bytes, to be searched for ASCII text.

    Dropping the zeros makes such text match in UTF-16 and UTF-32 files too.
    """
    return data.replace(b"\0", b"").lower()


def _is_key_file(path: str, data: bytes, author_npub: str) -> bool:
    """Whether the file is a NOSTR secret key and nothing else, as `--key-file` would accept it.

    A key in hexadecimal could be a checksum, so it counts only if the file's name suggests a secret
    key, or if it belongs to the author's public key `author_npub`.
    """
    key = SecretKey.from_key_file(data) if len(data) <= limits.KEY_FILE_SIZE else None
    if key is None:
        return False
    if key.nsec.encode() in _as_ascii(data):
        return True
    # 64 hexadecimal digits may also be a checksum or a public key, so look for more evidence.
    name = path.rpartition("/")[2].lower()
    is_named_as_key = _KEY_FILE_NAME.search(name) and "pub" not in name and ".sha" not in name
    return bool(is_named_as_key) or key.public.npub == author_npub


def _secret_key_error(path: str) -> Diagnostic:
    message = f"{quoted(path)} contains a secret key, which would be exported with the package"
    hint = "move the key out of the package; if the package is not yours, tell its author"
    return error("secret-in-package", message, hint, path)


def _private_file_warnings(
    paths: Collection[str], untracked: Collection[str], prefix: str
) -> Iterator[Diagnostic]:
    """Warn of files among `paths` that were probably not meant to be shared.

    These are node_modules/, backups, files such as .env that may hold secrets, and those in
    `untracked`, which git does not track. `prefix` is the package's folder, with which each path
    starts.
    """
    others = set(paths)
    for description, pattern in _UNWANTED.items():
        matches = re.compile(pattern, re.DOTALL).fullmatch
        if found := sorted(path for path in others if matches(path.removeprefix(prefix))):
            others.difference_update(found)
            message = f"the package includes {description}: {_format_paths(found)}"
            hint = (
                "delete the files, or add them to .gitignore; "
                "if git tracks them, also run `git rm --cached` on them"
            )
            yield warning("file-unwanted", message, hint, found[0])

    if found := sorted(others.intersection(untracked)):
        message = f"the package includes files that git does not track: {_format_paths(found)}"
        hint = (
            "commit the files, or add them to .gitignore; "
            "an install from git would not include them"
        )
        yield warning("file-untracked", message, hint, found[0])


def _format_paths(paths: list[str]) -> str:
    return listed(map(quoted, paths), _MAX_PATHS_IN_MESSAGE)
