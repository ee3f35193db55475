"""Checks the paths in a package.

File names must be safe to store on Linux, macOS and Windows. A path that a manifest or an import
refers to must name a real file in the package.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice

from geopkg.registry.layout import is_plain_name

from .. import limits
from ..models.tree import Tree, normalise_path
from ..reporting.diagnostics import Diagnostic, Severity, error, listed, quoted, suggest, warning
from .source_text import Locatable

_LFS_POINTER = b"version https://git-lfs."
_MAX_LFS_POINTER_SIZE = 1024
_MAX_SUGGESTION_CANDIDATES = 300
_LFS_HINT = "commit the file without Git LFS: geopkg does not download LFS files"


_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?")
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*\\/\x00-\x1f\x7f-\x9f]')
_SURROGATE = re.compile("[\ud800-\udfff]")
# HFS+ ignores these characters when it compares names.
_IGNORED_BY_HFS = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")
# The spellings that open `.git` on NTFS: its short name, and either name with trailing dots, spaces
# or a stream name.
_GIT_FOLDER = re.compile(r"(?i)(\.git|git~1)[. ]*([:\\].*)?")
_MAX_FOLDER_NAME_BYTES = 200


def check_paths(paths: Iterable[str]) -> Iterator[Diagnostic]:
    """Yield an error for each of a package's file paths that is unsafe to create on some system.

    That is a path that is too long, contains `..` or `.git`, or has a name that Windows forbids.
    Two paths that differ only in letter case or Unicode normalisation are an error too, as is one
    that is both a file and a folder.
    """
    # For each folded path: how it was first spelt, and whether it is a file or a folder.
    seen: dict[str, tuple[str, bool]] = {}
    for path in paths:
        if len(path.encode("utf-8", "replace")) > limits.PATH_BYTES:
            message = f"the path {quoted(path)} is longer than {limits.PATH_BYTES} bytes"
            yield error(
                "path-too-long",
                message,
                "use shorter file and folder names",
                path[: limits.PATH_BYTES],
            )
            continue

        names = path.split("/")
        for depth, name in enumerate(names, 1):
            prefix = "/".join(names[:depth])
            is_file = depth == len(names)
            key = fold_path(prefix)
            if key not in seen:
                seen[key] = (prefix, is_file)
                if diagnostic := _check_name(name, prefix):
                    yield diagnostic
            elif seen[key] != (prefix, is_file):
                yield _collision_error(seen[key][0], prefix, path)
                break


def check_folder_name(location: Locatable, name: str) -> Iterator[Diagnostic]:
    """Yield an error if `name`, from a manifest, cannot name the folder to install the package in.

    The name must be valid on every system, and not be hidden, too long, or that of one of geopkg's
    own files. A blank name is not reported. The error points at `location` in the manifest. This is
    for package formats that have no rule of their own for that name.
    """
    reason = find_name_problem(name)
    if (
        name.startswith(".")
        or _is_git_name(name)
        or name.lower() in ("registry.json", "sources.json")
    ):
        reason = reason or "the name is hidden or reserved"
    if not is_plain_name(name) or len(name.encode()) > _MAX_FOLDER_NAME_BYTES:
        reason = (
            reason
            or f"the name contains an invisible character or is over {_MAX_FOLDER_NAME_BYTES} bytes"
        )
    if name.strip() and reason:
        message = f"{quoted(name)} cannot be used as the package's folder name: {reason}"
        hint = 'choose another name, using only letters, digits, "-" and "_"'
        yield location.error("folder-name-invalid", message, hint)


def find_name_problem(name: str) -> str | None:
    """Return why a file or folder name would fail on Linux, macOS or Windows, or else None."""
    if _SURROGATE.search(name):
        return "the name is not valid UTF-8"
    if not name or len(name.encode()) > limits.NAME_BYTES:
        return f"a name must be 1 to {limits.NAME_BYTES} bytes long"
    if forbidden := _FORBIDDEN_ON_WINDOWS.search(name):
        return f"Windows does not allow {forbidden[0]!r} in a name"
    if name.endswith((".", " ")):
        return "Windows does not allow a name to end with a dot or space"
    if _WINDOWS_DEVICE.fullmatch(name):
        return "the name is a reserved device name on Windows"
    return None


def fold_path(path: str) -> str:
    """Return a key that is equal for paths that differ only in case or Unicode normalisation.

    macOS and Windows may treat such paths as the same file.
    """
    return path.lower() if path.isascii() else unicodedata.normalize("NFC", path).casefold()


def check_reference(
    tree: Tree, written: str, noun: str, folder: str = "", severity: Severity = "error"
) -> Diagnostic | None:
    """Check that a path in a manifest or an import names a file in the package. None means it does.

    `written` is the path as the author wrote it, relative to `folder`. It is reported, with
    `severity`, if it has backslashes or if the file is missing, in a git submodule, or only a Git
    LFS pointer. A path that leaves the package is an error whatever `severity` is. `noun` says in
    the message what the path is, as in "the icon".
    """
    path = normalise_path(written, folder)
    subject = f"{noun} {quoted(written)}"
    if path is None:
        return path_escape_error(written, noun)

    if "\\" in written:
        message = f"{subject} contains backslashes, which work as path separators only on Windows"
        return Diagnostic(severity, "file-missing", message, "use forward slashes")
    if path in tree:
        if not _is_lfs_pointer(tree, path):
            return None
        message = f"{subject} is a Git LFS pointer, not the real file"
        return Diagnostic(severity, "file-in-lfs", message, _LFS_HINT)

    for submodule in tree.submodules:
        if f"{path}/".startswith(f"{submodule}/"):
            message = f"{subject} is in the submodule {quoted(submodule)}"
            hint = (
                "commit the file to the package's own repository: geopkg does not fetch submodules"
            )
            return Diagnostic(severity, "file-in-submodule", message, hint)
    return Diagnostic(
        severity, "file-missing", f"{subject} is not in the package", _missing_file_hint(tree, path)
    )


def path_escape_error(written: str, noun: str) -> Diagnostic:
    """Return the error for the path `written`, which leads outside the package.

    `noun` says in the message what the path is, as in "the icon".
    """
    message = f"{noun} {quoted(written)} is outside the package"
    return error("path-escapes", message, "use a relative path that stays inside the package")


def check_lfs_pointers(tree: Tree, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return one warning that lists the files that are Git LFS pointers instead of real content.

    Files that `diagnostics` already report as pointers are left out. The list is empty if that
    leaves none.
    """
    reported = " ".join(
        diagnostic.message for diagnostic in diagnostics if diagnostic.code == "file-in-lfs"
    )
    pointers = [path for path in tree.files if _is_lfs_pointer(tree, path)]
    pointers = [path for path in pointers if f'{path.rpartition("/")[2]}"' not in reported]
    if not pointers:
        return []
    message = f"some files are only Git LFS pointers: {listed(map(quoted, pointers), 5)}"
    return [warning("file-in-lfs", message, _LFS_HINT, pointers[0])]


