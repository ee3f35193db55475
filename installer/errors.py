"""The error that every refusal is, and the exit codes of the command-line contract."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from typing import TypeVar

from geopkg.registry.errors import FileInUseError, RegistryError
from geopkg.registry.root import UnknownProfileError

from .diagnostics import Diagnostic, attach_package, error, listed

T = TypeVar("T")


class ExitCode(IntEnum):
    """What kind of thing went wrong. The command exits with the same number."""

    OK = 0
    INVALID = 1
    USAGE = 2
    FETCH = 3
    CONFLICT = 4
    CONSENT = 5
    STORE = 6
    NOT_INSTALLED = 7
    INTERRUPTED = 130


class GeopkgError(Exception):
    """A refusal or a failure. Nothing was changed."""

    def __init__(self, exit_code: ExitCode, diagnostics: Iterable[Diagnostic]) -> None:
        self.exit_code = exit_code
        self.diagnostics = tuple(diagnostics)
        super().__init__(exit_code, self.diagnostics)

    def __str__(self) -> str:
        errors = [found for found in self.diagnostics if found.severity == "error"]
        return "; ".join(found.message for found in errors or self.diagnostics)


class SeveralPackagesError(GeopkgError):
    """The user has to choose, and a terminal can be asked to."""

    def __init__(self, paths: list[str]) -> None:
        shown = listed((path or "." for path in paths), limit=500)
        message = f"the source holds {len(paths)} packages: {shown}"
        hint = "choose one with --path; --all takes them all"
        super().__init__(ExitCode.USAGE, [error("several-packages", message, hint)])
        self.paths = paths


def make_error(exit_code: ExitCode, code: str, message: str, hint: str) -> GeopkgError:
    return GeopkgError(exit_code, [error(code, message, hint)])


def usage_error(message: str, hint: str) -> GeopkgError:
    return make_error(ExitCode.USAGE, "usage", message, hint)


def fetch_error(code: str, message: str, hint: str) -> GeopkgError:
    return make_error(ExitCode.FETCH, code, message, hint)


def validation_error(*diagnostics: Diagnostic) -> GeopkgError:
    return GeopkgError(ExitCode.INVALID, diagnostics)


def append_hint(failure: GeopkgError, step: str | None) -> GeopkgError:
    """The same refusal, with one more thing to try."""
    if step is None:
        return failure
    *others, last = failure.diagnostics
    return GeopkgError(failure.exit_code, [*others, replace(last, hint=f"{last.hint}; {step}")])


def collect_diagnostics(failures: Iterable[GeopkgError]) -> list[Diagnostic]:
    """One error that has stopped many packages, as a dead host's does, is told once."""
    return [found for failure in dict.fromkeys(failures) for found in failure.diagnostics]


def results_or_raise(outcomes: Sequence[T | GeopkgError]) -> list[T]:
    """The results, unless any is a refusal: then all of those, with the first one's exit code."""
    failures = [outcome for outcome in outcomes if isinstance(outcome, GeopkgError)]
    if failures:
        raise GeopkgError(failures[0].exit_code, collect_diagnostics(failures))
    return [outcome for outcome in outcomes if not isinstance(outcome, GeopkgError)]


@contextmanager
def attribute_errors_to(package: str) -> Iterator[None]:
    """Say which package a refusal is about."""
    try:
        yield
    except GeopkgError as failure:
        failure.diagnostics = tuple(attach_package(package, failure.diagnostics))
        raise


def store_diagnostic(fault: RegistryError) -> Diagnostic:
    file = str(fault.file) if fault.file else None
    return Diagnostic(
        "error", fault.code, fault.message, fault.hint, file, fault.line, fault.column
    )


@contextmanager
def translate_errors() -> Iterator[None]:
    """Let only GeopkgError out: the store and the system raise errors of their own."""
    try:
        yield
    except UnknownProfileError as fault:
        raise GeopkgError(ExitCode.USAGE, [store_diagnostic(fault)]) from fault
    except RegistryError as fault:
        raise GeopkgError(ExitCode.STORE, [store_diagnostic(fault)]) from fault
    except OSError as fault:
        message = f"cannot use {fault.filename or 'a working file'}: {fault.strerror or fault}"
        hint = (
            "check the path, its permissions and the free space there and in the temporary folder"
        )
        hint = fault.hint if isinstance(fault, FileInUseError) else hint
        raise make_error(ExitCode.STORE, "file-inaccessible", message, hint) from fault
