"""What the shell offers for an argument. It changes nothing, waits for nothing and never fails."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from typer import Context

from geopkg.registry import view as viewing
from geopkg.registry.errors import RegistryError
from geopkg.registry.records import Record

from ..errors import GeopkgError
from ..formats.geogram import spec
from ..formats.table import FORMATS
from ..inventory import lookup
from ..settings import Settings

_FAULTS = (GeopkgError, RegistryError, OSError)
# The shell puts an offer on the command line as it is.
_SAFE = re.compile(r"\w[\w.:/+,-]*")


def names(context: Context, incomplete: str) -> list[str]:
    """Folder names, and ids once no folder name fits."""
    records: list[Record] = []
    with suppress(*_FAULTS):
        records = _view(context).records()
    given = _given(context)
    records = [each for each in records if each.folder_name not in given]
    folders = _offers((each.folder_name for each in records), incomplete)
    return folders or _offers((each.id for each in records), incomplete)


def formats(incomplete: str) -> list[str]:
    return _offers(FORMATS, incomplete)


def platforms(incomplete: str) -> list[str]:
    return _offers(spec.PLATFORMS, incomplete)


def core_apps(incomplete: str) -> list[str]:
    return _offers(spec.CORE_APPS, incomplete)


def permissions(incomplete: str) -> list[str]:
    return _next_in_list(spec.PERMISSIONS, incomplete)


def declared_permissions(context: Context, incomplete: str) -> list[str]:
    declared: list[str] = []
    with suppress(*_FAULTS):
        view = _view(context)
        for record in _named(view, context):
            found = lookup.declared_permissions(view.installed(record))
            declared += (each.name.rpartition("/")[2] for each in found)
    return _next_in_list(declared if _given(context) else spec.PERMISSIONS, incomplete)


def extended_apps(context: Context, incomplete: str) -> list[str]:
    apps: list[str] = []
    with suppress(*_FAULTS):
        view = _view(context)
        apps = [app for record in _named(view, context) for app in view.registrations(record)]
    return _next_in_list(apps if _given(context) else spec.CORE_APPS, incomplete)


def _view(context: Context) -> viewing.StoreView:
    return viewing.StoreView(
        Settings(context.params.get("root"), context.params.get("profile")).open_store()
    )


def _given(context: Context) -> list[str]:
    """While an option lacks its value, the arguments before it are left unparsed."""
    parsed = context.params.get("names") or [context.params.get("name")]
    return [*filter(None, parsed), *context.args]


def _named(view: viewing.StoreView, context: Context) -> Iterator[Record]:
    return filter(None, (lookup.find_record(view.records(), name) for name in _given(context)))


def _next_in_list(choices: Iterable[str], incomplete: str) -> list[str]:
    done, comma, _ = incomplete.rpartition(",")
    others = (each for each in choices if each not in done.split(","))
    return _offers((done + comma + each for each in others), incomplete)


def _offers(choices: Iterable[str], incomplete: str) -> list[str]:
    return sorted(
        {each for each in choices if each.startswith(incomplete) and _SAFE.fullmatch(each)}
    )
