"""One HTTP request, which can be made up before the library that sends it has loaded."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class HttpRequest:
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes | None = None
    """With one, it is a POST."""