def _check_name(name: str, path: str) -> Diagnostic | None:
    if name in (".", ".."):
        message = f"the path {quoted(path)} contains {quoted(name)}, which is not allowed"
        return error("path-escapes", message, f"remove {quoted(name)} from the path", path)
    if _is_git_name(name):
        message = f"{quoted(path)} is named .git, or has a name that some systems treat as .git"
        hint = "remove it from the package: git can run commands that are stored in a .git folder"
        return error("path-git", message, hint, path)
    if reason := find_name_problem(name):
        message = f"the path {quoted(path)} is not allowed: {reason}"
        return error("path-invalid", message, "rename the file or folder", path)
    return None


def _is_git_name(name: str) -> bool:
    """Whether some file system would treat `name` as `.git`."""
    return _GIT_FOLDER.fullmatch(_IGNORED_BY_HFS.sub("", name)) is not None


def _collision_error(first: str, second: str, file: str) -> Diagnostic:
    """Return the error for two paths with the same `fold_path`, and say how they differ."""
    if first == second:
        message = f"{quoted(first)} is both a file and a folder"
        return error("path-collision", message, "rename the file or the folder", file)

    # Windows ignores case, but unlike macOS it does not normalise Unicode.
    encoding = "how an accent or other character is encoded in Unicode"
    if unicodedata.normalize("NFC", first) == unicodedata.normalize("NFC", second):
        systems, difference = "macOS", encoding
    elif first.casefold() == second.casefold():
        systems, difference = "macOS and Windows", "letter case"
    else:
        systems, difference = "macOS", f"letter case and in {encoding}"
    message = f"{quoted(first)} and {quoted(second)} are the same path on {systems}"
    hint = f"rename one of them: the names differ only in {difference}"
    return error("path-collision", message, hint, file)


def _is_lfs_pointer(tree: Tree, path: str) -> bool:
    is_small = tree.files[path].size < _MAX_LFS_POINTER_SIZE
    return is_small and tree.read(path).startswith(_LFS_POINTER)


def _missing_file_hint(tree: Tree, path: str) -> str:
    wanted = fold_path(path.strip())
    for existing in tree.files:
        if fold_path(existing) == wanted:
            return f'did you mean "{existing}"? Letter case, accents and spaces must match'
    if f"{path}.js" in tree:
        return f'did you mean "{path}.js"?'
    otherwise = "add the file, and check that git does not ignore it"
    return suggest(path, islice(tree.files, _MAX_SUGGESTION_CANDIDATES), otherwise)
