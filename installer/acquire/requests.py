"""Makes a request from a command's options, or from what was recorded about an install."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..errors import fetch_error
from ..formats.table import checked_format
from ..sources.source import Request

if TYPE_CHECKING:
    from geopkg.registry.view import Installed


@dataclass(frozen=True)
class Selection:
    """Which packages to take from a source."""

    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    format: str | None = None
    every_package: bool = False
    author: str | None = None

    def request(self, source: str) -> Request:
        return Request.parse(source, self.ref, self.path, self.sha256, checked_format(self.format))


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
