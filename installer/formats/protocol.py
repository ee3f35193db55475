"""What a format is given, and what it answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Protocol, Self

from geopkg.registry.package import Package

from .. import limits
from ..checks.paths import check_lfs_pointers
from ..diagnostics import Diagnostic, error
from ..tree import Tree


@dataclass(frozen=True)
class CheckInput:
    tree: Tree
    folder_name: str
    """Of the folder that holds the package in its source; empty at the top of one."""
    host_version: str | None
    platform: str | None
    on_script: Callable[[str], None]
    """Told of each script before it is parsed, in case the parser does not come back."""


@dataclass(frozen=True)
class Verdict:
    package: Package | None
    """As much as the manifest says, even if it has errors. None if it cannot be read."""
    findings: tuple[Diagnostic, ...]
    notices: tuple[Diagnostic, ...] = ()
    """What whoever installs it should know, and its author need not mend."""

    @classmethod
    def from_rules(cls, package: Package | None, *rules: Iterable[Diagnostic]) -> Self:
        every = (finding for rule in rules for finding in rule)
        findings = list(islice(every, limits.FINDINGS + 1))
        if len(findings) > limits.FINDINGS:
            message = f"checking stopped after {limits.FINDINGS:,} findings"
            findings[-1] = error("too-many-findings", message, "mend these, and check again")
        return cls(package, tuple(findings))

    def with_lfs_warnings(self, tree: Tree) -> Self:
        return replace(self, findings=(*self.findings, *check_lfs_pointers(tree, self.findings)))


class FormatCheck(Protocol):
    def __call__(self, subject: CheckInput) -> Verdict:
        """Apply every rule. Raises GeopkgError only if the manifest cannot be read at all."""
