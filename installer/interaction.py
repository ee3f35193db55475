"""How an operation reaches whoever started it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from .results import Result


class Interaction:
    """Nobody is watching: nothing is shown and nothing can be asked. A terminal overrides this."""

    can_ask = False

    def progress(self, source: str, received: int) -> None:
        """A fetch is taking a while, and has received this many bytes."""

    def settle(self) -> None:
        """The fetching is over."""

    def paused(self) -> AbstractContextManager[object]:
        """Leave the terminal to another program, such as git asking for a password."""
        return nullcontext()

    def review(self, plan: Result) -> None:
        """These changes are about to be made."""

    def confirm(self, question: str) -> bool:
        return False

    def choose(self, question: str, options: Sequence[str]) -> int | None:
        return None
