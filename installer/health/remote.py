"""Checks what geopkg needs to reach packages: git, the proxy and each configured source."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.package_sources import (
    GIT_SOURCE_TYPE,
    INDEX_SOURCE_TYPE,
    RELAY_SOURCE_TYPE,
    IndexList,
    PackageSource,
)

from .. import limits
from ..cache.cache import Cache
from ..git import errors as git_errors
from ..git.command import GitCommand, GitMissingError, run_git
from ..git.ref_resolution import resolve_ref
from ..git.repository import RemoteRepository
from ..index.client import IndexClient
from ..index.detect import find_possible_index, serves_head
from ..index.errors import behind_warning
from ..index.model import IndexFile
from ..models.source_id import parse_source
from ..models.urls import Endpoint, is_http_url
from ..network import tcp
from ..network.access import NetworkAccess
from ..network.connections import create_ssl_context
from ..network.routes import Proxy, find_download_route, find_git_tls_settings
from ..nostr.relay import run_on_relay
from ..nostr.relay_urls import is_relay_url
from ..reporting.diagnostics import (
    Diagnostic,
    attach_package,
    get_hint,
    package_command,
    quoted,
    warning,
    with_hint,
)
from ..reporting.errors import GeopkgError, fetch_error
from ..search.announcements import build_search_filter, get_announcement_kind
from ..settings import Settings
from .checks import Check, Findings, run_check

# The proxy settings for these addresses stand for those of any web server. They are not contacted.
_SAMPLE_URLS = ("https://server.invalid/", "http://server.invalid/")
_SKIPPED_OFFLINE = "not contacted, because of --offline"


def check_git(access: NetworkAccess) -> Check:
    """Check the git program's version and configuration. A missing or old git is only a warning."""
    return run_check("git", "", partial(_inspect_git, access))


def check_certificates(access: NetworkAccess) -> Check:
    """Check that the trusted certificates that git's settings name, if any, can be read."""
    return run_check("certificates", "", partial(_inspect_certificates, access))


def check_proxies(
    access: NetworkAccess, sources: Sequence[PackageSource], is_offline: bool
) -> list[Check]:
    """Check that each proxy that geopkg would use has a valid address and accepts connections."""
    urls = [each.url for each in sources if is_http_url(each.url) or is_relay_url(each.url)]
    try:
        routes = [
            find_download_route(url, access.git.config(url)) for url in (*_SAMPLE_URLS, *urls)
        ]
    except GeopkgError as failure:
        return [Check.of("proxy", "", "the setting cannot be used", failure.diagnostics)]

    proxies = dict.fromkeys(route.proxy for route in routes if route.proxy is not None)
    if not proxies:
        return [Check("proxy", "", "none is used")]
    if is_offline:
        return [Check("proxy", str(proxy), _SKIPPED_OFFLINE, "skipped") for proxy in proxies]
    timeout = access.network.timeout
    return [
        run_check("proxy", str(proxy), partial(_inspect_proxy, proxy, timeout)) for proxy in proxies
    ]


