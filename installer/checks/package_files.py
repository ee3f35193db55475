"""Collects one package's files from a git commit, folder or archive, and reports unsafe ones."""

from dataclasses import dataclass

from geopkg.registry.hints import Flag, Hint

from .. import limits
from ..models.tree import FileEntry, Revision, Tree, is_macos_metadata, join_path, normalise_path
from ..reporting.diagnostics import Diagnostic, error, quoted, warning
from ..reporting.errors import validation_error
from .paths import check_paths

_MAX_LINK_HOPS = 32
_MAX_LINK_SIZE = 4096


@dataclass(frozen=True)
class PackageFiles:
    """A package's regular files, and the errors and warnings from collecting them.

    Those are about unsafe paths, symbolic links, devices and git submodules.
    """

    tree: Tree
    findings: list[Diagnostic]


def collect_package_files(
    revision: Revision, folder: str, paths: list[str], max_size: int
) -> PackageFiles:
    """Gather the files of the package in `folder` of a git commit, directory or archive.

    `paths` lists the package's files, relative to the top of `revision`. In the result they are
    relative to `folder`. A symbolic link to a file in the package becomes a copy of that file.
    Other links, devices and submodules are left out. Those, and unsafe file names, are reported in
    the result and not raised.

    Raises GeopkgError if the package has too many files or is larger than `max_size` bytes. Both
    limits are checked against the listing, before any regular file is read.
    """
    prefix = join_path(folder, "")
    if len(paths) > limits.PACKAGE_FILES:
        message = (
            f"the package has {len(paths):,} files, over the limit of {limits.PACKAGE_FILES:,}"
        )
        raise validation_error(
            error("too-many-files", message, "remove the files that the package does not need")
        )

    if revision.is_known_to_exceed(paths, max_size):
        limit = limits.format_size(max_size)
        message = f"the download was stopped because the package is over the size limit of {limit}"
        advice = Hint.of("raise the limit with ", Flag("--max-size"))
        raise validation_error(error("package-too-large", message, advice))

    entries = {path.removeprefix(prefix): entry for path, entry in revision.select(paths).items()}
    _check_size(entries, max_size)

    files, submodules = {}, []
    diagnostics = list(check_paths(entries))
    for path, entry in entries.items():
        if entry.kind == "file":
            files[path] = entry
        elif entry.kind == "submodule":
            submodules.append(path)
            message = f"the submodule {quoted(path)} was skipped: geopkg does not fetch submodules"
            hint = "if the package needs the submodule's files, commit them to its own repository"
            diagnostics.append(warning("submodule-skipped", message, hint, path))
        elif entry.kind == "special":
            message = f"{quoted(path)} is a device, pipe or socket"
            hint = "remove it: a package can contain only regular files and folders"
            diagnostics.append(error("file-special", message, hint, path))
        elif target := follow_link(revision, folder, path):
            files[path] = target
        else:
            message = f"the symbolic link {quoted(path)} does not point to a file in the package"
            hint = "replace the symbolic link with a copy of its target, or remove it"
            diagnostics.append(error("link-refused", message, hint, path))

    _check_size(files, max_size)  # again, now that links count as copies
    return PackageFiles(Tree(files, tuple(submodules)), diagnostics)


def _check_size(entries: dict[str, FileEntry], max_size: int) -> None:
    size = sum(entry.size for entry in entries.values())
    if size > max_size:
        largest = max(entries, key=lambda path: entries[path].size)
        limit = limits.format_size(max_size)
        message = f"the package is {size:,} bytes, over the limit of {limit} ({max_size:,} bytes)"
        hint = Hint.of(f"the largest file is {quoted(largest)}").then(
            "raise the limit with ", Flag("--max-size")
        )
        raise validation_error(error("package-too-large", message, hint))


def follow_link(revision: Revision, folder: str, path: str) -> FileEntry | None:
    """Return the regular file at `path` in `folder`, following symbolic links if it is one.

    Return None if `path` does not exist, or if a link leaves `folder`, is broken, loops, or ends at
    anything but a file. macOS metadata, such as `.DS_Store`, counts as not existing.
    """
    for _ in range(_MAX_LINK_HOPS):
        full_path = join_path(folder, path)
        if full_path not in revision.paths or is_macos_metadata(full_path):
            return None
        entry = revision.select([full_path])[full_path]
        if entry.kind != "link" or entry.size > _MAX_LINK_SIZE:
            return entry if entry.kind == "file" else None
        target = entry.read().decode("utf-8", "surrogateescape")
        path = normalise_path(target, path.rpartition("/")[0]) or ""
    return None
