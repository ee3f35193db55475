"""Gets the packages that the SOURCE arguments of a command mean."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING

from ..diagnostics import quoted
from ..errors import GeopkgError, SeveralPackagesError, results_or_raise, usage_error
from ..interaction import Interaction
from ..requirements.other_tools import rejoined
from ..requirements.parse import wish_in
from ..requirements.requirement import Requirement
from ..search import lookup
from ..settings import Selection, Settings
from .session import Session, selected_requests

if TYPE_CHECKING:
    from ..candidate import Candidate


class Gathering:
    def __init__(self, sources: Sequence[str], selection: Selection) -> None:
        """Refuses what is wrong with the arguments, and uses no network."""
        sources = rejoined(sources)
        self._selection = selection
        self._wishes = {text: wish for text in sources if (wish := wish_in(text, selection.ref))}
        addresses = [text for text in sources if text not in self._wishes]
        self._requests = [each for text in addresses for each in selected_requests(text, selection)]
        if selection.author is not None and not self._wishes:
            raise usage_error("--author applies only to a package id", "leave it out")
        if selection.sha256 is not None and self._wishes:
            name = quoted(next(iter(self._wishes)))
            message = f"--sha256 applies only to an archive or a bundle, and {name} is neither"
            raise usage_error(message, "give the file's path or URL, or leave the option out")

    def outcomes(self, session: Session, settings: Settings) -> list[Candidate | GeopkgError]:
        """Only where every package is wanted is a broken one an outcome, and not raised."""
        found: list[Candidate | GeopkgError] = []
        if self._selection.every_package:
            found += chain(*results_or_raise(session.map(session.every, self._requests)))
        else:
            found += _one_from_each(session, self._requests, settings.interaction)
        if wishes := list(self._wishes.values()):
            session.preconnect_to_indexes(requests=2)  # the head, and the shard that is read ahead
            found += lookup.acquire_offers(wishes, self._selection, session, settings)
        return found


def _one_from_each(
    session: Session, requests: list[Requirement], interaction: Interaction
) -> list[Candidate]:
    outcomes = session.map(session.one_with_its_needs, requests)
    for index, (request, outcome) in enumerate(zip(requests, outcomes, strict=True)):
        if isinstance(outcome, SeveralPackagesError):
            options = [path or "." for path in outcome.paths]
            choice = interaction.choose(f"Which package of {request.source}?", options)
            if choice is not None:
                chosen = session.settled(request).with_path_hint(outcome.paths[choice])
                outcomes[index] = [session.one(chosen)]
    return list(chain(*results_or_raise(outcomes)))
