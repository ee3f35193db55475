"""Shows progress and the changes about to be made, and asks the user questions, all on stderr."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager

from ..inventory.descriptions import SourceNames
from ..reporting.interaction import DataChoice, Interaction, Progress
from ..reporting.results import PackageResult, Result
from .output import (
    colorize,
    format_fields,
    print_diagnostic_early,
    print_err,
    sanitize,
    wrap_text,
)
from .progress import PROGRESS_LINE, can_draw_progress
from .summaries import (
    capitalize_labels,
    consent_fields,
    file_change_fields,
    format_heading,
    is_up_for_consent,
)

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
        self.shows_progress = can_draw_progress() and not quiet
        self._show_packages = show_packages
        self._has_shown_profile = False
        self._needs_blank_line = False
        self._is_quiet = quiet or (as_json and not self.can_ask)

    def show_progress(self, progress: Progress) -> None:
        PROGRESS_LINE.draw(progress)

    def clear_progress(self) -> None:
        PROGRESS_LINE.erase()

    def pause_progress(self) -> AbstractContextManager[object]:
        return PROGRESS_LINE.hidden()

    def show_plan(self, plan: Result, *, will_ask: bool) -> None:
        self.clear_progress()
        if self._is_quiet and not will_ask:
            return

        profile, root = plan.details["profile"], plan.details["root"]
        if profile and not self._has_shown_profile:
            self._has_shown_profile = True
            print_err(sanitize(f"Changing the Geogram profile {profile}: {root}"))
        if will_ask:
            for diagnostic in plan.diagnostics:
                # Files moved out of the way are reported afterwards, when their new path is known.
                if diagnostic.severity == "warning" and diagnostic.code != "files-set-aside":
                    print_diagnostic_early(diagnostic)

        packages = [package for package in plan.packages if is_up_for_consent(package)]
        if self._show_packages and packages:
            names = SourceNames(plan)
            for package in packages:
                self._show_package(package, names, will_ask)

    def _show_package(self, package: PackageResult, names: SourceNames, will_ask: bool) -> None:
        """Print the source, signature and permissions of a package that is about to be changed.

        If a question follows (`will_ask`), the numbers of changed files are shown too, and no blank
        line is left after the permissions.
        """
        changes = file_change_fields(package.details, with_names=False) if will_ask else []
        fields = consent_fields(package, names, capitalize_labels(changes))
        if self._needs_blank_line:
            print_err("")
        heading = wrap_text("", format_heading(package), sys.stderr, indent="")
        print_err(colorize(heading, "bold", sys.stderr))
        print_err(format_fields(fields, sys.stderr) + ("" if will_ask else "\n"))
        self._needs_blank_line = will_ask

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


def _prompt(question: str) -> str:
    sys.stderr.write(wrap_text("", sanitize(question), sys.stderr, indent="") + " ")
    sys.stderr.flush()
    return sys.stdin.buffer.readline().decode(errors="replace").strip()
