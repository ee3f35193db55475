"""`freeze`: print a geopkg.toml that lists what is installed."""

import os
from collections.abc import Callable
from functools import cache

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.package_sources import IndexList
from geopkg.registry.receipts import Origin
from geopkg.registry.view import StoreView

from ..formats.table import DEFAULT_FORMAT
from ..inventory.descriptions import describe_record, with_store_details
from ..inventory.lookup import declared_permissions
from ..models.source_id import is_index_address, parse_source
from ..provisioning.toml_file import Table, render_toml
from ..reporting.diagnostics import warning
from ..reporting.redaction import strip_credentials
from ..reporting.results import Result
from ..settings import Settings

_PREAMBLE = "# The packages that this machine should have. `geopkg sync` installs them.\n"


def freeze(exact: bool, settings: Settings) -> Result:
    """Return a result with the text of a geopkg.toml that lists the installed packages.

    `exact` pins each to its installed commit or, if it came from an index, its version. A package
    whose source is unknown is left out with a warning.
    """
    store = settings.open_store()

    def read() -> Result:
        view = StoreView(store)
        records = sorted(view.records(), key=lambda record: (record.format, record.folder_name))
        usable = [record for record in records if record.get_string("source")]
        indexes = cache(lambda: IndexList.read(view.layout))
        tables = [_make_table(view.installed(record), indexes, exact) for record in usable]
        text = render_toml(_PREAMBLE, tables)
        left_out = [
            warning(
                "source-not-found",
                f"{record.id} was skipped because it has no recorded source",
                "add the package to geopkg.toml manually",
            )
            for record in records
            if not record.get_string("source")
        ]
        packages = tuple(describe_record(record, "listed") for record in usable)
        return Result(packages, tuple(left_out), details={"toml": text})

    return with_store_details(store, store.read(read))


def _make_table(
    installed: InstalledPackage, indexes: Callable[[], IndexList], exact: bool
) -> Table:
    record, receipt = installed.record, installed.receipt
    origin = receipt.origin if receipt else Origin(record.get_string("source"))
    is_in_index = is_index_address(origin.source)
    exact_ref = record.version if is_in_index else record.get_string("commit_hash")
    # After a rollback or a hold, what was asked for no longer means what is installed.
    is_exact = exact or receipt is None or receipt.rolled_back or installed.is_held
    declared = [permission.name for permission in declared_permissions(installed)]
    revoked = (
        receipt.withheld_permissions(record)
        if receipt
        else set(declared).difference(record.granted_permissions)
    )
    return {
        "source": strip_credentials(origin.source),
        "index": _choose_mirror(indexes(), origin.source) if is_in_index else None,
        "ref": exact_ref if exact_ref and is_exact else origin.ref,
        "path": origin.path or None,
        "sha256": origin.sha256,
        "format": None if record.format == DEFAULT_FORMAT else record.format,
        "into": str(installed.into) if installed.into else None,
        "platform": receipt.package.target if receipt else None,
        "npub": record.signer,
        "allow": [name for name in declared if name in record.granted_permissions],
        "revoke": sorted(revoked) or None,
        "enabled": None if record.enabled else False,
        "disabled_in": list(installed.disabled_in) or None,
    }


def _choose_mirror(indexes: IndexList, source: str) -> str | None:
    """Return a configured location of the package index that `source` refers to, or None.

    A URL is preferred to a local folder, because other machines can reach it.
    """
    npub, _ = parse_source(source).index_key_and_id
    urls = [each.url for each in indexes.mirrors_of(npub)]
    return min(urls, key=os.path.isabs, default=None)
