"""Asks an installed package's source what it has now."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import GEOGRAM

from ..candidate import Candidate
from ..diagnostics import package_command
from ..errors import ExitCode, GeopkgError, attribute_errors_to, make_error
from ..git.ref_resolution import is_floating_ref
from ..git.refs import RefTarget
from ..git.releases import Release, parse_tag_version
from ..index import choice
from ..requirements.requirement import Requirement
from ..sources.holdings import History, Holdings
from ..versions import LooseVersion, is_lower
from .again import recorded_request
from .labels import Label
from .session import Session


class Inquiry(NamedTuple):
    """How the question differs from the one that was asked at install."""

    ref: str | None = None
    platform: str | None = None
    is_thorough: bool = False
    """Even a source that is pinned to a commit is asked, to learn what lies beyond that."""


@dataclass(frozen=True)
class News:
    candidate: Candidate | None = None
    """None if what is installed is still the answer."""
    beyond: Release | None = None
    """The newest release, if the ref keeps the package from it."""


def ask_for_updates(
    packages: Sequence[InstalledPackage], session: Session, inquiry: Inquiry
) -> list[News | GeopkgError]:
    return session.map(partial(_news_of, session, inquiry), packages)


def _news_of(session: Session, inquiry: Inquiry, installed: InstalledPackage) -> News:
    record = installed.record
    with attribute_errors_to(record.id):
        recorded = recorded_request(installed)
        platform = inquiry.platform if record.format == GEOGRAM else None
        request = replace(
            recorded, ref=inquiry.ref or recorded.ref, platform=platform or recorded.platform
        )
        is_new_question = request != recorded
        if request.source.kind == "index":
            return _news_in_index(session, installed, request, is_new_question)
        asking = _Asking(session, installed, request, is_new_question)
        is_at_commit = (request.ref or "?").lower() == record.get_string("commit_hash")
        if is_new_question or not (is_at_commit or request.sha256):
            return asking.news()
        if is_at_commit and inquiry.is_thorough and request.source.kind != "download":
            with suppress(GeopkgError):  # a commit stays what it is, whatever its source does
                return asking.news()
        return News()


def _news_in_index(
    session: Session, installed: InstalledPackage, request: Requirement, is_new_question: bool
) -> News:
    listed, number = session.indexed.listed(request), installed.record.version
    answer, newest = choice.select_version(listed, request.ref), choice.default_version(listed)
    session.indexed.warn_if_withdrawn(listed, number)
    is_wanted = is_new_question or (answer.is_offered and answer.version != number)
    candidate = session.one(request) if is_wanted else None

    highest = LooseVersion.parse(newest.version)
    if highest and newest.is_offered and is_lower(answer.version, newest.version):
        return News(candidate, Release(highest, newest.version, "", RefTarget("")))
    return News(candidate)


class _Asking:
    def __init__(
        self,
        session: Session,
        installed: InstalledPackage,
        request: Requirement,
        is_new_question: bool,
    ) -> None:
        self._acquirer = session
        self._installed = installed
        self._request = request
        self._is_new_question = is_new_question
        record = installed.record
        self._commit = record.get_string("commit_hash")
        self._tag = installed.receipt.origin.tag if installed.receipt else None
        self._label = Label(
            record.id,
            record.folder_name,
            record.get_string("name"),
            record.version,
            request.path or "",
        )

    def news(self) -> News:
        with self._acquirer.fetcher.reach(self._request) as holdings:
            if not isinstance(holdings, History):
                return News(self._candidate(holdings))

            newest = self._newest_release(holdings)
            target = self._target(holdings)
            if target.commit == self._commit and not (target.ancestry or self._is_new_question):
                return News(None, self._if_beyond(newest, target, self._label.version, holdings))

            candidate = self._candidate(holdings)
            version = candidate.package.version if candidate else self._label.version
            if candidate is not None and self._is_from_the_past(candidate, holdings):
                candidate = replace(candidate, is_older_commit=True)
            return News(candidate, self._if_beyond(newest, target, version, holdings))

    def _target(self, history: History) -> RefTarget:
        if not history.depends_on_package:
            return history.common_target  # and nothing that checks packages has to be loaded
        target = self._acquirer.seeker(self._request, history, self._label).target()
        assert target is not None
        return target

    def _candidate(self, holdings: Holdings) -> Candidate | None:
        record, receipt = self._installed.record, self._installed.receipt
        candidate = self._acquirer.seeker(self._request, holdings, self._label).candidate()
        if candidate.package.id != record.id:
            message = f"the source of {record.id} now holds {candidate.package.id}"
            removal = package_command("remove", record.folder_name)
            hint = f"if you want that one, {removal} and install it"
            raise make_error(ExitCode.CONFLICT, "id-changed", message, hint)

        same_files = receipt.files == candidate.digests if receipt else bool(self._commit)
        same_path = receipt is None or receipt.origin.path == candidate.origin.path
        is_same = same_files and same_path and candidate.origin.commit == self._commit
        return None if is_same and not self._is_new_question else candidate

    def _newest_release(self, history: History) -> Release | None:
        if self._request.ref is None:
            return None
        return history.all_releases().newest(
            self._label.owner(self._request), current_tag=self._tag
        )

    def _if_beyond(
        self, newest: Release | None, target: RefTarget, version: str, history: History
    ) -> Release | None:
        if newest is None or newest.target.commit == target.commit:
            return None
        is_branch = history.is_moving()
        reached = parse_tag_version(target.tag or "") or LooseVersion.parse(version)
        if is_branch or reached is None:
            return None
        return newest if reached < newest.version else None

    def _is_from_the_past(self, candidate: Candidate, history: History) -> bool:
        """A first tag may mark an older commit of the same version. Only the history can tell."""
        origin = candidate.origin
        is_first_tag = origin.tag is not None and self._tag is None
        is_same_version = candidate.package.version == self._label.version
        if not (is_first_tag and is_same_version and is_floating_ref(origin.ref, origin.tag)):
            return False
        if len(self._commit) != len(origin.commit) or self._commit == origin.commit:
            return False
        cache, key = self._acquirer.fetcher.cache, f"{origin.commit}..{self._commit}"
        is_older = cache.load("ancestors", key, bool)
        if is_older is None:
            is_older = history.descends_from(self._commit, origin.commit)
            cache.save("ancestors", key, is_older)
        return is_older
