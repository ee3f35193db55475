"""`lock`: write geopkg.lock, which pins each package in geopkg.toml to a commit and a hash."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..git.ref_resolution import is_floating_ref
from ..models.candidate import Candidate
from ..models.versions import is_lower
from ..planning.version_changes import downgrade_warnings
from ..provisioning.discovery import find_project_file, with_project_root
from ..provisioning.fetch import fetch_entry, warn_of_withdrawn_locks
from ..provisioning.lock_file import (
    LockedPackage,
    Project,
    build_locked_package,
    describe_locked_package,
    is_existing_local_source,
)
from ..provisioning.project_file import ProjectEntry
from ..reporting.diagnostics import (
    Diagnostic,
    command_line,
    listed,
    package_command,
    quoted,
    suggest,
)
from ..reporting.errors import ExitCode, make_error, results_or_raise, usage_error
from ..reporting.results import Result
from ..resolve.sharing import ExpectedPackage, share_sources
from ..settings import Settings
from .fetching import open_session


class LockOptions(NamedTuple):
    """The arguments of `lock`."""

    file: str | Path | None = None
    upgrade: bool = False
    names: Sequence[str] = ()
    """The packages to upgrade. If there are none, `upgrade` applies to all."""
    allow_downgrade: bool = False
    platform: str | None = None


def lock(options: LockOptions, settings: Settings) -> Result:
    """Write geopkg.lock, which pins each package in geopkg.toml to a commit and a content hash.

    A package that is already pinned keeps its version unless `options` asks to upgrade it. A local
    folder or archive is always read again. Nothing is installed.
    """
    if options.names and not options.upgrade:
        command = command_line("lock", "--upgrade", *options.names)
        message = "package names can only be used with --upgrade"
        raise usage_error(message, f"did you mean {command}?")
    upgrades_all = options.upgrade and not options.names
    file = find_project_file(options.file)
    settings = with_project_root(file, settings)
    project = Project.read(file, options.platform, ignore_damage=upgrades_all)
    upgrading = set(project.entries) if upgrades_all else _select_entries(project, options.names)

    def needs_fetch(entry: ProjectEntry) -> bool:
        locked = project.find_locked(entry)
        return locked is None or entry in upgrading or is_existing_local_source(entry, locked)

    expected = [ExpectedPackage(each.requirement) for each in project.entries if needs_fetch(each)]
    with open_session(settings) as session, share_sources(session, expected):

        def fetch(entry: ProjectEntry) -> Candidate | None:
            locked = None if entry in upgrading else project.find_locked(entry)
            return fetch_entry(session, entry, locked) if needs_fetch(entry) else None

        candidates = results_or_raise(session.map(fetch, project.entries))

        new_lock, packages, warnings = {}, [], []
        for entry, candidate in zip(project.entries, candidates, strict=True):
            old = project.find_locked(entry)
            new, entry_warnings = _choose_locked(entry, old, candidate, options.allow_downgrade)
            new_lock[entry.lock_key] = new
            action = "unchanged" if new == old else "locked"
            packages.append(describe_locked_package(entry, new, action, old, candidate))
            warnings += entry_warnings
        unchanged = [
            each for each in project.entries if project.find_locked(each) == new_lock[each.lock_key]
        ]
        warnings += warn_of_withdrawn_locks(session, project, unchanged, may_ask=lambda _: True)

    details = {"lock_file": str(project.lock_file)}
    result = Result(tuple(packages), tuple(warnings), project.write_lock(new_lock), details=details)
    return session.add_warnings(result)


def _choose_locked(
    entry: ProjectEntry,
    old: LockedPackage | None,
    candidate: Candidate | None,
    allow_downgrade: bool,
) -> tuple[LockedPackage, list[Diagnostic]]:
    """Return what geopkg.lock should say about one package, and any warnings.

    That is the newly fetched `candidate`, or `old` if nothing was fetched. `old` also stays, with a
    warning, if a version range or "the newest release" led to a lower version and `allow_downgrade`
    is false.
    """
    if candidate is None:
        assert old is not None
        return old, []
    origin = candidate.origin
    has_versions = origin.commit or origin.tag
    may_downgrade = (
        allow_downgrade or not has_versions or not is_floating_ref(origin.ref, origin.tag)
    )
    if old and not may_downgrade and is_lower(candidate.package.version, old.package_version):
        command = package_command("lock --upgrade", old.folder_name, "--allow-downgrade")
        return old, downgrade_warnings(old.package_version, candidate, command)
    locked = build_locked_package(entry, candidate)
    return locked, [
        each for each in candidate.warnings if each.code == "tag-mismatch" and locked != old
    ]


def _select_entries(project: Project, names: Sequence[str]) -> set[ProjectEntry]:
    """Return the entries of geopkg.toml that `names` refer to, by folder name, id or source.

    Case is ignored. A name that matches none is an error.
    """
    entries_by_name: dict[str, set[ProjectEntry]] = {}
    for entry in project.entries:
        locked = project.find_locked(entry)
        spellings = [entry.lock_key.source]
        if locked is not None:
            spellings += [
                locked.folder_name,
                locked.id,
                f"{locked.package_format}:{locked.folder_name}",
            ]
        for name in spellings:
            entries_by_name.setdefault(name.casefold(), set()).add(entry)

    for name in names:
        if name.casefold() not in entries_by_name:
            folders = listed(each.folder_name for each in (project.lock or {}).values())
            otherwise = f"locked packages: {folders}" if folders else "run `geopkg lock` first"
            hint = suggest(name, entries_by_name, otherwise)
            message = f"{quoted(name)} is not in {project.lock_file.name}"
            raise make_error(ExitCode.NOT_INSTALLED, "not-locked", message, hint)
    return {entry for name in names for entry in entries_by_name[name.casefold()]}
