"""A package may be installed into several projects. This tells which copy a command means.

Decides whether a package may have its folder.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from geopkg.registry import disk
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.kept_data import KeptData
from geopkg.registry.layout import GEOGRAM, RESERVED_FOLDER_NAMES
from geopkg.registry.package import Package
from geopkg.registry.records import Record, reserve_copy_number
from geopkg.registry.registrations import read_registration
from geopkg.registry.root import is_same_folder
from geopkg.registry.view import StoreView

from ..candidate import Candidate
from ..checks.paths import fold_path
from ..diagnostics import Diagnostic, attach_package, command_line, quoted, warning
from ..errors import ExitCode, GeopkgError, make_error
from ..inventory.kept import has_new_manifest
from ..redaction import redact
from ..settings import InstallPolicy
from ..source_id import is_same_source
from .nesting import NestingChecker, check_contains_no_package
from .next_receipt import get_pinned_key


class Destination(NamedTuple):
    format: str
    id: str
    into: str
    """Empty for the store's own folder."""

    @classmethod
    def of(cls, package: Package | Record, into: Path | str | None) -> "Destination":
        return cls(package.format, package.id, str(into or ""))


def copy_to_replace(
    copies: Sequence[Record], target: Destination, moves: bool, spoken_for: Collection[Destination]
) -> Record | None:
    """Of the records with the target's id. None means that the target is one more copy.

    With `moves`, a sole copy elsewhere comes along, unless the command wants it where it is.
    """
    for record in copies:
        if is_same_folder(record.into, target.into):
            return record
    free = [each for each in copies if Destination.of(each, each.into) not in spoken_for]
    are_all_in_projects = target.into and all(each.into for each in free)
    if free and (not are_all_in_projects or (moves and len(free) == 1)):
        return free[0]
    return None


Key = tuple[str, str]


