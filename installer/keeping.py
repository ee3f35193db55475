"""One command's changes to an index, and what it has to say of them."""

from collections.abc import Sequence
from dataclasses import replace

from .candidate import Candidate, require_signature
from .diagnostics import Diagnostic, attach_package, warning
from .errors import ExitCode, GeopkgError, attribute_errors_to, collect_diagnostics
from .index.choice import default_version
from .index.editor import IndexEditor
from .index.folder import IndexFolder
from .index.model import PackageEntry, VersionEntry
from .index.trust import SignedHead
from .inventory.descriptions import describe_package
from .results import PackageResult, Result


class IndexEdit:
    def __init__(self, draft: IndexEditor) -> None:
        self.failures: list[GeopkgError] = []
        """Of packages that are left out, while the others go in."""
        self._draft = draft
        self._packages: list[PackageResult] = []
        self._warnings: list[Diagnostic] = []

    def add(self, candidate: Candidate, *, only_signed: bool, may_restore: bool) -> None:
        """Only a package that is asked for by itself comes back from a withdrawal."""
        package = candidate.package
        if not may_restore and self._draft.is_withdrawn(candidate):
            message = f"{package.id} {package.version} stays withdrawn"
            hint = "adding it by itself brings it back"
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
        self, listed: PackageEntry, candidate: Candidate | None, warnings: Sequence[Diagnostic]
    ) -> None:
        self._warnings += warnings
        if candidate is None or self._draft.is_withdrawn(candidate):
            self._packages.append(_of_version(listed, default_version(listed), "unchanged"))
            return
        try:
            with attribute_errors_to(listed.id):
                self._add(candidate)
        except GeopkgError as failure:
            cause = failure.diagnostics[0]
            # Between releases, a branch or a folder has new files under the last version's number.
            if cause.code == "version-published" and candidate.origin.tag is None:
                self.update(listed, None, [replace(cause, severity="warning")])
            else:
                self.fail(listed, failure)

    def fail(self, listed: PackageEntry, failure: GeopkgError) -> None:
        self._packages.append(_of_version(listed, default_version(listed), "failed"))
        self.failures.append(failure)

    def withdraw(self, package_id: str, number: str | None, reason: str | None) -> None:
        before = self._draft.find(package_id)
        listed = self._draft.withdraw(package_id, number, reason)
        for version in listed.versions:
            if number in (None, version.version):
                action = "unchanged" if before and version in before.versions else "withdrawn"
                self._packages.append(_of_version(listed, version, action))

    def publish(self) -> Result:
        diagnostics = [*self._warnings, *self._draft.publish(), *collect_diagnostics(self.failures)]
        return replace(
            describe_index(self._draft.folder, self._draft.head, diagnostics),
            packages=tuple(self._packages),
            exit_code=self.failures[0].exit_code if self.failures else ExitCode.OK,
        )

    def _add(self, candidate: Candidate) -> None:
        action, origin = self._draft.add(candidate), candidate.origin
        details = {"source": origin.source, "path": origin.path}
        self._packages.append(
            describe_package(
                candidate.package, action, content_hash=candidate.content_hash, **details
            )
        )
        if action != "unchanged":
            self._warnings += candidate.warnings


def describe_index(
    folder: IndexFolder, head: SignedHead, diagnostics: Sequence[Diagnostic], **more: object
) -> Result:
    edition = head.edition
    index = {
        "folder": str(folder.path),
        "name": edition.name,
        "npub": edition.npub,
        "serial": edition.serial,
        "packages": edition.packages,
    }
    return Result((), tuple(diagnostics), folder.has_changed, details={"index": index, **more})


def _of_version(listed: PackageEntry, version: VersionEntry, action: str) -> PackageResult:
    details = {"name": version.name, "withdrawn": version.withdrawn}
    return PackageResult(
        listed.id, version.folder_name, version.version, listed.format, action, details
    )
