"""Works out how to install packages that are already fetched and validated, without writing.

`install`, `update` and `sync` all use it.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from geopkg.registry.changes import Change, InstallPackage, UpdateRecord
from geopkg.registry.hints import Flag, Hint
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.package import Package, Permission
from geopkg.registry.receipts import Receipt
from geopkg.registry.view import StoreView

from ..formats.table import FORMATS, get_format
from ..inventory.descriptions import describe_record, manifest_details
from ..models.candidate import Candidate, require_signature
from ..reporting.diagnostics import Diagnostic, attach_package, listed, warning
from ..reporting.errors import ExitCode, GeopkgError, append_hint, attribute_errors_to, usage_error
from ..reporting.results import PackageResult
from ..settings import InstallPolicy
from .collisions import CollisionChecker, Destination, source_change_warnings
from .consent import (
    check_for_misspelled_names,
    check_permissions_allowed,
    check_trust,
    consent_required_error,
)
from .dependencies import dependency_warnings
from .next_receipt import (
    build_receipt,
    get_pinned_key,
    has_same_content,
    is_change_needed,
    permissions_needing_consent,
)
from .plan import Plan, Question
from .solver import Solution
from .user_files import plan_user_files, set_aside_warnings, user_file_details
from .version_changes import check_version_change, describe_differences

_MAX_LABEL_LENGTH = 64


def plan_install(
    outcomes: Sequence[Candidate | GeopkgError],
    solution: Solution,
    policy: InstallPolicy,
    can_ask: bool,
    view: StoreView,
) -> Plan:
    """Return the changes that `geopkg install` must make for the fetched packages in `outcomes`.

    Raises GeopkgError if any of them is refused, as for a conflict or a bad signature. The errors
    among `outcomes` stand for packages that could not be fetched or validated. They are reported as
    the plan's failures, and do not stop the others. `solution` has the dependencies to install too.
    """
    candidates = [outcome for outcome in outcomes if isinstance(outcome, Candidate)]
    planner = Planner(view, can_ask)
    for candidate in candidates:
        if not planner.collisions.is_duplicate(candidate):
            planner.add_package(candidate, policy)
    planner.plan.raise_failures()

    for target in solution.dependencies:
        planner.add_dependency(solution, target, policy)
    planner.plan.failures = [add_no_deps_hint(each) for each in planner.plan.failures]
    planner.plan.raise_failures()

    if policy.app_json is not None:
        # Imported here because it loads a JSON parser that no other part of planning needs.
        from .app_json import plan_app_json_edit

        packages = [candidate.package for candidate in candidates]
        plan_app_json_edit(planner.plan, policy.app_json, packages)

    planner.plan.failures += [outcome for outcome in outcomes if isinstance(outcome, GeopkgError)]
    return planner.finish(solution.reasons)


def add_no_deps_hint(failure: GeopkgError) -> GeopkgError:
    """Return the error about a dependency, with the advice on how to do without it."""
    return append_hint(failure, "to go ahead without dependencies, pass ", Flag("--no-deps"))


class Planner:
    """Works out the changes needed to install or update packages, without writing anything.

    Call `add_package` for each package, and then `finish` to get the plan.
    """

    def __init__(
        self, view: StoreView, can_ask: bool, destinations: Collection[Destination] = ()
    ) -> None:
        """Start an empty plan.

        If `can_ask` is false, a package fails if it needs permissions that the user has not
        allowed. For `destinations`, see `CollisionChecker`.
        """
        self.plan = Plan()
        self.collisions = CollisionChecker(view, destinations)
        self._view = view
        self._can_ask = can_ask
        self._incoming: list[Receipt] = []
        """What will be stored about each package whose files the plan writes."""

    def add_package(
        self, candidate: Candidate, policy: InstallPolicy, required_by: Sequence[str] = ()
    ) -> None:
        """Check a fetched package, and add its installation or update to the plan.

        If it is refused, as for a conflict, a downgrade or a bad signature, the error is added to
        the plan's `failures` instead of being raised. For a dependency, `required_by` has the ids
        of the packages that need it.
        """
        package = candidate.package
        with self.plan.collect_failure(), attribute_errors_to(package.id):
            folder = self._target_folder(package, policy)
            old = self.collisions.check_replacement(candidate, folder, policy)
            kept = None if old else self.collisions.find_kept_data(package, folder)
            if old is None or old.folder != folder:
                existing = old or kept
                old_folder = existing.folder if existing else None
                self.collisions.check_and_reserve_folder(package, folder, old_folder)
            self.collisions.reserve(candidate, folder, policy.into)

            if old is not None and not has_same_content(candidate, old):
                check_version_change(old, candidate, policy)
            new_permissions = permissions_needing_consent(old, package, policy)
            _check_policy(candidate, old, new_permissions, policy)
            question = self._request_consent(package, old, new_permissions, policy)

            receipt = build_receipt(candidate, old, policy)
            if old is None and (number := self.collisions.allocate_copy_number(package)):
                receipt = replace(receipt, fields={**receipt.fields, "copy": number})
            install = InstallPackage(receipt, candidate.files, replaces=old, adopts=kept)
            action, change = self._choose_change(install, folder, policy.carry_extras)
            result = self._describe(candidate, install, action, change, bool(new_permissions))
            if required_by:
                result = replace(result, details={**result.details, "required_by": [*required_by]})
            self.plan.packages.append(result)
            if question is not None:
                self.plan.questions.append(replace(question, subject=result))
            if change is not None:
                self._add_change(candidate, old, change)

    def add_dependency(
        self, solution: Solution, target: Destination, policy: InstallPolicy
    ) -> None:
        """Like `add_package`, for one of the solution's dependencies."""
        # The user did not name this package, so `--force` must not move or replace another copy.
        policy = policy._replace(into=Path(target.into) if target.into else None, force=False)
        self.add_package(solution.dependencies[target], policy, solution.list_dependents(target))

    def finish(self, reasons: Mapping[Destination, str] | None = None) -> Plan:
        """Add the warnings about all the packages together, such as unmet dependencies.

        `reasons` say why a dependency could not be fetched. Returns the finished plan.
        """
        self.plan.diagnostics += _unsigned_warnings(self._incoming)
        self.plan.diagnostics += dependency_warnings(self._view, self._incoming, reasons)
        self.plan.diagnostics += _platform_warnings(self._view, self._incoming)
        self.plan.diagnostics += _missing_profile_warnings(self._view, self._incoming)
        return self.plan

    def _target_folder(self, package: Package, policy: InstallPolicy) -> Path:
        if policy.into and not get_format(package.format).supports_into:
            message = (
                "Geogram loads packages only from installed/, "
                "so `into` cannot be used with Geogram packages"
            )
            hint = Hint.of("choose the profile with ", Flag("--root"), " or ", Flag("--profile"))
            raise usage_error(message, hint)
        return (policy.into or self._view.layout.packages_dir(package.format)) / package.folder_name

    def _request_consent(
        self,
        package: Package,
        old: InstalledPackage | None,
        new_permissions: list[Permission],
        policy: InstallPolicy,
    ) -> Question | None:
        """Return the yes-or-no question to ask, for a first install or for new permissions.

        There is none if `--yes` or a list of allowed permissions was given. If the user cannot be
        asked, raises GeopkgError for new permissions, and lets a package with none go ahead.
        """
        if policy.yes or policy.allow is not None:
            return None
        if not self._can_ask:
            if new_permissions:
                raise consent_required_error(package, new_permissions, policy)
            return None

        name, version = _shorten_label(package.name), _shorten_label(package.version)
        if old is None:
            return Question(f"Install {name} {version}?", package.id)
        if new_permissions:
            names = listed(_shorten_label(permission.name) for permission in new_permissions)
            return Question(f"Update {name} to {version}, and allow {names}?", package.id)
        return None

    def _choose_change(
        self, install: InstallPackage, folder: Path, carry_extras: bool
    ) -> tuple[str, Change | None]:
        """Return the action to report, and the smallest change that has the effect of `install`.

        The action is a word such as "updated". The change is the install itself, completed with
        what to do with the user's files, if package files must be written. It is an `UpdateRecord`
        if only the stored metadata differs, and None if nothing does.
        """
        old, receipt = install.replaces, install.receipt
        record_update = UpdateRecord(receipt.record, receipt, receipt.disabled_in)
        if old is None:
            action = "installed"
        elif old.receipt is None or old.receipt.files != receipt.files:
            action = "updated"
            install = replace(install, keep_previous=True)
        elif old.folder != folder:
            action = "moved"
            # The previous version is stored under the folder's name, so a rename would orphan it.
            install = replace(install, keep_previous=old.folder.name != folder.name)
        elif old.drift.is_broken or (old.drift.extra_files and not carry_extras):
            action = "repaired"
        elif is_change_needed(self._view, old, record_update):
            is_other_commit = old.receipt.origin.commit != receipt.origin.commit
            return "updated" if is_other_commit else "reconfigured", record_update
        else:
            return "unchanged", None
        return action, plan_user_files(install, self._view, carry_extras)

    def _describe(
        self,
        candidate: Candidate,
        install: InstallPackage,
        action: str,
        change: Change | None,
        has_new_permissions: bool,
    ) -> PackageResult:
        old, receipt = install.replaces, install.receipt
        details = manifest_details(candidate.package) | {
            "ref": receipt.origin.ref,
            "path": receipt.origin.path,
            "tag": receipt.origin.tag,
            "key_is_new": self._is_new_key(candidate.package, old),
        }
        # The same files can differ too: a package's permissions depend on the target platform.
        if old is not None and (action in ("updated", "reconfigured") or has_new_permissions):
            details |= describe_differences(old, candidate)
        if isinstance(change, InstallPackage):
            details |= user_file_details(change, self._view)
        return replace(describe_record(receipt.record, action, **details), size=candidate.size)

    def _add_change(
        self, candidate: Candidate, old: InstalledPackage | None, change: Change
    ) -> None:
        self.plan.changes.append(change)
        self.plan.diagnostics += source_change_warnings(old, candidate)
        if isinstance(change, InstallPackage):
            self._incoming.append(change.receipt)
            self.plan.diagnostics += candidate.warnings
            self.plan.diagnostics += set_aside_warnings(candidate.package.id, change.old_folder)

    def _is_new_key(self, package: Package, old: InstalledPackage | None) -> bool:
        """Return whether the package is signed by a key that signed no installed package.

        The user is told, because anyone can make a key and sign with it.
        """
        signer = package.signer
        return signer not in (None, get_pinned_key(old)) and signer not in self._known_signers

    @cached_property
    def _known_signers(self) -> set[str | None]:
        formats = [name for name, format in FORMATS.items() if format.supports_signatures]
        return {record.signer for name in formats for record in self._view.registry(name)}


