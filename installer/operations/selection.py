"""The options that say which packages to take from a source."""

from dataclasses import dataclass

from ..formats.table import checked_format
from ..sources.source import Request


@dataclass(frozen=True)
class Selection:
    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    format: str | None = None
    every_package: bool = False
    author: str | None = None

    def request(self, source: str) -> Request:
        return Request.parse(source, self.ref, self.path, self.sha256, checked_format(self.format))
