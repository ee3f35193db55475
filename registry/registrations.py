"""Registrations: the files that tell a Geogram core app about an extension's hooks.

An extension has one for each app that it extends, at `extensions/<app>/<folder name>.json`. The
`existing` parameters map each app to the registration file that the extension has there now.
"""

from collections.abc import Mapping
from pathlib import Path

from .changes import UpdateRecord
from .errors import RegistryError
from .json_files import JsonObject, read_json_object, utc_timestamp
from .layout import Layout
from .receipts import Receipt
from .records import Record


def read_registration(file: Path) -> JsonObject:
    """Return a registration's contents, or an empty object if it is missing or damaged."""
    try:
        return read_json_object(file, "") or {}
    except (RegistryError, IsADirectoryError):
        return {}


def find_disabled_apps(
    record: Record, receipt: Receipt | None, existing: Mapping[str, Path]
) -> tuple[str, ...]:
    """Return the core apps in which the user has disabled this extension.

    The host enables and disables an extension by editing its registration, so that takes
    precedence. The receipt decides if the registration is missing, or if the whole package is
    disabled, since every registration then says "disabled".
    """
    apps = set(receipt.disabled_in if receipt else ())
    if record.enabled:
        for app, file in existing.items():
            enabled = read_registration(file).get("enabled")
            if enabled is False:
                apps.add(app)
            elif enabled is True:
                apps.discard(app)
    return tuple(sorted(apps))


def plan_registration_changes(
    layout: Layout, update: UpdateRecord, existing: Mapping[str, Path]
) -> dict[Path, JsonObject | None]:
    """Return the registrations that do not match `update`, each with its correct contents.

    None means that the file should be deleted.
    """
    expected = _expected_registrations(layout, update, existing)
    changes: dict[Path, JsonObject | None] = {
        file: content for file, content in expected.items() if read_registration(file) != content
    }
    # Only the receipt says which apps the package extends, so without one nothing is deleted.
    if update.receipt is not None:
        changes |= dict.fromkeys(file for file in existing.values() if file not in expected)
    return changes


def _expected_registrations(
    layout: Layout, update: UpdateRecord, existing: Mapping[str, Path]
) -> dict[Path, JsonObject]:
    """Return what each registration should contain, preserving keys that others have added."""
    record, receipt = update.record, update.receipt
    expected = {}
    apps = receipt.package.hooks if receipt else existing
    for app in apps:
        file = layout.registration_file(app, record.folder_name)
        current = read_registration(existing.get(app, file))
        enabled = record.enabled and app not in update.disabled_in
        if receipt is not None:
            expected[file] = {
                **current,
                "extension_id": receipt.package.id,
                "folder_name": record.folder_name,
                "name": receipt.package.name,
                "version": receipt.package.version,
                "enabled": enabled,
                "hooks": receipt.package.hooks[app],
                "registered_at": current.get("registered_at") or utc_timestamp(),
            }
        elif current:
            expected[file] = {**current, "enabled": enabled}
    return expected
