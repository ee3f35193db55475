"""Takes one package's files from a revision, refusing what cannot be installed safely."""

from dataclasses import dataclass

from .. import limits
from ..diagnostics import Diagnostic, error, quoted, warning
from ..errors import validation_error
from ..tree import FileEntry, Revision, Tree, is_macos_metadata, join_path, normalise_path
from .paths import check_paths

_MOST_LINK_HOPS = 32
_LONGEST_LINK = 4096


@dataclass(frozen=True)
class PackageFiles:
    tree: Tree
    findings: list[Diagnostic]


def collect_package_files(
    revision: Revision, folder: str, paths: list[str], max_size: int
) -> PackageFiles:
    """Raises GeopkgError past a limit, having read no file."""
    prefix = join_path(folder, "")
    if len(paths) > limits.PACKAGE_FILES:
        message = f"the package has {len(paths):,} files, and may have {limits.PACKAGE_FILES:,}"
        raise validation_error(
            error("too-many-files", message, "leave out what the host does not load")
        )

    if revision.is_known_to_exceed(paths, max_size):
        limit = limits.format_size(max_size)
        message = f"the package is far over the limit of {limit}, so its download was stopped"
        raise validation_error(error("package-too-large", message, "--max-size raises the limit"))

    entries = {path.removeprefix(prefix): entry for path, entry in revision.select(paths).items()}
    _check_size(entries, max_size)

    files, submodules = {}, []
    findings = list(check_paths(entries))
    for path, entry in entries.items():
        if entry.kind == "file":
            files[path] = entry
        elif entry.kind == "submodule":
            submodules.append(path)
            message = f"the submodule {quoted(path)} is not installed"
            findings.append(warning("submodule-skipped", message, "commit what is needed", path))
        elif entry.kind == "special":
            message = f"{quoted(path)} is a device, pipe or socket"
            findings.append(error("file-special", message, "a package holds only files", path))
        elif target := follow_link(revision, folder, path):
            files[path] = target
        else:
            message = f"{quoted(path)} is a link to something other than a file in the package"
            findings.append(error("link-refused", message, "put a copy in its place", path))

    _check_size(files, max_size)  # again, now that links count as copies
    return PackageFiles(Tree(files, tuple(submodules)), findings)


def _check_size(entries: dict[str, FileEntry], max_size: int) -> None:
    size = sum(entry.size for entry in entries.values())
    if size > max_size:
        largest = max(entries, key=lambda path: entries[path].size)
        limit = limits.format_size(max_size)
        message = f"the package is {size:,} bytes, over the limit of {limit} ({max_size:,} bytes)"
        hint = f"its largest file is {quoted(largest)}; --max-size raises the limit"
        raise validation_error(error("package-too-large", message, hint))


def follow_link(revision: Revision, folder: str, path: str) -> FileEntry | None:
    """The file that `path` leads to, unless it leaves the package in `folder` on the way."""
    for _ in range(_MOST_LINK_HOPS):
        whole = join_path(folder, path)
        if whole not in revision.paths or is_macos_metadata(whole):
            return None
        entry = revision.select([whole])[whole]
        if entry.kind != "link" or entry.size > _LONGEST_LINK:
            return entry if entry.kind == "file" else None
        written = entry.read().decode("utf-8", "surrogateescape")
        path = normalise_path(written, path.rpartition("/")[0]) or ""
    return None
