"""Turns what was recorded about an install back into a request."""

import os

from geopkg.registry.view import Installed

from ..errors import fetch_error
from ..sources.source import Request


def recorded_request(installed: Installed) -> Request:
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
