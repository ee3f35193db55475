"""Finds the installed packages that the user names, and what they declare."""

from collections.abc import Sequence

from geopkg.registry.errors import RegistryError
from geopkg.registry.host_files import read_object
from geopkg.registry.installed import Installed
from geopkg.registry.package import Permission
from geopkg.registry.records import Record
from geopkg.registry.view import View

from ..diagnostics import listed, quoted, suggest
from ..errors import ExitCode, refusal
from ..formats.geogram.spec import PERMISSIONS
from ..formats.table import FORMATS, JSON_MANIFEST


def matching(records: Sequence[Record], name: str) -> Record | None:
    """By folder name or id. `tizen:name` settles a name that two formats have."""
    format, colon, bare = name.partition(":")
    if colon and any(record.format == format for record in records):
        records, name = [record for record in records if record.format == format], bare

    found = [record for record in records if name in (record.folder_name, record.id)]
    if not found:
        wanted = name.strip().rstrip("/").casefold()
        found = [
            each for each in records if wanted in (each.folder_name.casefold(), each.id.casefold())
        ]
    choices = sorted({f"{record.format}:{record.folder_name}" for record in found})
    if len(choices) > 1:
        message = f"{quoted(name)} names more than one package"
        raise refusal(ExitCode.USAGE, "name-ambiguous", message, f"say which: {listed(choices)}")
    return found[0] if found else None


def named(records: Sequence[Record], name: str) -> Record:
    record = matching(records, name)
    if record is None:
        known = [each for record in records for each in (record.folder_name, record.id)]
        hint = suggest(name, known, "`geopkg list` shows what is")
        raise refusal(
            ExitCode.NOT_INSTALLED, "not-installed", f"{quoted(name)} is not installed", hint
        )
    return record


def named_or_all(records: Sequence[Record], names: Sequence[str]) -> list[Record]:
    return list(dict.fromkeys(named(records, name) for name in names)) if names else list(records)


def installed_named(view: View, names: Sequence[str]) -> list[Installed]:
    return [view.installed(record) for record in named_or_all(view.records(), names)]


def declared_permissions(installed: Installed) -> list[Permission]:
    if installed.receipt is not None:
        return list(installed.receipt.package.permissions)
    try:
        listed = (read_object(installed.folder / JSON_MANIFEST, "") or {}).get("permissions")
    except (RegistryError, OSError):
        listed = None
    in_manifest = (
        [each for each in listed if isinstance(each, str)] if isinstance(listed, list) else []
    )
    names = dict.fromkeys([*in_manifest, *installed.record.granted])
    return [Permission(name, PERMISSIONS.get(name, "unrated")) for name in names]


def manifest_name(format: str) -> str:
    return FORMATS[format].manifest
