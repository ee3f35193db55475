"""Finds the packages in a source, wherever they are."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .. import limits
from ..checks.package_files import follow_link
from ..diagnostics import Diagnostic, error, listed, quoted, suggest
from ..errors import GeopkgError, validation_error
from ..tree import FileEntry, Revision, is_macos_metadata, join_path
from .detection import Detection, detect_format
from .table import FORMATS, JSON_MANIFEST, TIZEN_MANIFEST
from .tizen.build_output import find_build_output

_SKIPPED_FOLDERS = {"node_modules", "bin", "obj", "target", "__MACOSX"}
_TEST_FOLDERS = {"test", "tests"}


@dataclass(frozen=True)
class PackageLocation:
    """A folder with a manifest in it."""

    path: str
    detection: Detection

    @property
    def manifest_name(self) -> str:
        format = self.detection.format
        return FORMATS[format].manifest if format else JSON_MANIFEST


class PackageScanner:
    def __init__(self, revision: Revision, format: str | None) -> None:
        self._revision = revision
        self._format = format
        self._names = [FORMATS[format].manifest] if format else [TIZEN_MANIFEST, JSON_MANIFEST]

    def has_manifest(self, folder: str) -> bool:
        return any(join_path(folder, name) in self._revision.paths for name in self._names)

    def resolve_folder(self, path: str) -> str:
        """The path of a file, as its web page has it, stands for the package that it is in."""
        if path not in self._revision.paths or self._revision.select([path])[path].kind != "file":
            return path
        parts = path.split("/")
        folders = ["/".join(parts[:cut]) for cut in reversed(range(len(parts)))]
        return next(filter(self.has_manifest, folders), folders[0])

    def list_files(self, folder: str, *, with_build_output: bool = False) -> list[str]:
        """The files that make the package in `folder`."""
        paths = [path for path in self._revision.paths_under(folder) if not is_macos_metadata(path)]
        if with_build_output or (self._format or self._tizen_at(folder)) != "tizen":
            return paths
        prefix = join_path(folder, "")
        built = find_build_output([path.removeprefix(prefix) for path in paths])
        return [path for path in paths if path.removeprefix(prefix) not in built]

    def find_at(self, folder: str) -> PackageLocation | None:
        sites = self._identify([folder] if self.has_manifest(folder) else [])
        return sites[0] if sites else None

    def find_all(self, folder: str) -> list[PackageLocation]:
        """Raises GeopkgError if there is none. Other tools' manifests are left out."""
        sites = self._identify(self._folders_with_manifests(folder))
        if not sites:
            raise self._nothing_at(folder)
        packages = tuple(join_path(site.path, "") for site in sites if site.detection.format)

        def is_ours(site: PackageLocation) -> bool:
            # An unreadable manifest is a broken package's, unless it is just a file of another.
            is_broken = not site.detection.is_foreign and not site.path.startswith(packages)
            return bool(site.detection.format) or is_broken

        ours = list(filter(is_ours, sites))
        bundles = {site.path for site in ours if site.detection.format == "mapapps"}
        own = [site for site in ours if not _is_accessory(site, bundles)]
        return own or ours or sites[:1]

    def _folders_with_manifests(self, top: str) -> list[str]:
        prefix = join_path(top, "")
        folders = set()
        for path in self._revision.paths_under(top):
            folder, _, name = path.rpartition("/")
            if name in self._names:
                inner = path.removeprefix(prefix).split("/")
                if _SKIPPED_FOLDERS.isdisjoint(inner):
                    folders.add(folder)
        return sorted(folders)

    def _identify(self, folders: list[str]) -> list[PackageLocation]:
        known = {folder: self._format or self._tizen_at(folder) for folder in folders}
        unknown = [join_path(folder, JSON_MANIFEST) for folder in folders if not known[folder]]
        manifests = self._revision.select(unknown)
        sites = []
        for folder, format in known.items():
            if format:
                sites.append(PackageLocation(folder, Detection(format)))
            else:
                sites.append(PackageLocation(folder, self._detect(folder, manifests)))
        return sites

    def _tizen_at(self, folder: str) -> str | None:
        return "tizen" if join_path(folder, TIZEN_MANIFEST) in self._revision.paths else None

    def _detect(self, folder: str, manifests: dict[str, FileEntry]) -> Detection:
        entry = manifests[join_path(folder, JSON_MANIFEST)]
        entry = follow_link(self._revision, folder, JSON_MANIFEST) or entry
        if fault := check_manifest_file(JSON_MANIFEST, entry):
            return Detection(None, fault)
        return detect_format(entry.read(), lambda name: self._exists(join_path(folder, name)))

    def _exists(self, path: str) -> bool:
        return path in self._revision.paths or bool(self._revision.paths_under(path))

    def _nothing_at(self, folder: str) -> GeopkgError:
        where = f"in {quoted(folder)}" if folder else "in the source"
        message = f"there is no {' or '.join(self._names)} {where}"
        return validation_error(error("manifest-missing", message, self._hint(folder)))

    def _hint(self, folder: str) -> str:
        for path in self._revision.paths:
            parent, _, name = path.rpartition("/")
            if parent == folder and name.lower().removesuffix(".txt") in self._names:
                return f"rename {quoted(path)}: the name must be exact, and in lower case"
        if elsewhere := [each or "." for each in self._folders_with_manifests("")]:
            return suggest(folder, elsewhere[:500], f"it has packages at: {listed(elsewhere)}")
        return "check the source and its ref, or start a package with `geopkg init`"


def _is_accessory(site: PackageLocation, bundles: set[str]) -> bool:
    """A map.apps manifest that is there for a bundle's settings, or for a project's tests."""
    parent, _, name = site.path.rpartition("/")
    if name in ("config", *_TEST_FOLDERS) and parent in bundles:
        return site.detection.format in ("mapapps", None)
    return site.detection.is_library and not _TEST_FOLDERS.isdisjoint(site.path.split("/"))


def check_manifest_file(name: str, entry: FileEntry | None) -> Diagnostic | None:
    """Why a manifest cannot even be read."""
    if entry is None or entry.kind != "file":
        code = "link-refused" if entry and entry.kind == "link" else "manifest-missing"
        return error(
            code, f"{name} is not a file of the package", "put the file itself there", name
        )
    if entry.size > limits.MANIFEST_SIZE:
        message = f"{name} is larger than {limits.format_size(limits.MANIFEST_SIZE)}"
        return error("manifest-too-large", message, "move its data to a file of its own", name)
    return None


def locate_in_source(site: PackageLocation, findings: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Name files from the top of the source, and give whole-file findings its first line."""
    return [
        replace(
            found,
            file=join_path(site.path, found.file or site.manifest_name),
            line=found.line or 1,
            column=found.column or 1,
        )
        for found in findings
    ]
