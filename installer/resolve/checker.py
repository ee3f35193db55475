"""Validates packages and reads manifests in child processes, and caches successful checks."""

import os
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from weakref import WeakKeyDictionary

from geopkg.registry import disk
from geopkg.registry.package import Package
from geopkg.registry.receipts import content_hash
from geopkg.registry.text_encoding import UndecodableError, decode_text

from .. import __version__
from ..cache.cache import Cache
from ..cache.spool import Spool
from ..checks.package_files import collect_package_files, follow_link
from ..formats.protocol import Verdict
from ..formats.scanner import PackageLocation, PackageScanner, check_manifest_file, locate_in_source
from ..formats.table import JSON_MANIFEST
from ..models.tree import Revision, Tree, join_path
from ..reporting.diagnostics import Diagnostic, has_errors
from ..reporting.errors import ExitCode, GeopkgError, validation_error
from ..reporting.log import Log
from ..requirements.requirement import Requirement
from ..sandbox.jobs import CheckJob
from ..sandbox.pool import CheckerPool
from ..settings import Settings
from ..sources.base import Metadata

Workspace = Mapping[PackageLocation, Metadata | None]
"""The manifest data of a source's packages, by location. None if it is unreadable or unread."""

_log = Log(__name__)


@dataclass(frozen=True)
class CheckResult:
    """The outcome of validating one package: its manifest, its files and the problems found."""

    location: PackageLocation
    package: Package | None
    """None if the manifest could not be read."""
    tree: Tree
    findings: list[Diagnostic]
    notices: Sequence[Diagnostic] = ()
    """Warnings for whoever installs the package, which `validate` does not show."""

    @property
    def is_valid(self) -> bool:
        """Whether the check found no errors. Warnings are allowed."""
        return not has_errors(self.findings)

    @cached_property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of each of the package's files, by path."""
        return self.tree.digests()


class Checker:
    """Checks packages and reads manifests, in separate processes with limited time and memory."""

    def __init__(self, settings: Settings, cache: Cache, spool: Spool, pool: CheckerPool) -> None:
        self._settings = settings
        self._cache = cache
        self._spool = spool
        self._pool = pool
        self._workspaces: WeakKeyDictionary[Revision, dict[tuple[str, str | None], Workspace]]
        self._workspaces = WeakKeyDictionary()
        self._workspace_locks: WeakKeyDictionary[Revision, threading.Lock] = WeakKeyDictionary()

    def check(
        self,
        revision: Revision,
        location: PackageLocation,
        requirement: Requirement | None = None,
        *,
        keep_files: bool,
        paths: list[str] | None = None,
    ) -> CheckResult:
        """Validate the package at `location`, among a source's files at one version.

        An invalid package gives a result that lists its errors. GeopkgError is raised only for
        other failures, such as a failed download.

        With `keep_files`, the files are copied so that they stay readable after the source has
        closed, and a check without errors is cached. `paths` overrides which files belong to the
        package.
        """
        if paths is None:
            paths = PackageScanner(revision, location.detection.format).list_files(location.path)
        try:
            return self._check(revision, location, paths, requirement, keep_files)
        except GeopkgError as error:
            if error.exit_code != ExitCode.INVALID:
                raise  # the source failed, and not the package
            findings = locate_in_source(location, error.diagnostics)
            return CheckResult(location, None, Tree({}), findings)

    def read_metadata(self, revision: Revision, location: PackageLocation) -> Metadata | None:
        """Return a package's id, version, name and dependencies, reading only its manifest.

        Return None if the manifest is unreadable, is in an unknown format or has no id.
        """
        format, manifest = location.detection.format, location.manifest_name
        file = join_path(location.path, manifest)
        entry = follow_link(revision, location.path, manifest) or revision.select([file])[file]
        if format is None or check_manifest_file(manifest, entry):
            return None
        job = CheckJob(format, {}, (), "", None, None)
        package = self._run(job, Tree({manifest: entry})).package
        if package is None or not package.id:
            return None
        return summarise_package(package, location.path)

    def read_workspace(self, revision: Revision, folder: str, format: str | None) -> Workspace:
        """Read the manifest of every package at or below `folder`, and return them by location.

        An unreadable manifest gives None. The result is remembered, since each package of a source
        may ask about all the others.
        """
        workspaces = self._workspaces.setdefault(revision, {})
        with self._workspace_locks.setdefault(revision, threading.Lock()):
            if (folder, format) not in workspaces:
                workspaces[folder, format] = self._read_workspace(revision, folder, format)
        return workspaces[folder, format]

    def _read_workspace(self, revision: Revision, folder: str, format: str | None) -> Workspace:
        try:
            locations = PackageScanner(revision, format).find_all(folder)
        except GeopkgError as error:
            if error.exit_code != ExitCode.INVALID:
                raise
            return {}
        # Download all the manifests in one request.
        revision.select(join_path(each.path, each.manifest_name) for each in locations)
        return {location: self.read_metadata(revision, location) for location in locations}

    def _check(
        self,
        revision: Revision,
        location: PackageLocation,
        paths: list[str],
        requirement: Requirement | None,
        keep_files: bool,
    ) -> CheckResult:
        format, manifest = location.detection.format, location.manifest_name
        if format is None:
            raise validation_error(*filter(None, [location.detection.diagnostic]))
        files = collect_package_files(revision, location.path, paths, self._settings.size_limit)
        if problem := check_manifest_file(manifest, files.tree.files.get(manifest)):
            raise validation_error(*files.findings, problem)

        with revision.reserve():
            tree = self._spool.store_tree(files.tree) if keep_files else files.tree
        tree = _convert_manifest_to_utf8(tree, manifest)
        folder_name = _get_folder_name(location, requirement)
        platform = requirement.platform if requirement else None
        host_version = self._settings.host_version
        job = CheckJob(format, {}, tree.submodules, folder_name, host_version, platform)
        verdict = self._run_or_load(job, tree) if keep_files else self._run(job, tree)

        findings = locate_in_source(location, [*files.findings, *verdict.findings])
        findings.sort(key=lambda each: (each.file or "", each.line or 0, each.column or 0))
        notices = locate_in_source(location, verdict.notices)
        return CheckResult(location, verdict.package, tree, findings, notices)

    def _run_or_load(self, job: CheckJob, tree: Tree) -> Verdict:
        """Return the cached result of the same check on the same files, or else run the check.

        A new result is cached unless it has errors.
        """
        key = repr((_rules_version(), job, content_hash(tree.digests())))
        verdict = self._cache.load("verdicts", key, Verdict)
        if verdict is None:
            verdict = self._run(job, tree)
            if not has_errors(verdict.findings):
                self._cache.save("verdicts", key, verdict)
        else:
            _log.debug("cache hit: these files have been checked before")
        return verdict

    def _run(self, job: CheckJob, tree: Tree) -> Verdict:
        return self._pool.check(job._replace(files={path: tree.read(path) for path in tree.files}))


