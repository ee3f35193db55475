"""`Requirement`: which package the user asked for, and from where."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from ..models.source_id import SourceId, parse_source
from ..models.tree import normalise_path
from ..reporting.diagnostics import command_line, quoted
from ..reporting.errors import ExitCode, make_error, usage_error


class PathMatch(Enum):
    """Whether a requested path must be the package's folder, may be its name, or is only a hint."""

    FOLDER_OR_NAME = auto()
    """The user just gave it. If the source has no such folder, it may be a package's name."""
    FOLDER = auto()
    """The user gave it at install time. The package must still be in that folder."""
    HINT = auto()
    """The package was last seen there. If it has moved, look for it elsewhere in the source."""


@dataclass(frozen=True)
class Requirement:
    """A request for one package, or for the packages of one source: an address, a ref and a path.

    Every way of asking produces one of these: a command's arguments, an entry of geopkg.toml, and
    the saved origin of a package that is installed or published in an index.
    """

    source: SourceId
    ref: str | None = None
    """A tag, branch, commit or version range. None means the newest release."""
    path: str | None = None
    """The package's folder inside the source. "" is the top folder, and None is any folder."""
    sha256: str | None = None
    """The checksum that an archive or a git bundle must have."""
    format: str | None = None
    """The manifest format. None means that it is detected."""
    platform: str | None = None
    """The platform to check the package for. None means all that it declares."""
    path_match: PathMatch = PathMatch.FOLDER
    name: str | None = None
    """The package's name, if a pasted source included one, as in `demo @ git+https://...`."""
    index_url: str | None = None
    """Where the package's index is, if an entry of geopkg.toml says so."""
    suggestion: str | None = None
    """A command to suggest if the source turns out not to exist."""
    interpretations: tuple[Interpretation, ...] = ()
    """The possible meanings of an ambiguous pasted source, likeliest first.

    While there are any, `source` is only a guess, and `ref` and `path` are not set.
    """

    @classmethod
    def from_record(
        cls,
        source: str,
        ref: str | None = None,
        path: str | None = None,
        sha256: str | None = None,
        format: str | None = None,
    ) -> Requirement:
        """Build a requirement from values that were saved earlier, as in a lock file.

        `source` must be a plain address or path: no ref or folder is split off it.
        """
        source_id = parse_source(source, is_archive=sha256 is not None)
        return cls(source_id, parse_ref(ref), parse_path(path), parse_sha256(sha256), format)

    @property
    def has_explicit_path(self) -> bool:
        """Whether the user chose the path, so that other folders must not be searched."""
        return self.path is not None and self.path_match is not PathMatch.HINT

    @property
    def has_definite_source(self) -> bool:
        """Whether the source is known, and is neither a package name nor an ambiguous address."""
        return self.source.kind != "name" and not self.interpretations

    def with_path_hint(self, path: str) -> Requirement:
        """Return a copy that looks for the package at `path` first, and then anywhere."""
        return replace(self, path=path, path_match=PathMatch.HINT)

    def with_source(self, address: str) -> Requirement:
        """Return a copy that asks the source at `address`, with the same options."""
        return replace(self, source=parse_source(address))

    def with_format(self, format: str | None) -> Requirement:
        """Return a copy that expects this manifest format. None keeps the current format."""
        return replace(self, format=format or self.format)

    def with_interpretation(
        self, chosen: Interpretation, source: SourceId | None = None
    ) -> Requirement:
        """Return a copy with the address, ref and path of one interpretation of a pasted URL.

        Pass `source` if the address has already been parsed. Raises GeopkgError if a value is
        invalid, or if the text has a part that cannot be honoured, such as two different refs.
        """
        if chosen.problem is not None:
            message = f"cannot use {quoted(chosen.address)} as given: {chosen.problem}"
            hint = f"try {chosen.install_command}"
            raise make_error(ExitCode.USAGE, "source-invalid", message, hint)
        return replace(
            self,
            source=source or parse_source(chosen.address),
            ref=parse_ref(chosen.ref),
            path=parse_path(chosen.path),
            sha256=parse_sha256(chosen.sha256),
            name=chosen.name,
            suggestion=chosen.suggestion,
            interpretations=(),
        )

    def list_possibilities(self) -> list[Requirement]:
        """Return one requirement for each usable interpretation of this one's ambiguous URL.

        If the URL is not ambiguous, or none is usable, the list has only this requirement.
        """
        usable = [each for each in self.interpretations if each.problem is None]
        return [self.with_interpretation(each) for each in usable] or [self]


class Interpretation(NamedTuple):
    """One way to split pasted text into an address, a ref and a path.

    In `.../tree/feature/x/app`, for example, the branch may be `feature` or `feature/x`. The
    parser also uses this type for the separate parts of the text, and joins them with `merge`.
    The values have not been validated yet.
    """

    address: str = ""
    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    name: str | None = None
    is_branch: bool = False
    """The ref is a branch, even if a tag has the same name."""
    is_guess: bool = False
    """This meaning applies only if the remote has a ref of exactly that name."""
    is_literal: bool = False
    """The whole text is the address. This meaning applies if a repository answers there."""
    problem: str | None = None
    """Why this meaning cannot be followed without ignoring part of the text."""
    suggestion: str | None = None
    """A command to suggest if nothing is found at the address."""

    def merge(self, other: Interpretation) -> Interpretation:
        """Return a copy with the values that `other` sets, except its address.

        If the two have different refs, paths, checksums or names, that of `other` is taken, and the
        copy's `problem` field describes the conflict.
        """
        values = {
            key: value for key, value in other._asdict().items() if value not in (None, False)
        }
        values.pop("address", None)
        for key in ("ref", "path", "sha256", "name"):
            own_value = getattr(self, key)
            if own_value is not None and values.get(key, own_value) != own_value:
                both = f"{quoted(own_value)} and as {quoted(values[key])}"
                values["problem"] = f"the {key} is given both as {both}"
        return self._replace(**values)

    @property
    def install_command(self) -> str:
        """The `geopkg install` command for this address, with `--ref`, `--path` and `--sha256`."""
        words = ["install", self.address]
        for flag, value in (("--ref", self.ref), ("--path", self.path), ("--sha256", self.sha256)):
            if value:
                words += [flag, value]
        return command_line(*words)


def parse_ref(ref: str | None) -> str | None:
    """Return a git ref or version range without surrounding whitespace. None stays None.

    Raises GeopkgError if it is empty, is unprintable or starts with `-`, as an option does.
    """
    if ref is None:
        return None
    ref = ref.strip()
    if not ref or ref.startswith("-") or not ref.isprintable():
        raise usage_error(
            f"{quoted(ref)} is not a valid ref", "give a tag, branch, commit or range"
        )
    return ref


def parse_path(path: str | None) -> str | None:
    """Normalise a path inside a source. Raises GeopkgError if it leads out of the source."""
    if path is None:
        return None
    normalised = normalise_path(path)
    if normalised is None:
        message = f"the path {quoted(path)} is outside the source"
        raise usage_error(message, "give the package's folder, relative to the top of the source")
    return normalised


def parse_sha256(digest: str | None) -> str | None:
    """Return a SHA-256 as 64 lower-case digits. Raises GeopkgError if the text is not one."""
    if digest is None:
        return None
    digest = digest.strip().lower().removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise usage_error(f"{quoted(digest)} is not a valid SHA-256", "give 64 hexadecimal digits")
    return digest
