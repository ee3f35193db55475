"""The `Plan` type: what a command is going to change on disk, worked out before it writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from geopkg.registry.changes import Change
from geopkg.registry.store import Store

from ..inventory.descriptions import with_store_details
from ..reporting.diagnostics import Diagnostic
from ..reporting.errors import ExitCode, GeopkgError, collect_diagnostics, results_or_raise
from ..reporting.results import PackageResult, Result


@dataclass(frozen=True)
class Question:
    """A yes-or-no question that the user must answer before a plan is applied."""

    text: str
    package_id: str = ""
    """The package to leave out if the user declines, where the command supports that."""
    subject: PackageResult | None = field(default=None, compare=False)
    """The package to describe directly before the question is asked."""


@dataclass
class Plan:
    """The changes that a command will make, what it must ask first, and what it will report."""

    changes: list[Change] = field(default_factory=list)
    packages: list[PackageResult] = field(default_factory=list)
    """What to report for each package, including those that do not change."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    failures: list[GeopkgError] = field(default_factory=list)
    """The errors of packages that are left out. The rest of the plan can still be applied."""
    details: dict[str, Any] = field(default_factory=dict)
    """Extra top-level fields for the result."""

    @contextmanager
    def collect_failure(self) -> Iterator[None]:
        """Catch a GeopkgError in the block and add it to `failures`, so planning can go on."""
        try:
            yield
        except GeopkgError as failure:
            self.failures.append(failure)

    def raise_failures(self) -> None:
        """Raise the errors in `failures`, if any, as one GeopkgError.

        This is for a command that must change nothing unless every package succeeds.
        """
        results_or_raise(self.failures)

    def to_result(self, store: Store) -> Result:
        """Return what the command reports: the plan's packages, warnings and errors.

        The store's location and its own warnings are added. The first failure decides the exit
        code.
        """
        result = Result(
            packages=tuple(self.packages),
            diagnostics=(*self.diagnostics, *collect_diagnostics(self.failures)),
            exit_code=self.failures[0].exit_code if self.failures else ExitCode.OK,
            details=self.details,
        )
        return with_store_details(store, result)
