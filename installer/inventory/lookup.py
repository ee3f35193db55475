"""Finds the installed packages that the user names."""

from collections.abc import Sequence

from geopkg.registry.records import Record

from ..diagnostics import listed, quoted, suggest
from ..errors import ExitCode, refusal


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
