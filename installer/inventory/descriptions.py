"""Builds what commands report about each package: a `PackageResult` and its `details` fields.

The keys are part of the JSON output. `geopkg list` loads this module, so it must stay cheap to
import.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geopkg.registry.errors import RegistryError
from geopkg.registry.json_files import read_json_object
from geopkg.registry.layout import RESERVED_FOLDER_NAMES, Layout
from geopkg.registry.records import Record
from geopkg.registry.store import Store

from ..formats.table import get_format
from ..reporting.diagnostics import Diagnostic, attach_package, warning
from ..reporting.redaction import strip_credentials
from ..reporting.results import PackageResult, Result

if TYPE_CHECKING:
    from geopkg.registry.package import Package, Permission


class SourceNames:
    """The names of a store's configured sources, which are shown in place of their addresses.

    They are only labels, so a file that is damaged or unreadable gives none. The files are read as
    plain JSON, because `registry.package_sources` is too slow to import for `geopkg list`.
    """

    def __init__(self, result: Result) -> None:
        """Read the names from the store that `with_store_details` has named in `result`."""
        is_profile = result.details["profile"] is not None
        layout = Layout.detect(Path(result.details["root"]), is_profile=is_profile)
        self._names: dict[str, str] = {}
        for npub, name in _read_source_names(layout.indexes_file, "npub"):
            self._names.setdefault(f"index:{npub}", name)  # the first mirror names its index
        for url, name in _read_source_names(layout.sources_file, "url"):
            self._names.setdefault(_without_git_suffix(url), name)

    def find(self, address: str) -> str | None:
        """Return the name of the configured source that has the package at `address`, if any."""
        if address.startswith("index:"):
            return self._names.get(address.partition("/")[0])
        return self._names.get(_without_git_suffix(address))


def with_store_details(store: Store, result: Result) -> Result:
    """Return `result` with the store's root folder, Geogram profile and pending warnings added.

    It also warns about any of the result's packages whose folder name Geogram reserves.
    """
    details = {"root": str(store.root.path), "profile": store.root.profile, **result.details}
    diagnostics = store_warnings(store)
    if not any(diagnostic.code == "folder-name-reserved" for diagnostic in result.diagnostics):
        diagnostics.extend(_reserved_name_warnings(result.packages))
    return replace(result, details=details, diagnostics=(*diagnostics, *result.diagnostics))


def store_warnings(store: Store) -> list[Diagnostic]:
    """Return the warnings that came up while the store was being opened, read or changed."""
    return [warning(*notice) for notice in store.notices]


def describe_record(record: Record, action: str, **extra_details: object) -> PackageResult:
    """Return what a command reports about an installed package, from its entry in registry.json.

    `action` says what the command did with it, such as "installed" or "removed".
    """
    details = {
        "name": record.get_string("name"),
        "kind": record.get_string("kind"),
        "source": strip_credentials(record.get_string("source")),
        "commit_hash": record.get_string("commit_hash"),
        "enabled": record.enabled,
        "permissions_granted": record.granted_permissions,
        "signature_verified": record.signer is not None,
        "author_npub": record.get_string("author_npub") or None,
        "installed_at": record.get_string("installed_at"),
        "updated_at": record.get_string("updated_at"),
        "into": record.get_string("into") or None,
        **extra_details,
    }
    return PackageResult(
        record.id, record.folder_name, record.version, record.format, action, details
    )


def manifest_details(package: "Package") -> dict[str, Any]:
    """Return the output fields that come from the package's manifest, such as its author."""
    return {
        "name": package.name,
        "kind": package.kind,
        "description": package.description,
        "author": package.author,
        "license": package.license,
        "repository": package.repository,
        "platforms": list(package.platforms),
        "platform": package.target,
        "min_host_version": package.min_host_version or None,
        "signature": package.signature,
        "permissions": [
            {"name": permission.name, "risk": permission.risk} for permission in package.permissions
        ],
        "hooks": hook_summaries(package),
    }


def describe_package(package: "Package", action: str, **extra_details: object) -> PackageResult:
    """Return what a command reports about a package, installed or not, from its manifest.

    `action` says what the command did with it, such as "found".
    """
    details = {**manifest_details(package), **extra_details}
    return PackageResult(
        package.id, package.folder_name, package.version, package.format, action, details
    )


def permission_states(declared: "list[Permission]", record: Record) -> list[dict[str, Any]]:
    """Return each declared permission's name and risk, and whether the package is granted it."""
    return [
        {
            "name": permission.name,
            "risk": permission.risk,
            "granted": permission.name in record.granted_permissions,
        }
        for permission in declared
    ]


def hook_summaries(package: "Package") -> list[dict[str, str]]:
    """Return the app, type, id and label of each hook: a thing that an extension adds to an app."""
    return [
        {"app": app, **{key: str(hook.get(key, "")) for key in ("type", "id", "label")}}
        for app, hooks in package.hooks.items()
        for hook in hooks
    ]


def dependency_summaries(package: "Package") -> list[dict[str, str]]:
    """Return the name and the version range of each package that this one depends on."""
    return [{"name": dependency.name, "range": dependency.range} for dependency in package.requires]


def _read_source_names(file: Path, key: str) -> Iterator[tuple[str, str]]:
    """Yield the value of `key`, and the name, of each usable entry in a file of sources."""
    try:
        entries = (read_json_object(file, "") or {}).get("sources")
    except (RegistryError, OSError):
        return
    for entry in entries if isinstance(entries, list) else []:
        if isinstance(entry, dict):
            value, name = entry.get(key), entry.get("name")
            if value and name and isinstance(value, str) and isinstance(name, str):
                yield value, name


def _without_git_suffix(url: str) -> str:
    return url.rstrip("/").removesuffix(".git")


def _reserved_name_warnings(packages: Iterable[PackageResult]) -> Iterator[Diagnostic]:
    """Warn about installed packages whose folder names have a special meaning to Geogram."""
    for package in packages:
        has_reserved_names = get_format(package.format).has_reserved_folder_names
        if not has_reserved_names or package.action in ("removed", "found", "missing"):
            continue
        if reason := RESERVED_FOLDER_NAMES.get(package.folder_name):
            message = (
                f"{package.id} is in installed/{package.folder_name}, "
                f"a folder name that is reserved in a Geogram profile: {reason}"
            )
            hint = (
                "remove the package with `geopkg remove --keep-data`, "
                "or update it once the author has changed its folder name"
            )
            yield from attach_package(package.id, [warning("folder-name-reserved", message, hint)])
