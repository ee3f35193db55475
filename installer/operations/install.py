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
from ..diagnostics import command_line, quoted
from ..errors import GeopkgError, SeveralPackagesError, all_or_nothing, usage_error
from ..formats.geogram.spec import ID_PATTERN
from ..interaction import Interaction
from ..planning import app_file, planner
from ..results import Result
from ..settings import Selection, Settings, Terms
from ..sources.pasted.wrappers import rejoined, unwrapped
from ..sources.source import PACKED_SUFFIXES, Request, on_disk

if TYPE_CHECKING:
    from ..candidate import Candidate

_OFFERED = re.compile(
    rf"(?P<name>{ID_PATTERN}|[^\W_][\w -]*)(?:(?:@|==)(?P<ref>[^:\0-\37\ud800-\udfff]+))?"
)


def install(
    sources: Sequence[str], selection: Selection, terms: Terms, settings: Settings
) -> Result:
    store = settings.store_to_change()
    sources = rejoined(sources)
    offered = {source: wish for source in sources if (wish := _as_offered(source, selection))}
    requests = [selected_request(source, selection) for source in sources if source not in offered]
    if selection.author and not offered:
        raise usage_error("--author applies only to a package id", "leave it out")
    if terms.app_json is not None:
        terms = terms._replace(app_json=app_file.checked_app_file(terms.app_json))

    with Acquirer(settings) as acquirer:
        outcomes: list[Candidate | GeopkgError] = []
        if selection.every_package:
            outcomes += chain(*all_or_nothing(acquirer.each(acquirer.every, requests)))
        else:
            outcomes += _one_from_each(acquirer, requests, settings.interaction)
        outcomes += [by_id.acquire_offer(*each, acquirer, settings) for each in offered.values()]

        make_plan = partial(planner.plan_install, outcomes, terms, settings.may_ask)
        return committing.carry_out(store, make_plan, settings, [terms.into] if terms.into else [])


def _as_offered(text: str, selection: Selection) -> tuple[str, Selection] | None:
    """An id or a name, perhaps with `@ref`, unless a file or folder is meant."""
    match = _OFFERED.fullmatch(text)
    if match is None or unwrapped(text).address != text:
        return None
    name, ref = match["name"], match["ref"]
    is_file = name.endswith((*PACKED_SUFFIXES, ".git"))
    if is_file or any(os.path.lexists(on_disk(each, None)) for each in (text, name)):
        return None
    if ref is not None and selection.ref not in (None, ref):
        message = f"the ref is given both as {quoted(ref)} and as {quoted(selection.ref)}"
        raise usage_error(message, f"{command_line('install', text)} would do")
    return name, selection._replace(ref=ref or selection.ref)


def _one_from_each(
    acquirer: Acquirer, requests: list[Request], interaction: Interaction
) -> list[Candidate]:
    outcomes = acquirer.each(acquirer.one_with_its_needs, requests)
    for index, (request, outcome) in enumerate(zip(requests, outcomes, strict=True)):
        if isinstance(outcome, SeveralPackagesError):
            options = [path or "." for path in outcome.paths]
            choice = interaction.choose(f"Which package of {request.source}?", options)
            if choice is not None:
                chosen = acquirer.settled(request).found_at(outcome.paths[choice])
                outcomes[index] = [acquirer.one(chosen)]
    return list(chain(*all_or_nothing(outcomes)))
