"""Looks up installed packages by name, finds stores on disk, and reads installed manifests.

A name is a package's folder name or id, or the path of a package installed with `--into`. A prefix,
as in `tizen:name`, restricts it to one format.
"""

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

from ..formats.geogram.spec import PERMISSIONS
from ..formats.table import FORMATS, JSON_MANIFEST
from ..reporting.diagnostics import listed, quoted, suggest
from ..reporting.errors import ExitCode, GeopkgError, make_error


def find_record(records: Sequence[Record], name: str) -> Record | None:
    """Return the registry entry of the package with the id, folder name or path `name`, or None.

    Raises GeopkgError if `name` matches several packages, or one that is installed in several
    folders.
    """
    copies = _find_copies(records, name)
    if len(copies) > 1:
        folders = listed(os.path.join(record.into, record.folder_name) for record in copies)
        message = f"{quoted(name)} is installed in more than one folder"
        hint = f"specify one copy by its path: {folders}"
        raise make_error(ExitCode.USAGE, "name-ambiguous", message, hint)
    return copies[0] if copies else None


def require_record(records: Sequence[Record], name: str) -> Record:
    """Return the registry entry of the package with the id, folder name or path `name`.

    Raises GeopkgError if no entry matches, or several do.
    """
    record = find_record(records, name)
    if record is None:
        raise _not_installed_error(records, name)
    return record


def select_records(records: Sequence[Record], names: Sequence[str]) -> list[Record]:
    """Return the registry entries of the named packages, or all of them if `names` is empty.

    A name is an id, a folder name or a path. A package that is installed in several folders has an
    entry for each. Raises GeopkgError if a name matches no package, or several different ones.
    """
    selected = []
    for name in names:
        copies = _find_copies(records, name)
        if not copies:
            raise _not_installed_error(records, name)
        selected += copies
    return list(dict.fromkeys(selected if names else records))


def select_installed(view: StoreView, names: Sequence[str]) -> list[InstalledPackage]:
    """Return the installed packages with these ids, folder names or paths, or all if none is given.

    Raises GeopkgError if a name matches no package, or several different ones.
    """
    return [view.installed(record) for record in select_records(view.records(), names)]


def records_by_folder(view: StoreView) -> dict[Path, Record]:
    """Map each installed package's folder, with symlinks resolved, to its registry.json entry."""
    return {paths.real_path(view.package_folder(record)): record for record in view.records()}


def find_roots_above(folder: Path) -> list[Path]:
    """Return the root folder of each store of installed packages that is, or contains, `folder`.

    Its ancestors are searched both before and after resolving symlinks.
    """
    spellings = (folder, paths.real_path(folder))
    ancestors = dict.fromkeys(parent for path in spellings for parent in (path, *path.parents))
    return [ancestor for ancestor in ancestors if _is_store_root(ancestor)]


def find_roots_in(folder: Path) -> list[Path]:
    """Return the direct subfolders of `folder` that are the root of a store of installed packages.

    To stay fast, it looks at only the first 200 entries. A folder that cannot be listed has none.
    """
    return [child for child in disk.list_first_entries(folder) if _is_store_root(child)]


def manifest_name(format: str) -> str:
    """Return the name of the manifest file in packages of this format, such as "manifest.json"."""
    return FORMATS[format].manifest


def read_installed_manifest(installed: InstalledPackage) -> JsonObject:
    """Return the JSON manifest in a package's folder, or an empty object if it cannot be read.

    It is not validated. The user may have edited it, so any value may have any type.
    """
    try:
        return read_json_object(installed.folder / JSON_MANIFEST, "") or {}
    except (RegistryError, OSError):
        return {}


def declared_permissions(installed: InstalledPackage) -> list[Permission]:
    """Return the permissions that an installed package asks for, whether granted or not.

    They come from the file that geopkg wrote on installing it. If there is no such file, they are
    the ones in its manifest plus the ones that registry.json grants it.
    """
    if installed.receipt is not None:
        return list(installed.receipt.package.permissions)

    in_manifest = read_installed_manifest(installed).get("permissions")
    if not isinstance(in_manifest, list):
        in_manifest = []
    names = [name for name in in_manifest if isinstance(name, str)]
    names += installed.record.granted_permissions
    return [Permission(name, PERMISSIONS.get(name, "unrated")) for name in dict.fromkeys(names)]


def _find_copies(records: Sequence[Record], name: str) -> list[Record]:
    """Return the registry entries of the package `name`, one per folder that it is installed in.

    Tries `name` as an exact id or folder name, then ignoring case, then as a path. A prefix such as
    `tizen:` restricts it to one format. Raises GeopkgError if it matches different packages.
    """
    format, colon, unprefixed = name.partition(":")
    if colon and any(record.format == format for record in records):
        records = [record for record in records if record.format == format]
        name = unprefixed

    matches = [record for record in records if name in (record.folder_name, record.id)]
    if not matches:
        folded = name.strip().rstrip("/").casefold()
        matches = [
            record
            for record in records
            if folded in (record.folder_name.casefold(), record.id.casefold())
        ]
    if not matches and os.path.dirname(name) and name.isprintable():
        matches = [record for record in records if _is_installed_at(record, name)]

    choices = sorted({f"{record.format}:{record.folder_name}" for record in matches})
    if len(choices) > 1:
        message = f"{quoted(name)} matches more than one package"
        hint = f"use one of: {listed(choices)}"
        raise make_error(ExitCode.USAGE, "name-ambiguous", message, hint)

    # A damaged registry may have several records with one key. Use the first of them.
    by_key = {record.key: record for record in reversed(matches)}
    return list(reversed(by_key.values()))


def _is_installed_at(record: Record, path: str) -> bool:
    into, name = os.path.split(str(absolute_path(path)))
    return name == record.folder_name and is_same_folder(into, record.into)


def _not_installed_error(records: Sequence[Record], name: str) -> GeopkgError:
    known_names = [alias for record in records for alias in (record.folder_name, record.id)]
    message = f"{quoted(name)} is not installed"
    hint = suggest(name, known_names, "run `geopkg list` to see the installed packages")
    return make_error(ExitCode.NOT_INSTALLED, "not-installed", message, hint)


def _is_store_root(folder: Path) -> bool:
    layout = Layout.detect(folder)
    return any(os.path.isfile(layout.registry_file(format)) for format in FORMATS)