def _shorten_label(text: str) -> str:
    """Return a package's name or version in a form that cannot fill the screen in a question."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    label = " ".join(printable.split())
    return label if len(label) <= _MAX_LABEL_LENGTH else f"{label[:_MAX_LABEL_LENGTH]}..."


def _check_policy(
    candidate: Candidate,
    old: InstalledPackage | None,
    new_permissions: list[Permission],
    policy: InstallPolicy,
) -> None:
    """Raise GeopkgError if the package's signature or permissions break the user's options.

    For example: it is unsigned despite `--require-signature`, its signing key has changed, or it
    needs a permission that `--allow` omits. A misspelled permission or app name is an error too.
    """
    package = candidate.package
    check_for_misspelled_names(package, policy)
    try:
        if policy.require_signature or policy.signer:
            require_signature(package, policy.signer)
        if policy.allow is not None:
            requested = list(package.permissions) if policy.allow_is_exhaustive else new_permissions
            check_permissions_allowed(package, requested, policy)
        if not has_same_content(candidate, old):
            check_trust(candidate, get_pinned_key(old), policy)
    except GeopkgError as failure:
        # If the signature is invalid, include the warning that says why.
        causes = [cause for cause in candidate.warnings if cause.code == "signature-invalid"]
        raise GeopkgError(ExitCode.CONSENT, [*causes, *failure.diagnostics]) from failure


def _unsigned_warnings(incoming: Sequence[Receipt]) -> Iterator[Diagnostic]:
    ids = [
        receipt.package.id
        for receipt in incoming
        if get_format(receipt.package.format).supports_signatures
        and receipt.package.signature == "unsigned"
    ]
    if ids:
        verb = "is" if len(ids) == 1 else "are"
        message = f"{listed(ids, 5)} {verb} not signed, so the author cannot be verified"
        hint = Hint.of("to refuse unsigned packages, pass ", Flag("--require-signature"))
        yield warning("unsigned", message, hint)


def _platform_warnings(view: StoreView, incoming: Sequence[Receipt]) -> Iterator[Diagnostic]:
    """Warn about packages for this machine's Geogram profile that do not support "desktop".

    A package that is installed for an explicit platform, as with `--platform`, gets no warning.
    """
    if view.store.root.profile is None:
        return
    hint = Hint.of("Geogram will not run the package on this computer")
    hint = hint.then("if the profile is for another device, pass ", Flag("--platform"))
    for receipt in incoming:
        package = receipt.package
        is_for_this_machine = (
            get_format(package.format).has_target_platform and package.target is None
        )
        if is_for_this_machine and "desktop" not in package.platforms:
            message = f"{package.id} supports {listed(package.platforms)}, but not desktop"
            yield from attach_package(package.id, [warning("platform-unsupported", message, hint)])


def _missing_profile_warnings(view: StoreView, incoming: Sequence[Receipt]) -> Iterator[Diagnostic]:
    """Warn if packages go to a fallback folder because no Geogram user profile was found.

    Geogram will not load them from there.
    """
    records = [receipt.record for receipt in incoming]
    folders = [view.package_folder(record) for record in records if not record.into]
    if folders and view.store.root.profile_not_found:
        message = f"no Geogram profile was found, so the install location is {listed(folders, 3)}"
        hint = Hint.of(
            "to install into a Geogram profile, pass ",
            Flag("--root"),
            " with the folder that contains Geogram's config.json",
        )
        yield warning("profile-not-found", message, hint)
