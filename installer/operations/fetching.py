"""The steps shared by the commands that fetch packages: opening connections, and fetching."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from ..inventory.store_reader import StoreReader
from ..models.candidate import Candidate
from ..reporting.errors import GeopkgError, SeveralPackagesError, results_or_raise
from ..requirements.requirement import Requirement
from ..resolve.disambiguate import disambiguate
from ..resolve.pipeline import fetch_all, fetch_one, fetch_with_dependencies
from ..resolve.session import Session
from ..settings import Selection, Settings
from ..sources.directory import FolderFilter

if TYPE_CHECKING:
    from ..planning.solver import Answer, DependencySolver, Request, Solution


@contextmanager
def open_session(
    settings: Settings, folder_filter: FolderFilter | None = None
) -> Iterator[Session]:
    """Open the connections, cache and worker processes with which one command fetches packages.

    On exit, save the newest state that was seen of each package index, and any mirrors that were
    added. Later commands use that to detect a mirror that serves an older state, so it is saved
    even if this command fails, though not in a dry run.

    `folder_filter` chooses which files of a local folder count as part of a package.
    """
    session = Session(settings, StoreReader(settings), folder_filter)
    try:
        with session:
            yield session
    finally:
        indexes = session.index_client
        if indexes is not None and indexes.has_unsaved_changes and not settings.dry_run:
            from geopkg.registry.commit import write_if_possible  # slow to import, rarely needed

            with suppress(GeopkgError):  # another command may have left that file damaged
                write_if_possible(settings.open_store(), indexes.plan_save)
                if indexes.adopted:
                    write_if_possible(settings.open_store(), indexes.plan_unlist_adopted)


def fetch_requirements(
    session: Session, requirements: Sequence[Requirement], selection: Selection
) -> list[Candidate | GeopkgError]:
    """Fetch and validate the packages that the SOURCE arguments of a command ask for.

    If a repository or folder has several packages, a user at a terminal is asked to choose. With
    `--all`, all are taken, and a broken one is returned as its error. Any other failure is raised.
    """
    named = [each for each in requirements if each.source.kind == "name"]
    addressed = [each for each in requirements if each.source.kind != "name"]

    outcomes: list[Candidate | GeopkgError] = []
    if selection.every_package:
        outcomes += chain(*results_or_raise(session.map(partial(fetch_all, session), addressed)))
    else:
        outcomes += _fetch_or_ask(session, addressed, selection.no_deps)

    if named:
        # One connection for an index's signed top file, and one to prefetch part of its list.
        session.preconnect_to_indexes(connections=2)
        from ..search.lookup import fetch_by_name  # loads while those connections open

        outcomes += fetch_by_name(session, named, selection.author)
    return outcomes


def fetch_dependencies(session: Session, solver: "DependencySolver") -> "Solution":
    """Fetch the dependencies that `solver` asks for, a level at a time, and return its choice."""

    def fetch(request: "Request") -> "Answer":
        from ..resolve.dependencies import fetch_dependency  # loads the code that reads indexes

        format, name, _ = request.target
        place = Requirement.from_record(request.source, request.ref, None, request.sha256, format)
        return fetch_dependency(session, place, name, request.accepts)

    while requests := solver.list_requests():
        solver.add_answers(dict(zip(requests, session.map(fetch, requests), strict=True)))
    return solver.finish()


def _fetch_or_ask(
    session: Session, requirements: list[Requirement], no_deps: bool
) -> list[Candidate]:
    """Fetch each requested package, with any dependencies that are in the same source.

    If a source has several packages, a user at a terminal is asked to choose one. Without a choice,
    that is an error.
    """
    outcomes = session.map(partial(fetch_with_dependencies, session, no_deps=no_deps), requirements)
    for position, (requirement, outcome) in enumerate(zip(requirements, outcomes, strict=True)):
        if not isinstance(outcome, SeveralPackagesError):
            continue
        question = f"Which package do you want from {requirement.source}?"
        choice = session.settings.interaction.choose(
            question, [each or "." for each in outcome.paths]
        )
        if choice is not None:
            chosen = disambiguate(session, requirement).with_path_hint(outcome.paths[choice])
            outcomes[position] = [fetch_one(session, chosen)]
    return list(chain(*results_or_raise(outcomes)))
