"""Detects conflicts over a new package's id or folder, and finds the package that it replaces.

A package of any format but Geogram's can be installed into several folders with `--into`. Each of
these installs is called a copy, and has its own record (entry in registry.json).
"""

from collections import defaultdict
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import NamedTuple

from geopkg.registry import disk
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.kept_data import KeptData
from geopkg.registry.layout import RESERVED_FOLDER_NAMES
from geopkg.registry.package import Package
from geopkg.registry.records import Record, reserve_copy_number
from geopkg.registry.registrations import read_registration
from geopkg.registry.root import is_same_folder
from geopkg.registry.view import StoreView

from ..checks.paths import fold_path
from ..formats.table import get_format
from ..inventory.kept import has_new_manifest
from ..models.candidate import Candidate
from ..models.source_id import is_same_source
from ..reporting.diagnostics import Diagnostic, attach_package, command_line, quoted, warning
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.redaction import redact
from ..settings import InstallPolicy
from .nesting import NestingChecker, check_contains_no_package
from .next_receipt import get_pinned_key


class Destination(NamedTuple):
    """Identifies one installation of a package, by its id and the folder that it goes into."""

    format: str
    id: str
    into: str
    """The `--into` folder, or "" for the default folder inside the store."""

    @classmethod
    def of(cls, package: Package | Record, into: Path | str | None) -> "Destination":
        return cls(package.format, package.id, str(into or ""))


class _RecordIndex(NamedTuple):
    """The registry.json entries of one package format, by id and by case-folded folder name."""

    by_id: dict[str, list[Record]]
    by_folded_name: dict[str, Record]


