"""One way of understanding a pasted source: its address, and all else that it says.

Which package is wanted from a source, and the checks of what says so.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..diagnostics import command_line, quoted
from ..errors import usage_error
from ..source_id import SourceId, parse_source
from ..tree import normalise_path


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


class Wish(NamedTuple):
    """A package that is asked for by its id or name, of whichever source offers it."""

    name: str
    ref: str | None


@dataclass(frozen=True)
class Requirement:
    source: SourceId
    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    format: str | None = None
    platform: str | None = None
    path_was_found: bool = False
    """Nobody asked for the path: it is where the package has been seen."""
    path_may_be_a_name: bool = False
    """A person gave it, so if the source has no such folder, it may be what a package is called."""
    name: str | None = None
    """What a pasted source calls the package."""
    suggestion: str | None = None
    """The command that was probably meant, if the source is not there."""
    interpretations: tuple[Interpretation, ...] = ()
    """If there are any, the remote has yet to say which of them is meant."""
    locked_content: str | None = None
    """The content hash that a lock file or a receipt has for the package."""
    wish: Wish | None = None
    """If there is one, the source is no folder, and an index has yet to say what it means."""
    index_url: str | None = None
    """Where a project says that the package's index is."""

    def with_path_hint(self, path: str) -> Requirement:
        return replace(self, path=path, path_was_found=True)

    def in_index_at(self, address: str) -> Requirement:
        """Now that it is known which index has the package."""
        ref = self.wish.ref if self.wish else self.ref
        return replace(self, source=parse_source(address), ref=ref, wish=None)

    @property
    def has_explicit_path(self) -> bool:
        return self.path is not None and not self.path_was_found

    @classmethod
    def parse(
        cls,
        source: str,
        ref: str | None = None,
        path: str | None = None,
        sha256: str | None = None,
        format: str | None = None,
    ) -> Requirement:
        """For a source that is nothing but an address, as a recorded one is."""
        parsed = parse_source(source, is_archive=sha256 is not None)
        return cls(parsed, parse_ref(ref), parse_path(path), parse_sha256(sha256), format)


def parse_ref(ref: str | None) -> str | None:
    if ref is None:
        return None
    ref = ref.strip()
    if not ref or ref.startswith("-") or not ref.isprintable():
        raise usage_error(f"{quoted(ref)} cannot be a ref", "give a tag, branch, commit or range")
    return ref


def parse_path(path: str | None) -> str | None:
    if path is None:
        return None
    inside = normalise_path(path)
    if inside is None:
        message = f"the path {quoted(path)} leads out of the source"
        raise usage_error(message, "give the package's folder, relative to the top of the source")
    return inside


def parse_sha256(digest: str | None) -> str | None:
    if digest is None:
        return None
    digest = digest.strip().lower().removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise usage_error(f"{quoted(digest)} is not a SHA-256", "it has 64 hexadecimal digits")
    return digest
