"""Applies one command's changes to an index, and reports what happened to each package."""

from collections.abc import Sequence
from dataclasses import replace

from ..inventory.descriptions import describe_package
from ..models.candidate import Candidate, require_signature
from ..reporting.diagnostics import Diagnostic, attach_package, command_line, listed, warning
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    attribute_errors_to,
    collect_diagnostics,
    fetch_error,
)
from ..reporting.results import PackageResult, Result
from .choice import default_version
from .editor import IndexEditor
from .folder import IndexFolder
from .model import PackageEntry, VersionEntry
from .repair import PackageReader, Repair, repair_packages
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
        self._repairs: list[PackageResult] = []
        self._has_restored_summaries = False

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
        else:
            self._editor.make_portable(package.id)
            self._warn_if_source_is_private(package.id)

    def repair(
        self, reader: PackageReader, key_option: Sequence[str], *, check_hashes: bool
    ) -> None:
        """Restore the index's missing and damaged files. Any that stay lost go into `failures`.

        `key_option` is the `--key-file` option, if any, for the commands in hints.
        """
        self._has_restored_summaries = self._editor.restore_summaries()
        for repair in repair_packages(self._editor, reader, check_hashes=check_hashes):
            # For a withdrawn version, "restored" would mean that it is available again.
            action = "restored" if repair.version.is_offered else "repaired"
            action = "failed" if repair.failure else action
            result = _describe_version(repair.entry, repair.version, action)
            self._repairs.append(replace(result, details={**result.details, "files": repair.paths}))
            if repair.failure:
                self.failures.append(self._not_restored_error(repair, key_option))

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
        repaired_ids = {package.id for package in self._repairs}
        others = [
            package
            for package in self._packages
            if package.action != "unchanged" or package.id not in repaired_ids
        ]
        details = {"summaries_restored": True} if self._has_restored_summaries else {}
        return replace(
            describe_index(self._editor.folder, self._editor.head, diagnostics, **details),
            packages=(*self._repairs, *others),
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

    def _warn_if_source_is_private(self, package_id: str) -> None:
        entry, repository = self._editor.find(package_id), self._editor.upstreams.repository
        if entry and entry.upstream is None and repository:
            message = (
                f"the source of {package_id} is outside {repository}, so its path is not "
                "published, and other clones cannot update the package"
            )
            hint = "move the package into the repository, or add it by its git URL"
            self._warnings += attach_package(package_id, [warning("source-private", message, hint)])

    def _not_restored_error(self, repair: Repair, key_option: Sequence[str]) -> GeopkgError:
        package_id, number = repair.entry.id, repair.version.version
        message = (
            f"{package_id} {number} has missing or damaged files that cannot be restored, "
            f"because {repair.failure}: {listed(repair.paths)}"
        )
        folder = str(self._editor.folder.path)
        operands = ["--", package_id] if package_id.startswith("-") else [package_id]
        remove = command_line(
            "index", "remove", folder, "--version", number, *key_option, *operands
        )
        hint = (
            f"withdraw the version with {remove}, "
            "or, if you have a copy of it, add that with `geopkg index add`"
        )
        failure = fetch_error("index-incomplete", message, hint)
        return GeopkgError(failure.exit_code, attach_package(package_id, failure.diagnostics))


def describe_index(
    folder: IndexFolder, head: SignedHead, diagnostics: Sequence[Diagnostic], **details: object
) -> Result:
    """Return a command result that describes the index, as every `geopkg index` command does.

    Its `index` detail holds the folder, name, public key, serial number and count of packages. In
    a dry run, those are what the index would have.
    """
    edition = head.edition
    index = {
        "folder": str(folder.path),
        "name": edition.name,
        "npub": edition.npub,
        "serial": edition.serial,
        "packages": edition.packages,
    }
    if folder.is_dry_run:
        details |= {"dry_run": True, "would_change": folder.has_changed}
    changed = folder.has_changed and not folder.is_dry_run
    return Result((), tuple(diagnostics), changed, details={"index": index, **details})


def _describe_version(entry: PackageEntry, version: VersionEntry, action: str) -> PackageResult:
    details = {"name": version.name, "withdrawn": version.withdrawn}
    return PackageResult(
        entry.id, version.folder_name, version.version, entry.format, action, details
    )