class SourceChecker:
    """Checks that sources respond, with as few requests as possible and without the cache."""

    def __init__(self, access: NetworkAccess, index_list: IndexList, settings: Settings) -> None:
        self._access = access
        self._settings = settings
        # Downloads pass through a cache. This one is deleted with the rest of the temporary folder.
        self._cache = Cache(access.scratch / "cache")
        self._indexes = IndexClient(index_list, access, self._cache, settings.offline)

    def check(self, source: PackageSource) -> Check:
        """Check one source. With `--offline`, any source that is not on this machine is skipped."""
        if self._settings.offline and not _is_local(source):
            return Check("source", source.name, _SKIPPED_OFFLINE, "skipped")
        with self._access.credentials.tentative_logins():  # or a refused login would be erased
            check = run_check("source", source.name, partial(self._inspect, source))
        diagnostics = [_advise_on_source(found, source) for found in check.diagnostics]
        return replace(check, diagnostics=tuple(attach_package(source.name, diagnostics)))

    def _inspect(self, source: PackageSource) -> Findings:
        if source.type == INDEX_SOURCE_TYPE:
            return self._inspect_index(source)
        if source.type == GIT_SOURCE_TYPE:
            return self._inspect_git_source(source)
        if source.type == RELAY_SOURCE_TYPE:
            return self._inspect_relay(source)
        message = f"the source type {quoted(source.type)} is not supported"
        raise fetch_error("source-invalid", message, "a newer geopkg may support it")

    def _inspect_index(self, source: PackageSource) -> Findings:
        mirror, npub = self._indexes.open_mirror(source.url), str(source.fields["npub"])
        head = self._indexes.fetch_head(mirror)
        head.check_key(npub, str(mirror))
        serial, warnings = head.edition.serial, []
        if last_seen := self._indexes.open_cached(npub):
            trusted = last_seen.head.edition
            head.check_consistent(trusted, str(mirror))
            if serial < trusted.serial:
                warnings.append(behind_warning(str(mirror), serial, trusted.serial))
        mirror.read(IndexFile.node(head.edition.catalogue))  # a half-copied mirror may lack it
        return f"index with a valid signature, edition {serial}", warnings

    def _inspect_git_source(self, source: PackageSource) -> Findings:
        """Check a source that is listed as a git repository, but may prove to be an index."""
        location = find_possible_index(source.url)
        if location and serves_head(self._indexes, location):
            return "index, which the next search will recognise", []
        return self._inspect_repository(source)

    def _inspect_repository(self, source: PackageSource) -> Findings:
        address = parse_source(source.url)
        if address.local_path is not None:
            if not os.path.exists(address.local_path):
                message = f"there is no file or folder {address.local_path}"
                raise fetch_error("source-not-found", message, "mount the disk that contains it")
            return "local folder", []

        repository = RemoteRepository(
            address.location, address, self._access, self._cache, self._settings.size_limit
        )
        resolve_ref(None, repository.list_refs)
        return "git repository that responds", []

    def _inspect_relay(self, source: PackageSource) -> Findings:
        timeout = self._settings.network_timeout(limits.RELAY_SECONDS)
        # Asking for an id that no package can have shows that queries work, and downloads nothing.
        query = build_search_filter(get_announcement_kind(source), ["-"])
        run_on_relay(source.url, self._access, timeout, lambda relay: relay.query(query))
        return "Nostr relay that responds", []


def _advise_on_source(diagnostic: Diagnostic, source: PackageSource) -> Diagnostic:
    """Add how to remove the source to an error's hint. Leave out `--offline`, which is no fix."""
    if diagnostic.severity != "error":
        return diagnostic
    clauses = tuple(each for each in get_hint(diagnostic).clauses if Flag("--offline") not in each)
    remove = package_command("source remove", source.name)
    return with_hint(diagnostic, Hint(clauses).then(f"to stop using this source, run {remove}"))


def _inspect_git(access: NetworkAccess) -> Findings:
    consequence = "HTTPS repositories, archives and indexes work, but ssh and some others do not"
    access.git.config("")  # raises if the configuration, which is used even without git, is broken
    try:
        result = run_git(GitCommand(["version"]), access.network)
    except GitMissingError as missing:
        message = f"{missing}: {consequence}"
        return "not installed", [warning("git-missing", message, "install git if you need those")]

    if not result.ok:
        message = f"`git version` failed: {result.stderr.strip()}"
        raise fetch_error("git-failed", message, "reinstall git")
    version = result.stdout.decode(errors="replace").strip().removeprefix("git ")
    try:
        git_errors.check_version(result.stdout)
    except GeopkgError as failure:
        message = f"git {version} is too old: {consequence}"
        return version, [warning("git-too-old", message, get_hint(failure.diagnostics[0]))]
    return version, []


def _inspect_certificates(access: NetworkAccess) -> Findings:
    tls = find_git_tls_settings(_SAMPLE_URLS[0], access.git.config(_SAMPLE_URLS[0]))
    create_ssl_context(tls)  # raises if a file is missing or malformed
    if not tls.verify:
        return "not verified for repositories, because git's settings turn that off", []
    location = tls.ca_file or tls.ca_folder
    return f"read from {location}" if location else "the system's are used", []


def _inspect_proxy(proxy: Proxy, timeout: float) -> Findings:
    endpoint = Endpoint.parse(proxy.url)
    try:
        tcp.connect(endpoint.host, endpoint.port or 0, timeout).close()
    except OSError as cause:
        message = f"cannot connect to the proxy {proxy}, which is set in {proxy.setting}: {cause}"
        hint = f"start the proxy, or correct or remove {proxy.setting}"
        raise fetch_error("proxy-unusable", message, hint) from cause
    return f"accepts connections; set in {proxy.setting}", []


def _is_local(source: PackageSource) -> bool:
    return os.path.isabs(source.url) or source.url.startswith("file:")
