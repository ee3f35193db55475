"""`lock`: pin each entry of a geopkg.toml to a commit and its content."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...acquire.acquirer import Acquirer
from ...acquire.locked import as_it_is_now
from ...candidate import Candidate
from ...diagnostics import Diagnostic, command_line, listed, package_command, quoted, suggest
from ...errors import ExitCode, all_or_nothing, refusal, usage_error
from ...planning.direction import downgrade_warning
from ...provisioning.lock import Pin, Project, is_live, of_pin, pin_of
from ...provisioning.project import Entry
from ...provisioning.whereabouts import project_file, with_root_of
from ...results import Result
from ...settings import Settings
from ...sources.git.resolving import is_floating_ref
from ...versions import is_lower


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
    file = project_file(options.file)
    settings = with_root_of(file, settings)
    project = Project.read(file, options.platform, ignore_damage=starts_anew)
    upgrading = set(project.entries) if starts_anew else _named(project, options.names)

    with Acquirer(settings) as acquirer:

        def fetch(entry: Entry) -> Candidate | None:
            pin = project.pin(entry)
            if pin is None or entry in upgrading:
                return acquirer.one(entry.request)
            return as_it_is_now(acquirer, project, entry) if is_live(entry, pin) else None

        candidates = all_or_nothing(acquirer.each(fetch, project.entries))

    pins, packages, warnings = {}, [], []
    for entry, candidate in zip(project.entries, candidates, strict=True):
        old = project.pin(entry)
        pin, found = _next_pin(entry, old, candidate, options.allow_downgrade)
        pins[entry.want] = pin
        packages.append(of_pin(entry, pin, "unchanged" if pin == old else "locked", old, candidate))
        warnings += found
    details = {"lock_file": str(project.lock_file)}
    result = Result(tuple(packages), tuple(warnings), project.write_lock(pins), details=details)
    return acquirer.with_notices(result)


def _next_pin(
    entry: Entry, old: Pin | None, candidate: Candidate | None, allow_downgrade: bool
) -> tuple[Pin, list[Diagnostic]]:
    if candidate is None:
        assert old is not None
        return old, []
    origin = candidate.origin
    has_versions = origin.commit or origin.tag
    may_fall = allow_downgrade or not has_versions or not is_floating_ref(origin.ref, origin.tag)
    if old and not may_fall and is_lower(candidate.package.version, old.package_version):
        command = package_command("lock --upgrade", old.folder_name, "--allow-downgrade")
        return old, downgrade_warning(old.package_version, candidate, command)
    pin = pin_of(entry, candidate)
    return pin, [each for each in candidate.warnings if each.code == "tag-mismatch" and pin != old]


def _named(project: Project, names: Sequence[str]) -> set[Entry]:
    known: dict[str, set[Entry]] = {}
    for entry in project.entries:
        pin = project.pin(entry)
        spellings = (
            [pin.folder_name, pin.id, f"{pin.package_format}:{pin.folder_name}"] if pin else []
        )
        for name in (*spellings, entry.want.source):
            known.setdefault(name.casefold(), set()).add(entry)

    for name in names:
        if name.casefold() not in known:
            locked = listed(pin.folder_name for pin in (project.lock or {}).values())
            hint = suggest(name, known, f"it has {locked}" if locked else "`geopkg lock` writes it")
            message = f"{quoted(name)} is not in {project.lock_file.name}"
            raise refusal(ExitCode.NOT_INSTALLED, "not-locked", message, hint)
    return {entry for name in names for entry in known[name.casefold()]}
