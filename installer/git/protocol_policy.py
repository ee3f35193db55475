"""Enforces the user's git settings on which protocols may be used, such as `protocol.allow`.

On top of those, geopkg allows only https, http, ssh, git and file (`GIT_SCHEMES`), because remote
helpers such as `ext::` run programs. See git-config(1).
"""

import os

from ..models.source_id import GIT_SCHEMES
from ..models.urls import Endpoint
from ..reporting.errors import fetch_error
from .command import GitCommand
from .config import GitConfig, is_true


def restrict_protocols(command: GitCommand, url: str, config: GitConfig) -> GitCommand:
    """Limit a git command that contacts `url` to the protocols that geopkg and the user allow."""
    # GIT_ALLOW_PROTOCOL cannot express the policy "user", which allows a protocol for the address
    # that the user gave but not for a redirect. Only HTTP has redirects, so for an HTTP address
    # every other protocol is judged as the target of one.
    endpoint = Endpoint.parse(url)
    allowed = []
    for name in GIT_SCHEMES:
        is_redirect = endpoint.is_http and name != endpoint.scheme
        if _forbidding_setting(name, config, is_redirect) is None:
            allowed.append(name)
    if endpoint.is_http and _forbidding_setting(endpoint.scheme, config, is_redirect=True):
        command = command.with_options("-c", "http.followRedirects=false")
    return command.with_environment({"GIT_ALLOW_PROTOCOL": ":".join(allowed)})


def check_protocol(url: str, config: GitConfig, *, is_redirect: bool = False) -> None:
    """Raise GeopkgError if a git setting such as `protocol.allow` forbids the protocol of `url`.

    `url` is the address after `insteadOf` rules have been applied. `is_redirect` says that a server
    chose it, which git may judge more strictly. Protocols other than https, http, ssh, git and file
    pass this check, and are blocked when git runs.
    """
    protocol = Endpoint.parse(url).scheme
    if protocol not in GIT_SCHEMES:
        return  # git decides, and is told to allow only GIT_SCHEMES

    if setting := _forbidding_setting(protocol, config, is_redirect):
        action = "follow a redirect to" if is_redirect else "fetch"
        message = f"cannot {action} {url}: git's {setting} does not allow the {protocol} protocol"
        hint = f"use an address with another protocol, or change {setting}"
        raise fetch_error("protocol-not-allowed", message, hint)


def _forbidding_setting(protocol: str, config: GitConfig, is_redirect: bool = False) -> str | None:
    """Return the name of the setting that forbids `protocol`, or None if it is allowed."""
    allow_list = os.environ.get("GIT_ALLOW_PROTOCOL")
    if allow_list is not None:  # git then ignores the configuration
        return None if protocol in allow_list.split(":") else "GIT_ALLOW_PROTOCOL"

    key = f"protocol.{protocol}.allow"
    if config.get(key) is None:
        key = "protocol.allow"
    policy = config.get(key)
    if policy is None:
        policy = "user" if protocol == "file" else "always"

    if policy.lower() != "user":
        return None if policy.lower() == "always" else key
    if is_redirect:  # the server chose the address, not the user
        return key
    is_from_user = is_true(os.environ.get("GIT_PROTOCOL_FROM_USER", "true"))
    return None if is_from_user else "GIT_PROTOCOL_FROM_USER"
