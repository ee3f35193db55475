"""Checks that a path in a manifest or an import names a real file of the package.

Which file names every host's file system can store safely.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice

from geopkg.registry.layout import is_plain_name

from .. import limits
from ..diagnostics import Diagnostic, Severity, error, listed, quoted, suggest, warning
from ..tree import Tree, normalise_path
from .source_text import Locatable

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


_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?")
_FORBIDDEN = re.compile(r'[<>:"|?*\\/\x00-\x1f\x7f-\x9f]')
_SURROGATE = re.compile("[\ud800-\udfff]")
# HFS+ skips these when it compares names, and NTFS knows .git as git~1 too.
_IGNORED_BY_HFS = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")
_GIT = re.compile(r"(?i)(\.git|git~1)[. ]*([:\\].*)?")
_LONGEST_FOLDER = 200


def find_name_problem(name: str) -> str | None:
    """Why one file or folder cannot have this name everywhere."""
    if _SURROGATE.search(name):
        return "it is not UTF-8"
    if not name or len(name.encode()) > limits.NAME_BYTES:
        return f"a name has 1 to {limits.NAME_BYTES} bytes"
    if forbidden := _FORBIDDEN.search(name):
        return f"Windows does not allow {forbidden[0]!r} in a name"
    if name.endswith((".", " ")):
        return "Windows drops a dot or space at the end of a name"
    if _DEVICE.fullmatch(name):
        return "Windows keeps that name for a device"
    return None


def is_git_name(name: str) -> bool:
    return _GIT.fullmatch(_IGNORED_BY_HFS.sub("", name)) is not None


def check_paths(paths: Iterable[str]) -> Iterator[Diagnostic]:
    seen: dict[str, tuple[str, bool]] = {}
    for path in paths:
        if len(path.encode("utf-8", "replace")) > limits.PATH_BYTES:
            message = f"the path {quoted(path)} is longer than {limits.PATH_BYTES} bytes"
            yield error("path-too-long", message, "shorten it", path[: limits.PATH_BYTES])
            continue

        names = path.split("/")
        for depth, name in enumerate(names, 1):
            this = ("/".join(names[:depth]), depth == len(names))
            key = fold_path(this[0])
            if key not in seen:
                seen[key] = this
                if fault := _name_fault(name, this[0]):
                    yield fault
            elif seen[key] != this:
                yield _collision(seen[key][0], this[0], path)
                break


def _name_fault(name: str, path: str) -> Diagnostic | None:
    if name in (".", ".."):
        return error("path-escapes", f"{quoted(path)} leads out of its folder", "remove it", path)
    if is_git_name(name):
        message = f"{quoted(path)} is, or can pass for, git's own folder"
        return error("path-git", message, "leave it out: git would run what it finds there", path)
    if reason := find_name_problem(name):
        return error(
            "path-invalid", f"{quoted(path)} cannot be stored: {reason}", "rename it", path
        )
    return None


def _collision(one: str, other: str, file: str) -> Diagnostic:
    message = f"{quoted(one)} and {quoted(other)} are one name on macOS and Windows"
    if one == other:
        message = f"{quoted(one)} is both a file and a folder"
    return error(
        "path-collision", message, "rename one; case and accents do not set them apart", file
    )


def check_folder_name(place: Locatable, name: str) -> Iterator[Diagnostic]:
    """For the formats with no rule of their own on the name that is to become a folder."""
    reason = find_name_problem(name)
    if (
        name.startswith(".")
        or is_git_name(name)
        or name.lower() in ("registry.json", "sources.json")
    ):
        reason = reason or "that name is hidden, or is one of geopkg's own"
    if not is_plain_name(name) or len(name.encode()) > _LONGEST_FOLDER:
        reason = reason or f"it has an invisible character, or more than {_LONGEST_FOLDER} bytes"
    if name.strip() and reason:
        message = f"{quoted(name)} cannot be the package's folder: {reason}"
        yield place.error("folder-name-invalid", message, "use letters, digits, - and _")
