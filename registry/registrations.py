"""The files through which a core app learns of an extension's hooks."""

from collections.abc import Mapping
from pathlib import Path

from .errors import RegistryError
from .host_files import Json, read_object, timestamp
from .layout import Layout
from .receipts import Receipt
from .records import Record


def read_registration(file: Path) -> Json:
    """What the file holds; nothing, if it is missing or damaged."""
    try:
        return read_object(file, "") or {}
    except (RegistryError, IsADirectoryError):
        return {}


def _wanted_registrations(
    layout: Layout, record: Record, receipt: Receipt | None, present: Mapping[str, Path]
) -> dict[Path, Json]:
    """What each of a package's registrations should hold, keeping what others added to them."""
    if receipt is None:
        found = {file: read_registration(file) for file in present.values()}
        return {file: {**held, "enabled": record.enabled} for file, held in found.items() if held}

    wanted = {}
    for app, hooks in receipt.package.hooks.items():
        file = layout.registration(app, record.folder_name)
        held = read_registration(present.get(app, file))
        wanted[file] = {
            **held,
            "extension_id": receipt.package.id,
            "folder_name": record.folder_name,
            "name": receipt.package.name,
            "version": receipt.package.version,
            "enabled": record.enabled,
            "hooks": hooks,
            "registered_at": held.get("registered_at") or timestamp(),
        }
    return wanted


def registration_changes(
    layout: Layout, record: Record, receipt: Receipt | None, present: Mapping[str, Path]
) -> dict[Path, Json | None]:
    """What has to be written to each file that is wrong. None means that it has to go."""
    wanted = _wanted_registrations(layout, record, receipt, present)
    changes: dict[Path, Json | None] = {
        file: content for file, content in wanted.items() if read_registration(file) != content
    }
    if receipt is not None:  # without one, nothing says which files the package should have
        changes |= dict.fromkeys(file for file in present.values() if file not in wanted)
    return changes
