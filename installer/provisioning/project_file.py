"""geopkg.toml: the packages that a machine should have."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from geopkg.registry.root import absolute_path

from ..diagnostics import Diagnostic, quoted
from ..errors import GeopkgError, usage_error
from ..formats.table import parse_format_name
from ..index import mirrors
from ..nostr.keys import validate_npub
from ..redaction import strip_credentials
from ..requirements.parse import pasted_request, wish_in
from ..requirements.requirement import (
    Interpretation,
    Requirement,
    parse_path,
    parse_ref,
    parse_sha256,
)
from ..settings import choose_platform, parse_name_list
from ..source_id import is_index_address, parse_source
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
    """The part of an entry that decides which files are fetched. The lock is keyed by it."""

    source: str
    ref: str | None = None
    path: str | None = None
    format: str | None = None
    sha256: str | None = None
    index_at: str | None = None


@dataclass(frozen=True)
class ProjectEntry:
    lock_key: LockKey
    request: Requirement
    is_ambiguous: bool
    """It takes the remote, or the lock file, to say what its source means."""
    allow: frozenset[str] | None
    into: Path | None
    npub: str | None
    enabled: bool
    revoke: frozenset[str]
    disabled_in: frozenset[str]


def read_project_entries(file: Path, platform: str | None = None) -> list[ProjectEntry]:
    """Raises GeopkgError with every mistake in the file. `platform` beats the file's own."""
    toml = TomlFile(file, _SETTINGS)
    for_all = _setting(toml, "platform", choose_platform)
    _root_in(toml, file)
    entries: dict[tuple[LockKey, Path | None], ProjectEntry] = {}
    mistakes: list[Diagnostic] = []
    for index, table in enumerate(toml.tables):
        faults = list(toml.check_table(index, _TYPES, required=["source"]))
        if not faults:
            values, faults = _read_values(toml, index, file.parent)
        if not faults:
            entry = _entry(table, values, choose_platform(platform, values["platform"], for_all))
            if entries.setdefault((entry.lock_key, entry.into), entry) is not entry:
                faults = [
                    toml.error_at(index, "source", "this package is listed twice", "remove one")
                ]
        mistakes.extend(faults)
    raise_if_invalid(mistakes)
    return list(entries.values())


def read_project_root(file: Path) -> Path | None:
    return _root_in(TomlFile(file, _SETTINGS), file)


def _root_in(toml: TomlFile, file: Path) -> Path | None:
    return _setting(toml, "root", lambda text: _checked_folder(text, file.parent))


def _setting(toml: TomlFile, key: str, read: Callable[[str], T]) -> T | None:
    if key not in toml.settings:
        return None
    try:
        if not isinstance(toml.settings[key], str):
            raise usage_error(f'"{key}" must be a string', "put it in quotes")
        return read(toml.settings[key].strip())
    except GeopkgError as failure:
        [cause] = failure.diagnostics
        mistake = toml.error_at(None, key, cause.message, cause.hint)
        raise GeopkgError(failure.exit_code, [mistake]) from failure


def _read_values(toml: TomlFile, index: int, base: Path) -> tuple[Table, list[Diagnostic]]:
    table = toml.tables[index]
    readers: dict[str, Callable[[str], Any]] = {
        "ref": parse_ref,
        "path": parse_path,
        "format": parse_format_name,
        "sha256": parse_sha256,
        "into": lambda text: _checked_folder(text, base),
        "npub": validate_npub,
        "platform": choose_platform,
        "index": lambda text: mirrors.require_index_location(text, base),
    }
    values: Table = dict.fromkeys(readers)
    readers["source"] = lambda text: _request(text, values, base)
    faults = []
    for key in filter(table.__contains__, readers):
        try:
            values[key] = readers[key](table[key].strip())
        except GeopkgError as failure:
            cause = failure.diagnostics[0]
            faults.append(toml.error_at(index, key, cause.message, cause.hint))
    return values, faults


def _request(text: str, values: Table, base: Path) -> Requirement:
    beside, mirror = (
        Interpretation("", values["ref"], values["path"], values["sha256"]),
        values["index"],
    )
    if is_index_address(text):
        return replace(pasted_request(text, beside, base), index_url=mirror)
    wish = wish_in(text, beside.ref, base, whatever_exists=mirror is not None)
    if wish is not None:
        # Until an index or the lock file says otherwise, it may be a folder that is elsewhere.
        folder = Requirement(parse_source(text, base), beside.ref, beside.path, beside.sha256)
        return replace(folder, wish=wish, index_url=mirror)
    if mirror is not None:
        message = f'{quoted(text)} is not a package\'s id, so it takes no "index"'
        raise usage_error(message, "give the id, or the source that `geopkg freeze` prints")
    return pasted_request(text, beside, base)


def _entry(table: Table, values: Table, platform: str | None) -> ProjectEntry:
    selection = {key: values[key] for key in ("ref", "path", "format", "sha256")}
    if "index" in table:
        selection["index_at"] = strip_credentials(table["index"].strip())
    return ProjectEntry(
        lock_key=LockKey(strip_credentials(table["source"].strip()), **selection),
        request=replace(
            values["source"], format=values["format"], platform=platform, path_may_be_a_name=True
        ),
        is_ambiguous=bool(values["source"].interpretations),
        allow=_names(table["allow"]) if "allow" in table else None,
        into=values["into"],
        npub=values["npub"],
        enabled=table.get("enabled", True),
        revoke=_names(table.get("revoke", [])),
        disabled_in=_names(table.get("disabled_in", [])),
    )


def _names(texts: list[str]) -> frozenset[str]:
    return parse_name_list(texts) or frozenset()


def _checked_folder(text: str, base: Path) -> Path:
    if not text or not text.isprintable():
        raise usage_error(f"{quoted(text)} is not a folder", "give a path, relative to this file")
    return absolute_path(text if text.startswith("~") else base / text)
