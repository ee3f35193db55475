"""What packages need of each other."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from geopkg.registry.layout import is_plain_name
from geopkg.registry.package import Dependency, Package
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.view import View

from .. import versions
from ..diagnostics import Diagnostic, about, quoted, warning
from ..errors import ExitCode, refusal


class Providers:
    def __init__(self, packages: Iterable[Package]) -> None:
        self._by_name: dict[tuple[str, str], list[Package]] = defaultdict(list)
        for package in packages:
            for name in package.provides:
                self._by_name[package.format, name].append(package)

    def of(self, package: Package, needed: Dependency) -> list[Package]:
        return self._by_name.get((package.format, needed.name), [])

    def unmet(self, package: Package, where: str, into: str = "") -> Iterator[Diagnostic]:
        for needed in package.requires:
            found = self.of(package, needed)
            subject = f"{package.id} needs {quoted(needed.name)}"
            if found and not any(_satisfies(provider, needed) for provider in found):
                message = f"{subject} at {needed.range}, but the one {where} is {found[0].version}"
                yield warning("dependency-unmet", message, "install a version in that range")
            elif not (found or needed.optional or needed.from_host or _is_beside(into, needed)):
                message = f"{subject}, and nothing {where} provides it"
                yield warning("dependency-unmet", message, "install it too, unless the host has it")


def unmet_in_store(view: View, arriving: Sequence[Receipt]) -> list[Diagnostic]:
    """What the arriving packages lack, and what they break for those already there."""
    formats = {each.package.format for each in arriving if each.package.provides}
    receipts = {(each.package.format, each.package.id): each for each in _receipts(view, formats)}
    receipts |= {(each.package.format, each.package.id): each for each in arriving}
    providers = Providers(receipt.package for receipt in receipts.values())

    names = {name for each in arriving for name in each.package.provides}
    ids = {each.package.id for each in arriving}
    findings = []
    for receipt in receipts.values():
        package = receipt.package
        if package.id in ids or any(needed.name in names for needed in package.requires):
            unmet = providers.unmet(package, "installed", receipt.record.into)
            findings.extend(about(package.id, unmet))
    return findings


def check_not_needed(
    view: View, leaving: Collection[Record], arriving: Sequence[Package] = ()
) -> None:
    installed = _receipts(view, {record.format for record in leaving})
    gone = {(record.format, record.id) for record in leaving}
    gone.update((package.format, package.id) for package in arriving)
    staying = [
        each.package for each in installed if (each.package.format, each.package.id) not in gone
    ]
    before = Providers(receipt.package for receipt in installed)
    after = Providers([*staying, *arriving])

    for package in (*staying, *arriving):
        for needed in package.requires:
            lost = before.of(package, needed)
            if lost and not needed.optional and not after.of(package, needed):
                message = f"{package.id} needs {lost[0].id}"
                hint = "keep both or remove both; `geopkg remove --force` removes just the one"
                raise refusal(ExitCode.CONFLICT, "still-needed", message, hint)


def _receipts(view: View, formats: Iterable[str]) -> list[Receipt]:
    # Only bundles have dependencies, and reading a thousand other receipts would be slow.
    records = [each for format in formats for each in view.registry(format)]
    bundles = [view.installed(record) for record in records if record.text("kind") == "bundle"]
    return [installed.receipt for installed in bundles if installed.receipt]


def _satisfies(provider: Package, needed: Dependency) -> bool:
    # A snapshot stands for the release that it leads to, on either side.
    wanted = versions.Range.parse(needed.range.replace("-SNAPSHOT", ""))
    version = versions.release_of(provider.version)
    if wanted is None or version is None or needed.range == provider.version:
        return True
    return version in wanted


def _is_beside(into: str, needed: Dependency) -> bool:
    """A host's own folder may have bundles that geopkg did not put there."""
    return bool(into) and is_plain_name(needed.name) and os.path.isdir(Path(into, needed.name))
