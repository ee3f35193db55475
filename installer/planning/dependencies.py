"""Checks the dependencies between bundles (map.apps plug-ins), the only packages that have any.

An unmet dependency is only a warning, because the application that loads the bundles may supply it.
Removing a package that another one needs is an error.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import is_plain_name
from geopkg.registry.package import Dependency, Package
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..models.versions import VersionRange, coerce_to_release
from ..reporting.diagnostics import Diagnostic, attach_package, package_command, quoted, warning
from ..reporting.errors import ExitCode, make_error
from .collisions import Destination


class LocatedPackage(NamedTuple):
    """A package, and the folder that it is or will be installed into."""

    package: Package
    into: str = ""
    """The `--into` folder, or "" for the default folder inside the store."""

    @classmethod
    def from_receipt(cls, receipt: Receipt) -> "LocatedPackage":
        return cls(receipt.package, receipt.record.into)


class ProviderIndex:
    """A set of packages, in which to look up the ones that can satisfy a dependency's name."""

    def __init__(self, packages: Iterable[LocatedPackage]) -> None:
        self._by_name: dict[tuple[str, str], list[LocatedPackage]] = defaultdict(list)
        for located in packages:
            for name in located.package.provides:
                self._by_name[located.package.format, name].append(located)

    def find_providers(
        self, dependent: LocatedPackage, dependency: Dependency
    ) -> list[LocatedPackage]:
        """Return the packages that provide a dependency of `dependent`, at any version.

        If any are installed into the same folder as `dependent`, return only those.
        """
        providers = self._by_name.get((dependent.package.format, dependency.name), [])
        return [provider for provider in providers if provider.into == dependent.into] or providers

    def find_usable(
        self, dependent: LocatedPackage, dependency: Dependency
    ) -> list[LocatedPackage]:
        """Like `find_providers`, but a package in one `--into` folder cannot use one in another."""
        return [
            provider
            for provider in self.find_providers(dependent, dependency)
            if not dependent.into or provider.into in ("", dependent.into)
        ]

    def unmet_dependency_warnings(
        self,
        dependent: LocatedPackage,
        where: str,
        reasons: Mapping[Destination, str] | None = None,
    ) -> Iterator[Diagnostic]:
        """Warn about each dependency of `dependent` that is missing, or only at the wrong version.

        A missing one is not reported if it is optional, comes with the host application, or has a
        folder beside `dependent` in its `--into` folder. `where` describes the packages that were
        searched, such as "installed", for the message "no package {where} provides it". `reasons`
        say why a dependency could not be fetched.
        """
        package, into = dependent
        for dependency in package.requires:
            providers = [each.package for each in self.find_usable(dependent, dependency)]
            reason = (reasons or {}).get(Destination(package.format, dependency.name, into))
            remark = f" ({reason})" if reason else ""
            subject = f"{package.id} needs {quoted(dependency.name)}"
            if providers:
                if not any(satisfies(each.version, dependency.range) for each in providers):
                    version = providers[0].version
                    message = (
                        f"{subject} at {dependency.range}, but the version {where} is {version}"
                    )
                    yield warning(
                        "dependency-unmet", message + remark, "install a version in that range"
                    )
            elif not (
                dependency.optional or dependency.from_host or exists_in(into, dependency.name)
            ):
                message = f"{subject}, but no package {where} provides it"
                hint = "install the dependency too, unless map.apps already provides it"
                yield warning("dependency-unmet", message + remark, hint)


def dependency_warnings(
    view: StoreView, incoming: Sequence[Receipt], reasons: Mapping[Destination, str] | None = None
) -> list[Diagnostic]:
    """Warn about the dependencies that will be unmet once the `incoming` packages are installed.

    This checks those packages, and the installed ones that depend on them. `reasons` say why a
    dependency could not be fetched.
    """
    formats = {receipt.package.format for receipt in incoming if receipt.package.provides}
    packages_after = {
        receipt.record.key: LocatedPackage.from_receipt(receipt)
        for receipt in (*_read_bundle_receipts(view, formats), *incoming)
    }
    providers = ProviderIndex(packages_after.values())

    incoming_keys = {receipt.record.key for receipt in incoming}
    incoming_names = {name for receipt in incoming for name in receipt.package.provides}
    warnings = []
    for key, located in packages_after.items():
        required_names = {dependency.name for dependency in located.package.requires}
        if key in incoming_keys or required_names & incoming_names:
            where = f"installed in {located.into}" if located.into else "installed"
            unmet = providers.unmet_dependency_warnings(located, where, reasons)
            warnings += attach_package(located.package.id, unmet)
    return warnings


