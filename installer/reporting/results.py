"""The results that geopkg's commands and API functions return, and their JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .diagnostics import Diagnostic
from .errors import ExitCode


@dataclass(frozen=True)
class PackageResult:
    """What a command reports about one package.

    `action` says what was done to it or, in a dry run, would be, such as "installed" or
    "unchanged".
    """

    id: str
    folder_name: str
    version: str
    format: str
    action: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """The other fields that `--json` shows for this command."""
    size: int | None = field(default=None, repr=False, compare=False)
    """The size of its files in bytes, for the consent prompt. It is not part of the JSON."""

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
    """The outcome of a command or an API call: its packages, errors and warnings, and exit code.

    It holds the same data as the command's `--json` output.
    """

    packages: tuple[PackageResult, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    changed: bool = False
    exit_code: ExitCode = ExitCode.OK
    details: Mapping[str, Any] = field(default_factory=dict)
    """The other top-level fields that `--json` shows for this command."""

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