class CollisionChecker:
    """Checks that a command's packages do not clash over an id or a folder.

    Each is checked against what is installed, and against the command's earlier packages. For each
    package, call `check_replacement`, then `check_and_reserve_folder` if it needs a new folder, and
    then `reserve`, so that later packages are checked against it.
    """

    def __init__(self, view: StoreView, destinations: Collection[Destination] = ()) -> None:
        """Start with no packages planned.

        `destinations` lists where the command will install each package, if that is known. A
        copy that is already installed at a destination stays there, even if the command installs
        the same package in another folder too.
        """
        self._view = view
        self._nesting = NestingChecker(view)
        self._reserved_destinations = set(destinations)

        # The packages planned so far: by format and id and then by `into`, and by `_folder_keys`.
        self._planned_by_id: dict[tuple[str, str], dict[str, Candidate]] = defaultdict(dict)
        self._planned_by_folder: dict[tuple[str, str], Candidate] = {}

        # What the command removes, which is therefore free for its other packages.
        self._removed_records: set[Record] = set()
        self._removed_paths: set[Path] = set()

        self._record_index = cache(self._build_record_index)
        self._storage_names = cache(self._find_storage_names)
        self._folder_entries = cache(_list_by_folded_name)

    def mark_removed(self, installed: InstalledPackage) -> None:
        """Note that the command deletes this package, so its other packages may take its place.

        Its id, its folder and the files that register it with Geogram's apps then count as free.
        """
        self._removed_records.add(installed.record)
        self._removed_paths.add(installed.folder)
        self._removed_paths.update(self._view.registrations(installed.record).values())

    def is_duplicate(self, candidate: Candidate) -> bool:
        """Return whether the command already installs these same files from the same source."""
        planned = self._planned_by_id[candidate.package.format, candidate.package.id]
        return any(
            earlier.digests == candidate.digests
            and _comes_from(candidate, earlier.origin.source, earlier.origin.path)
            for earlier in planned.values()
        )

    def find_record_to_replace(self, target: Destination, force: bool) -> Record | None:
        """Return the registry entry of the package that an install at `target` would replace.

        That is the package with the same id in the same folder. Failing that, it is one with that
        id in another folder, if it would have to move: a package cannot be both in the default
        folder and in an `--into` folder, and `force` moves a package that is in one `--into` folder
        instead of installing it twice. A package that the command also wants where it is never
        moves. Returns None if nothing is replaced.
        """
        records = self._record_index(target.format).by_id.get(target.id, ())
        copies = [record for record in records if record not in self._removed_records]
        for record in copies:
            if is_same_folder(record.into, target.into):
                return record

        movable = [
            record
            for record in copies
            if Destination.of(record, record.into) not in self._reserved_destinations
        ]
        can_coexist = target.into and all(record.into for record in movable)
        if movable and (not can_coexist or (force and len(movable) == 1)):
            return movable[0]
        return None

    def check_replacement(
        self, candidate: Candidate, folder: Path, policy: InstallPolicy
    ) -> InstalledPackage | None:
        """Return the installed package that `candidate` replaces, or None if there is none.

        Raises GeopkgError if an earlier package of the command has the same id or folder. Without
        `--force`, it also does if the installed package is in another parent folder, or came from
        another source and is not signed by the same key. The returned package is marked as taken,
        so that no later install in the command moves it.
        """
        self._check_against_planned(candidate, folder, policy.into)
        target = Destination.of(candidate.package, policy.into)
        record = self.find_record_to_replace(target, policy.force)
        if record is None:
            return None

        installed = self._view.installed(record)
        if not policy.force:
            _check_same_source(installed, candidate)
            _check_same_parent_folder(installed, folder)
        self._reserved_destinations.add(Destination.of(record, record.into))
        return installed

    def find_kept_data(self, package: Package, folder: Path) -> KeptData | None:
        """Return the data that `remove --keep-data` left for this package id, if there is any.

        Its folder may have another name than `folder`. If the package has been installed in several
        places, only data in the same parent as `folder` counts. Raises GeopkgError if another
        package has since been installed inside the data's folder.
        """
        # Adopting data moves its whole folder, so skip one in which the user has put a package.
        matches = [
            kept
            for kept in self._view.kept_data(package.format).values()
            if kept.id == package.id and (kept.folder == folder or not has_new_manifest(kept))
        ]
        has_other_copies = (
            package.id in self._record_index(package.format).by_id
            or self._planned_by_id[package.format, package.id]
            or len(matches) > 1
        )
        if has_other_copies and get_format(package.format).supports_into:
            # Each copy adopts only the data that was left in its own parent folder.
            matches = [kept for kept in matches if kept.folder.parent == folder.parent]
        if not matches:
            return None

        best = next((kept for kept in matches if kept.folder.name == folder.name), matches[0])
        check_contains_no_package(self._view, best.folder, self._removed_records)
        return best

    def check_and_reserve_folder(
        self, package: Package, folder: Path, old_folder: Path | None
    ) -> None:
        """Raise GeopkgError if `folder` or its name is taken, reserved or inside another package.

        Otherwise remember it, so that the command's later packages cannot go inside or around it.
        `old_folder` is where the installed version is, or the data that `remove --keep-data` left.
        Those files are the package's own, so they are not in the way.
        """
        if get_format(package.format).has_reserved_folder_names and self._view.layout.in_profile:
            _check_name_not_reserved(package)

        if folder.parent != self._view.layout.packages_dir(package.format):
            self._nesting.check_not_inside_package(folder, self._removed_records)
        self._nesting.check_and_reserve(folder, package.id)

        self._check_folder_name_unused(package)
        self._check_no_files_in_the_way(package, folder, old_folder)
        if get_format(package.format).supports_extensions:
            self._check_registrations(package)

    def reserve(self, candidate: Candidate, folder: Path, into: Path | None) -> None:
        """Note that the command installs `candidate` at `folder`.

        Its id and folder name then count as taken when the command's later packages are checked.
        """
        package = candidate.package
        self._planned_by_id[package.format, package.id][str(into or "")] = candidate
        for key in _folder_keys(package, folder):
            self._planned_by_folder[key] = candidate

    def allocate_copy_number(self, package: Package) -> int | None:
        """Reserve and return a number that tells this install from others with its folder name.

        geopkg names its files about a package after the package's folder, so installs into several
        `--into` folders need a number to keep those files apart. Returns None if the plain name is
        free, or if the package's format does not support `--into`.
        """
        if not get_format(package.format).supports_into:
            return None
        return reserve_copy_number(package.folder_name, self._storage_names(package.format))

    def _check_against_planned(self, candidate: Candidate, folder: Path, into: Path | None) -> None:
        package = candidate.package
        hint = "install only one of them"
        for other_into, other in self._planned_by_id[package.format, package.id].items():
            if into and other_into and not is_same_folder(str(into), other_into):
                continue  # copies in different `into` folders can coexist
            sources = f"{_describe_origin(other)} and {_describe_origin(candidate)}"
            raise _conflict_error("id-taken", f"{sources} both have the id {package.id}", hint)

        for key in _folder_keys(package, folder):
            rival = self._planned_by_folder.get(key)
            if rival and (rival.package.format, rival.package.id) != (package.format, package.id):
                message = (
                    f"{rival.package.id} and {package.id} "
                    f"both use the folder name {quoted(folder.name)}"
                )
                raise _conflict_error("folder-taken", message, hint)

    def _check_folder_name_unused(self, package: Package) -> None:
        """Raise GeopkgError if another installed package of the same format has this folder name.

        Case is ignored. A package with the same id, or one that the command removes, is no
        conflict.
        """
        by_folded_name = self._record_index(package.format).by_folded_name
        owner = by_folded_name.get(fold_path(package.folder_name))
        if owner is not None and owner.id != package.id and owner not in self._removed_records:
            message = f"the folder {quoted(owner.folder_name)} belongs to {owner.id}"
            hint = f"remove {owner.id} first, or give one of the packages a different folder name"
            raise _conflict_error("folder-taken", message, hint)

    def _check_no_files_in_the_way(
        self, package: Package, folder: Path, old_folder: Path | None
    ) -> None:
        """Raise GeopkgError if the package would take over existing files that are not its own.

        That is anything at `folder`, in any letter case, or data that another extension of that
        name left in Geogram's apps. `old_folder` and whatever the command removes do not count.
        """
        existing_name = self._folder_entries(folder.parent).get(fold_path(folder.name))
        existing = [folder.parent / existing_name] if existing_name else []

        kept = self._view.kept_data(package.format).get(package.folder_name)
        is_renamed = old_folder is not None and old_folder.name != folder.name
        if is_renamed or (kept and kept.folder != old_folder):
            existing += self._view.find_extension_data(package.format, package.folder_name)

        # Only a newly built folder can replace one that the command removes, and a link is not one.
        is_linked = old_folder is not None and old_folder.is_symlink()
        for path in existing:
            if path == old_folder or (path in self._removed_paths and not is_linked):
                continue
            if kept is not None:
                message = f"{path} contains kept data from {kept.id}"
                hint = "move the data somewhere else, or delete it"
            else:
                message = f"{path} already exists, and does not belong to any installed package"
                hint = (
                    "move it somewhere else; geopkg does not delete files that it did not install"
                )
            raise _conflict_error("folder-taken", message, hint)

    def _check_registrations(self, package: Package) -> None:
        """Raise GeopkgError if a Geogram app knows another extension by this folder name.

        The apps learn of extensions from the files `extensions/<app>/<folder name>.json`.
        """
        for file in self._view.all_registrations.get(package.folder_name, []):
            owner = read_registration(file).get("extension_id", package.id)
            if owner != package.id and file not in self._removed_paths:
                message = f"{file} registers another extension, {quoted(owner)}, under this name"
                hint = "run `geopkg verify --repair` to move the file to a backup folder"
                raise _conflict_error("folder-taken", message, hint)

    def _find_storage_names(self, format: str) -> set[str]:
        return {
            record.storage_name.casefold()
            for record in self._view.registry(format)
            if record not in self._removed_records
        }

    def _build_record_index(self, format: str) -> _RecordIndex:
        index = _RecordIndex(by_id={}, by_folded_name={})
        for record in self._view.registry(format):
            index.by_id.setdefault(record.id, []).insert(0, record)
            index.by_folded_name[fold_path(record.folder_name)] = record
        return index