def check_no_dependents(
    view: StoreView, removed: Collection[Record], incoming: Sequence[LocatedPackage] = ()
) -> None:
    """Raise GeopkgError if a package that stays requires one in `removed`, and has no substitute.

    `incoming` are the packages that the same command installs, and may be such substitutes. Each
    replaces every installed package with its id. Versions are not compared.
    """
    receipts = _read_bundle_receipts(view, {record.format for record in removed})
    installed = [LocatedPackage.from_receipt(receipt) for receipt in receipts]
    removed_copies = {(record.format, record.id, record.into) for record in removed}
    replaced_ids = {(package.format, package.id) for package, _ in incoming}
    remaining = [
        LocatedPackage(package, into)
        for package, into in installed
        if (package.format, package.id, into) not in removed_copies
        and (package.format, package.id) not in replaced_ids
    ]
    index_before = ProviderIndex(installed)
    index_after = ProviderIndex([*remaining, *incoming])

    for dependent in (*remaining, *incoming):
        for dependency in dependent.package.requires:
            before = index_before.find_providers(dependent, dependency)
            if dependency.optional or not before:
                continue
            after = index_after.find_providers(dependent, dependency)
            if before[0].into == dependent.into and not incoming:
                # A copy in another folder is no substitute for one in the dependent's own folder.
                after = [provider for provider in after if provider.into == dependent.into]
            if not after:
                message = (
                    f"cannot remove {before[0].package.id}, because {dependent.package.id} needs it"
                )
                hint = (
                    "remove both packages, "
                    "or use `geopkg remove --force` to remove only the dependency"
                )
                raise make_error(ExitCode.CONFLICT, "still-needed", message, hint)


def disabled_dependency_warnings(
    view: StoreView, switched: Collection[Record], enabled: bool
) -> list[Diagnostic]:
    """Warn if switching these packages on or off leaves an enabled one with a disabled dependency.

    Optional dependencies do not count, and nor does one that an enabled package provides too.
    """
    formats = {record.format for record in switched if record.get_string("kind") == "bundle"}
    bundles = read_bundles(view, formats)
    records = {Destination.of(each.record, each.record.into): each.record for each in bundles}
    packages = [
        LocatedPackage(each.receipt.package, each.record.into) for each in bundles if each.receipt
    ]
    index = ProviderIndex(packages)

    def is_enabled(record: Record) -> bool:
        return enabled if record in switched else record.enabled

    warnings = []
    for located in packages:
        dependent = records[Destination.of(*located)]
        for dependency in located.package.requires:
            if dependency.optional or not is_enabled(dependent):
                continue
            usable = index.find_usable(located, dependency)
            providers = [records[Destination.of(*each)] for each in usable]
            is_affected = any(record in switched for record in (dependent, *providers))
            if providers and is_affected and not any(map(is_enabled, providers)):
                warnings.append(_disabled_warning(view, dependent, providers[0], enabled))
    return warnings


def _disabled_warning(
    view: StoreView, dependent: Record, provider: Record, is_enabling: bool
) -> Diagnostic:
    message = f"{dependent.id} is enabled and needs {provider.id}, which is disabled"
    enable = package_command("enable", _choose_name(view, provider))
    disable = package_command("disable", _choose_name(view, dependent))
    hint = f"run {enable}" if is_enabling else f"run {disable} too, or undo this with {enable}"
    return attach_package(dependent.id, [warning("dependency-disabled", message, hint)])[0]


def _choose_name(view: StoreView, record: Record) -> str:
    """Return what to type for an installed package: its folder name or, if that is shared, path."""
    namesakes = [each for each in view.records() if each.folder_name == record.folder_name]
    return record.folder_name if len(namesakes) == 1 else str(view.package_folder(record))


def read_bundles(view: StoreView, formats: Iterable[str]) -> list[InstalledPackage]:
    """Return the installed packages of these formats that can have dependencies, or be one."""
    # Only bundles have dependencies, and reading a thousand other receipts would be slow.
    return [
        view.installed(record)
        for format in formats
        for record in view.registry(format)
        if record.get_string("kind") == "bundle"
    ]


def _read_bundle_receipts(view: StoreView, formats: Iterable[str]) -> list[Receipt]:
    return [bundle.receipt for bundle in read_bundles(view, formats) if bundle.receipt]


def satisfies(number: str, wanted: str) -> bool:
    """Return whether a version number is in the range that a dependency wants.

    If either cannot be parsed, the answer is true.
    """
    # A snapshot counts as its release, both in the range and in the provider's version.
    version_range = VersionRange.parse(wanted.replace("-SNAPSHOT", ""))
    version = coerce_to_release(number)
    if version_range is None or version is None or wanted == number:
        return True
    return version in version_range


def exists_in(into: str, name: str) -> bool:
    """Return whether the folder `into` has a subfolder named after a dependency.

    This finds a dependency that was put there without geopkg.
    """
    return bool(into) and is_plain_name(name) and os.path.isdir(paths.long_path(into) / name)
