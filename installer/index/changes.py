"""Applies one command's changes to an index, and reports what happened to each package."""

from collections.abc import Sequence
from dataclasses import replace

from ..inventory.descriptions import describe_package
from ..models.candidate import Candidate, require_signature
from ..reporting.diagnostics import Diagnostic, attach_package, warning
from ..reporting.errors import ExitCode, GeopkgError, attribute_errors_to, collect_diagnostics
from ..reporting.results import PackageResult, Result
from .choice import default_version
from .editor import IndexEditor
from .folder import IndexFolder
from .model import PackageEntry, VersionEntry
from .trust import SignedHead


class IndexChanges:
    """Adds and withdraws an index's packages for one command, and builds the command's result.

    It passes each change to an `IndexEditor`, and collects the outcomes, warnings and failures.
    """

    def __init__(self, editor: IndexEditor) -> None:
        self.failures: list[GeopkgError] = []
        """The errors of the packages that are left out. The others are still published."""
        self._editor = editor
        self._packages: list[PackageResult] = []
        self._warnings: list[Diagnostic] = []

    def add(self, candidate: Candidate, *, only_signed: bool, may_restore: bool) -> None:
        """Add a fetched package to the index. An error goes into `failures` and is not raised.

        With `only_signed`, an unsigned package is an error. Without `may_restore`, a version is
        skipped with a warning if the maintainer has withdrawn it, or has withdrawn the whole
        package.
        """
        package = candidate.package
        if not may_restore and self._editor.is_withdrawn(candidate):
            message = f"{package.id} {package.version} was skipped because it has been withdrawn"
            hint = "to restore it, run `geopkg index add` for this package alone"
            self._warnings += attach_package(package.id, [warning("withdrawn", message, hint)])
            self._packages.append(describe_package(package, "unchanged"))
            return
        try:
            with attribute_errors_to(package.id):
                if only_signed:
                    require_signature(package, None)
                self._add(candidate)
        except GeopkgError as failure:
            self.failures.append(failure)

    def update(
        self, entry: PackageEntry, candidate: Candidate | None, warnings: Sequence[Diagnostic]
    ) -> None:
        """Add the version that `index update` fetched from the source of the package `entry`.

        The package is reported as unchanged if `candidate` is None, or if that version or the whole
        package is withdrawn. Other files under an already published version number are only a
        warning, unless they come from a git tag. An error goes into `failures` and is not raised.
        """
        self._warnings += warnings
        if candidate is None or self._editor.is_withdrawn(candidate):
            self._packages.append(_describe_version(entry, default_version(entry), "unchanged"))
            return
        try:
            with attribute_errors_to(entry.id):
                self._add(candidate)
        except GeopkgError as failure:
            cause = failure.diagnostics[0]
            # Between releases, a branch or a folder has new files under the last version's number.
            if cause.code == "version-published" and candidate.origin.tag is None:
                self.update(entry, None, [replace(cause, severity="warning")])
            else:
                self.fail(entry, failure)

    def fail(self, entry: PackageEntry, failure: GeopkgError) -> None:
        """List the package as "failed" in the command's result, and add the error to `failures`."""
        self._packages.append(_describe_version(entry, default_version(entry), "failed"))
        self.failures.append(failure)

    def withdraw(self, package_id: str, number: str | None, reason: str | None) -> None:
        """Mark a version of a package as no longer available, or all if `number` is None."""
        before = self._editor.find(package_id)
        entry = self._editor.withdraw(package_id, number, reason)
        for version in entry.versions:
            if number in (None, version.version):
                action = "unchanged" if before and version in before.versions else "withdrawn"
                self._packages.append(_describe_version(entry, version, action))

    def publish(self) -> Result:
        """Sign and publish the index with the collected changes, and return the command's result.

        Packages that failed do not stop the others, but the first failure sets the exit code.
        """
        diagnostics = [
            *self._warnings,
            *self._editor.publish(),
            *collect_diagnostics(self.failures),
        ]
        return replace(
            describe_index(self._editor.folder, self._editor.head, diagnostics),
            packages=tuple(self._packages),
            exit_code=self.failures[0].exit_code if self.failures else ExitCode.OK,
        )

    def _add(self, candidate: Candidate) -> None:
        action, origin = self._editor.add(candidate), candidate.origin
        details = {
            "content_hash": candidate.content_hash,
            "source": origin.source,
            "path": origin.path,
        }
        self._packages.append(describe_package(candidate.package, action, **details))
        if action != "unchanged":
            self._warnings += candidate.warnings


def describe_index(
    folder: IndexFolder, head: SignedHead, diagnostics: Sequence[Diagnostic], **details: object
) -> Result:
    """Return a command result that describes the index, as every `geopkg index` command does.

    Its `index` detail holds the folder, name, public key, serial number and count of packages.
    """
    edition = head.edition
    index = {
        "folder": str(folder.path),
        "name": edition.name,
        "npub": edition.npub,
        "serial": edition.serial,
        "packages": edition.packages,
    }
    return Result((), tuple(diagnostics), folder.has_changed, details={"index": index, **details})


def _describe_version(entry: PackageEntry, version: VersionEntry, action: str) -> PackageResult:
    details = {"name": version.name, "withdrawn": version.withdrawn}
    return PackageResult(
        entry.id, version.folder_name, version.version, entry.format, action, details
    )
