"""Finds what the user has asked of git that only git can do exactly."""

import os

from ..network.addresses import Endpoint, get_url_credentials
from ..network.proxies import find_proxy
from ..network.routes import find_git_route
from .config import GitConfig, is_true

_FORCE_SYSTEM_GIT = "GEOPKG_SYSTEM_GIT"

_SUPPORTED_HTTP_SETTINGS = "proxy sslcainfo sslcapath sslverify extraheader useragent".split()
# These tune curl, or concern pushing and serving. geopkg has a rule of its own for slow links.
_IGNORED_HTTP_SETTINGS = """
    postbuffer version maxrequests minsessions lowspeedlimit lowspeedtime sslbackend
    getanyfile uploadpack receivepack maxrequestbuffer
    """.split()
_HTTP_VARIABLE_PREFIXES = ("GIT_SSL_", "GIT_PROXY_SSL_", "GIT_HTTP_PROXY_")
_SUPPORTED_HTTP_VARIABLES = ("GIT_SSL_CAINFO", "GIT_SSL_CAPATH", "GIT_SSL_NO_VERIFY")
_UNSUPPORTED_REMOTE_SETTINGS = ("proxy", "proxyauthmethod", "vcs", "uploadpack", "serveroption")


def _reason_to_use_system_git(url: str, config: GitConfig) -> str | None:
    """None if geopkg can talk to the server itself. `url` is what `insteadOf` has made of it."""
    if is_true(os.environ.get(_FORCE_SYSTEM_GIT)):
        return f"{_FORCE_SYSTEM_GIT} is set"
    if "?" in url or "#" in url:
        return "its address has a query or a fragment"
    if setting := _find_unsupported_setting(config):
        return f"git's {setting} is set"
    if Endpoint.parse(url).scheme == "git":
        return "it is reached through a proxy" if _has_daemon_proxy(url, config) else None

    if get_url_credentials(url)[1] is not None and config.get("transfer.credentialsinurl") == "die":
        return "git's transfer.credentialsInUrl is set"
    if setting := _find_unsupported_http_setting(url, config):
        return f"git's {setting} is set"
    name, password = get_url_credentials(find_git_route(url, config).proxy or "")
    return "the proxy's password must be asked for" if name and password is None else None


def _find_unsupported_setting(config: GitConfig) -> str | None:
    if is_true(config.get("fetch.fsckobjects") or config.get("transfer.fsckobjects")):
        return "fsckObjects"
    if config.get("protocol.version") not in (None, "2"):
        return "protocol.version"
    keys = (f"remote.origin.{name}" for name in _UNSUPPORTED_REMOTE_SETTINGS)
    return next((key for key in keys if config.get(key) is not None), None)


def _find_unsupported_http_setting(url: str, config: GitConfig) -> str | None:
    for name in os.environ:
        if name.startswith(_HTTP_VARIABLE_PREFIXES) and name not in _SUPPORTED_HTTP_VARIABLES:
            return name
    for name, values in config.section_for_url("http", url).items():
        follows_redirects = name == "followredirects" and is_true(values[-1])
        if (
            name not in (*_SUPPORTED_HTTP_SETTINGS, *_IGNORED_HTTP_SETTINGS)
            and not follows_redirects
        ):
            return f"http.{name}"
    return None


def _has_daemon_proxy(url: str, config: GitConfig) -> bool:
    return config.has_git_proxy or find_proxy(Endpoint.parse(url)) is not None
