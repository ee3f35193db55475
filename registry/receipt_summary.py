"""Reads the two fields of a receipt that `geopkg list` shows: the requested ref and the hold.

`receipts.read_receipt` is too slow for this, because it imports msgspec and validates every path.
"""

import json
import re
from pathlib import Path
from typing import NamedTuple

from .records import Record
from .systems import paths

# Matches a "ref" whose value is not null, or a "held" that is true, with any whitespace.
_REF_OR_HOLD = re.compile(rb'"(?:ref"\s*:\s*[^\sn]|held"\s*:\s*true)')


class ReceiptSummary(NamedTuple):
    ref: str | None = None
    held: bool = False


def read_receipt_summary(receipts_dir: Path, record: Record) -> ReceiptSummary:
    """Return the ref and the hold from the receipt of `record`.

    If the receipt is missing, damaged or another package's, there is no ref and the record decides
    the hold. Such problems are left for `geopkg verify` to report.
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
    """Whether a search of the raw JSON shows that parsing it would find nothing to list.

    That is so for most receipts, and searching is several times faster than parsing. A match in an
    unrelated field only causes a needless parse. So does UTF-16, in which "ref" is not found.
    """
    return b'"ref"' in data and _REF_OR_HOLD.search(data) is None
