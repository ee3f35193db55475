"""Picks the wanted packages out of a fetched source, and has each one checked."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from weakref import WeakKeyDictionary

from geopkg.registry import disk
from geopkg.registry.package import Package
from geopkg.registry.receipts import Origin, content_hash
from geopkg.registry.text import UndecodableError, decode

from .. import __version__
from ..candidate import Candidate
from ..checks.packing_list import follow_link, take_package
from ..diagnostics import Diagnostic, about, has_errors
from ..errors import ExitCode, GeopkgError, SeveralPackagesError, invalid, refusal
from ..formats.discovery import Finder, Site, in_source, manifest_fault
from ..formats.protocol import Verdict
from ..formats.table import JSON_MANIFEST
from ..sandbox.jobs import Job
from ..sandbox.pool import Pool
from ..settings import Settings
from ..sources.fetcher import Fetcher
from ..sources.holdings import Fetched, Promise
from ..sources.request import Request
from ..tree import Revision, Tree, join
from .at_hand import InstalledFiles
from .labels import Label
from .packing import Packing, former_packing_of, packing_of

Labels = Mapping[Site, Label | None]


@dataclass(frozen=True)
class Checked:
    site: Site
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


class Picker:
    def __init__(
        self, settings: Settings, fetcher: Fetcher, pool: Pool, installed: InstalledFiles
    ) -> None:
        self._installed = installed
        self._max_size = settings.max_size
        self._host_version = settings.host_version
        self._fetcher = fetcher
        self._pool = pool
        self._labels: WeakKeyDictionary[Revision, dict[tuple[str, str | None], Labels]]
        self._labels = WeakKeyDictionary()

    def site(self, request: Request, fetched: Fetched, *, with_files: bool = True) -> Site:
        """The package at the requested path or, failing that, the only one below it."""
        finder = Finder(fetched.revision, request.format)
        folder = (request.path or "") if fetched.cached_path is None else fetched.cached_path
        folder = finder.folder_around(folder)
        if with_files and finder.has_manifest(folder):
            fetched.revision.prefetch(finder.paths_of(folder))
        site = finder.at(folder)
        if site is None or site.detection.is_foreign:
            site, *others = finder.below(folder)
            if others:
                raise SeveralPackagesError([each.path for each in (site, *others)])
        return site

    def with_real_path(self, request: Request, revision: Revision) -> Request:
        """If the path is no folder of the source but a package's name, that package's path."""
        name = request.path
        if not (name and request.names_path and request.path_may_be_a_name):
            return request
        if name in revision.paths or revision.below(name):
            return request
        labels = self.labels(replace(request, path=None), revision).values()
        called = [label for label in labels if label and label.goes_by(name)]
        paths = [each.path for each in called if each.id == name] or [each.path for each in called]
        if len(paths) > 1:
            raise SeveralPackagesError(paths)
        return request.found_at(paths[0]) if paths else request

    def all_sites(self, request: Request, revision: Revision) -> list[Site]:
        finder = Finder(revision, request.format)
        sites = finder.below(finder.folder_around(request.path or ""))
        revision.prefetch(*(finder.paths_of(site.path) for site in sites))
        return sites

    def label(self, revision: Revision, site: Site) -> Label | None:
        """From the manifest alone. None if that cannot be read."""
        format, file = site.detection.format, join(site.path, site.manifest)
        entry = follow_link(revision, site.path, site.manifest) or revision.select([file])[file]
        if format is None or manifest_fault(site.manifest, entry):
            return None
        job = Job(format, {}, (), "", None, None)
        package = self._judge(job, Tree({site.manifest: entry})).package
        if package is None or not package.id:
            return None
        return Label.of(package, site.path)

    def labels(self, request: Request, revision: Revision) -> Labels:
        """Read once, since each package of a source may ask about all of its siblings."""
        known = self._labels.setdefault(revision, {})
        question = (request.path or "", request.format)
        if question not in known:
            known[question] = self._read_labels(revision, *question)
        return known[question]

    def _read_labels(self, revision: Revision, folder: str, format: str | None) -> Labels:
        try:
            sites = Finder(revision, format).below(folder)
        except GeopkgError as failure:
            if failure.exit_code != ExitCode.INVALID:
                raise
            return {}
        revision.select(join(site.path, site.manifest) for site in sites)  # in one download
        return {site: self.label(revision, site) for site in sites}

    def inspect(self, request: Request, fetched: Fetched) -> list[Checked]:
        """Check the packages, keeping none of their files."""
        request = self.with_real_path(request, fetched.revision)
        finder = Finder(fetched.revision, request.format)
        exact = None if request.path is None else finder.at(finder.folder_around(request.path))
        reports = []
        for site in [exact] if exact else self.all_sites(request, fetched.revision):
            checked = self.check(fetched.revision, site, request, to_keep=False)
            reports.append(replace(checked, tree=Tree({})))
        return reports

    def exactly(
        self, request: Request, fetched: Fetched, origin: Origin, content: str
    ) -> Candidate:
        request = replace(request, locked_content=content)
        candidate = self.candidate(request, fetched, self.site(request, fetched))
        if candidate.content_hash != content:
            message = f"the files of {candidate.package.id} are not the ones that were recorded"
            hint = "if the change is meant, run `geopkg lock --upgrade` or install it again"
            raise refusal(ExitCode.CONSENT, "content-mismatch", message, hint)
        return replace(candidate, origin=replace(origin, source=candidate.origin.source))

    def candidate(self, request: Request, fetched: Fetched, site: Site) -> Candidate:
        packing = packing_of(fetched.revision, site)
        checked = self._check(packing, site, request, to_keep=True)
        checked = self._as_on_record(request, packing, checked) or checked
        findings = about(str(request.source), [*checked.findings, *checked.notices])
        if checked.package is None or not checked.is_valid:
            raise invalid(*findings)
        if fetched.promise is not None:
            _check_promise(checked.package, fetched.promise)

        tree = checked.tree
        self._fetcher.remember(request, fetched, site.path, tree, content_hash(checked.digests))
        commit = fetched.revision.commit
        origin = Origin(
            self._fetcher.address_to_record(request.source),
            request.ref,
            site.path,
            request.sha256,
            commit,
            fetched.tag,
            request.names_path,
        )
        files = {path: entry.read for path, entry in tree.files.items()}
        return Candidate(checked.package, origin, checked.digests, files, tuple(findings))

    def check(
        self, revision: Revision, site: Site, request: Request | None = None, *, to_keep: bool
    ) -> Checked:
        """`to_keep` holds the files beyond the revision's life."""
        return self._check(packing_of(revision, site), site, request, to_keep)

    def _as_on_record(self, request: Request, packing: Packing, now: Checked) -> Checked | None:
        """What is installed or locked keeps its content hash for as long as its source stays."""
        former = former_packing_of(packing, now.site)
        if former is None:
            return None
        if request.locked_content:
            recorded = {request.locked_content}
        else:
            recorded = self._installed.content_hashes(request, packing.revision.commit)
        if not recorded or content_hash(now.digests) in recorded:
            return None
        then = self._check(former, now.site, request, to_keep=True)
        return then if content_hash(then.digests) in recorded else None

    def _check(
        self, packing: Packing, site: Site, request: Request | None, to_keep: bool
    ) -> Checked:
        try:
            return self._take_and_judge(packing, site, request, to_keep)
        except GeopkgError as failure:
            if failure.exit_code != ExitCode.INVALID:
                raise  # the source's fault, and not the package's
            return Checked(site, None, Tree({}), in_source(site, failure.diagnostics))

    def _take_and_judge(
        self, packing: Packing, site: Site, request: Request | None, to_keep: bool
    ) -> Checked:
        format = site.detection.format
        if format is None:
            raise invalid(*filter(None, [site.detection.refusal]))
        taken = take_package(packing.revision, site.path, packing.paths, self._max_size)
        if fault := manifest_fault(site.manifest, taken.tree.files.get(site.manifest)):
            raise invalid(*taken.findings, fault)

        tree = self._fetcher.spool.seal(taken.tree) if to_keep else taken.tree
        tree = _with_plain_manifest(tree, site.manifest)
        top, platform = (_top(request), request.platform) if request else ("", None)
        folder_name = site.path.rpartition("/")[2] or top
        job = Job(format, {}, tree.submodules, folder_name, self._host_version, platform)
        verdict = self._remembered(job, tree) if to_keep else self._judge(job, tree)

        findings = in_source(site, [*taken.findings, *verdict.findings])
        findings.sort(key=lambda found: (found.file or "", found.line or 0, found.column or 0))
        return Checked(site, verdict.package, tree, findings, in_source(site, verdict.notices))

    def _remembered(self, job: Job, tree: Tree) -> Verdict:
        key = repr((_rules_edition(), job, content_hash(tree.digests())))
        verdict = self._fetcher.cache.load("verdicts", key, Verdict)
        if verdict is None:
            verdict = self._judge(job, tree)
            if not has_errors(verdict.findings):
                self._fetcher.cache.save("verdicts", key, verdict)
        return verdict

    def _judge(self, job: Job, tree: Tree) -> Verdict:
        return self._pool.judge(job._replace(files={path: tree.read(path) for path in tree.files}))


