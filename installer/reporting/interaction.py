"""The interface through which a command's code shows progress and asks the user questions."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Literal, NamedTuple

from .results import Result

DataChoice = Literal["keep", "delete", "cancel"]
"""What to do with the user's data when its package is removed."""
Unit = Literal["bytes", "files", "objects"]
"""What a download is measured in. Objects are git's: files, folders and commits."""


class Amount(NamedTuple):
    """How much of the current downloads has arrived."""

    done: int
    total: int
    unit: Unit


class Progress(NamedTuple):
    """The state of a command's downloads at one moment."""

    jobs_done: int
    jobs_total: int
    """The number of packages or sources that are being fetched together."""
    amount: Amount | None
    """None until a server has said how much it will send."""
    received: int
    """The bytes received by all of the command's requests."""
    rate: int
    """Bytes per second."""
    source: str
    """The source that has been fetching for longest."""


class Interaction:
    """The base class for showing progress and asking the user questions.

    It shows nothing and declines every question, as the Python API needs. The command line uses the
    subclass `cli.terminal.Terminal`.
    """

    can_ask = False
    shows_progress = False

    def show_progress(self, progress: Progress) -> None:
        """Draw or update the progress line. Called repeatedly during a slow fetch."""

    def clear_progress(self) -> None:
        """Erase the progress line."""

    def pause_progress(self) -> AbstractContextManager[object]:
        """Return a context manager that hides the progress line, to free the terminal.

        It is used while another program needs the terminal, such as git asking for a password.
        """
        return nullcontext()

    def show_plan(self, plan: Result, *, will_ask: bool) -> None:
        """Describe the changes about to be made. `will_ask` says that questions follow.

        It is called first with the warnings and the packages that need no consent, and then with
        each other package, just before the question about it.
        """

    def confirm(self, question: str) -> bool:
        """Ask a question that is answered with yes or no."""
        return False

    def ask_about_data(self, description: str) -> DataChoice:
        """Ask whether to keep or delete the user's data in a package being removed, or to cancel.

        `description` says where the data is. This default asks only whether to delete it, and takes
        "no" as cancel.
        """
        return "delete" if self.confirm(f"{description} Delete the data?") else "cancel"

    def choose(self, question: str, options: Sequence[str]) -> int | None:
        """Ask the user to pick an option. Return its index, or None if none was picked."""
        return None
