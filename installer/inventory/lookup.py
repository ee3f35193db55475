"""Finds the installed packages that the user names, and what they declare."""

import os
from collections.abc import Sequence
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.errors import RegistryError
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.json_files import JsonObject, read_json_object
from geopkg.registry.layout import Layout
from geopkg.registry.package import Permission
from geopkg.registry.records import Record
from geopkg.registry.root import absolute_path, is_same_folder
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..diagnostics import listed, quoted, suggest
from ..errors import ExitCode, GeopkgError, make_error
from ..formats.geogram.spec import PERMISSIONS
from ..formats.table import FORMATS, JSON_MANIFEST


def find_record(records: Sequence[Record], name: str) -> Record | None:
    """For what is done to one copy of a package."""
    copies = copies_named(records, name)
    if len(copies) > 1:
        folders = listed(os.path.join(each.into, each.folder_name) for each in copies)
        message = f"{quoted(name)} is installed into more than one folder"
        raise make_error(
            ExitCode.USAGE, "name-ambiguous", message, f"name one by its path: {folders}"
        )
    return copies[0] if copies else None


def copies_named(records: Sequence[Record], name: str) -> list[Record]:
    """By folder name, id or `into` path. `tizen:name` settles a name that two formats have."""
    format, colon, bare = name.partition(":")
    if colon and any(record.format == format for record in records):
        records, name = [record for record in records if record.format == format], bare

    found = [record for record in records if name in (record.folder_name, record.id)]
    if not found:
        wanted = name.strip().rstrip("/").casefold()
        found = [
            each for each in records if wanted in (each.folder_name.casefold(), each.id.casefold())
        ]
    if not found and os.path.dirname(name) and name.isprintable():
        found = [each for each in records if _is_at(each, name)]
    choices = sorted({f"{record.format}:{record.folder_name}" for record in found})
    if len(choices) > 1:
        message = f"{quoted(name)} names more than one package"
        raise make_error(ExitCode.USAGE, "name-ambiguous", message, f"say which: {listed(choices)}")
    return list({record.key: record for record in reversed(found)}.values())[::-1]


def _is_at(record: Record, path: str) -> bool:
    into, name = os.path.split(str(absolute_path(path)))
    return name == record.folder_name and is_same_folder(into, record.into)


def require_record(records: Sequence[Record], name: str) -> Record:
    record = find_record(records, name)
    if record is None:
        raise _not_installed(records, name)
    return record


def select_records(records: Sequence[Record], names: Sequence[str]) -> list[Record]:
    """With every copy of each."""
    found = []
    for name in names:
        copies = copies_named(records, name)
        if not copies:
            raise _not_installed(records, name)
        found += copies
    return list(dict.fromkeys(found if names else records))


def _not_installed(records: Sequence[Record], name: str) -> GeopkgError:
    known = [each for record in records for each in (record.folder_name, record.id)]
    hint = suggest(name, known, "`geopkg list` shows what is")
    return make_error(
        ExitCode.NOT_INSTALLED, "not-installed", f"{quoted(name)} is not installed", hint
    )


def select_installed(view: StoreView, names: Sequence[str]) -> list[InstalledPackage]:
    return [view.installed(record) for record in select_records(view.records(), names)]


def records_by_folder(view: StoreView) -> dict[Path, Record]:
    """Return each record of the store under the real path of its folder, with links resolved."""
    return {paths.real_path(view.package_folder(record)): record for record in view.records()}


def find_roots_above(folder: Path) -> list[Path]:
    """Return the roots of the stores that contain `folder`, as it is spelt or as it really is."""
    spellings = (folder, paths.real_path(folder))
    above = dict.fromkeys(parent for each in spellings for parent in (each, *each.parents))
    return [parent for parent in above if _is_root(parent)]


def find_roots_in(folder: Path) -> list[Path]:
    """Return the roots of the stores that are directly inside `folder`, if it can be listed."""
    return [child for child in disk.list_first_entries(folder) if _is_root(child)]


def _is_root(folder: Path) -> bool:
    layout = Layout.detect(folder)
    return any(os.path.isfile(layout.registry_file(format)) for format in FORMATS)


def read_installed_manifest(installed: InstalledPackage) -> JsonObject:
    """Empty if it cannot be read. The user may have edited it, so any value may be odd."""
    try:
        return read_json_object(installed.folder / JSON_MANIFEST, "") or {}
    except (RegistryError, OSError):
        return {}


def declared_permissions(installed: InstalledPackage) -> list[Permission]:
    if installed.receipt is not None:
        return list(installed.receipt.package.permissions)
    listed = read_installed_manifest(installed).get("permissions")
    in_manifest = (
        [each for each in listed if isinstance(each, str)] if isinstance(listed, list) else []
    )
    names = dict.fromkeys([*in_manifest, *installed.record.granted_permissions])
    return [Permission(name, PERMISSIONS.get(name, "unrated")) for name in names]


def manifest_name(format: str) -> str:
    return FORMATS[format].manifest
