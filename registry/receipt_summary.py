"""The little of a receipt that a listing shows, read without all that checks a receipt."""

import json
from pathlib import Path
from typing import NamedTuple

from .records import Record
from .systems import paths

# Most receipts have nothing to show. As we write them, that can be seen without parsing.
_NO_REF = b'\n    "ref": null,'
_HELD = b'"held": true'


class ReceiptSummary(NamedTuple):
    ref: str | None = None
    held: bool = False


def read_receipt_summary(receipts: Path, record: Record) -> ReceiptSummary:
    """A receipt that is missing or damaged tells nothing. `verify` is what reports those."""
    try:
        with open(
            paths.add_long_prefix(f"{receipts}/{record.storage_name}.json"), "rb", buffering=0
        ) as stream:
            data = stream.read()
        if _NO_REF in data and _HELD not in data:
            return ReceiptSummary(held=record.is_held)
        receipt = json.loads(data)
        if receipt["package"]["id"] == record.id:
            ref = receipt["origin"].get("ref")
            return ReceiptSummary(ref and str(ref), receipt.get("held") is True)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    return ReceiptSummary(held=record.is_held)
