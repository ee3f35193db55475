"""The interface of the function that validates a package, which each package format provides.

It takes a `CheckInput` (the files) and returns a `Verdict` (metadata, errors and warnings).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Protocol, Self

from geopkg.registry.package import Package

from .. import limits
from ..checks.paths import check_lfs_pointers
from ..models.tree import Tree
from ..reporting.diagnostics import Diagnostic, error


@dataclass(frozen=True)
class CheckInput:
    """The files of a package to validate, and the platform and Geogram version it is to run on."""

    tree: Tree
    folder_name: str
    """The name of the package's folder in its repository or archive. Usually empty at the top."""
    host_version: str | None
    """The version of Geogram, if it is known."""
    platform: str | None
    """The platform to run on, such as "web". None stands for all that the package declares."""
    on_script: Callable[[str], None]
    """Called with a script's path before it is parsed, so that a crash or hang can be reported."""


@dataclass(frozen=True)
class Verdict:
    """The result of validating a package: its metadata, and the errors and warnings found.

    It is serialized into geopkg's cache.
    """

    package: Package | None
    """What the manifest describes, even if it has errors. None if the manifest cannot be read."""
    findings: tuple[Diagnostic, ...]
    """The errors and warnings."""
    notices: tuple[Diagnostic, ...] = ()
    """Warnings for whoever installs the package, which its author does not need to fix."""

    @classmethod
    def from_rules(cls, package: Package | None, *rules: Iterable[Diagnostic]) -> Self:
        """Build a result from `package` and the errors and warnings that each of `rules` yields.

        If there are more than `limits.FINDINGS`, the rest are not read, and an error says so.
        """
        all_findings = (finding for rule in rules for finding in rule)
        findings = list(islice(all_findings, limits.FINDINGS + 1))
        if len(findings) > limits.FINDINGS:
            message = f"checking stopped after {limits.FINDINGS:,} errors and warnings"
            hint = "fix the problems shown, then run the command again"
            findings[-1] = error("too-many-findings", message, hint)
        return cls(package, tuple(findings))

    def with_lfs_warnings(self, tree: Tree) -> Self:
        """Return a copy with a warning added if files in `tree` are only Git LFS pointers.

        Files that the result already reports as pointers are not mentioned again.
        """
        return replace(self, findings=(*self.findings, *check_lfs_pointers(tree, self.findings)))


class FormatCheck(Protocol):
    """The type of the `check` function with which each package format validates a package."""

    def __call__(self, check_input: CheckInput) -> Verdict:
        """Validate a package, and return its metadata with all the errors and warnings found.

        Raises GeopkgError only if the manifest cannot be read at all.
        """
