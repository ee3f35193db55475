"""The public functions. None of them prints or prompts; each raises only `GeopkgError`."""

from collections.abc import Iterable
from pathlib import Path

from geopkg.registry.root import absolute

from .errors import translated
from .operations import install as installing
from .operations import remove as removing
from .operations import validate as validating
from .operations.list import list_installed
from .operations.provisioning import sync as syncing
from .results import PackageResult, Result
from .settings import Selection, Settings, Terms, allowance


def install(
    *sources: str | Path,
    root: str | Path | None = None,
    ref: str | None = None,
    path: str | None = None,
    format: str | None = None,
    into: str | Path | None = None,
    sha256: str | None = None,
    platform: str | None = None,
    allow: Iterable[str] | None = None,
    yes: bool = False,
    force: bool = False,
    require_signature: bool = False,
    offline: bool = False,
    dry_run: bool = False,
) -> Result:
    """Install one package from each source, all or nothing.

    A package that asks for permissions needs them named in `allow`, or needs `yes`.
    """
    terms = Terms(
        yes=yes,
        allow=allowance([allow] if isinstance(allow, str) else allow),
        force=force,
        require_signature=require_signature,
        into=absolute(into) if into else None,
    )
    selection = Selection(ref, path, sha256, format, platform=platform)
    settings = Settings(root, offline=offline, dry_run=dry_run)
    with translated():
        return installing.install(list(map(str, sources)), selection, terms, settings)


def remove(
    *names: str,
    root: str | Path | None = None,
    yes: bool = False,
    keep_data: bool = False,
    missing_ok: bool = False,
    force: bool = False,
    dry_run: bool = False,
) -> Result:
    """Remove packages by folder name or id. One that has user data needs `keep_data` or `yes`."""
    options = removing.RemoveOptions(yes, keep_data, missing_ok, force)
    with translated():
        return removing.remove(names, options, Settings(root, dry_run=dry_run))


def installed(*, root: str | Path | None = None) -> list[PackageResult]:
    """The installed packages of every format, sorted by folder name."""
    with translated():
        return list(list_installed(Settings(root)).packages)


def validate(
    source: str | Path = ".",
    *,
    ref: str | None = None,
    path: str | None = None,
    format: str | None = None,
    platform: str | None = None,
    strict: bool = False,
) -> Result:
    """Check every package in a source. An invalid one makes `ok` false, and does not raise."""
    selection = Selection(ref, path, format=format, platform=platform)
    with translated():
        return validating.validate(str(source), selection, strict, Settings())


def sync(
    file: str | Path | None = None,
    *,
    root: str | Path | None = None,
    locked: bool = False,
    prune: bool = False,
    check: bool = False,
    platform: str | None = None,
    yes: bool = False,
    offline: bool = False,
    vendor: str | Path | None = None,
    dry_run: bool = False,
) -> Result:
    """Make the root match a geopkg.toml, all or nothing. With `check`, drift makes `ok` false."""
    options = syncing.SyncOptions(file, locked, prune, check, platform)
    stick = absolute(vendor) if vendor else None
    settings = Settings(root, offline=offline, vendor=stick, dry_run=dry_run)
    with translated():
        return syncing.sync(options, Terms(yes=yes), settings)