def summarise_package(package: Package, path: str) -> Metadata:
    """Return the metadata of a checked package whose folder in its source is `path`."""
    return Metadata(
        id=package.id,
        version=package.version,
        name=package.name,
        folder_name=package.folder_name,
        format=package.format,
        path=path,
        requires=package.requires,
    )


def _convert_manifest_to_utf8(tree: Tree, manifest: str) -> Tree:
    """Return the files with a JSON manifest re-encoded as UTF-8 with no byte-order mark.

    That is the encoding that the apps which load packages can read. Any other kind of manifest, or
    one that cannot be decoded, is left as it is.
    """
    if manifest != JSON_MANIFEST:
        return tree
    data = tree.read(manifest)
    try:
        converted = decode_text(data).encode()
    except UndecodableError:
        return tree  # the format's check reports it
    return tree if converted == data else tree.with_file(manifest, converted)


def _get_folder_name(location: PackageLocation, requirement: Requirement | None) -> str:
    """Return the name of the package's folder, for rules that compare it with the manifest.

    Return "" for a package at the top of its source, since that folder's name is arbitrary. The
    exception is a local folder inside one called `bundles`, where an app's project keeps packages
    under their real names.
    """
    if location.path or requirement is None:
        return location.path.rpartition("/")[2]
    folder = Path(requirement.source.location)
    is_in_project = requirement.source.kind == "local" and folder.parent.name == "bundles"
    return folder.name if is_in_project else ""


@cache
def _rules_version() -> str:
    """Return a cache key that changes whenever the code that validates packages may have changed.

    It has the versions of geopkg and Python, and also the time of the last edit to that code, since
    the version stays the same during development.
    """
    source = Path(os.path.dirname(os.path.dirname(__file__)))
    files = [entry for name in ("checks", "formats") for _, entry in disk.walk(source / name)]
    newest = max(entry.stat().st_mtime_ns for entry in files if entry.name.endswith(".py"))
    return f"{__version__} {sys.version_info[:2]} {newest}"
