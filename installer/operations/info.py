"""`info`: describe one installed package in full."""

from functools import partial
from typing import Any

from geopkg.registry.view import StoreView

from ..inventory.descriptions import (
    dependency_summaries,
    describe_record,
    manifest_details,
    permission_states,
    with_store_details,
)
from ..inventory.lookup import declared_permissions, read_installed_manifest, require_record
from ..inventory.translations import translated_details
from ..planning.next_receipt import get_pinned_key
from ..reporting.results import PackageResult, Result
from ..settings import Settings


def info(name: str, language: str | None, settings: Settings) -> Result:
    """Report everything that is known about the installed package `name`.

    Texts such as its description are in `language`, by default the locale's, if the package has
    that translation.
    """
    store = settings.open_store()
    package = store.read(lambda: _describe(StoreView(store), name, language))
    return with_store_details(store, Result((package,)))


def _describe(view: StoreView, name: str, language: str | None) -> PackageResult:
    installed = view.installed(require_record(view.records(), name))
    record, receipt = installed.record, installed.receipt
    previous = view.read_previous_receipt(record)

    details: dict[str, Any] = {}
    if receipt is not None:
        details |= manifest_details(receipt.package)
        read_manifest = partial(read_installed_manifest, installed)
        details |= translated_details(read_manifest, receipt.package, language)
        details |= {
            "ref": receipt.origin.ref,
            "path": receipt.origin.path,
            "tag": receipt.origin.tag,
            "content_hash": receipt.content_hash,
            "files": len(receipt.files),
            "requires": dependency_summaries(receipt.package),
        }
    details |= {
        "folder": str(installed.folder),
        "held": installed.is_held,
        "data": [str(path) for path in view.find_user_files(installed)],
        "disabled_in": list(installed.disabled_in),
        "pinned_key": get_pinned_key(installed),
        "rollback_version": previous.package.version if previous else None,
        "permissions": permission_states(declared_permissions(installed), record),
    }
    return describe_record(record, "listed", **details)
