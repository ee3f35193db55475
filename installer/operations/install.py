"""`install`: fetch, check, plan, commit."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from .. import committing
from ..acquire import by_id
from ..acquire.acquirer import Acquirer, selected_request
from ..errors import GeopkgError, SeveralPackagesError, all_or_nothing, usage_error
from ..formats.geogram.spec import ID_PATTERN
from ..interaction import Interaction
from ..planning import planner
from ..results import Result
from ..settings import Selection, Settings, Terms
from ..sources.source import PACKED_SUFFIXES, Request

if TYPE_CHECKING:
    from ..candidate import Candidate


def install(
    sources: Sequence[str], selection: Selection, terms: Terms, settings: Settings
) -> Result:
    store = settings.store_to_change()
    ids = [source for source in sources if _is_package_id(source)]
    requests = [selected_request(source, selection) for source in sources if source not in ids]
    if selection.author and not ids:
        raise usage_error("--author applies only to a package id", "leave it out")

    with Acquirer(settings) as acquirer:
        outcomes: list[Candidate | GeopkgError] = []
        if selection.every_package:
            outcomes += chain(*all_or_nothing(acquirer.each(acquirer.every, requests)))
        else:
            outcomes += _one_from_each(acquirer, requests, settings.interaction)
        outcomes += [by_id.acquire_by_id(each, selection, acquirer, settings) for each in ids]

        make_plan = partial(planner.plan_install, outcomes, terms, settings.may_ask)
        return committing.carry_out(store, make_plan, settings, [terms.into] if terms.into else [])


def _is_package_id(text: str) -> bool:
    is_file_name = text.endswith((*PACKED_SUFFIXES, ".git")) or os.path.lexists(text)
    return not is_file_name and re.fullmatch(ID_PATTERN, text) is not None


def _one_from_each(
    acquirer: Acquirer, requests: list[Request], interaction: Interaction
) -> list[Candidate]:
    outcomes = acquirer.each(acquirer.one, requests)
    for index, (request, outcome) in enumerate(zip(requests, outcomes, strict=True)):
        if isinstance(outcome, SeveralPackagesError):
            options = [path or "." for path in outcome.paths]
            choice = interaction.choose(f"Which package of {request.source}?", options)
            if choice is not None:
                outcomes[index] = acquirer.one(request.found_at(outcome.paths[choice]))
    return all_or_nothing(outcomes)
