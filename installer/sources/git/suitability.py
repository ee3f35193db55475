"""Finds what the user has asked of git that only git can do exactly."""

import os

from ..network.addresses import Endpoint, login_in
from ..network.proxies import proxy_for
from ..network.routes import git_route
from .config import GitConfig, is_true

FORCING = "GEOPKG_SYSTEM_GIT"

_HONOURED = "proxy sslcainfo sslcapath sslverify extraheader useragent".split()
# These tune curl, or concern pushing and serving. geopkg has a rule of its own for slow links.
_IMMATERIAL = """
    postbuffer version maxrequests minsessions lowspeedlimit lowspeedtime sslbackend
    getanyfile uploadpack receivepack maxrequestbuffer
    """.split()
_VARIABLES = ("GIT_SSL_", "GIT_PROXY_SSL_", "GIT_HTTP_PROXY_")
_HONOURED_VARIABLES = ("GIT_SSL_CAINFO", "GIT_SSL_CAPATH", "GIT_SSL_NO_VERIFY")
_OF_THE_REMOTE = ("proxy", "proxyauthmethod", "vcs", "uploadpack", "serveroption")


def reason_for_git(url: str, config: GitConfig) -> str | None:
    """None if geopkg can talk to the server itself. `url` is what `insteadOf` has made of it."""
    if is_true(os.environ.get(FORCING)):
        return f"{FORCING} is set"
    if "?" in url or "#" in url:
        return "its address has a query or a fragment"
    if setting := _general_setting(config):
        return f"git's {setting} is set"
    if Endpoint.of(url).scheme == "git":
        return "it is reached through a proxy" if _has_daemon_proxy(url, config) else None

    if login_in(url)[1] is not None and config.get("transfer.credentialsinurl") == "die":
        return "git's transfer.credentialsInUrl is set"
    if setting := _http_setting(url, config):
        return f"git's {setting} is set"
    name, password = login_in(git_route(url, config).proxy or "")
    return "the proxy's password must be asked for" if name and password is None else None


def _general_setting(config: GitConfig) -> str | None:
    if is_true(config.get("fetch.fsckobjects") or config.get("transfer.fsckobjects")):
        return "fsckObjects"
    if config.get("protocol.version") not in (None, "2"):
        return "protocol.version"
    keys = (f"remote.origin.{name}" for name in _OF_THE_REMOTE)
    return next((key for key in keys if config.get(key) is not None), None)


def _http_setting(url: str, config: GitConfig) -> str | None:
    for name in os.environ:
        if name.startswith(_VARIABLES) and name not in _HONOURED_VARIABLES:
            return name
    for name, values in config.section("http", url).items():
        follows_redirects = name == "followredirects" and is_true(values[-1])
        if name not in (*_HONOURED, *_IMMATERIAL) and not follows_redirects:
            return f"http.{name}"
    return None


def _has_daemon_proxy(url: str, config: GitConfig) -> bool:
    return config.has_git_proxy or proxy_for(Endpoint.of(url)) is not None
