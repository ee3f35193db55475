"""The plan step for install, update and sync: collisions, trust, consent, and what to write.

What the user should know about how the arriving packages will fare in Geogram.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from geopkg.registry.changes import Change, InstallPackage, UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package
from geopkg.registry.receipts import Receipt
from geopkg.registry.view import StoreView

from ..candidate import Candidate, require_signature
from ..diagnostics import Diagnostic, attach_package, listed, warning
from ..errors import ExitCode, GeopkgError, attribute_errors_to, usage_error
from ..inventory.descriptions import describe_record, manifest_details
from ..settings import InstallPolicy
from . import app_json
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
from .user_files import plan_user_files, set_aside_warnings, user_file_details
from .version_changes import check_version_change, describe_differences


class Planner:
    def __init__(
        self, view: StoreView, can_ask: bool, destinations: Collection[Destination] = ()
    ) -> None:
        self.plan = Plan()
        self.collisions = CollisionChecker(view, destinations)
        self._view = view
        self._can_ask = can_ask
        self._arriving: list[Receipt] = []

    def add_package(self, candidate: Candidate, terms: InstallPolicy) -> None:
        """Add the package to the plan, or its refusal to the plan's failures."""
        with self.plan.collect_failure(), attribute_errors_to(candidate.package.id):
            folder = self._folder_for(candidate.package, terms)
            old = self.collisions.check_replacement(candidate, folder, terms)
            kept = None if old else self.collisions.find_kept_data(candidate.package, folder)
            if old is None or old.folder != folder:
                former = old.folder if old else kept.folder if kept else None
                self.collisions.check_folder_available(candidate.package, folder, former)
            self.collisions.reserve(candidate, folder, terms.into)
            if old is not None and not has_same_content(candidate, old):
                check_version_change(old, candidate, terms)
            self._check_terms(candidate, old, terms)

            receipt = build_receipt(candidate, old, terms)
            if old is None and (number := self.collisions.allocate_copy_number(candidate.package)):
                receipt = replace(receipt, fields={**receipt.fields, "copy": number})
            place = InstallPackage(receipt, candidate.files, replaces=old, adopts=kept)
            action, change = self._change_for(place, folder, terms.carry_extras)
            self._add(candidate, place, action, change)

    def finish(self) -> Plan:
        self.plan.diagnostics.extend(_unsigned_warnings([each.package for each in self._arriving]))
        self.plan.diagnostics.extend(dependency_warnings(self._view, self._arriving))
        self.plan.diagnostics.extend(host_warnings(self._view, self._arriving))
        return self.plan

    def _folder_for(self, package: Package, terms: InstallPolicy) -> Path:
        if terms.into and package.format == GEOGRAM:
            message = "Geogram loads packages only from installed/, so they take no `into`"
            raise usage_error(message, "choose the profile with --root or --profile")
        return (terms.into or self._view.layout.packages_dir(package.format)) / package.folder_name

    def _check_terms(
        self, candidate: Candidate, old: InstalledPackage | None, terms: InstallPolicy
    ) -> None:
        package = candidate.package
        wanted = permissions_needing_consent(old, package, terms)
        check_for_misspelled_names(package, terms)
        try:
            if terms.require_signature or terms.signer:
                require_signature(package, terms.signer)
            if terms.allow is not None:
                asked = list(package.permissions) if terms.allow_is_exhaustive else wanted
                check_permissions_allowed(package, asked, terms)
            if not has_same_content(candidate, old):
                check_trust(candidate, get_pinned_key(old), terms)
        except GeopkgError as failure:
            causes = [found for found in candidate.warnings if found.code == "signature-invalid"]
            raise GeopkgError(ExitCode.CONSENT, [*causes, *failure.diagnostics]) from failure

        if terms.yes or terms.allow is not None:
            return
        if self._can_ask and old is None:
            self.plan.questions.append(Question(f"Install {package.name} {package.version}?"))
        elif self._can_ask and wanted:
            names = listed(permission.name for permission in wanted)
            text = f"Update {package.name} to {package.version}, and allow {names}?"
            self.plan.questions.append(Question(text, package.id))
        elif wanted:
            raise consent_required_error(package, wanted, terms)

    def _change_for(
        self, place: InstallPackage, folder: Path, carry_extras: bool
    ) -> tuple[str, Change | None]:
        old, receipt = place.replaces, place.receipt
        amend = UpdateRecord(receipt.record, receipt, receipt.disabled_in)
        if old is None:
            action = "installed"
        elif old.receipt is None or old.receipt.files != receipt.files:
            action, place = "updated", replace(place, keep_previous=True)
        elif old.folder != folder:
            # The previous version is kept under the folder's name, and would be left behind.
            action, place = "moved", replace(place, keep_previous=old.folder.name != folder.name)
        elif old.drift.is_broken or (old.drift.extra_files and not carry_extras):
            action = "repaired"
        elif is_change_needed(self._view, old, amend):
            is_newer = old.receipt.origin.commit != receipt.origin.commit
            return "updated" if is_newer else "reconfigured", amend
        else:
            return "unchanged", None
        return action, plan_user_files(place, self._view, carry_extras)

    def _add(
        self, candidate: Candidate, place: InstallPackage, action: str, change: Change | None
    ) -> None:
        package, receipt = candidate.package, place.receipt
        details = manifest_details(package) | {
            "ref": receipt.origin.ref,
            "path": receipt.origin.path,
            "tag": receipt.origin.tag,
        }
        details["key_is_new"] = self._is_new_key(package, place.replaces)
        # The same files ask for other permissions on another platform.
        if place.replaces is not None and action in ("updated", "reconfigured"):
            details |= describe_differences(place.replaces, candidate)
        if isinstance(change, InstallPackage):
            details |= user_file_details(change, self._view)
        self.plan.packages.append(describe_record(receipt.record, action, **details))

        if change is not None:
            self.plan.changes.append(change)
            self.plan.diagnostics.extend(source_change_warnings(place.replaces, candidate))
        if isinstance(change, InstallPackage):
            self._arriving.append(receipt)
            self.plan.diagnostics.extend(
                [*candidate.warnings, *set_aside_warnings(package.id, change.old_folder)]
            )

    def _is_new_key(self, package: Package, old: InstalledPackage | None) -> bool:
        """Anyone can make a key, so a valid signature by a stranger's proves little."""
        return (
            package.signer not in (None, get_pinned_key(old))
            and package.signer not in self._signers
        )

    @cached_property
    def _signers(self) -> set[str | None]:
        return {record.signer for record in self._view.registry(GEOGRAM)}


