"""Warns about withdrawn versions that a command took from the cache, a vendor folder or the store.

Such a package needs nothing from its index, so an index that cannot be asked is never an error.
"""

import time
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from geopkg.registry.errors import RegistryError

from ..cache.withdrawals import Withdrawals, load_withdrawals
from ..models.source_id import is_index_address, parse_source
from ..network.background import run_in_background
from ..reporting.diagnostics import Diagnostic, attach_package, warning
from ..reporting.errors import GeopkgError
from ..reporting.log import Log
from .session import Session

_PATIENCE_SECONDS = 3.0
_LOOKUP_ERRORS = (GeopkgError, RegistryError, OSError)

_log = Log(__name__)


class UsedVersion(NamedTuple):
    """A version of a package that a command uses. It is ignored unless it is from an index."""

    source: str
    content_hash: str
    hint: str
    """What the user can do if it has been withdrawn."""
    index_url: str | None = None
    """A mirror of its index that geopkg.toml names."""
    may_ask: bool = True
    """Whether to ask the index. Otherwise only what an earlier lookup found is reported."""


def warn_of_withdrawals(session: Session, versions: Iterable[UsedVersion]) -> list[Diagnostic]:
    """Return a warning, with the maintainer's reason, for each version that has been withdrawn.

    The indexes get one attempt and a few seconds in all. After that, what this machine last saw is
    used. Call this after any downloads, since the session remembers that an index did not answer.
    """
    from_indexes = [each for each in dict.fromkeys(versions) if is_index_address(each.source)]
    with session.network.best_effort(), session.access.credentials.tentative_logins():
        lookups = {
            each: run_in_background(partial(_ask_index, session, each))
            for each in from_indexes
            if each.may_ask
        }
    deadline = time.monotonic() + min(session.network.timeout, _PATIENCE_SECONDS)

    warnings = []
    for version in from_indexes:
        known = None
        if version.may_ask:
            known = _wait_for(lookups[version], deadline) or _read_last_seen(session, version)
        known = known or load_withdrawals(session.cache, version.source)
        if message := known.messages.get(version.content_hash):
            _, package_id = parse_source(version.source).index_key_and_id
            warnings += attach_package(package_id, [warning("withdrawn", message, version.hint)])
    return list(dict.fromkeys(warnings))


def _ask_index(session: Session, version: UsedVersion) -> Withdrawals | None:
    npub, package_id = parse_source(version.source).index_key_and_id
    indexes = session.get_index_client()
    index, entry = indexes.find_entry(npub, package_id, version.index_url, prefetch=False)
    return index.note_withdrawals(entry) if entry else None


def _wait_for(lookup: Future[Withdrawals | None], deadline: float) -> Withdrawals | None:
    try:
        return lookup.result(max(deadline - time.monotonic(), 0))
    except TimeoutError:
        _log.debug("not waiting any longer for an index to list withdrawn versions", once=True)
    except _LOOKUP_ERRORS as failure:
        _log.debug(f"could not ask an index for withdrawn versions: {failure}", once=True)
    return None


def _read_last_seen(session: Session, version: UsedVersion) -> Withdrawals | None:
    npub, package_id = parse_source(version.source).index_key_and_id
    with suppress(*_LOOKUP_ERRORS):
        index = session.get_index_client().open_cached(npub)
        if index and (entry := index.catalogue.find(package_id)):
            return index.note_withdrawals(entry)
    return None
