"""Makes a request from a command's options, or from what was recorded about an install."""

import os
from typing import TYPE_CHECKING

from ..errors import fetch_error
from ..formats.table import checked_format
from ..sources.source import Request
from ..terms import Selection

if TYPE_CHECKING:
    from geopkg.registry.view import Installed


def selected_request(source: str, selection: Selection) -> Request:
    format = checked_format(selection.format)
    return Request.parse(source, selection.ref, selection.path, selection.sha256, format)


def recorded_request(installed: "Installed") -> Request:
    """What was asked for at install. Of another program's record, only the source is known."""
    record = installed.record
    if installed.receipt is not None:
        origin = installed.receipt.origin
        return Request.parse(origin.source, origin.ref, origin.path, origin.sha256, record.format)

    source = record.text("source")
    request = Request.parse(source, format=record.format) if source else None
    if request is None or (request.source.kind == "local" and not os.path.isabs(source)):
        message = f"the record of {record.id} names no source that geopkg can fetch"
        raise fetch_error("source-not-found", message, "install it from its source, with --force")
    return request
