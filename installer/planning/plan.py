"""A plan: the changes to make, what to ask first, and what to report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from geopkg.registry.changes import Change
from geopkg.registry.store import Store

from ..diagnostics import Diagnostic
from ..errors import ExitCode, GeopkgError, collect_diagnostics, results_or_raise
from ..inventory.descriptions import with_store_details
from ..results import PackageResult, Result


class Question(NamedTuple):
    text: str
    package_id: str = ""
    """The id of the one package that it is about."""


@dataclass
class Plan:
    changes: list[Change] = field(default_factory=list)
    packages: list[PackageResult] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    """What the user has to agree to first."""
    failures: list[GeopkgError] = field(default_factory=list)
    """Of packages that are left out, while the others go ahead."""
    details: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def collect_failure(self) -> Iterator[None]:
        """Note a package's refusal, and carry on with the next."""
        try:
            yield
        except GeopkgError as failure:
            self.failures.append(failure)

    def raise_failures(self) -> None:
        """All or nothing: raise every refusal so far."""
        results_or_raise(self.failures)

    def to_result(self, store: Store) -> Result:
        result = Result(
            packages=tuple(self.packages),
            diagnostics=(*self.diagnostics, *collect_diagnostics(self.failures)),
            exit_code=self.failures[0].exit_code if self.failures else ExitCode.OK,
            details=self.details,
        )
        return with_store_details(store, result)
