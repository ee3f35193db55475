"""Registrations: the files that tell Geogram's built-in apps where an extension hooks into them.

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
    """Read the JSON file that registers an extension with one of Geogram's built-in apps.

    Returns an empty object if it is missing or damaged.
    """
    try:
        return read_json_object(file, "") or {}
    except (RegistryError, IsADirectoryError):
        return {}


def find_disabled_apps(
    record: Record, receipt: Receipt | None, existing: Mapping[str, Path]
) -> tuple[str, ...]:
    """Return the built-in Geogram apps in which the user has disabled this extension.

    `existing` maps each app to the file that registers the extension with it. Geogram enables and
    disables an extension by editing that file, so it takes precedence. `receipt`, geopkg's own file
    about the package, decides if that file is missing, or if the whole package is disabled, since
    every such file then says "disabled".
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
    """Return the changes needed to the files that register an extension with Geogram's apps.

    Each file that does not match `update` is mapped to its correct contents, or to None if it
    should be deleted. `existing` maps each app to the extension's current file there.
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
    """Return the correct contents of each file that registers an extension with a Geogram app.

    `existing` maps each app to the current file, whose unknown keys are preserved. If `update` has
    no receipt (geopkg's own file about the package), only "enabled" is set, in existing files.
    """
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
