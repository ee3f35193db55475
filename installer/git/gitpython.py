"""Connects GitPython's command interface to geopkg's way of running git.

GitPython's own `Git.execute` cannot be used. It cannot remove variables such as GIT_DIR from git's
environment, and on Windows it always hides the console, where ssh may need to ask for a passphrase.

Importing this module is slow, and raises ImportError if git is not installed.
"""

from collections.abc import Callable, Sequence

from git import Git

from .command import GitResult


class ManagedGit(Git):
    """A GitPython `Git` that hands each command to the function `run` instead of starting git.

    For example, `git.fetch("origin", depth=1)` calls `run(["fetch", "--depth=1", "origin"])` and
    returns its result.
    """

    def __init__(self, run: Callable[[Sequence[str]], GitResult]) -> None:
        super().__init__()
        self._run = run

    def execute(self, command: Sequence[str]) -> GitResult:  # type: ignore[override]
        return self._run(command[1:])