def _check_promise(package: Package, promise: Promise) -> None:
    found = Promise(package.id, package.version, package.signer)
    if found != promise:
        listed, held = (
            f"{each.id} {each.version} by {each.signer or 'no key'}" for each in (promise, found)
        )
        message = f"the index lists {listed}, but the package is {held}"
        raise refusal(ExitCode.CONSENT, "id-mismatch", message, "tell the index's keeper")


def _with_plain_manifest(tree: Tree, manifest: str) -> Tree:
    """Hosts read JSON as UTF-8 with no byte-order mark, so that is the copy they get."""
    if manifest != JSON_MANIFEST:
        return tree
    data = tree.read(manifest)
    try:
        plain = decode(data).encode()
    except UndecodableError:
        return tree  # the format reports it
    return tree if plain == data else tree.with_file(manifest, plain)


@cache
def _rules_edition() -> str:
    """Changes with the rules, even in a checkout whose version number stays."""
    source = Path(os.path.dirname(os.path.dirname(__file__)))
    files = [entry for name in ("checks", "formats") for _, entry in disk.walk(source / name)]
    newest = max(entry.stat().st_mtime_ns for entry in files if entry.name.endswith(".py"))
    return f"{__version__} {sys.version_info[:2]} {newest}"


def _top(request: Request) -> str:
    """The name of a source's own folder says nothing, unless it stands in a host's project."""
    folder = Path(request.source.location)
    return folder.name if request.source.kind == "local" and folder.parent.name == "bundles" else ""
