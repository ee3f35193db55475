"""One way of understanding a pasted source: its address, and all else that it says."""

from __future__ import annotations

from typing import NamedTuple

from ..diagnostics import command_line, quoted


class Interpretation(NamedTuple):
    address: str = ""
    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    name: str | None = None
    is_branch: bool = False
    """A tag of the same name is not meant."""
    is_guess: bool = False
    """It is the right one only if the remote has a ref of exactly that name."""
    is_literal: bool = False
    """The address is as it was written, so it is the right one if anything answers there."""
    problem: str | None = None
    """Why it cannot be followed without dropping a part."""
    suggestion: str | None = None
    """The command that was probably meant, if nothing is found at this address."""

    def merge(self, other: Interpretation) -> Interpretation:
        """With what another part of the same source says. Where they differ, that one wins."""
        said = {key: value for key, value in other._asdict().items() if value not in (None, False)}
        said.pop("address", None)
        for key in ("ref", "path", "sha256", "name"):
            mine = getattr(self, key)
            if mine is not None and said.get(key, mine) != mine:
                said["flaw"] = (
                    f"the {key} is given both as {quoted(mine)} and as {quoted(said[key])}"
                )
        return self._replace(**said)

    @property
    def install_command(self) -> str:
        """That says the same, each part in its own place."""
        words = ["install", self.address]
        for flag, value in (("--ref", self.ref), ("--path", self.path), ("--sha256", self.sha256)):
            words += [flag, value] if value else []
        return command_line(*words)
