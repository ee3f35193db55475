"""What packages need of each other."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from geopkg.registry.layout import is_plain_name
from geopkg.registry.package import Dependency, Package
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from .. import versions
from ..diagnostics import Diagnostic, attach_package, quoted, warning
from ..errors import ExitCode, make_error
from .collisions import Destination


class LocatedPackage(NamedTuple):
    package: Package
    into: str = ""

    @classmethod
    def from_receipt(cls, receipt: Receipt) -> "LocatedPackage":
        return cls(receipt.package, receipt.record.into)


class ProviderIndex:
    def __init__(self, packages: Iterable[LocatedPackage]) -> None:
        self._by_name: dict[tuple[str, str], list[LocatedPackage]] = defaultdict(list)
        for each in packages:
            for name in each.package.provides:
                self._by_name[each.package.format, name].append(each)

    def find_providers(self, user: LocatedPackage, needed: Dependency) -> list[LocatedPackage]:
        """Where its own project has one, those of other projects do not count."""
        found = self._by_name.get((user.package.format, needed.name), [])
        return [each for each in found if each.into == user.into] or found

    def unmet_dependency_warnings(self, user: LocatedPackage, where: str) -> Iterator[Diagnostic]:
        package, into = user
        for needed in package.requires:
            near = (
                each
                for each in self.find_providers(user, needed)
                if each.into in ("", into) or not into
            )
            found = [each.package for each in near]
            subject = f"{package.id} needs {quoted(needed.name)}"
            if found and not any(_satisfies(provider, needed) for provider in found):
                message = f"{subject} at {needed.range}, but the one {where} is {found[0].version}"
                yield warning("dependency-unmet", message, "install a version in that range")
            elif not (found or needed.optional or needed.from_host or _is_beside(into, needed)):
                message = f"{subject}, and nothing {where} provides it"
                yield warning("dependency-unmet", message, "install it too, unless the host has it")


def dependency_warnings(view: StoreView, arriving: Sequence[Receipt]) -> list[Diagnostic]:
    """What the arriving packages lack, and what they break for those already there."""
    formats = {each.package.format for each in arriving if each.package.provides}
    placed = {
        each.record.key: LocatedPackage.from_receipt(each)
        for each in (*_receipts(view, formats), *arriving)
    }
    providers = ProviderIndex(placed.values())

    names = {name for each in arriving for name in each.package.provides}
    keys = {each.record.key for each in arriving}
    findings = []
    for key, each in placed.items():
        if key in keys or any(needed.name in names for needed in each.package.requires):
            where = f"installed in {each.into}" if each.into else "installed"
            findings.extend(
                attach_package(each.package.id, providers.unmet_dependency_warnings(each, where))
            )
    return findings


def check_no_dependents(
    view: StoreView, leaving: Collection[Record], arriving: Sequence[LocatedPackage] = ()
) -> None:
    """What is `arriving` takes the place of all that has its id."""
    installed = list(
        map(LocatedPackage.from_receipt, _receipts(view, {record.format for record in leaving}))
    )
    gone = {Destination.of(record, record.into) for record in leaving}
    renewed = {(each.package.format, each.package.id) for each in arriving}
    staying = [
        each
        for each in installed
        if Destination.of(*each) not in gone
        and (each.package.format, each.package.id) not in renewed
    ]
    before, after = ProviderIndex(installed), ProviderIndex([*staying, *arriving])

    for user in (*staying, *arriving):
        for needed in user.package.requires:
            lost, left = before.find_providers(user, needed), after.find_providers(user, needed)
            if lost and lost[0].into == user.into and not arriving:
                left = [each for each in left if each.into == user.into]
            if lost and not needed.optional and not left:
                message = f"{user.package.id} needs {lost[0].package.id}"
                hint = "keep both or remove both; `geopkg remove --force` removes just the one"
                raise make_error(ExitCode.CONFLICT, "still-needed", message, hint)


def _receipts(view: StoreView, formats: Iterable[str]) -> list[Receipt]:
    # Only bundles have dependencies, and reading a thousand other receipts would be slow.
    records = [each for format in formats for each in view.registry(format)]
    bundles = [
        view.installed(record) for record in records if record.get_string("kind") == "bundle"
    ]
    return [installed.receipt for installed in bundles if installed.receipt]


def _satisfies(provider: Package, needed: Dependency) -> bool:
    # A snapshot stands for the release that it leads to, on either side.
    wanted = versions.VersionRange.parse(needed.range.replace("-SNAPSHOT", ""))
    version = versions.coerce_to_release(provider.version)
    if wanted is None or version is None or needed.range == provider.version:
        return True
    return version in wanted


def _is_beside(into: str, needed: Dependency) -> bool:
    """A host's own folder may have bundles that geopkg did not put there."""
    return (
        bool(into)
        and is_plain_name(needed.name)
        and os.path.isdir(paths.long_path(into) / needed.name)
    )
