"""Progress, summaries and questions, all on stderr."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..interaction import DataChoice, Interaction, Progress
from ..limits import format_size
from ..results import Result
from .output import columns_of, facts, note, plain, styled, warn_early, wrapped
from .summaries import agreement, as_terms, file_changes, heading

_SPINNER = "|/-\\"
_ERASE_LINE = "\r\x1b[K"
# A yes out of habit gets the answer that loses nothing.
_FATES: dict[DataChoice, tuple[str, ...]] = {
    "keep": ("k", "keep", "y", "yes"),
    "delete": ("d", "delete"),
    "cancel": ("c", "cancel", "n", "no", ""),
}


class Terminal(Interaction):
    def __init__(self, as_json: bool, quiet: bool, *, summarise: bool = True) -> None:
        self.can_ask = sys.stdin.isatty() and sys.stderr.isatty()
        self.shows_progress = columns_of(sys.stderr) is not None and not quiet
        self._summarise = summarise
        self._is_quiet = quiet or (as_json and not self.can_ask)
        self._frames = 0
        self._screen = threading.RLock()

    def show_progress(self, progress: Progress) -> None:
        if not self._screen.acquire(blocking=False):
            return
        try:
            self._frames += 1
            amounts = f"{format_size(progress.received)}, {format_size(progress.rate)}/s"
            done = f"{_SPINNER[self._frames % 4]} {progress.done} of {progress.total} done"
            line = f"{done}, {amounts}, fetching {plain(progress.source)}"
            sys.stderr.write(_ERASE_LINE + line[: (columns_of(sys.stderr) or 80) - 1])
            sys.stderr.flush()
        finally:
            self._screen.release()

    def clear_progress(self) -> None:
        with self._screen:
            if self._frames:
                self._frames = 0
                sys.stderr.write(_ERASE_LINE)
                sys.stderr.flush()

    @contextmanager
    def pause_progress(self) -> Iterator[None]:
        with self._screen:
            self.clear_progress()
            yield

    def show_plan(self, plan: Result, *, will_ask: bool) -> None:
        self.clear_progress()
        if self._is_quiet and not will_ask:
            return
        profile, root = plan.details["profile"], plan.details["root"]
        if profile:
            note(plain(f"Changing the Geogram profile {profile}: {root}"))
        for package in plan.packages if self._summarise else ():
            asks_for_more = package.details.get("permissions_added")
            if package.action in ("installed", "updated") or asks_for_more:
                note(styled(heading(package), "bold", sys.stderr))
                files = file_changes(package.details, with_names=False) if will_ask else []
                note(facts([*agreement(package), *as_terms(files)], sys.stderr) + "\n")
        for found in plan.diagnostics if will_ask else ():
            # What is set aside is told once it has been, with the place where it really is.
            if found.severity == "warning" and found.code != "files-set-aside":
                warn_early(found)

    def confirm(self, question: str) -> bool:
        return self._ask(f"{question} [y/N]").lower() in ("y", "yes")

    def ask_about_data(self, of_data: str) -> DataChoice:
        note(wrapped("", plain(of_data), sys.stderr))
        while True:
            answer = self._ask("Keep it, delete it, or cancel the removal? [k/d/C]").lower()
            for fate, spellings in _FATES.items():
                if answer in spellings:
                    return fate

    def choose(self, question: str, options: Sequence[str]) -> int | None:
        if not self.can_ask:
            return None
        self.clear_progress()
        for number, option in enumerate(options, 1):
            note(f"{number:>4}  {plain(option)}")
        numbers = [str(number) for number in range(1, len(options) + 1)]
        while answer := self._ask(f"{question} [1-{len(options)}]"):
            if answer in numbers:
                return numbers.index(answer)
        return None

    def _ask(self, question: str) -> str:
        sys.stderr.write(wrapped("", plain(question), sys.stderr) + " ")
        sys.stderr.flush()
        return sys.stdin.buffer.readline().decode(errors="replace").strip()