def _unsigned_warnings(packages: list[Package]) -> Iterator[Diagnostic]:
    ids = [each.id for each in packages if each.format == GEOGRAM and each.signature == "unsigned"]
    if ids:
        message = f"no signature proves who wrote {listed(ids, 5)}"
        yield warning("unsigned", message, "--require-signature refuses unsigned packages")


def plan_install(
    outcomes: Sequence[Candidate | GeopkgError],
    terms: InstallPolicy,
    can_ask: bool,
    view: StoreView,
) -> Plan:
    """The candidates go in all together or not at all. Their broken siblings are reported."""
    planner = Planner(view, can_ask)
    for outcome in outcomes:
        if isinstance(outcome, Candidate) and not planner.collisions.is_duplicate(outcome):
            planner.add_package(outcome, terms)
    planner.plan.raise_failures()
    if terms.app_json is not None:
        packages = [each.package for each in outcomes if isinstance(each, Candidate)]
        app_json.plan_app_json_edit(planner.plan, terms.app_json, packages)
    planner.plan.failures += [each for each in outcomes if isinstance(each, GeopkgError)]
    return planner.finish()


def host_warnings(view: StoreView, arriving: Sequence[Receipt]) -> Iterator[Diagnostic]:
    root = view.store.root
    if root.profile is not None:
        for receipt in arriving:
            yield from attach_package(receipt.package.id, _runs_on_this_machine(receipt.package))

    folders = [view.package_folder(each.record) for each in arriving if not each.record.into]
    if folders and root.profile_not_found:
        message = f"no Geogram profile was found, so this goes to {listed(folders, 3)}"
        hint = "for Geogram to load packages, pass --root with the folder that has its config.json"
        yield warning("profile-not-found", message, hint)


def _runs_on_this_machine(package: Package) -> Iterator[Diagnostic]:
    if package.format == GEOGRAM and package.target is None and "desktop" not in package.platforms:
        message = f"{package.id} is for {listed(package.platforms)}, and not for desktop"
        hint = "Geogram will not run it here; if the profile is for another device, pass --platform"
        yield warning("platform-unsupported", message, hint)
