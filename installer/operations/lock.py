"""`lock`: pin each entry of a geopkg.toml to a commit and its content."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..candidate import Candidate
from ..diagnostics import Diagnostic, command_line, listed, package_command, quoted, suggest
from ..errors import ExitCode, make_error, results_or_raise, usage_error
from ..git.ref_resolution import is_floating_ref
from ..planning.version_changes import downgrade_warnings
from ..provisioning.discovery import find_project_file, with_project_root
from ..provisioning.fetch import as_it_is_now
from ..provisioning.lock_file import (
    LockedPackage,
    Project,
    describe_locked_package,
    is_live_local_source,
    lock_candidate,
)
from ..provisioning.project_file import ProjectEntry
from ..resolve.session import Session
from ..results import Result
from ..settings import Settings
from ..versions import is_lower


class LockOptions(NamedTuple):
    file: str | Path | None = None
    upgrade: bool = False
    names: Sequence[str] = ()
    """Of the packages to upgrade, if not all."""
    allow_downgrade: bool = False
    platform: str | None = None


def lock(options: LockOptions, settings: Settings) -> Result:
    if options.names and not options.upgrade:
        command = command_line("lock", "--upgrade", *options.names)
        raise usage_error("names say which packages to upgrade", f"did you mean {command}?")
    starts_anew = options.upgrade and not options.names
    file = find_project_file(options.file)
    settings = with_project_root(file, settings)
    project = Project.read(file, options.platform, ignore_damage=starts_anew)
    upgrading = set(project.entries) if starts_anew else _named(project, options.names)

    with Session(settings) as session:

        def fetch(entry: ProjectEntry) -> Candidate | None:
            pin = project.find_locked(entry)
            if pin is None or entry in upgrading:
                return session.one(entry.request)
            return (
                as_it_is_now(session, project, entry) if is_live_local_source(entry, pin) else None
            )

        candidates = results_or_raise(session.map(fetch, project.entries))

    pins, packages, warnings = {}, [], []
    for entry, candidate in zip(project.entries, candidates, strict=True):
        old = project.find_locked(entry)
        pin, found = _next_pin(entry, old, candidate, options.allow_downgrade)
        pins[entry.lock_key] = pin
        packages.append(
            describe_locked_package(
                entry, pin, "unchanged" if pin == old else "locked", old, candidate
            )
        )
        warnings += found
    details = {"lock_file": str(project.lock_file)}
    result = Result(tuple(packages), tuple(warnings), project.write_lock(pins), details=details)
    return session.add_warnings(result)


def _next_pin(
    entry: ProjectEntry,
    old: LockedPackage | None,
    candidate: Candidate | None,
    allow_downgrade: bool,
) -> tuple[LockedPackage, list[Diagnostic]]:
    if candidate is None:
        assert old is not None
        return old, []
    origin = candidate.origin
    has_versions = origin.commit or origin.tag
    may_fall = allow_downgrade or not has_versions or not is_floating_ref(origin.ref, origin.tag)
    if old and not may_fall and is_lower(candidate.package.version, old.package_version):
        command = package_command("lock --upgrade", old.folder_name, "--allow-downgrade")
        return old, downgrade_warnings(old.package_version, candidate, command)
    pin = lock_candidate(entry, candidate)
    return pin, [each for each in candidate.warnings if each.code == "tag-mismatch" and pin != old]


def _named(project: Project, names: Sequence[str]) -> set[ProjectEntry]:
    known: dict[str, set[ProjectEntry]] = {}
    for entry in project.entries:
        pin = project.find_locked(entry)
        spellings = (
            [pin.folder_name, pin.id, f"{pin.package_format}:{pin.folder_name}"] if pin else []
        )
        for name in (*spellings, entry.lock_key.source):
            known.setdefault(name.casefold(), set()).add(entry)

    for name in names:
        if name.casefold() not in known:
            locked = listed(pin.folder_name for pin in (project.lock or {}).values())
            hint = suggest(name, known, f"it has {locked}" if locked else "`geopkg lock` writes it")
            message = f"{quoted(name)} is not in {project.lock_file.name}"
            raise make_error(ExitCode.NOT_INSTALLED, "not-locked", message, hint)
    return {entry for name in names for entry in known[name.casefold()]}
