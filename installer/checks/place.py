"""A place in a manifest that a rule can point at, whatever the manifest's syntax."""

from abc import ABC, abstractmethod

from ..diagnostics import Diagnostic, Severity


class Place(ABC):
    @abstractmethod
    def locate(self, finding: Diagnostic) -> Diagnostic: ...

    def report(self, severity: Severity, code: str, message: str, hint: str) -> Diagnostic:
        return self.locate(Diagnostic(severity, code, message, hint))

    def error(self, code: str, message: str, hint: str) -> Diagnostic:
        return self.report("error", code, message, hint)

    def warning(self, code: str, message: str, hint: str) -> Diagnostic:
        return self.report("warning", code, message, hint)