class CollisionChecker:
    """Who has which id and which folder, counting the earlier packages of the same command."""

    def __init__(self, view: StoreView, destinations: Collection[Destination] = ()) -> None:
        """`destinations` are those of a command that may move packages between folders."""
        self._view = view
        self._spoken_for = set(destinations)
        self._slots = cache(self._slots_in_use)
        self._names_in = cache(lambda folder: {fold_path(n): n for n in disk.list_names(folder)})
        self._registered = cache(self._read_registry)
        self._nesting = NestingChecker(view)
        self._planned_ids: dict[Key, dict[str, Candidate]] = defaultdict(dict)
        self._planned_folders: dict[Key, Candidate] = {}
        self._released: set[Record] = set()
        self._vacated: set[Path] = set()

    def mark_removed(self, installed: InstalledPackage) -> None:
        """The same command removes this package whole."""
        self._released.add(installed.record)
        self._vacated.update(
            [installed.folder, *self._view.registrations(installed.record).values()]
        )

    def is_duplicate(self, candidate: Candidate) -> bool:
        """Whether the command has already asked for this very package."""
        planned = self._planned_ids[candidate.package.format, candidate.package.id]
        return any(
            earlier.digests == candidate.digests
            and _same_place(earlier.origin.source, earlier.origin.path, candidate)
            for earlier in planned.values()
        )

    def find_record_to_replace(self, target: Destination, force: bool) -> Record | None:
        by_id, _ = self._registered(target.format)
        copies = [each for each in by_id.get(target.id, ()) if each not in self._released]
        return copy_to_replace(copies, target, force, self._spoken_for)

    def check_replacement(
        self, candidate: Candidate, folder: Path, terms: InstallPolicy
    ) -> InstalledPackage | None:
        """The installed version that this one would replace. Raises if it may not."""
        self._check_within_command(candidate, folder, terms.into)
        record = self.find_record_to_replace(
            Destination.of(candidate.package, terms.into), terms.force
        )
        if record is None:
            return None

        installed = self._view.installed(record)
        if not terms.force:
            _check_same_origin(installed, candidate, folder)
        self._spoken_for.add(Destination.of(record, record.into))
        return installed

    def allocate_copy_number(self, package: Package) -> int | None:
        """For a new record, if another copy is filed under its folder's name."""
        if package.format == GEOGRAM:
            return None
        return reserve_copy_number(package.folder_name, self._slots(package.format))

    def find_kept_data(self, package: Package, folder: Path) -> KeptData | None:
        """The data that a removal left for this id, under whatever name it had then."""
        kept = [
            each for each in self._view.kept_data(package.format).values() if each.id == package.id
        ]
        # Adopting data moves its whole folder, which must not take the user's own package along.
        kept = [each for each in kept if each.folder == folder or not has_new_manifest(each)]
        by_id, _ = self._registered(package.format)
        is_shared = package.id in by_id or self._planned_ids[package.format, package.id] or kept[1:]
        if is_shared and package.format != GEOGRAM:
            kept = [each for each in kept if each.folder.parent == folder.parent]  # each project's
        if not kept:
            return None
        best = min(kept, key=lambda each: each.folder.name != folder.name)
        check_contains_no_package(self._view, best.folder, self._released)
        return best

    def check_folder_available(self, package: Package, folder: Path, former: Path | None) -> None:
        """Raises unless the package may take `folder`, coming with its data from `former`."""
        if package.format == GEOGRAM and self._view.layout.in_profile:
            _check_name_in_profile(package)

        if folder.parent != self._view.layout.packages_dir(package.format):
            self._nesting.check_not_inside_package(folder, self._released)
        self._nesting.check_and_reserve(folder, package.id)

        _, by_folder = self._registered(package.format)
        holder = by_folder.get(fold_path(package.folder_name))
        if holder is not None and holder.id != package.id and holder not in self._released:
            message = f"the folder {quoted(holder.folder_name)} belongs to {holder.id}"
            raise _conflict("folder-taken", message, f"remove {holder.id} first, or rename one")

        name = self._names_in(folder.parent).get(fold_path(folder.name))
        there = [folder.parent / name] if name else []
        kept = self._view.kept_data(package.format).get(package.folder_name)
        if (kept and kept.folder != former) or (former and former.name != folder.name):
            there += self._view.find_extension_data(package.format, package.folder_name)

        for path in there:
            # Only a folder that is built anew can take the place of one that the command removes.
            if path == former or (path in self._vacated and not (former and former.is_symlink())):
                continue
            if kept is not None:
                message = f"{path} holds data that was kept for {kept.id}"
                raise _conflict("folder-taken", message, "move it away, or delete it")
            message = f"{path} exists, and no record says whose it is"
            raise _conflict("folder-taken", message, "move it away: geopkg deletes only its own")

        if package.format == GEOGRAM:
            self._check_registrations(package)

    def reserve(self, candidate: Candidate, folder: Path, into: Path | None) -> None:
        self._planned_ids[candidate.package.format, candidate.package.id][str(into or "")] = (
            candidate
        )
        for key in _folder_keys(candidate.package, folder):
            self._planned_folders[key] = candidate

    def _check_within_command(self, candidate: Candidate, folder: Path, into: Path | None) -> None:
        package = candidate.package
        hint = "install only one of them"
        for elsewhere, other in self._planned_ids[package.format, package.id].items():
            if into and elsewhere and not is_same_folder(str(into), elsewhere):
                continue
            message = f"{_place(other)} and {_place(candidate)} both have the id {package.id}"
            raise _conflict("id-taken", message, hint)
        for key in _folder_keys(package, folder):
            rival = self._planned_folders.get(key)
            if rival and (rival.package.format, rival.package.id) != (package.format, package.id):
                message = f"{rival.package.id} and {package.id} both want {quoted(folder.name)}"
                raise _conflict("folder-taken", message, hint)

    def _check_registrations(self, package: Package) -> None:
        for file in self._view.all_registrations.get(package.folder_name, []):
            owner = read_registration(file).get("extension_id", package.id)
            if owner != package.id and file not in self._vacated:
                message = f"{file} registers another extension, {quoted(owner)}, under this name"
                raise _conflict("folder-taken", message, "`geopkg verify --repair` sets it aside")

    def _slots_in_use(self, format: str) -> set[str]:
        records = self._view.registry(format)
        return {each.storage_name.casefold() for each in records if each not in self._released}

    def _read_registry(self, format: str) -> tuple[dict[str, list[Record]], dict[str, Record]]:
        by_id: dict[str, list[Record]] = {}
        for record in self._view.registry(format):
            by_id.setdefault(record.id, []).insert(0, record)
        return by_id, {fold_path(each.folder_name): each for each in self._view.registry(format)}


