"""Shell completion for arguments and options.

These functions never write to the store (the folder of installed packages) or wait for its lock,
and they ignore errors in it. Every command imports this module, so the code that reads the store is
imported only when it is needed.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from typer import Context

from geopkg.registry.errors import RegistryError
from geopkg.registry.records import Record

from ..formats.geogram import spec
from ..formats.table import FORMATS
from ..reporting.errors import GeopkgError
from ..settings import Settings

if TYPE_CHECKING:
    from geopkg.registry.view import StoreView

_IGNORED_ERRORS = (GeopkgError, RegistryError, OSError)
# The shell inserts a completion without quoting it, so only such words are offered.
_NEEDS_NO_QUOTES = re.compile(r"\w[\w.:/+,-]*")


def package_names(context: Context, incomplete: str) -> list[str]:
    """Complete an installed package's folder name or, if no folder name matches, its id.

    Packages whose folder names are already on the command line are left out.
    """
    records: list[Record] = []
    with suppress(*_IGNORED_ERRORS):
        records = _open_view(context).records()
    typed = _typed_names(context)
    records = [record for record in records if record.folder_name not in typed]
    folders = _complete((record.folder_name for record in records), incomplete)
    return folders or _complete((record.id for record in records), incomplete)


def formats(incomplete: str) -> list[str]:
    """Complete the name of a package format, such as "tizen"."""
    return _complete(FORMATS, incomplete)


def platforms(incomplete: str) -> list[str]:
    """Complete the name of a platform, such as "desktop"."""
    return _complete(spec.PLATFORMS, incomplete)


def core_apps(incomplete: str) -> list[str]:
    """Complete the name of one of Geogram's built-in apps, such as "tracker"."""
    return _complete(spec.CORE_APPS, incomplete)


def permissions(incomplete: str) -> list[str]:
    """Complete the last item of a comma-separated list of Geogram's permissions."""
    return _complete_list(spec.PERMISSIONS, incomplete)


def declared_permissions(context: Context, incomplete: str) -> list[str]:
    """Complete a comma-separated list of the permissions that a package's manifest asks for.

    The package is the one already named on the command line. If none is named yet, the choices are
    all of Geogram's permissions.
    """
    from ..inventory import lookup

    declared: list[str] = []
    with suppress(*_IGNORED_ERRORS):
        view = _open_view(context)
        for record in _typed_records(view, context):
            package_permissions = lookup.declared_permissions(view.installed(record))
            declared += (permission.name.rpartition("/")[2] for permission in package_permissions)
    return _complete_list(declared if _typed_names(context) else spec.PERMISSIONS, incomplete)


def extended_apps(context: Context, incomplete: str) -> list[str]:
    """Complete a comma-separated list of the Geogram apps that extension packages plug into.

    The packages are those already named on the command line. If none is named yet, the choices are
    all of Geogram's built-in apps.
    """
    apps: list[str] = []
    with suppress(*_IGNORED_ERRORS):
        view = _open_view(context)
        records = _typed_records(view, context)
        apps = [app for record in records for app in view.registrations(record)]
    return _complete_list(apps if _typed_names(context) else spec.CORE_APPS, incomplete)


def _open_view(context: Context) -> StoreView:
    from geopkg.registry.view import StoreView

    settings = Settings(context.params.get("root"), context.params.get("profile"))
    return StoreView(settings.open_store())


def _typed_names(context: Context) -> list[str]:
    """Return the package names that are already on the command line.

    While an option still lacks its value, typer leaves the arguments before it in `context.args`.
    """
    parsed = context.params.get("names") or [context.params.get("name")]
    return [*filter(None, parsed), *context.args]


def _typed_records(view: StoreView, context: Context) -> Iterator[Record]:
    from ..inventory import lookup

    records = (lookup.find_record(view.records(), name) for name in _typed_names(context))
    return filter(None, records)


def _complete_list(choices: Iterable[str], incomplete: str) -> list[str]:
    """Complete the last item of a comma-separated list, without repeating an earlier item."""
    earlier, comma, _ = incomplete.rpartition(",")
    unused = (choice for choice in choices if choice not in earlier.split(","))
    return _complete((earlier + comma + choice for choice in unused), incomplete)


def _complete(choices: Iterable[str], incomplete: str) -> list[str]:
    matches = {choice for choice in choices if choice.startswith(incomplete)}
    return sorted(filter(_NEEDS_NO_QUOTES.fullmatch, matches))
