"""Finds the packages in a repository, archive or folder by looking for their manifest files."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .. import limits
from ..checks.package_files import follow_link
from ..models.tree import FileEntry, Revision, is_macos_metadata, join_path
from ..reporting.diagnostics import Diagnostic, error, listed, quoted, suggest
from ..reporting.errors import GeopkgError, validation_error
from .detection import Detection, detect_format
from .table import FORMATS, JSON_MANIFEST, TIZEN_MANIFEST, get_format
from .tizen.build_output import find_build_output

_SKIPPED_FOLDERS = {"node_modules", "bin", "obj", "target", "__MACOSX"}
_TEST_FOLDERS = {"test", "tests"}


@dataclass(frozen=True)
class PackageLocation:
    """A folder with a manifest in a repository or archive, and its detected package format."""

    path: str
    """Relative to the top of the repository or archive, and empty for the top itself."""
    detection: Detection

    @property
    def manifest_name(self) -> str:
        format = self.detection.format
        return FORMATS[format].manifest if format else JSON_MANIFEST


class PackageScanner:
    """Finds packages, by their manifest files, in one version of a repository, archive or folder.

    If `format` names a package format, only that format's manifest file name is looked for, and
    every match is taken to have that format.
    """

    def __init__(self, revision: Revision, format: str | None) -> None:
        self._revision = revision
        self._format = format
        self._manifest_names = (
            [FORMATS[format].manifest] if format else [TIZEN_MANIFEST, JSON_MANIFEST]
        )

    def has_manifest(self, folder: str) -> bool:
        return any(join_path(folder, name) in self._revision.paths for name in self._manifest_names)

    def resolve_folder(self, path: str) -> str:
        """Return the folder to look for a package in, given a path that may name a file.

        A user may paste the link to a file's web page. That gives the nearest folder above the file
        that has a manifest or, failing that, the file's own folder. Any other path is returned
        unchanged.
        """
        if path not in self._revision.paths or self._revision.select([path])[path].kind != "file":
            return path
        parts = path.split("/")
        folders = ["/".join(parts[:cut]) for cut in reversed(range(len(parts)))]
        return next(filter(self.has_manifest, folders), folders[0])

    def list_files(self, folder: str, *, with_build_output: bool = False) -> list[str]:
        """Return the files of the package in `folder`, as paths from the top of the repository.

        macOS metadata files are left out. So is a Tizen project's build output, unless
        `with_build_output` is set. This is decided from the paths alone, so those files need not be
        downloaded from a server that allows partial clone.
        """
        paths = [path for path in self._revision.paths_under(folder) if not is_macos_metadata(path)]
        format = get_format(self._format or self._detect_tizen(folder) or "")
        if with_build_output or not format.excludes_build_output:
            return paths
        prefix = join_path(folder, "")
        build_output = find_build_output([path.removeprefix(prefix) for path in paths])
        return [path for path in paths if path.removeprefix(prefix) not in build_output]

    def find_at(self, folder: str) -> PackageLocation | None:
        """Return `folder` with its detected package format, or None if it holds no manifest."""
        locations = self._detect_all([folder] if self.has_manifest(folder) else [])
        return locations[0] if locations else None

    def find_all(self, folder: str) -> list[PackageLocation]:
        """Return the packages in and below `folder`. Raises GeopkgError if there is no manifest.

        Folders such as node_modules/ and bin/ are not searched. The manifests of other tools, such
        as browsers, and those of a map.apps bundle's settings page or tests are left out, unless
        that would leave nothing. So the result is never empty, but it may hold a location whose
        format could not be detected.
        """
        locations = self._detect_all(self.find_manifest_folders(folder))
        if not locations:
            raise self._no_manifest_error(folder)
        package_prefixes = tuple(
            join_path(location.path, "") for location in locations if location.detection.format
        )

        def is_package(location: PackageLocation) -> bool:
            if location.detection.format:
                return True
            if location.detection.is_foreign:
                return False
            # An unreadable manifest is a broken package, unless it is a data file inside another.
            return not location.path.startswith(package_prefixes)

        packages = list(filter(is_package, locations))
        bundles = {location.path for location in packages if location.detection.format == "mapapps"}
        standalone = [
            location for location in packages if not _is_config_or_test_bundle(location, bundles)
        ]
        return standalone or packages or locations[:1]

    def find_manifest_folders(self, top: str) -> list[str]:
        """Return the folders in and below `top` that have a manifest, without reading any file."""
        prefix = join_path(top, "")
        folders = set()
        for path in self._revision.paths_under(top):
            folder, _, name = path.rpartition("/")
            if name in self._manifest_names:
                parts = path.removeprefix(prefix).split("/")
                if _SKIPPED_FOLDERS.isdisjoint(parts):
                    folders.add(folder)
        return sorted(folders)

    def _detect_all(self, folders: list[str]) -> list[PackageLocation]:
        """Detect the package format in each folder, requesting the manifests in one batch."""
        known = {folder: self._format or self._detect_tizen(folder) for folder in folders}
        unknown = [join_path(folder, JSON_MANIFEST) for folder in folders if not known[folder]]
        manifests = self._revision.select(unknown)
        locations = []
        for folder, format in known.items():
            if format:
                detection = Detection(format)
            else:
                detection = self._detect_json_manifest(folder, manifests)
            locations.append(PackageLocation(folder, detection))
        return locations

    def _detect_tizen(self, folder: str) -> str | None:
        return "tizen" if join_path(folder, TIZEN_MANIFEST) in self._revision.paths else None

    def _detect_json_manifest(self, folder: str, manifests: dict[str, FileEntry]) -> Detection:
        entry = manifests[join_path(folder, JSON_MANIFEST)]
        entry = follow_link(self._revision, folder, JSON_MANIFEST) or entry
        if finding := check_manifest_file(JSON_MANIFEST, entry):
            return Detection(None, finding)
        return detect_format(
            entry.read(), lambda name: self._revision.has_path(join_path(folder, name))
        )

    def _no_manifest_error(self, folder: str) -> GeopkgError:
        where = f"in {quoted(folder)}" if folder else "in the source"
        message = f"there is no {' or '.join(self._manifest_names)} {where}"
        return validation_error(error("manifest-missing", message, self._no_manifest_hint(folder)))

    def _no_manifest_hint(self, folder: str) -> str:
        for path in self._revision.paths:
            parent, _, name = path.rpartition("/")
            if parent == folder and name.lower().removesuffix(".txt") in self._manifest_names:
                return f"rename {quoted(path)}: the name must match exactly, in lower case"
        if elsewhere := [other or "." for other in self.find_manifest_folders("")]:
            otherwise = f"the source has packages in these folders: {listed(elsewhere)}"
            return suggest(folder, elsewhere[:500], otherwise)
        return "check the source and its ref, or create a package with `geopkg init`"


def check_manifest_file(name: str, entry: FileEntry | None) -> Diagnostic | None:
    """Return an error if the manifest is missing, not a regular file, or too large to read."""
    if entry is None or entry.kind != "file":
        code = "link-refused" if entry and entry.kind == "link" else "manifest-missing"
        message = f"{name} is missing or is not a regular file"
        return error(code, message, f"add {name} to the package as a regular file", name)
    if entry.size > limits.MANIFEST_SIZE:
        message = f"{name} is larger than {limits.format_size(limits.MANIFEST_SIZE)}"
        return error("manifest-too-large", message, "move large data to a separate file", name)
    return None


def locate_in_source(location: PackageLocation, findings: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return a package's diagnostics with paths from the top of its repository or archive.

    They are given with paths from the package's own folder. One with no file is placed in the
    manifest, and one with no position at line 1, column 1.
    """
    return [
        replace(
            finding,
            file=join_path(location.path, finding.file or location.manifest_name),
            line=finding.line or 1,
            column=finding.column or 1,
        )
        for finding in findings
    ]


def _is_config_or_test_bundle(location: PackageLocation, bundles: set[str]) -> bool:
    """Return whether a manifest is for a map.apps settings page or tests, not a separate package.

    That is so in the config/, test/ or tests/ folder of one of `bundles` (the paths of the map.apps
    packages found), and for a library (`"bundle": false`) anywhere in a test folder.
    """
    parent, _, name = location.path.rpartition("/")
    if name in ("config", *_TEST_FOLDERS) and parent in bundles:
        return location.detection.format in ("mapapps", None)
    return location.detection.is_library and not _TEST_FOLDERS.isdisjoint(location.path.split("/"))
