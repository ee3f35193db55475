"""Gets the packages that a project names, at the versions that its lock file names."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from geopkg.registry.receipts import content_hash
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..candidate import Candidate
from ..errors import all_or_nothing
from ..provisioning.lock import Lock, Project, as_locked, is_live, origin_of, pin_of
from ..provisioning.project import Entry
from ..sources.cache.vendor import Address
from ..sources.source import parse_source
from ..tree import Tree, join
from .acquirer import Acquirer


def acquire_project(acquirer: Acquirer, project: Project, store: Store | None) -> list[Candidate]:
    """One for each entry. What `store` has whole is taken from there."""
    at_hand = store.read(lambda: _installed_as_locked(View(store), project)) if store else {}

    def candidate_for(entry: Entry) -> Candidate:
        if entry in at_hand:
            return at_hand[entry]
        pin = project.pin(entry)
        if pin is None or is_live(entry, pin):
            return as_it_is_now(acquirer, project, entry)
        return acquirer.pinned(entry.request, origin_of(entry, pin), pin.content_hash)

    return all_or_nothing(acquirer.each(candidate_for, project.entries))


def cache_vendored(acquirer: Acquirer, project: Project) -> None:
    """Copy the locked packages from a vendor folder, so that a repair can do without it."""
    vendor = acquirer.fetcher.vendor
    if vendor is None:
        return
    for pin in filter(None, map(project.pin, project.entries)):
        address = pin.address
        if listing := vendor.package(address):
            prefix = join(address.path, "")
            tree = Tree({path.removeprefix(prefix): each for path, each in listing.entries.items()})
            # By content alone: only the commit's own source may say what the commit holds.
            by_content = Address("", content_hash(tree.digests()), address.path)
            acquirer.fetcher.cache.keep_package(by_content, tree)


def adopt_indexes(acquirer: Acquirer, project: Project, candidates: list[Candidate]) -> None:
    """An index that an entry names becomes a source, so that a repair or an update finds it."""
    for entry, candidate in zip(project.entries, candidates, strict=True):
        if mirror := entry.request.mirror:
            npub, _ = parse_source(candidate.origin.source).in_index
            acquirer.indexes.adopt(mirror, npub)


def current_pins(acquirer: Acquirer, project: Project) -> Lock:
    """What the locked folders and archives on this disk hold now. It uses no network."""
    live = [each for each in project.entries if (pin := project.pin(each)) and is_live(each, pin)]
    current = all_or_nothing(acquirer.each(partial(as_it_is_now, acquirer, project), live))
    return {entry.want: pin_of(entry, each) for entry, each in zip(live, current, strict=True)}


def as_it_is_now(acquirer: Acquirer, project: Project, entry: Entry) -> Candidate:
    pin = project.pin(entry)
    return acquirer.one(replace(entry.request, locked_content=pin.content_hash if pin else None))


def _installed_as_locked(view: View, project: Project) -> dict[Entry, Candidate]:
    """The packages that need no fetching, because the root has them whole."""
    copies = defaultdict(list)
    for record in view.records():
        copies[record.format, record.id].append(record)
    found = {}
    for entry in project.entries:
        pin = project.pin(entry)
        if pin is None or is_live(entry, pin):
            continue
        for installed in map(view.installed, copies[pin.package_format, pin.id]):
            if (candidate := as_locked(installed, entry, pin)) and not installed.drift.is_broken:
                found[entry] = candidate
    return found
