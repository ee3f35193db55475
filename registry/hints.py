"""The advice that comes with an error message, in a form that can name command-line options.

The same error can come from commands that have different options. A hint therefore keeps each
option as data, and `cli/hints.py` leaves out the advice that the running command cannot follow. The
types are in this package because its own errors need them too.
"""

from typing import NamedTuple


class Flag(NamedTuple):
    """A command-line option, such as `--ref`, that an error's advice names, and its value."""

    name: str
    value: str | None = None


Clause = tuple[str | Flag, ...]
"""One piece of advice. Its parts are printed with nothing between them."""


class Hint(NamedTuple):
    """Advice on what to do about an error, as clauses that are printed with "; " between them.

    A clause is text mixed with `Flag`s, so that it can be left out if the running command lacks one
    of those options. Advice that names no option, or that only one command prints, can be a plain
    string instead.
    """

    clauses: tuple[Clause, ...]

    @classmethod
    def of(cls, *parts: str | Flag) -> "Hint":
        """Return a hint with one piece of advice, made by joining `parts`."""
        return cls((parts,))

    def then(self, *parts: str | Flag) -> "Hint":
        """Return a copy with one more piece of advice, made by joining `parts`."""
        return Hint((*self.clauses, parts))
