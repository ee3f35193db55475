"""The files through which a core app learns of an extension's hooks."""

from collections.abc import Mapping
from pathlib import Path

from .changes import UpdateRecord
from .errors import RegistryError
from .json_files import JsonObject, read_json_object, utc_timestamp
from .layout import Layout
from .receipts import Receipt
from .records import Record


def read_registration(file: Path) -> JsonObject:
    """What the file holds; nothing, if it is missing or damaged."""
    try:
        return read_json_object(file, "") or {}
    except (RegistryError, IsADirectoryError):
        return {}


def find_disabled_apps(
    record: Record, receipt: Receipt | None, present: Mapping[str, Path]
) -> tuple[str, ...]:
    """The apps in which the user does not want the extension, though it may be on in others.

    The host switches by editing a registration, so that counts. Where it cannot tell, because it
    is gone or the whole package is off, the receipt remembers.
    """
    apps = set(receipt.disabled_in if receipt else ())
    for app, file in present.items() if record.enabled else ():
        state = read_registration(file).get("enabled")
        if state is False:
            apps.add(app)
        elif state is True:
            apps.discard(app)
    return tuple(sorted(apps))


def plan_registration_changes(
    layout: Layout, wanted: UpdateRecord, present: Mapping[str, Path]
) -> dict[Path, JsonObject | None]:
    """What has to be written to each file that is wrong. None means that it has to go."""
    right = _registrations_for(layout, wanted, present)
    changes: dict[Path, JsonObject | None] = {
        file: content for file, content in right.items() if read_registration(file) != content
    }
    if wanted.receipt is not None:  # without one, nothing says which files the package should have
        changes |= dict.fromkeys(file for file in present.values() if file not in right)
    return changes


def _registrations_for(
    layout: Layout, wanted: UpdateRecord, present: Mapping[str, Path]
) -> dict[Path, JsonObject]:
    """What each of a package's registrations should hold, keeping what others added to them."""
    record, receipt = wanted.record, wanted.receipt
    right = {}
    for app in receipt.package.hooks if receipt else present:
        file = layout.registration_file(app, record.folder_name)
        held = read_registration(present.get(app, file))
        enabled = record.enabled and app not in wanted.disabled_in
        if receipt is not None:
            right[file] = {
                **held,
                "extension_id": receipt.package.id,
                "folder_name": record.folder_name,
                "name": receipt.package.name,
                "version": receipt.package.version,
                "enabled": enabled,
                "hooks": receipt.package.hooks[app],
                "registered_at": held.get("registered_at") or utc_timestamp(),
            }
        elif held:
            right[file] = {**held, "enabled": enabled}
    return right
