"""The check step: from a place in a revision to a package and its findings."""

import importlib
import os
import sys
import threading
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.package import Package
from geopkg.registry.receipts import content_hash
from geopkg.registry.text import UndecodableError, decode

from .. import __version__
from ..checks.javascript.pool import ParserPool
from ..checks.packing_list import take_package
from ..diagnostics import Diagnostic, has_errors, quoted
from ..errors import ExitCode, GeopkgError, usage_error
from ..formats.discovery import Site, in_source, manifest_fault
from ..formats.protocol import Check, Subject, Verdict
from ..formats.table import JSON_MANIFEST
from ..settings import Settings
from ..sources.cache import Cache
from ..sources.spool import Spool
from ..tree import Revision, Tree
from ..versions import release_of

_import_lock = threading.Lock()


@dataclass(frozen=True)
class Checked:
    site: Site
    package: Package | None
    tree: Tree
    findings: list[Diagnostic]

    @property
    def is_valid(self) -> bool:
        return not has_errors(self.findings)

    @cached_property
    def digests(self) -> dict[str, str]:
        return self.tree.digests()


class Checker:
    def __init__(self, settings: Settings, cache: Cache, spool: Spool) -> None:
        self.parsers = ParserPool()
        self._max_size = settings.max_size
        self._host_version = settings.host_version
        self._cache = cache
        self._spool = spool
        if self._host_version and release_of(self._host_version) is None:
            message = f"{quoted(self._host_version)} is not a version of Geogram"
            raise usage_error(message, "give it as 2.1.0, in --geogram-version or GEOGRAM_VERSION")

    def warm(self) -> None:
        """Load what most packages need, while the network is being waited for."""
        self.parsers.warm()
        _check_for("geogram")
        with _import_lock:
            for module in ("PIL.PngImagePlugin", "packaging.licenses"):
                importlib.import_module(module)

    def check(self, revision: Revision, site: Site, *, to_keep: bool, top: str = "") -> Checked:
        """`to_keep` holds the files beyond the revision's life. `top` names its top folder."""
        format = site.detection.format
        if format is None:
            assert site.detection.refusal is not None
            return Checked(site, None, Tree({}), in_source(site, [site.detection.refusal]))
        try:
            taken = take_package(revision, site.path, self._max_size)
        except GeopkgError as failure:
            return _refused(site, failure)

        tree = taken.tree
        if fault := manifest_fault(site.manifest, tree.files.get(site.manifest)):
            return Checked(site, None, tree, in_source(site, taken.findings or [fault]))
        tree = _with_plain_manifest(self._spool.seal(tree) if to_keep else tree, site.manifest)

        subject = Subject(
            tree, site.path.rpartition("/")[2] or top, self._host_version, self.parsers
        )
        verdict = self._remembered(format, subject) if to_keep else _judge(format, subject)
        findings = in_source(site, [*taken.findings, *verdict.findings])
        findings.sort(key=lambda found: (found.file or "", found.line or 0, found.column or 0))
        return Checked(site, verdict.package, tree, findings)

    def _remembered(self, format: str, subject: Subject) -> Verdict:
        content = content_hash(subject.tree.digests())
        key = repr((_rules_edition(), format, subject.folder_name, subject.host_version, content))
        verdict = self._cache.load("verdicts", key, Verdict)
        if verdict is None:
            verdict = _judge(format, subject)
            if not has_errors(verdict.findings):
                self._cache.save("verdicts", key, verdict)
        return verdict


def _refused(site: Site, failure: GeopkgError) -> Checked:
    if failure.exit_code != ExitCode.INVALID:
        raise failure  # the source's fault, and not the package's
    return Checked(site, None, Tree({}), in_source(site, failure.diagnostics))


def _judge(format: str, subject: Subject) -> Verdict:
    try:
        return _check_for(format)(subject)
    except GeopkgError as failure:
        if failure.exit_code != ExitCode.INVALID:
            raise
        return Verdict(None, failure.diagnostics)


def _check_for(format: str) -> Check:
    # Two threads that import pydantic at once can each see the other's half-made modules.
    with _import_lock:
        check: Check = importlib.import_module(f"geopkg.formats.{format}.check").check
    return check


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
