"""Hints that name command-line options.

The same error can come from commands that have different options. A hint therefore keeps each
option as data, and `cli/hints.py` leaves out the advice that the running command cannot follow.
The types are in this package because the store's errors need them too.
"""

from typing import NamedTuple


class Flag(NamedTuple):
    """A command-line option that a hint names, such as `--ref`, with the value to give it."""

    name: str
    value: str | None = None


Clause = tuple[str | Flag, ...]
"""One piece of advice. Its parts are printed with nothing between them."""


class Hint(NamedTuple):
    """Advice on what to do next, as clauses that are printed with "; " between them.

    A hint that names no option, or that only one command prints, can be a plain string instead.
    """

    clauses: tuple[Clause, ...]

    @classmethod
    def of(cls, *parts: str | Flag) -> "Hint":
        """Return a hint with one clause."""
        return cls((parts,))

    def then(self, *parts: str | Flag) -> "Hint":
        """Return this hint with one more clause."""
        return Hint((*self.clauses, parts))
