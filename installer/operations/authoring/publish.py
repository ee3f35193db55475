"""`publish`: announce a signed package on relays."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from geopkg.registry.package import Package

from ... import limits
from ...acquire.acquirer import Acquirer
from ...acquire.working_copy import read_own_package
from ...authoring.secret_keys import load_key
from ...candidate import require_signature
from ...catalogue.announcements import (
    announce,
    is_network_repository,
    newest_of_each,
    search_filter,
)
from ...diagnostics import quoted
from ...errors import ExitCode, GeopkgError, diagnostics_of, refusal
from ...inventory.descriptions import of_package
from ...nostr.keys import SecretKey
from ...nostr.relay import Relay, talk_to
from ...redaction import redact
from ...results import Result
from ...settings import Settings
from ...sources.source import checked_relay_url


def publish(folder: Path, urls: Sequence[str], key_file: Path | None, settings: Settings) -> Result:
    urls = [checked_relay_url(url) for url in dict.fromkeys(urls)]
    key = load_key(key_file)
    with Acquirer(settings) as acquirer:
        package = read_own_package(folder, acquirer).package
        require_signature(package, key.public.npub)
        if not is_network_repository(package.repository):
            message = f"the repository {quoted(package.repository)} is not a git URL on a network"
            hint = 'set "repository" in the manifest, then sign, commit and push again'
            raise refusal(ExitCode.INVALID, "repository-unusual", message, hint)

        patience = settings.patience(limits.RELAY_SECONDS)

        def send_to(url: str) -> dict[str, object]:
            announce_on = partial(_announce_on, package, key)
            return talk_to(url, acquirer.fetcher.access, patience, announce_on)

        outcomes = acquirer.each(send_to, urls)

    failures = [outcome for outcome in outcomes if isinstance(outcome, GeopkgError)]
    relays = [_report(url, outcome) for url, outcome in zip(urls, outcomes, strict=True)]
    changed = any(relay["changed"] for relay in relays)
    action = "published" if changed else "failed" if failures else "unchanged"
    return Result(
        packages=(of_package(package, action, author_npub=package.npub),),
        diagnostics=tuple(diagnostics_of(failures)),
        changed=changed,
        exit_code=failures[0].exit_code if failures else ExitCode.OK,
        details={"relays": relays},
    )


def _announce_on(package: Package, key: SecretKey, relay: Relay) -> dict[str, object]:
    author = key.public.raw.hex()
    stored = relay.peek({**search_filter([package.id]), "authors": [author]})
    ours = [
        e
        for e in newest_of_each(stored)
        if (e.pubkey, e.tag_values("d")[0]) == (author, package.id)
    ]

    # Two announcements in one second would be ordered by id, and the older might win.
    created_at = max([int(time.time()), *(event.created_at + 1 for event in ours)])
    event = announce(package, key, created_at)
    if ours and ours[0].content == event.content:
        return {"changed": False, "event_id": ours[0].id, "message": "already announced"}
    return {"changed": True, "event_id": event.id, "message": relay.publish(event)}


def _report(url: str, outcome: dict[str, object] | GeopkgError) -> dict[str, object]:
    if isinstance(outcome, GeopkgError):
        failed = {"changed": False, "event_id": None, "message": str(outcome)}
        return {"url": redact(url), "accepted": False, **failed}
    return {"url": redact(url), "accepted": True, **outcome}
