"""Checks a name that is to become a folder, for the formats with no rule of their own."""

from collections.abc import Iterator

from geopkg.registry.layout import is_plain_name

from ..checks.names import is_git_name, unstorable
from ..checks.place import Place
from ..diagnostics import Diagnostic, quoted

_LONGEST = 200


def check_folder_name(place: Place, name: str) -> Iterator[Diagnostic]:
    reason = unstorable(name)
    if (
        name.startswith(".")
        or is_git_name(name)
        or name.lower() in ("registry.json", "sources.json")
    ):
        reason = reason or "that name is hidden, or is one of geopkg's own"
    if not is_plain_name(name) or len(name.encode()) > _LONGEST:
        reason = reason or f"it has an invisible character, or more than {_LONGEST} bytes"
    if name.strip() and reason:
        message = f"{quoted(name)} cannot be the package's folder: {reason}"
        yield place.error("folder-name-invalid", message, "use letters, digits, - and _")
