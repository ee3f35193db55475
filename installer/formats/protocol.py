"""The interface that each format implements: a function from `CheckInput` to `Verdict`."""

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
    """The files of a package to check, and the host to check them against."""

    tree: Tree
    folder_name: str
    """The name of the package's folder in its source. At the top of a source, usually empty."""
    host_version: str | None
    """The version of Geogram, if it is known."""
    platform: str | None
    """The target platform. None stands for every platform that the package declares."""
    on_script: Callable[[str], None]
    """Called with a script's path before it is parsed, so that a crash or hang can be reported."""


@dataclass(frozen=True)
class Verdict:
    """The result of checking a package. It is serialized into the cache."""

    package: Package | None
    """What the manifest describes, even if it has errors. None if the manifest cannot be read."""
    findings: tuple[Diagnostic, ...]
    """The errors and warnings."""
    notices: tuple[Diagnostic, ...] = ()
    """Warnings for whoever installs the package, which its author does not need to fix."""

    @classmethod
    def from_rules(cls, package: Package | None, *rules: Iterable[Diagnostic]) -> Self:
        """Collect the findings of each rule, stopping with an error after `limits.FINDINGS`."""
        all_findings = (finding for rule in rules for finding in rule)
        findings = list(islice(all_findings, limits.FINDINGS + 1))
        if len(findings) > limits.FINDINGS:
            message = f"checking stopped after {limits.FINDINGS:,} findings"
            findings[-1] = error("too-many-findings", message, "mend these, and check again")
        return cls(package, tuple(findings))

    def with_lfs_warnings(self, tree: Tree) -> Self:
        """Return a copy that also warns of the Git LFS pointers that no finding mentions."""
        return replace(self, findings=(*self.findings, *check_lfs_pointers(tree, self.findings)))


class FormatCheck(Protocol):
    """The signature of each format's `check` function."""

    def __call__(self, check_input: CheckInput) -> Verdict:
        """Apply every rule. Raises GeopkgError only if the manifest cannot be read at all."""
