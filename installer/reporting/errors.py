"""`GeopkgError`, the exit codes, and helpers that create, combine and convert errors."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from sys import executable, stdlib_module_names
from typing import TypeVar

from geopkg.registry.errors import ExplainedOSError, RegistryError, get_os_error_hint
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.root import UnknownProfileError

from .diagnostics import Diagnostic, attach_package, error, get_hint, listed, with_hint

T = TypeVar("T")


class ExitCode(IntEnum):
    """Success, or the kind of failure. The command line exits with the same number."""

    OK = 0
    INVALID = 1  # an invalid package, or a check found a difference
    USAGE = 2
    FETCH = 3  # the source cannot be fetched
    CONFLICT = 4  # with an installed package or an existing file
    CONSENT = 5  # the user's consent or a trusted signature is missing
    STORE = 6  # the folder of installed packages is unreadable, unwritable or busy
    NOT_INSTALLED = 7
    INTERRUPTED = 130


class GeopkgError(Exception):
    """An operation failed or was refused, and changed nothing.

    `diagnostics` say why, and `exit_code` gives the kind of failure.
    """

    def __init__(self, exit_code: ExitCode, diagnostics: Iterable[Diagnostic]) -> None:
        self.exit_code = exit_code
        self.diagnostics = tuple(diagnostics)
        super().__init__(exit_code, self.diagnostics)

    def __str__(self) -> str:
        errors = [diagnostic for diagnostic in self.diagnostics if diagnostic.severity == "error"]
        return "; ".join(diagnostic.message for diagnostic in errors or self.diagnostics)


class SeveralPackagesError(GeopkgError):
    """A repository, folder or archive has several packages, and the user did not say which to take.

    `paths` are their folders inside it.
    """

    def __init__(self, paths: list[str]) -> None:
        path_list = listed((path or "." for path in paths), limit=500)
        message = f"the source contains {len(paths)} packages: {path_list}"
        hint = Hint.of("choose one with ", Flag("--path"))
        hint = hint.then("to select all of them, pass ", Flag("--all"))
        super().__init__(ExitCode.USAGE, [error("several-packages", message, hint)])
        self.paths = paths


def make_error(exit_code: ExitCode, code: str, message: str, hint: str | Hint) -> GeopkgError:
    """Return, without raising it, a `GeopkgError` with one message and its advice to the user."""
    return GeopkgError(exit_code, [error(code, message, hint)])


def usage_error(message: str, hint: str | Hint) -> GeopkgError:
    """Return the `GeopkgError` for a wrong argument or option."""
    return make_error(ExitCode.USAGE, "usage", message, hint)


def fetch_error(code: str, message: str, hint: str | Hint) -> GeopkgError:
    """Return the `GeopkgError` for a source that cannot be fetched."""
    return make_error(ExitCode.FETCH, code, message, hint)


def validation_error(*diagnostics: Diagnostic) -> GeopkgError:
    """Return the `GeopkgError` for an invalid package, with the problems that were found."""
    return GeopkgError(ExitCode.INVALID, diagnostics)


def content_mismatch_error(message: str) -> GeopkgError:
    """Return the `GeopkgError` for a source whose files no longer have their recorded hash."""
    hint = "if you expected this change, run `geopkg lock --upgrade` or reinstall the package"
    return make_error(ExitCode.CONSENT, "content-mismatch", message, hint)


def append_hint(failure: GeopkgError, *clause: str | Flag) -> GeopkgError:
    """Return a copy of the error with `clause` added to the advice under its last message."""
    *others, last = failure.diagnostics
    return GeopkgError(failure.exit_code, [*others, with_hint(last, get_hint(last).then(*clause))])


def collect_diagnostics(failures: Iterable[GeopkgError]) -> list[Diagnostic]:
    """Return the diagnostics of all the errors, in one list.

    The same exception may be given for many packages, for example when a server is down. Its
    diagnostics are included once.
    """
    return [diagnostic for failure in dict.fromkeys(failures) for diagnostic in failure.diagnostics]


def results_or_raise(outcomes: Sequence[T | GeopkgError]) -> list[T]:
    """Return the outcomes if none of them is an error.

    Otherwise raise one error with all their diagnostics and the first one's exit code.
    """
    failures = [outcome for outcome in outcomes if isinstance(outcome, GeopkgError)]
    if failures:
        raise GeopkgError(failures[0].exit_code, collect_diagnostics(failures))
    return [outcome for outcome in outcomes if not isinstance(outcome, GeopkgError)]


@contextmanager
def attribute_errors_to(package: str) -> Iterator[None]:
    """If the block raises `GeopkgError`, mark its messages as being about `package`, and re-raise.

    A message that already names a package keeps that name.
    """
    try:
        yield
    except GeopkgError as failure:
        failure.diagnostics = tuple(attach_package(package, failure.diagnostics))
        raise


def store_diagnostic(failure: RegistryError) -> Diagnostic:
    """Convert an exception about the folder of installed packages into a `Diagnostic`."""
    file = str(failure.file) if failure.file else None
    diagnostic = error(failure.code, failure.message, failure.hint, file)
    return replace(diagnostic, line=failure.line, column=failure.column)


@contextmanager
def translate_errors() -> Iterator[None]:
    """Re-raise any `RegistryError` or `OSError` from the block as a `GeopkgError`.

    So is the failure to import a standard module that this Python was built without.
    """
    try:
        yield
    except UnknownProfileError as failure:
        raise GeopkgError(ExitCode.USAGE, [store_diagnostic(failure)]) from failure
    except RegistryError as failure:
        raise GeopkgError(ExitCode.STORE, [store_diagnostic(failure)]) from failure
    except OSError as failure:
        raise file_error(failure) from failure
    except ImportError as failure:
        if failure.name not in stdlib_module_names:
            raise
        raise _missing_module_error(failure.name.lstrip("_")) from failure


def file_error(failure: OSError) -> GeopkgError:
    """Return the `GeopkgError` for a file outside the store that cannot be read or written."""
    if isinstance(failure, ExplainedOSError):
        return make_error(ExitCode.STORE, "file-inaccessible", failure.message, failure.hint)

    message = f"cannot access {failure.filename or 'a file'}: {failure.strerror or failure}"
    hint = get_os_error_hint(failure) if failure.filename else None
    general_hint = (
        "check the path and its permissions, and check that there is free space on that disk "
        "and in the temporary folder"
    )
    return make_error(ExitCode.STORE, "file-inaccessible", message, hint or general_hint)


def _missing_module_error(module: str) -> GeopkgError:
    message = (
        f"this command needs Python's {module} module, which {executable} was built without "
        "or cannot load"
    )
    hint = f"install geopkg with a Python that has the {module} module"
    return make_error(ExitCode.INVALID, "python-incomplete", message, hint)