def source_change_warnings(old: InstalledPackage | None, candidate: Candidate) -> list[Diagnostic]:
    """A file from a stick takes the place of a repository, which had been bringing updates."""
    if old is None or candidate.origin.commit or not old.record.get_string("commit_hash"):
        return []
    source = old.record.get_string("source")
    if is_same_source(source, candidate.origin.source):
        return []
    message = f"updates of {old.record.id} will no longer come from {source}"
    hint = f"{command_line('install', source)} goes back to that source"
    return attach_package(old.record.id, [warning("source-replaced", message, hint)])


def _check_name_in_profile(package: Package) -> None:
    """Refuse a folder name that Geogram would misinterpret. Outside a profile it does no harm."""
    if harm := RESERVED_FOLDER_NAMES.get(package.folder_name):
        name = quoted(package.folder_name)
        message = f"the folder name {name} cannot be used in a Geogram profile: {harm}"
        hint = "use a version with another folder name, or ask its author for one"
        raise make_error(ExitCode.INVALID, "folder-name-reserved", message, hint)


def _check_same_origin(installed: InstalledPackage, candidate: Candidate, folder: Path) -> None:
    record, receipt = installed.record, installed.receipt
    source = record.get_string("source")
    # Unless someone has asked for a path, the author may move the package within its source.
    is_tied = receipt and (receipt.origin.path_was_given or candidate.origin.path_was_given)
    paths = [receipt.origin.path] if receipt else []
    paths += [] if is_tied else [candidate.origin.path]
    # A version that the pinned key has signed is the same package, however it got here.
    is_vouched_for = (
        candidate.package.signer is not None
        and candidate.package.signer == get_pinned_key(installed)
    )
    if not is_vouched_for and not any(_same_place(source, path, candidate) for path in paths):
        was = _with_path(redact(source), receipt.origin.path if receipt else "")
        message = f"{record.id} was installed from {was or 'elsewhere'}, not {_place(candidate)}"
        raise _conflict("source-differs", message, "pass --force to replace it, keeping its data")
    if installed.folder.parent != folder.parent:
        message = f"{record.id} is already installed, at {installed.folder}"
        raise _conflict("id-taken", message, "give the same folder with --into; --force moves it")


def _same_place(source: str, path: str, candidate: Candidate) -> bool:
    origin = candidate.origin
    if path == origin.path:
        return is_same_source(source, origin.source)
    # A local folder may be named whole, or as a path within its parent.
    return is_same_source(f"{source}/{path}", f"{origin.source}/{origin.path}")


def _folder_keys(package: Package, folder: Path) -> list[Key]:
    return [(package.format, fold_path(folder.name)), (str(folder.parent), fold_path(folder.name))]


def _place(candidate: Candidate) -> str:
    return _with_path(candidate.origin.source, candidate.origin.path)


def _with_path(source: str, path: str) -> str:
    return f"{source} ({path})" if path else source


def _conflict(code: str, message: str, hint: str) -> GeopkgError:
    return make_error(ExitCode.CONFLICT, code, message, hint)