def source_change_warnings(old: InstalledPackage | None, candidate: Candidate) -> list[Diagnostic]:
    """Warn if a package from git is replaced by one that is not, which ends its git updates."""
    if old is None or candidate.origin.commit or not old.record.get_string("commit_hash"):
        return []
    source = old.record.get_string("source")
    if is_same_source(source, candidate.origin.source):
        return []
    message = f"updates of {old.record.id} will no longer come from {source}"
    hint = f"to switch back to that source, run {command_line('install', source)}"
    return attach_package(old.record.id, [warning("source-replaced", message, hint)])


def _check_name_not_reserved(package: Package) -> None:
    """Raise GeopkgError for a folder name that has a special meaning in a Geogram profile."""
    if reason := RESERVED_FOLDER_NAMES.get(package.folder_name):
        name = quoted(package.folder_name)
        message = f"the folder name {name} cannot be used in a Geogram profile: {reason}"
        hint = "install a version with a different folder name, or ask the author to rename it"
        raise make_error(ExitCode.INVALID, "folder-name-reserved", message, hint)


def _check_same_source(installed: InstalledPackage, candidate: Candidate) -> None:
    """Raise GeopkgError if the candidate may be an unrelated package that has the same id.

    It counts as the same package if it is signed by the same key, or comes from the same source. If
    the user gave a path within the source, the paths must match too.
    """
    # A version signed by the pinned key is the same package, whatever its source.
    signer = candidate.package.signer
    if signer is not None and signer == get_pinned_key(installed):
        return

    record, receipt = installed.record, installed.receipt
    source = record.get_string("source")
    accepted_paths = [receipt.origin.path] if receipt else []
    # Unless the user gave a path, the author may move the package within its source.
    if not (receipt and (receipt.origin.path_was_given or candidate.origin.path_was_given)):
        accepted_paths.append(candidate.origin.path)
    if any(_comes_from(candidate, source, path) for path in accepted_paths):
        return

    old_origin = _describe_source(redact(source), receipt.origin.path if receipt else "")
    new_origin = _describe_origin(candidate)
    message = (
        f"{record.id} was installed from {old_origin or 'an unknown source'}, not {new_origin}"
    )
    hint = Hint.of("pass ", Flag("--force"), " to replace it, keeping its data")
    raise _conflict_error("source-differs", message, hint)


