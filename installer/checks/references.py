"""Checks that a path in a manifest or an import names a real file of the package."""

import unicodedata
from collections.abc import Iterable
from itertools import islice

from ..diagnostics import Diagnostic, Severity, error, listed, quoted, suggest, warning
from ..tree import Tree, normalise_path

_LFS_POINTER = b"version https://git-lfs."
_LARGEST_LFS_POINTER = 1024
_MOST_SUGGESTIONS = 300
_COMMIT_THE_FILE = "commit the file itself: geopkg installs git's bytes and runs no LFS filter"


def check_reference(
    tree: Tree, written: str, noun: str, folder: str = "", severity: Severity = "error"
) -> Diagnostic | None:
    """What is wrong with `written`, read from `folder`. Leaving the package is always an error."""
    path = normalise_path(written, folder)
    subject = f"{noun} {quoted(written)}"
    if path is None:
        return path_escape_error(written, noun)

    if "\\" in written:
        message = f"{subject} has backslashes, which only Windows reads as separators"
        return Diagnostic(severity, "file-missing", message, "write it with forward slashes")
    if path in tree:
        if not is_lfs_pointer(tree, path):
            return None
        message = f"{subject} is a Git LFS pointer"
        return Diagnostic(severity, "file-in-lfs", message, _COMMIT_THE_FILE)

    for submodule in tree.submodules:
        if f"{path}/".startswith(f"{submodule}/"):
            message = f"{subject} is in the submodule {quoted(submodule)}"
            hint = "submodules are not fetched: commit the files into this repository"
            return Diagnostic(severity, "file-in-submodule", message, hint)
    return Diagnostic(
        severity, "file-missing", f"{subject} is not in the package", _hint(tree, path)
    )


def path_escape_error(written: str, noun: str) -> Diagnostic:
    message = f"{noun} {quoted(written)} is outside the package"
    return error("path-escapes", message, "use a relative path that stays inside the package")


def is_lfs_pointer(tree: Tree, path: str) -> bool:
    is_small = tree.files[path].size < _LARGEST_LFS_POINTER
    return is_small and tree.read(path).startswith(_LFS_POINTER)


def check_lfs_pointers(tree: Tree, findings: Iterable[Diagnostic]) -> list[Diagnostic]:
    """One warning for all the pointers that no finding is about yet."""
    told = " ".join(found.message for found in findings if found.code == "file-in-lfs")
    pointers = [path for path in tree.files if is_lfs_pointer(tree, path)]
    pointers = [path for path in pointers if f'{path.rpartition("/")[2]}"' not in told]
    if not pointers:
        return []
    message = f"Git LFS pointers stand in for the real files: {listed(map(quoted, pointers), 5)}"
    return [warning("file-in-lfs", message, _COMMIT_THE_FILE, pointers[0])]


def fold_path(path: str) -> str:
    """The form in which macOS and Windows compare names."""
    return path.lower() if path.isascii() else unicodedata.normalize("NFC", path).casefold()


def _hint(tree: Tree, path: str) -> str:
    wanted = fold_path(path.strip())
    for existing in tree.files:
        if fold_path(existing) == wanted:
            return f'did you mean "{existing}"? Letter case, accents and spaces must match'
    if f"{path}.js" in tree:
        return f'did you mean "{path}.js"?'
    otherwise = "add the file, and check that git does not ignore it"
    return suggest(path, islice(tree.files, _MOST_SUGGESTIONS), otherwise)
