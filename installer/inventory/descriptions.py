"""The facts that results give about a package. `list` needs only this, so it stays light."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geopkg.registry.layout import GEOGRAM, RESERVED_FOLDER_NAMES
from geopkg.registry.records import Record
from geopkg.registry.store import Store

from ..diagnostics import Diagnostic, attach_package, warning
from ..redaction import strip_credentials
from ..results import PackageResult, Result

if TYPE_CHECKING:
    from geopkg.registry.package import Package, Permission


def with_store_details(store: Store, result: Result) -> Result:
    """The result, with where the store is and what the store has to say."""
    details = {"root": str(store.root.path), "profile": store.root.profile, **result.details}
    is_reported = any(found.code == "folder-name-reserved" for found in result.diagnostics)
    harmful_names = () if is_reported else _harmful_names(result.packages)
    diagnostics = (*store_warnings(store), *harmful_names, *result.diagnostics)
    return replace(result, details=details, diagnostics=diagnostics)


def store_warnings(store: Store) -> list[Diagnostic]:
    return [warning(*notice) for notice in store.notices]


def _harmful_names(packages: Iterable[PackageResult]) -> Iterator[Diagnostic]:
    for package in packages:
        harm = RESERVED_FOLDER_NAMES.get(package.folder_name) if package.format == GEOGRAM else None
        if harm and package.action not in ("removed", "found", "missing"):
            message = f"{package.id} is in installed/{package.folder_name}. In a profile, {harm}"
            hint = "use `geopkg remove --keep-data`, or update it once its author has renamed it"
            yield from attach_package(package.id, [warning("folder-name-reserved", message, hint)])


def describe_record(record: Record, action: str, **more: object) -> PackageResult:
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
        **more,
    }
    return PackageResult(
        record.id, record.folder_name, record.version, record.format, action, details
    )


def manifest_details(package: "Package") -> dict[str, Any]:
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
        "permissions": [{"name": each.name, "risk": each.risk} for each in package.permissions],
        "hooks": hook_summaries(package),
    }


def describe_package(package: "Package", action: str, **more: object) -> PackageResult:
    details = {**manifest_details(package), **more}
    return PackageResult(
        package.id, package.folder_name, package.version, package.format, action, details
    )


def permission_states(declared: "list[Permission]", record: Record) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "risk": each.risk, "granted": each.name in record.granted_permissions}
        for each in declared
    ]


def hook_summaries(package: "Package") -> list[dict[str, str]]:
    return [
        {"app": app, **{key: str(hook.get(key, "")) for key in ("type", "id", "label")}}
        for app, hooks in package.hooks.items()
        for hook in hooks
    ]
