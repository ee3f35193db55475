"""Checks a package against what the user has agreed to, and whom they trust."""

import json
from collections.abc import Iterable

from geopkg.registry.package import Package, Permission

from .. import shell
from ..candidate import Candidate
from ..diagnostics import closest_match, listed, quoted
from ..errors import ExitCode, GeopkgError, make_error
from ..settings import InstallPolicy


def is_local_edit_of_signed_package(candidate: Candidate, pinned_key: str | None) -> bool:
    """A folder on this machine that names the pinned key, and whose signature does not hold."""
    package, origin = candidate.package, candidate.origin
    return package.signature == "invalid" and package.npub == pinned_key and origin.is_folder


def check_trust(candidate: Candidate, pinned_key: str | None, terms: InstallPolicy) -> None:
    package = candidate.package
    if package.signature == "invalid" and not terms.allow_bad_signature:
        message = f"the signature of {package.id} is invalid, so someone may have altered it"
        hint = "if you trust the source all the same, pass --allow-bad-signature"
        raise _untrusted("signature-invalid", message, hint)
    if is_local_edit_of_signed_package(candidate, pinned_key):
        return

    if pinned_key and package.signer != pinned_key and not (terms.allow_new_key or terms.signer):
        now = f"is signed by {package.signer}" if package.signer else "has no valid signature"
        message = f"{package.id} was signed by {pinned_key}, but this version {now}"
        hint = "if its author confirms the change, pass --allow-new-key"
        raise _untrusted("key-changed", message, hint)


def permission_aliases(permission: str) -> set[str]:
    """A Tizen privilege is a URL, and its last part is what people call it."""
    return {permission, permission.rpartition("/")[2]}


def permissions_to_revoke(package: Package, terms: InstallPolicy) -> set[str]:
    """The full names of what the terms revoke. One that is not declared may be, later."""
    full_names = _full_names(package)
    return {full_names.get(name, name) for name in terms.revoke}


def _full_names(package: Package) -> dict[str, str]:
    return {short: name for name in package.permission_names for short in permission_aliases(name)}


def check_for_misspelled_names(package: Package, terms: InstallPolicy) -> None:
    """A slip in the name of what is to be switched off would leave it on."""
    declared = sorted(_full_names(package))
    for given, known, code, noun in (
        (terms.revoke, declared, "permission-not-declared", "declare the permission"),
        (terms.disabled_in, list(package.hooks), "app-not-extended", "extend the app"),
    ):
        for name in sorted(given.difference(known)):
            if "/" not in name and (meant := closest_match(name, known)):
                message = f"{package.id} does not {noun} {quoted(name)}"
                raise make_error(ExitCode.USAGE, code, message, f'did you mean "{meant}"?')


def check_permissions_allowed(
    package: Package, wanted: list[Permission], terms: InstallPolicy
) -> None:
    allow = terms.revoke.union(terms.allow or ())
    beyond = [each for each in wanted if allow.isdisjoint(permission_aliases(each.name))]
    if beyond:
        message = f"{package.id} asks for more than is allowed: {with_risks(beyond)}"
        hint = f"if you agree to them, {_allowing(package, wanted, terms)}"
        raise _untrusted("permission-not-allowed", message, hint)


def consent_required_error(
    package: Package, wanted: list[Permission], terms: InstallPolicy
) -> GeopkgError:
    message = f"{package.id} needs your consent to: {with_risks(wanted)}"
    return _untrusted(
        "consent-required", message, f"{_allowing(package, wanted, terms)}, or pass --yes"
    )


def _allowing(package: Package, wanted: list[Permission], terms: InstallPolicy) -> str:
    if terms.allow_is_exhaustive:
        revoked = permissions_to_revoke(package, terms)
        names = [name for name in package.permission_names if name not in revoked]
        return f"write allow = {json.dumps(names)} in its entry of geopkg.toml"
    return f"pass --allow {shell.quote(','.join(permission.name for permission in wanted))}"


def with_risks(permissions: Iterable[Permission]) -> str:
    return listed(
        each.name if each.risk == "unrated" else f"{each.name} ({each.risk} risk)"
        for each in permissions
    )


def _untrusted(code: str, message: str, hint: str) -> GeopkgError:
    return make_error(ExitCode.CONSENT, code, message, hint)
