"""`Check`, the outcome of one of `geopkg doctor`'s checks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, Self

from ..reporting.diagnostics import Diagnostic, has_errors
from ..reporting.errors import GeopkgError, translate_errors
from ..reporting.redaction import redact

Status = Literal["ok", "warning", "problem", "skipped"]


@dataclass(frozen=True)
class Check:
    """What `geopkg doctor` found out about one thing, such as the store or a source."""

    name: str
    """The kind of thing that was checked, such as "store" or "source"."""
    subject: str
    """Which one was checked, such as a folder's path or a source's name. It may be empty."""
    summary: str
    status: Status = "ok"
    diagnostics: tuple[Diagnostic, ...] = ()

    @classmethod
    def of(cls, name: str, subject: str, summary: str, found: Iterable[Diagnostic] = ()) -> Self:
        """Return a check whose status follows from the errors and warnings that it found."""
        diagnostics = tuple(found)
        status: Status = "ok"
        if diagnostics:
            status = "problem" if has_errors(diagnostics) else "warning"
        return cls(name, subject, summary, status, diagnostics)

    def to_json(self) -> dict[str, object]:
        return {
            "name": self.name,
            "subject": redact(self.subject) or None,
            "status": self.status,
            "summary": redact(self.summary),
            "codes": list(dict.fromkeys(diagnostic.code for diagnostic in self.diagnostics)),
        }


Findings = tuple[str, Iterable[Diagnostic]]
"""What the function behind a check returns: a summary, and any errors and warnings."""


def run_check(name: str, subject: str, inspect: Callable[[], Findings]) -> Check:
    """Call `inspect`, and return its findings as a `Check`. An error from it is a problem."""
    try:
        with translate_errors():
            return Check.of(name, subject, *inspect())
    except GeopkgError as failure:
        return Check.of(name, subject, "cannot be used", failure.diagnostics)
