"""Reads geopkg.toml, which lists the packages that a machine should have."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from geopkg.registry.root import absolute_path

from ..formats.table import parse_format_name
from ..models.source_id import is_index_address, parse_source
from ..nostr.keys import validate_npub
from ..reporting.diagnostics import Diagnostic, quoted
from ..reporting.errors import GeopkgError, usage_error
from ..reporting.redaction import strip_credentials
from ..requirements.parse import is_package_name, parse_address, parse_name, split_name
from ..requirements.requirement import (
    Requirement,
    parse_path,
    parse_ref,
    parse_sha256,
)
from ..settings import Selection, choose_platform, parse_name_list
from .toml_file import Table, TomlFile, raise_if_invalid

T = TypeVar("T")

_SETTINGS = ("platform", "root")
_TYPES = {
    "source": str,
    "index": str,
    "ref": str,
    "path": str,
    "format": str,
    "sha256": str,
    "into": str,
    "npub": str,
    "platform": str,
    "allow": list,
    "revoke": list,
    "enabled": bool,
    "disabled_in": list,
}


class LockKey(NamedTuple):
    """The values of a geopkg.toml entry that decide which files are fetched.

    The lock file repeats them, to identify the entry. If one changes, the entry's locked version no
    longer applies.
    """

    source: str
    ref: str | None = None
    path: str | None = None
    format: str | None = None
    sha256: str | None = None
    index_at: str | None = None


@dataclass(frozen=True)
class ProjectEntry:
    """One `[[package]]` table of geopkg.toml: what to fetch, and how to install it."""

    lock_key: LockKey
    requirement: Requirement
    is_ambiguous: bool
    """Whether `source` has several readings, as in `.../tree/a/b`: the branch is `a` or `a/b`."""
    as_folder: Requirement | None
    """A `source` that looks like an id, read as a local path. Used if the lock names no index."""
    allow: frozenset[str] | None
    into: Path | None
    npub: str | None
    enabled: bool
    revoke: frozenset[str]
    disabled_in: frozenset[str]


def read_project_entries(file: Path, platform: str | None = None) -> list[ProjectEntry]:
    """Read the packages in a geopkg.toml. `platform` overrides any that the file names.

    Raises GeopkgError if the file is invalid. The mistakes of all its entries are reported
    together.
    """
    toml = TomlFile(file, _SETTINGS)
    default_platform = _read_setting(toml, "platform", choose_platform)
    _read_root(toml, file)
    entries: dict[tuple[LockKey, Path | None], ProjectEntry] = {}
    all_errors: list[Diagnostic] = []
    for index, table in enumerate(toml.tables):
        errors = list(toml.check_table(index, _TYPES, required=["source"]))
        if not errors:
            values, errors = _parse_values(toml, index, file.parent)
        if not errors:
            target = choose_platform(platform, values["platform"], default_platform)
            entry = _make_entry(table, values, target, file.parent)
            if entries.setdefault((entry.lock_key, entry.into), entry) is not entry:
                message = "this package is listed twice"
                errors = [toml.error_at(index, "source", message, "remove one of the entries")]
        all_errors.extend(errors)
    raise_if_invalid(all_errors)
    return list(entries.values())


def read_project_root(file: Path) -> Path | None:
    """Return the folder to install packages under, if the geopkg.toml sets one with `root`."""
    return _read_root(TomlFile(file, _SETTINGS), file)


def _read_root(toml: TomlFile, file: Path) -> Path | None:
    return _read_setting(toml, "root", lambda text: _parse_folder(text, file.parent))


def _read_setting(toml: TomlFile, key: str, read: Callable[[str], T]) -> T | None:
    if key not in toml.settings:
        return None
    try:
        if not isinstance(toml.settings[key], str):
            raise usage_error(f'"{key}" must be a string', "put the value in quotes")
        return read(toml.settings[key].strip())
    except GeopkgError as failure:
        [cause] = failure.diagnostics
        located = toml.error_at(None, key, cause.message, cause.hint)
        raise GeopkgError(failure.exit_code, [located]) from failure


def _parse_values(toml: TomlFile, index: int, base: Path) -> tuple[Table, list[Diagnostic]]:
    """Parse the string values of `[[package]]` table number `index`, such as `source` and `ref`.

    Returns the values, and an error for each that is invalid. Paths are relative to `base`.
    """
    table = toml.tables[index]
    parsers: dict[str, Callable[[str], Any]] = {
        "ref": parse_ref,
        "path": parse_path,
        "format": parse_format_name,
        "sha256": parse_sha256,
        "into": lambda text: _parse_folder(text, base),
        "npub": validate_npub,
        "platform": choose_platform,
        "index": lambda text: _parse_index(text, base),
    }
    values: Table = dict.fromkeys(parsers)
    errors = []

    def parse(key: str, parser: Callable[[str], Any]) -> None:
        try:
            values[key] = parser(table[key].strip())
        except GeopkgError as failure:
            cause = failure.diagnostics[0]
            errors.append(toml.error_at(index, key, cause.message, cause.hint))

    for key, parser in parsers.items():
        if key in table:
            parse(key, parser)
    # The source comes last, because its meaning depends on the other values.
    parse("source", lambda text: _parse_source(text, values, base))
    return values, errors


def _parse_source(text: str, values: Table, base: Path) -> Requirement:
    """Parse an entry's `source` text into what to fetch, using its `ref`, `path` and other values.

    A local path is relative to `base`. The caller sets the platform afterwards.
    """
    selection = Selection(
        ref=values["ref"],
        paths=() if values["path"] is None else (values["path"],),
        sha256=values["sha256"],
        format=values["format"],
        is_for_every_platform=True,
    )
    index_url = values["index"]
    # With an "index", the text is an id even if a folder has the same name.
    if is_package_name(text, base) or (index_url is not None and split_name(text)):
        [requirement] = parse_name(text, selection)
    elif index_url is None or is_index_address(text):
        [requirement] = parse_address(text, selection, base)
    else:
        message = f'{quoted(text)} is not a package id, so it cannot be used with "index"'
        hint = 'set "source" to the package id, or to the value that `geopkg freeze` prints'
        raise usage_error(message, hint)
    return replace(requirement, index_url=index_url)


def _parse_index(text: str, base: Path) -> str:
    from ..index.mirrors import require_index_location  # slow to import, and rarely needed

    return require_index_location(text, base)


def _make_entry(table: Table, values: Table, platform: str | None, base: Path) -> ProjectEntry:
    text = table["source"].strip()
    keys = {key: values[key] for key in ("ref", "path", "format", "sha256")}
    if "index" in table:
        keys["index_at"] = strip_credentials(table["index"].strip())

    requirement: Requirement = replace(values["source"], platform=platform)
    as_folder = None
    if requirement.source.kind == "name" and "index" not in table:
        as_folder = replace(requirement, source=parse_source(text, base), ref=values["ref"])
    return ProjectEntry(
        lock_key=LockKey(strip_credentials(text), **keys),
        requirement=requirement,
        is_ambiguous=bool(requirement.interpretations),
        as_folder=as_folder,
        allow=_parse_names(table["allow"]) if "allow" in table else None,
        into=values["into"],
        npub=values["npub"],
        enabled=table.get("enabled", True),
        revoke=_parse_names(table.get("revoke", [])),
        disabled_in=_parse_names(table.get("disabled_in", [])),
    )


def _parse_names(texts: list[str]) -> frozenset[str]:
    # An item such as "a, b" counts as two names, as it does for `--allow`.
    return parse_name_list(texts) or frozenset()


def _parse_folder(text: str, base: Path) -> Path:
    if not text or not text.isprintable():
        message = f"{quoted(text)} is not a valid folder path"
        raise usage_error(message, "give an absolute path, or a path relative to this file")
    return absolute_path(text if text.startswith("~") else base / text)
