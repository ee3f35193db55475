"""Shows progress and the changes about to be made, and asks the user questions, all on stderr."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..limits import format_size
from ..reporting.interaction import DataChoice, Interaction, Progress
from ..reporting.results import PackageResult, Result
from .output import (
    colorize,
    format_fields,
    print_diagnostic_early,
    print_err,
    sanitize,
    terminal_width,
    wrap_text,
)
from .summaries import capitalize_labels, consent_fields, file_change_fields, format_heading

_SPINNER = "|/-\\"
_ERASE_LINE = "\r\x1b[K"
# "yes" keeps the data, so that someone who types it out of habit loses nothing.
_DATA_ANSWERS: dict[DataChoice, tuple[str, ...]] = {
    "keep": ("k", "keep", "y", "yes"),
    "delete": ("d", "delete"),
    "cancel": ("c", "cancel", "n", "no", ""),
}


class Terminal(Interaction):
    """Shows a command's progress and asks the user its questions, on stderr.

    It can ask only if both stdin and stderr are terminals.
    """

    def __init__(self, as_json: bool, quiet: bool, *, show_packages: bool = True) -> None:
        self.can_ask = sys.stdin.isatty() and sys.stderr.isatty()
        self.shows_progress = terminal_width(sys.stderr) is not None and not quiet
        self._show_packages = show_packages
        self._is_quiet = quiet or (as_json and not self.can_ask)
        self._frames_drawn = 0
        self._screen_lock = threading.RLock()

    def show_progress(self, progress: Progress) -> None:
        if not self._screen_lock.acquire(blocking=False):
            return
        try:
            self._frames_drawn += 1
            amounts = f"{format_size(progress.received)}, {format_size(progress.rate)}/s"
            done = f"{_SPINNER[self._frames_drawn % 4]} {progress.done} of {progress.total} done"
            line = f"{done}, {amounts}, fetching {sanitize(progress.source)}"
            sys.stderr.write(_ERASE_LINE + line[: (terminal_width(sys.stderr) or 80) - 1])
            sys.stderr.flush()
        finally:
            self._screen_lock.release()

    def clear_progress(self) -> None:
        with self._screen_lock:
            if self._frames_drawn:
                self._frames_drawn = 0
                sys.stderr.write(_ERASE_LINE)
                sys.stderr.flush()

    @contextmanager
    def pause_progress(self) -> Iterator[None]:
        with self._screen_lock:
            self.clear_progress()
            yield

    def show_plan(self, plan: Result, *, will_ask: bool) -> None:
        self.clear_progress()
        if self._is_quiet and not will_ask:
            return

        profile, root = plan.details["profile"], plan.details["root"]
        if profile:
            print_err(sanitize(f"Changing the Geogram profile {profile}: {root}"))
        if self._show_packages:
            for package in plan.packages:
                _show_planned_package(package, will_ask)
        if will_ask:
            for diagnostic in plan.diagnostics:
                # Files moved out of the way are reported afterwards, when their new path is known.
                if diagnostic.severity == "warning" and diagnostic.code != "files-set-aside":
                    print_diagnostic_early(diagnostic)

    def confirm(self, question: str) -> bool:
        return _prompt(f"{question} [y/N]").lower() in ("y", "yes")

    def ask_about_data(self, description: str) -> DataChoice:
        print_err(wrap_text("", sanitize(description), sys.stderr))
        while True:
            answer = _prompt("Keep the data, delete it, or cancel the removal? [k/d/C]").lower()
            for choice, spellings in _DATA_ANSWERS.items():
                if answer in spellings:
                    return choice

    def choose(self, question: str, options: Sequence[str]) -> int | None:
        if not self.can_ask:
            return None
        self.clear_progress()
        for number, option in enumerate(options, 1):
            print_err(f"{number:>4}  {sanitize(option)}")
        numbers = [str(number) for number in range(1, len(options) + 1)]
        while answer := _prompt(f"{question} [1-{len(options)}]"):
            if answer in numbers:
                return numbers.index(answer)
        return None


def _show_planned_package(package: PackageResult, will_ask: bool) -> None:
    """Print the source, signature and permissions of a package that is about to be changed.

    Nothing is printed unless it is to be installed, updated or given more permissions. If a
    question follows (`will_ask`), the numbers of changed files are shown too.
    """
    if package.action in ("installed", "updated") or package.details.get("permissions_added"):
        print_err(colorize(format_heading(package), "bold", sys.stderr))
        fields = consent_fields(package)
        if will_ask:
            fields += capitalize_labels(file_change_fields(package.details, with_names=False))
        print_err(format_fields(fields, sys.stderr) + "\n")


def _prompt(question: str) -> str:
    sys.stderr.write(wrap_text("", sanitize(question), sys.stderr) + " ")
    sys.stderr.flush()
    return sys.stdin.buffer.readline().decode(errors="replace").strip()
