"""Quickly reads, for `geopkg list`, a package's requested ref and whether its version is frozen.

Both are in the receipt, geopkg's own file about an installed package. `receipts.read_receipt` is
too slow for this, because it imports msgspec and validates every path.
"""

import json
import re
from pathlib import Path
from typing import NamedTuple

from .records import Record
from .systems import paths

_FILES_START = re.compile(rb'"files"\s*:\s*\{')


class ReceiptSummary(NamedTuple):
    """The two facts that `geopkg list` shows from geopkg's own file about an installed package.

    `ref` is the branch, tag, commit or version range that the user asked for. `held` is whether
    `geopkg hold` keeps the package at its version.
    """

    ref: str | None = None
    held: bool = False


def read_receipt_summary(receipts_dir: Path, record: Record) -> ReceiptSummary:
    """Return the ref that a package was installed from, and whether `geopkg hold` has frozen it.

    Both come from its receipt, geopkg's own file about it. If that is missing, damaged or another
    package's, the ref is None and `held` comes from `record`, the entry in registry.json. Such
    problems are left for `geopkg verify` to report.
    """
    path = paths.add_long_prefix(f"{receipts_dir}/{record.storage_name}.json")
    try:
        with open(path, "rb", buffering=0) as stream:
            data = stream.read()
        if not record.is_held and _has_no_ref_or_hold(data):
            return ReceiptSummary()

        receipt = json.loads(data)
        if receipt["package"]["id"] == record.id:
            ref = receipt["origin"].get("ref")
            return ReceiptSummary(ref and str(ref), receipt.get("held") is True)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    return ReceiptSummary(held=record.is_held)


def _has_no_ref_or_hold(data: bytes) -> bool:
    """Whether a text search of this JSON shows that its "ref" is null and its "held" is not true.

    `data` is geopkg's file about an installed package. Most are like that, and searching is several
    times faster than parsing. A false result only makes the caller parse needlessly, as after a
    match in an unrelated field, or for UTF-16, in which "ref" is not found.
    """
    # Most of a receipt is the object "files", with the hash of each file. Do not search that.
    if files := _FILES_START.search(data):
        data = data[: files.start()] + data[data.find(b"}", files.end()) :]
    refs, holds = _list_values(data, b'"ref"'), _list_values(data, b'"held"')
    return set(refs) == {b"null"} and b"true" not in holds


def _list_values(data: bytes, key: bytes) -> list[bytes]:
    """Return the first four bytes of the JSON value that follows each occurrence of `key`."""
    return [rest.lstrip(b": \t\r\n")[:4] for rest in data.split(key)[1:]]
