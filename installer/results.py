"""What an operation reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .diagnostics import Diagnostic
from .errors import ExitCode


@dataclass(frozen=True)
class PackageResult:
    """One package, and what was done with it or, in a dry run, what would be."""

    id: str
    folder_name: str
    version: str
    format: str
    action: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """The further fields that `--json` shows for this command."""

    def to_json(self) -> dict[str, object]:
        return {
            **self.details,
            "id": self.id,
            "folder_name": self.folder_name,
            "version": self.version,
            "format": self.format,
            "action": self.action,
        }


@dataclass(frozen=True)
class Result:
    """The outcome of an operation: the same facts as the command's `--json` document."""

    packages: tuple[PackageResult, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    changed: bool = False
    exit_code: ExitCode = ExitCode.OK
    details: Mapping[str, Any] = field(default_factory=dict)
    """The further top-level fields that `--json` shows for this command."""

    @property
    def ok(self) -> bool:
        return self.exit_code == ExitCode.OK

    def to_json(self) -> dict[str, object]:
        return {
            "ok": self.ok,
            "changed": self.changed,
            **self.details,
            "packages": [package.to_json() for package in self.packages],
            "diagnostics": [diagnostic.to_json() for diagnostic in self.diagnostics],
        }
