"""Turns the URLs, paths and package names that users give, with their options, into requirements.

The command line and geopkg.toml both come through here, so `--ref`, `--path`, `--sha256`,
`--format` and `--platform` reach every kind of source in the same way.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..formats.table import parse_format_name
from ..models.source_id import ARCHIVE_SUFFIXES, SourceId, parse_source, resolve_local_path
from ..reporting.diagnostics import command_line, quoted
from ..reporting.errors import ExitCode, make_error, usage_error
from ..settings import Selection
from .other_tools import rejoin_arguments, unwrap_address
from .pasted import list_interpretations
from .requirement import (
    Interpretation,
    PathMatch,
    Requirement,
    parse_path,
    parse_ref,
    parse_sha256,
)

_NAME = r"[^\W_][\w .-]*"
_NAME_AND_REF = re.compile(rf"(?P<name>{_NAME})(?:(?:@|==)(?P<ref>[^:\0-\37\ud800-\udfff]+))?")


def parse_arguments(arguments: Sequence[str], selection: Selection) -> list[Requirement]:
    """Parse the URLs, paths and package names given to `install` or `index add`.

    `selection` holds the options, such as `--ref`. There is one requirement for each source and
    each `--path`. Raises GeopkgError for an option that does not apply, such as `--sha256` with a
    name.
    """
    requirements = []
    for text in rejoin_arguments(arguments):
        if is_package_name(text):
            requirements += parse_name(text, selection)
        else:
            requirements += parse_address(text, selection)

    names = [each.source.location for each in requirements if each.source.kind == "name"]
    if selection.author is not None and not names:
        raise usage_error("--author applies only to a package id", "remove the option")
    if selection.sha256 is not None and names:
        name = quoted(names[0])
        message = f"--sha256 applies only to an archive or a bundle, and {name} is neither"
        raise usage_error(message, "give the file's path or URL, or remove the option")
    return requirements


def parse_address(text: str, selection: Selection, base: Path | None = None) -> list[Requirement]:
    """Parse a URL, a path or a pasted command into one requirement for each `--path`, or just one.

    `selection` holds the options, and a relative path starts at `base`. If only the server can tell
    what the text means, such as where a branch name ends in a URL, each requirement lists the
    possible meanings in `interpretations`, among which `resolve.disambiguate` chooses.
    """
    requirements = []
    for options in _parse_options(selection):
        parts = list_interpretations(text, base, is_archive=options.sha256 is not None)
        interpretations = tuple(each.merge(options) for each in parts)
        first = interpretations[0]
        source = parse_source(first.address, base, is_archive=first.sha256 is not None)
        requirement = _new_requirement(source, selection)

        has_pasted_ref = source.kind == "git" and first.ref != options.ref
        is_ambiguous = len(interpretations) > 1 or has_pasted_ref
        if is_ambiguous and not all(each.problem for each in interpretations):
            requirements.append(replace(requirement, interpretations=interpretations))
        else:
            requirements.append(requirement.with_interpretation(first, source))
    return requirements


def parse_name(text: str, selection: Selection) -> list[Requirement]:
    """Parse `NAME` or `NAME@REF` into one requirement for each `--path`, or just one.

    `text` must look like a package name. The result has no address yet: `search.lookup` finds a
    source that has the package. Raises GeopkgError if REF and `--ref` disagree.
    """
    name, ref = split_name(text) or (text, None)
    if ref is not None and selection.ref not in (None, ref):
        message = f"the ref is given both as {quoted(ref)} and as {quoted(selection.ref)}"
        raise usage_error(message, f"try {command_line('install', text)}")

    source = SourceId("name", name, name)
    return [
        _new_requirement(source, selection).with_interpretation(options, source)
        for options in _parse_options(selection._replace(ref=ref or selection.ref))
    ]


def parse_address_without_options(text: str) -> Requirement:
    """Parse an address that comes without options, such as a repository to search for packages.

    A ref or path in the text is kept. Use `check_is_whole_source` to refuse those.
    """
    [requirement] = parse_address(text, Selection(is_for_every_platform=True))
    return requirement


def check_is_whole_source(requirement: Requirement) -> None:
    """Raise GeopkgError if the requirement has a ref or a path.

    The list of sources that `geopkg source add` writes can store only an address.
    """
    first = next(iter(requirement.interpretations), Interpretation(str(requirement.source)))
    if first.ref or first.path or requirement.ref or requirement.path:
        message = "a source must be a whole repository, without a ref or path"
        command = command_line("source", "add", first.address)
        raise make_error(ExitCode.USAGE, "source-invalid", message, f"try {command}")


def is_package_name(text: str, base: Path | None = None) -> bool:
    """Whether `text` has the form of a package's id or name, with an optional `@REF` or `==REF`.

    Return False if a file or folder of that name exists, relative to `base`.
    """
    parts = split_name(text)
    if parts is None:
        return False
    return not any(os.path.lexists(resolve_local_path(path, base)) for path in (text, parts[0]))


def split_name(text: str) -> tuple[str, str | None] | None:
    """Split `NAME`, `NAME@REF` or `NAME==REF`. Return None if the text has another form."""
    match = _NAME_AND_REF.fullmatch(text)
    if match is None or not is_plain_id(match["name"]) or unwrap_address(text).address != text:
        return None
    return match["name"], match["ref"]


def is_plain_id(package_id: str) -> bool:
    """Whether `geopkg install ID` would take this id for a name, and not for a file or URL."""
    is_word = re.fullmatch(_NAME, package_id) is not None
    return is_word and not package_id.endswith((*ARCHIVE_SUFFIXES, ".git"))


def _parse_options(selection: Selection) -> list[Interpretation]:
    """Validate `--ref`, `--sha256` and `--path`, and return them in the form used for pasted URLs.

    They can then be merged with what a URL says. There is one result for each `--path`, or just
    one.
    """
    ref, sha256 = parse_ref(selection.ref), parse_sha256(selection.sha256)
    paths = [parse_path(path) for path in selection.paths] or [None]
    return [Interpretation(ref=ref, path=path, sha256=sha256) for path in paths]


def _new_requirement(source: SourceId, selection: Selection) -> Requirement:
    return Requirement(
        source,
        format=parse_format_name(selection.format),
        platform=selection.target_platform,
        path_match=PathMatch.FOLDER_OR_NAME,
    )
