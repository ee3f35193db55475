"""Has one package checked by a checking process, and remembers the verdict."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.package import Package
from geopkg.registry.receipts import content_hash
from geopkg.registry.text_encoding import UndecodableError, decode_text

from .. import __version__
from ..checks.package_files import collect_package_files, follow_link
from ..diagnostics import Diagnostic, has_errors
from ..errors import ExitCode, GeopkgError, validation_error
from ..formats.discovery import PackageLocation, check_manifest_file, locate_in_source
from ..formats.protocol import Verdict
from ..formats.table import JSON_MANIFEST
from ..requirements.requirement import Requirement
from ..sandbox.jobs import CheckJob
from ..sandbox.pool import CheckerPool
from ..settings import Settings
from ..sources.fetcher import Fetcher
from ..tree import Revision, Tree, join_path
from .labels import Label
from .packing import Packing


@dataclass(frozen=True)
class Checked:
    site: PackageLocation
    package: Package | None
    tree: Tree
    findings: list[Diagnostic]
    notices: Sequence[Diagnostic] = ()

    @property
    def is_valid(self) -> bool:
        return not has_errors(self.findings)

    @cached_property
    def digests(self) -> dict[str, str]:
        return self.tree.digests()


class Checker:
    def __init__(self, settings: Settings, fetcher: Fetcher, pool: CheckerPool) -> None:
        self._max_size = settings.size_limit
        self._host_version = settings.host_version
        self._fetcher = fetcher
        self._pool = pool

    def label(self, revision: Revision, site: PackageLocation) -> Label | None:
        """From the manifest alone. None if that cannot be read."""
        format, file = site.detection.format, join_path(site.path, site.manifest_name)
        entry = (
            follow_link(revision, site.path, site.manifest_name) or revision.select([file])[file]
        )
        if format is None or check_manifest_file(site.manifest_name, entry):
            return None
        job = CheckJob(format, {}, (), "", None, None)
        package = self._judge(job, Tree({site.manifest_name: entry})).package
        if package is None or not package.id:
            return None
        return Label.of(package, site.path)

    def check(
        self,
        packing: Packing,
        site: PackageLocation,
        request: Requirement | None = None,
        *,
        to_keep: bool,
    ) -> Checked:
        """`to_keep` holds the files beyond the revision's life."""
        try:
            return self._take_and_judge(packing, site, request, to_keep)
        except GeopkgError as failure:
            if failure.exit_code != ExitCode.INVALID:
                raise  # the source's fault, and not the package's
            return Checked(site, None, Tree({}), locate_in_source(site, failure.diagnostics))

    def _take_and_judge(
        self, packing: Packing, site: PackageLocation, request: Requirement | None, to_keep: bool
    ) -> Checked:
        format = site.detection.format
        if format is None:
            raise validation_error(*filter(None, [site.detection.diagnostic]))
        taken = collect_package_files(packing.revision, site.path, packing.paths, self._max_size)
        if fault := check_manifest_file(
            site.manifest_name, taken.tree.files.get(site.manifest_name)
        ):
            raise validation_error(*taken.findings, fault)

        tree = self._fetcher.spool.store_tree(taken.tree) if to_keep else taken.tree
        tree = _with_plain_manifest(tree, site.manifest_name)
        top, platform = (_top(request), request.platform) if request else ("", None)
        folder_name = site.path.rpartition("/")[2] or top
        job = CheckJob(format, {}, tree.submodules, folder_name, self._host_version, platform)
        verdict = self._remembered(job, tree) if to_keep else self._judge(job, tree)

        findings = locate_in_source(site, [*taken.findings, *verdict.findings])
        findings.sort(key=lambda found: (found.file or "", found.line or 0, found.column or 0))
        return Checked(
            site, verdict.package, tree, findings, locate_in_source(site, verdict.notices)
        )

    def _remembered(self, job: CheckJob, tree: Tree) -> Verdict:
        key = repr((_rules_version(), job, content_hash(tree.digests())))
        verdict = self._fetcher.cache.load("verdicts", key, Verdict)
        if verdict is None:
            verdict = self._judge(job, tree)
            if not has_errors(verdict.findings):
                self._fetcher.cache.save("verdicts", key, verdict)
        return verdict

    def _judge(self, job: CheckJob, tree: Tree) -> Verdict:
        return self._pool.check(job._replace(files={path: tree.read(path) for path in tree.files}))


def _with_plain_manifest(tree: Tree, manifest: str) -> Tree:
    """Hosts read JSON as UTF-8 with no byte-order mark, so that is the copy they get."""
    if manifest != JSON_MANIFEST:
        return tree
    data = tree.read(manifest)
    try:
        plain = decode_text(data).encode()
    except UndecodableError:
        return tree  # the format reports it
    return tree if plain == data else tree.with_file(manifest, plain)


@cache
def _rules_version() -> str:
    """Changes with the rules, even in a checkout whose version number stays."""
    source = Path(os.path.dirname(os.path.dirname(__file__)))
    files = [entry for name in ("checks", "formats") for _, entry in disk.walk(source / name)]
    newest = max(entry.stat().st_mtime_ns for entry in files if entry.name.endswith(".py"))
    return f"{__version__} {sys.version_info[:2]} {newest}"


def _top(request: Requirement) -> str:
    """The name of a source's own folder says nothing, unless it stands in a host's project."""
    folder = Path(request.source.location)
    return folder.name if request.source.kind == "local" and folder.parent.name == "bundles" else ""
