"""Warns an author of files that are about to ship, and were probably not meant to."""

import re
from collections.abc import Collection, Iterator

from ..diagnostics import Diagnostic, listed, quoted, warning

# A file is named under the first of these that it fits.
_UNWANTED = {
    "what npm installed": r"(.*/)?node_modules/.*",
    "a backup or an editor's scratch file": r".*(~|\.(bak|old|orig|rej|sw[op]|tmp))|(.*/)?#[^/]*#",
    "what may hold secrets": r"(.*/)?(\.env(\.(?!example$|sample$|template$)[^/]+)?|\.npmrc)",
}
_MOST_NAMED = 5


def stray_warnings(paths: Collection[str], untracked: Collection[str]) -> Iterator[Diagnostic]:
    others = set(paths)
    for noun, pattern in _UNWANTED.items():
        if found := sorted(path for path in others if re.fullmatch(pattern, path, re.DOTALL)):
            others.difference_update(found)
            message = f"the package takes in {noun}: {_named(found)}"
            hint = "delete it, or name it in .gitignore; if git tracks it, `git rm --cached` it too"
            yield warning("file-unwanted", message, hint, found[0])

    if found := sorted(others.intersection(untracked)):
        message = f"the package takes in what git does not track: {_named(found)}"
        hint = "commit it, or name it in .gitignore: an install from git would lack it"
        yield warning("file-untracked", message, hint, found[0])


def _named(paths: list[str]) -> str:
    return listed(map(quoted, paths), _MOST_NAMED)
