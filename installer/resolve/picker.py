"""Picks the wanted packages out of a fetched source, and has each one checked."""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

from geopkg.registry.package import Package
from geopkg.registry.receipts import Origin, content_hash

from ..candidate import Candidate
from ..diagnostics import attach_package
from ..errors import ExitCode, GeopkgError, SeveralPackagesError, make_error, validation_error
from ..formats.discovery import PackageLocation, PackageScanner
from ..inventory.store_reader import InstalledFiles
from ..requirements.requirement import Requirement
from ..sources.fetcher import Fetcher
from ..sources.holdings import Fetched, Promise
from ..tree import Revision, Tree, join_path
from .checker import Checked, Checker
from .labels import Label
from .packing import Packing, former_packing_of, packing_of

Labels = Mapping[PackageLocation, Label | None]


class Picker:
    def __init__(self, checker: Checker, fetcher: Fetcher, installed: InstalledFiles) -> None:
        self.checker = checker
        self._fetcher = fetcher
        self._installed = installed
        self._labels: WeakKeyDictionary[Revision, dict[tuple[str, str | None], Labels]]
        self._labels = WeakKeyDictionary()

    def site(
        self, request: Requirement, fetched: Fetched, *, with_files: bool = True
    ) -> PackageLocation:
        """The package at the requested path or, failing that, the only one below it."""
        finder = PackageScanner(fetched.revision, request.format)
        folder = (request.path or "") if fetched.cached_path is None else fetched.cached_path
        folder = finder.resolve_folder(folder)
        if with_files and finder.has_manifest(folder):
            fetched.revision.prefetch(finder.list_files(folder))
        site = finder.find_at(folder)
        if site is None or site.detection.is_foreign:
            site, *others = finder.find_all(folder)
            if others:
                raise SeveralPackagesError([each.path for each in (site, *others)])
        return site

    def with_real_path(self, request: Requirement, revision: Revision) -> Requirement:
        """If the path is no folder of the source but a package's name, that package's path."""
        name = request.path
        if not (name and request.has_explicit_path and request.path_may_be_a_name):
            return request
        if name in revision.paths or revision.paths_under(name):
            return request
        labels = self.labels(replace(request, path=None), revision).values()
        called = [label for label in labels if label and label.goes_by(name)]
        paths = [each.path for each in called if each.id == name] or [each.path for each in called]
        if len(paths) > 1:
            raise SeveralPackagesError(paths)
        return request.with_path_hint(paths[0]) if paths else request

    def all_sites(self, request: Requirement, revision: Revision) -> list[PackageLocation]:
        finder = PackageScanner(revision, request.format)
        sites = finder.find_all(finder.resolve_folder(request.path or ""))
        revision.prefetch(*(finder.list_files(site.path) for site in sites))
        return sites

    def labels(self, request: Requirement, revision: Revision) -> Labels:
        return self.labels_below(revision, request.path or "", request.format)

    def labels_below(self, revision: Revision, folder: str, format: str | None) -> Labels:
        """Read the manifest of every package below `folder`.

        The result is remembered, since each package of a source may ask about all its siblings.
        """
        known = self._labels.setdefault(revision, {})
        if (folder, format) not in known:
            known[folder, format] = self._read_labels(revision, folder, format)
        return known[folder, format]

    def _read_labels(self, revision: Revision, folder: str, format: str | None) -> Labels:
        try:
            sites = PackageScanner(revision, format).find_all(folder)
        except GeopkgError as failure:
            if failure.exit_code != ExitCode.INVALID:
                raise
            return {}
        revision.select(
            join_path(site.path, site.manifest_name) for site in sites
        )  # in one download
        return {site: self.checker.label(revision, site) for site in sites}

    def inspect(self, request: Requirement, fetched: Fetched) -> list[Checked]:
        """Check the packages, keeping none of their files."""
        request = self.with_real_path(request, fetched.revision)
        finder = PackageScanner(fetched.revision, request.format)
        exact = (
            None if request.path is None else finder.find_at(finder.resolve_folder(request.path))
        )
        reports = []
        for site in [exact] if exact else self.all_sites(request, fetched.revision):
            packing = packing_of(fetched.revision, site)
            checked = self.checker.check(packing, site, request, to_keep=False)
            reports.append(replace(checked, tree=Tree({})))
        return reports

    def exactly(
        self, request: Requirement, fetched: Fetched, origin: Origin, content: str
    ) -> Candidate:
        request = replace(request, locked_content=content)
        candidate = self.candidate(request, fetched, self.site(request, fetched))
        if candidate.content_hash != content:
            message = f"the files of {candidate.package.id} are not the ones that were recorded"
            hint = "if the change is meant, run `geopkg lock --upgrade` or install it again"
            raise make_error(ExitCode.CONSENT, "content-mismatch", message, hint)
        return replace(candidate, origin=replace(origin, source=candidate.origin.source))

    def candidate(self, request: Requirement, fetched: Fetched, site: PackageLocation) -> Candidate:
        packing = packing_of(fetched.revision, site)
        checked = self.checker.check(packing, site, request, to_keep=True)
        checked = self._as_on_record(request, packing, checked) or checked
        findings = attach_package(str(request.source), [*checked.findings, *checked.notices])
        findings += fetched.warnings.get(site.path, [])
        if checked.package is None or not checked.is_valid:
            raise validation_error(*findings)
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
            request.has_explicit_path,
        )
        files = {path: entry.read for path, entry in tree.files.items()}
        return Candidate(checked.package, origin, checked.digests, files, tuple(findings))

    def _as_on_record(self, request: Requirement, packing: Packing, now: Checked) -> Checked | None:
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
        then = self.checker.check(former, now.site, request, to_keep=True)
        return then if content_hash(then.digests) in recorded else None


def _check_promise(package: Package, promise: Promise) -> None:
    found = Promise(package.id, package.version, package.signer)
    if found != promise:
        listed, held = (
            f"{each.id} {each.version} by {each.signer or 'no key'}" for each in (promise, found)
        )
        message = f"the index lists {listed}, but the package is {held}"
        raise make_error(ExitCode.CONSENT, "id-mismatch", message, "tell the index's keeper")