def _check_same_parent_folder(installed: InstalledPackage, folder: Path) -> None:
    if installed.folder.parent != folder.parent:
        message = f"{installed.record.id} is already installed at {installed.folder}"
        hint = Hint.of("to keep it there, give its parent folder with ", Flag("--into"))
        hint = hint.then("to move it, pass ", Flag("--force"))
        raise _conflict_error("id-taken", message, hint)


def _comes_from(candidate: Candidate, source: str, path: str) -> bool:
    """Return whether the candidate was found in the subfolder `path` of the source `source`."""
    origin = candidate.origin
    if path == origin.path:
        return is_same_source(source, origin.source)
    # A local folder can be given as the source itself, or as a path within its parent.
    return is_same_source(f"{source}/{path}", f"{origin.source}/{origin.path}")


def _folder_keys(package: Package, folder: Path) -> list[tuple[str, str]]:
    """Return two dictionary keys for `folder`. Different packages must not share either.

    Both have its case-folded name, which must be unique among the packages of one format, and also
    within the parent folder.
    """
    name = fold_path(folder.name)
    return [(package.format, name), (str(folder.parent), name)]


def _list_by_folded_name(folder: Path) -> dict[str, str]:
    return {fold_path(name): name for name in disk.list_names(folder)}


def _describe_origin(candidate: Candidate) -> str:
    return _describe_source(candidate.origin.source, candidate.origin.path)


def _describe_source(source: str, path: str) -> str:
    return f"{source} ({path})" if path else source


def _conflict_error(code: str, message: str, hint: str | Hint) -> GeopkgError:
    return make_error(ExitCode.CONFLICT, code, message, hint)
