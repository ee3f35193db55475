"""How an operation reaches whoever started it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Literal, NamedTuple

from .results import Result

DataChoice = Literal["keep", "delete", "cancel"]


class Progress(NamedTuple):
    done: int
    total: int
    received: int
    rate: int
    """In bytes a second."""
    source: str
    """The one that has been waited for longest."""


class Interaction:
    """Nobody is watching: nothing is shown and nothing can be asked. A terminal overrides this."""

    can_ask = False
    shows_progress = False

    def show_progress(self, progress: Progress) -> None:
        """The fetching is taking a while."""

    def clear_progress(self) -> None:
        """The fetching is over."""

    def pause_progress(self) -> AbstractContextManager[object]:
        """Leave the terminal to another program, such as git asking for a password."""
        return nullcontext()

    def show_plan(self, plan: Result, *, will_ask: bool) -> None:
        """These changes are about to be made."""

    def confirm(self, question: str) -> bool:
        return False

    def ask_about_data(self, of_data: str) -> DataChoice:
        """Where only yes or no can be asked, the question is whether to delete."""
        return "delete" if self.confirm(f"{of_data} Delete it?") else "cancel"

    def choose(self, question: str, options: Sequence[str]) -> int | None:
        return None
