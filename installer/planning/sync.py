"""Plans a sync: from a project's entries to one transaction."""

import os
from pathlib import Path

from geopkg.registry.changes import WriteFile
from geopkg.registry.view import View

from ..candidate import Candidate
from ..provisioning.entries import Entry
from ..provisioning.lock import encode_lock
from ..provisioning.project import Project
from ..terms import Terms
from .dependencies import check_not_needed
from .plan import Plan
from .planner import Planner
from .removal import add_removal


def terms_of(entry: Entry, terms: Terms) -> Terms:
    return terms._replace(
        allow=entry.allow,
        allow_is_whole=True,
        carry_extras=False,
        force=True,  # the file is the authority on where a package comes from, and goes
        signer=entry.npub,
        into=entry.into,
        enabled=entry.enabled,
    )


def plan_sync(
    project: Project, candidates: list[Candidate], terms: Terms, prune: bool, view: View
) -> Plan:
    planner = Planner(view, can_ask=False)
    if prune:
        packages = [candidate.package for candidate in candidates]
        listed = {(package.format, package.id) for package in packages}
        leaving = [record for record in view.records() if (record.format, record.id) not in listed]
        check_not_needed(view, leaving, packages)
        for installed in map(view.installed, leaving):
            if not add_removal(planner.plan, view, installed, keep_data=not terms.yes):
                planner.claims.release(installed)

    for entry, candidate in zip(project.entries, candidates, strict=True):
        planner.place(candidate, terms_of(entry, terms))
    planner.plan.insist()

    lock = project.lock_of(candidates)
    if lock != project.lock:
        file = Path(os.path.realpath(project.lock_file))
        planner.plan.changes.append(WriteFile(file, encode_lock(lock)))
    return planner.finish()
