"""The little of a receipt that a listing shows, read without all that checks a receipt."""

import json
from contextlib import suppress
from typing import NamedTuple

from .layout import Layout
from .records import Record


class Glance(NamedTuple):
    ref: str | None = None
    tag: str | None = None
    held: bool = False


def glance_at(layout: Layout, record: Record) -> Glance:
    """A receipt that is missing or damaged tells nothing. `verify` is what reports those."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        receipt = json.loads(layout.receipt(*record.key).read_bytes())
        if receipt["package"]["id"] == record.id:
            ref, tag = (receipt["origin"].get(key) for key in ("ref", "tag"))
            return Glance(ref and str(ref), tag and str(tag), receipt.get("held") is True)
    return Glance(held=record.is_held)
