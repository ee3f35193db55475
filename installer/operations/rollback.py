"""`rollback`: restore a package's previous version, keeping the user's data and settings."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from geopkg.registry import contents
from geopkg.registry.changes import InstallPackage
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import find_previous_file
from geopkg.registry.receipts import Receipt
from geopkg.registry.view import StoreView

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..inventory.descriptions import describe_record, manifest_details
from ..inventory.lookup import require_record
from ..models.candidate import Candidate
from ..models.tree import LocalRevision, join_path
from ..planning.apply import apply_plan
from ..planning.collisions import CollisionChecker
from ..planning.next_receipt import build_receipt, get_pinned_key
from ..planning.plan import Plan
from ..planning.user_files import plan_user_files, set_aside_warnings, user_file_details
from ..planning.version_changes import describe_differences
from ..reporting.diagnostics import package_command
from ..reporting.errors import ExitCode, attribute_errors_to, make_error
from ..reporting.results import Result
from ..settings import InstallPolicy, Settings, cache_folder

_CacheLookup = Callable[[PackageKey], LocalRevision | None]


def rollback(name: str, settings: Settings) -> Result:
    """Restore the version that a package had before its last update, without using the network.

    A second rollback changes nothing: it neither goes further back nor undoes the first.
    """
    # Remember the first lookup. When root works in another user's store, the plan is made a second
    # time as that user, who cannot read root's cache.
    load_cached = cache(Cache(cache_folder()).load_package)

    def make_plan(view: StoreView) -> Plan:
        current = view.installed(require_record(view.records(), name))
        previous = view.read_previous_receipt(current.record)
        if previous is not None:
            with attribute_errors_to(current.record.id):
                return _plan_rollback(view, current, previous, load_cached)
        if current.receipt is not None and current.receipt.rolled_back:
            return Plan(packages=[describe_record(current.record, "unchanged")])
        message = f"{current.record.id} has no previous version to roll back to"
        hint = f"to install a specific version, run {_update_command(current)}"
        raise make_error(ExitCode.NOT_INSTALLED, "no-previous-version", message, hint)

    return apply_plan(settings.open_store_for_writing(), make_plan, settings)


def _plan_rollback(
    view: StoreView, current: InstalledPackage, previous: Receipt, load_cached: _CacheLookup
) -> Plan:
    candidate = _load_previous_version(view, current, previous, load_cached)
    receipt = build_receipt(candidate, current, InstallPolicy(into=current.into))
    # Remember the author's key even if the previous version is unsigned, so that the next update
    # must still be signed with it.
    pinned_key = previous.pinned_key or get_pinned_key(current)
    receipt = replace(receipt, pinned_key=pinned_key, rolled_back=True)

    folder = view.package_folder(receipt.record)
    if folder != current.folder:
        CollisionChecker(view).check_and_reserve_folder(receipt.package, folder, current.folder)
    change = InstallPackage(receipt, candidate.files, replaces=current)
    change = plan_user_files(change, view, carry_extras=True)

    details = manifest_details(receipt.package) | describe_differences(current, candidate)
    details["held"] = receipt.held
    result = describe_record(
        receipt.record, "rolled-back", **details, **user_file_details(change, view)
    )
    return Plan([change], [result], set_aside_warnings(receipt.package.id, change.old_folder))


def _update_command(current: InstalledPackage) -> str:
    return package_command("update", current.record.folder_name, "--ref", "TAG")


def _load_previous_version(
    view: StoreView, current: InstalledPackage, previous: Receipt, load_cached: _CacheLookup
) -> Candidate:
    """Return the package's previous version, ready to install, from the copy saved at its update.

    If that copy is damaged, use the download cache. If it is not there either, raise GeopkgError.
    """
    previous_dir = view.layout.previous_version_dir(*current.record.key)
    package, origin = previous.package, previous.origin
    digests = previous.owned_files
    copies = {
        path: find_previous_file(previous_dir, path, digest) for path, digest in digests.items()
    }
    stored = Candidate.from_files(previous, copies)
    if all(contents.hash_file(file) == digests[path] for path, file in copies.items()):
        return stored

    if cached := load_cached(PackageKey(origin.commit, previous.content_hash, origin.path)):
        files = {path: cached.entries[join_path(origin.path, path)].read for path in previous.files}
        return replace(stored, files=files)
    message = f"the saved copy of {package.id} {package.version} is damaged"
    hint = f"to download that version again, run {_update_command(current)}"
    raise make_error(ExitCode.STORE, "store-damaged", message, hint)
