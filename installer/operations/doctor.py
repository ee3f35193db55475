"""`doctor`: check everything that geopkg depends on, and say how to fix each problem."""

from collections.abc import Iterator

from geopkg.registry.package_sources import IndexList, PackageSource, SourceList
from geopkg.registry.store import Store

from .. import startup
from ..health import local, remote
from ..health.checks import Check
from ..inventory.store_reader import StoreReader
from ..reporting.errors import ExitCode, GeopkgError, results_or_raise, translate_errors
from ..reporting.results import Result
from ..resolve.session import Session
from ..settings import Settings


def doctor(settings: Settings) -> Result:
    """Run all the checks, without changing anything. Any problem makes the result a failure."""
    startup.disable_background_preloading()
    if settings.timeout is not None:
        settings.network_timeout()  # an invalid option is a usage error, and not a finding

    environment = local.check_environment(settings)
    store = None
    if environment.status == "problem":
        checks = [environment, _skipped("the rest", "until the variables are valid")]
    else:
        store, profile = _open_store(settings)
        checks = [
            environment,
            profile,
            local.check_store(store) if store else _skipped("store", "until one can be chosen"),
            local.check_cache(),
            local.check_free_space(store),
            *_check_connectivity(store, settings),
        ]

    has_problem = any(check.status == "problem" for check in checks)
    return Result(
        diagnostics=tuple(found for check in checks for found in check.diagnostics),
        exit_code=ExitCode.INVALID if has_problem else ExitCode.OK,
        details={
            "root": str(store.root.path) if store else None,
            "profile": store.root.profile if store else None,
            "checks": [check.to_json() for check in checks],
        },
    )


def _open_store(settings: Settings) -> tuple[Store | None, Check]:
    """Return the store and the check of its profile. The store is None if that check failed."""
    try:
        with translate_errors():
            store = settings.open_store()
    except GeopkgError as failure:
        return None, Check.of("profile", "", "cannot be used", failure.diagnostics)
    return store, local.check_profile(store)


def _check_connectivity(store: Store | None, settings: Settings) -> Iterator[Check]:
    """Check git, the trusted certificates, the proxies and the store's sources."""
    index_list, sources, check_if_no_sources = _read_sources(store)
    try:
        # Not `open_session`, which saves what it learns about indexes in the store.
        with translate_errors(), Session(settings, StoreReader(settings)) as session:
            git = remote.check_git(session.access)
            yield git
            if git.status == "problem":  # its configuration chooses the proxy for every source
                yield _skipped("proxy", "until git works")
                yield _skipped("source", "until git works")
                return
            yield remote.check_certificates(session.access)
            yield from remote.check_proxies(session.access, sources, settings.offline)
            checker = remote.SourceChecker(session.access, index_list, settings)
            yield from results_or_raise(session.map(checker.check, sources))
    except GeopkgError as failure:
        yield Check.of("downloads", "", "cannot be started", failure.diagnostics)
    if not sources:
        yield check_if_no_sources


def _read_sources(store: Store | None) -> tuple[IndexList, list[PackageSource], Check]:
    """Return the store's indexes, all its sources, and the check to report if there are none.

    This does not use `Store.read`, which would first recover from an interrupted command.
    """
    if store is None:
        return IndexList(), [], _skipped("source", "without a store")
    none_configured = Check("source", "", "none are configured")
    if not store.exists():
        return IndexList(), [], none_configured
    try:
        with translate_errors():
            index_list = IndexList.read(store.layout)
            sources = SourceList(store.layout).sources
    except GeopkgError as failure:
        return IndexList(), [], Check.of("source", "", "cannot be listed", failure.diagnostics)
    sources += [mirror.as_source() for mirror in index_list.sources]
    return index_list, sources, none_configured


def _skipped(name: str, reason: str) -> Check:
    return Check(name, "", f"cannot be checked {reason}", "skipped")
