"""Tells a package's id or name from an address."""

import os
import re
from pathlib import Path

from ...diagnostics import command_line, quoted
from ...errors import usage_error
from ..request import Wish
from ..source import ARCHIVE_SUFFIXES, resolve_local_path
from .wrappers import unwrapped

_NAME = r"[^\W_][\w .-]*"
_WISH = re.compile(rf"(?P<name>{_NAME})(?:(?:@|==)(?P<ref>[^:\0-\37\ud800-\udfff]+))?")


def wish_in(
    text: str, ref: str | None, base: Path | None = None, *, whatever_exists: bool = False
) -> Wish | None:
    """An id or a name, perhaps with `@ref`, unless a file or folder is meant."""
    match = _WISH.fullmatch(text)
    if match is None or not is_plain_id(match["name"]) or unwrapped(text).address != text:
        return None
    exists = any(os.path.lexists(resolve_local_path(each, base)) for each in (text, match["name"]))
    if exists and not whatever_exists:
        return None
    if match["ref"] is not None and ref not in (None, match["ref"]):
        message = f"the ref is given both as {quoted(match['ref'])} and as {quoted(ref)}"
        raise usage_error(message, f"{command_line('install', text)} would do")
    return Wish(match["name"], match["ref"] or ref)


def is_plain_id(text: str) -> bool:
    """Whether it can stand alone as a source."""
    return re.fullmatch(_NAME, text) is not None and not text.endswith((*ARCHIVE_SUFFIXES, ".git"))
