"""Checks a package's signature and permissions against what the user trusts and allows."""

import json
from collections.abc import Iterable

from geopkg.registry.hints import Clause, Flag, Hint
from geopkg.registry.package import Package, Permission

from ..models.candidate import Candidate
from ..reporting.diagnostics import closest_match, listed, quoted
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..settings import InstallPolicy


def check_trust(candidate: Candidate, pinned_key: str | None, policy: InstallPolicy) -> None:
    """Raise GeopkgError if the signature is invalid, or the package is not signed by `pinned_key`.

    `pinned_key` signed the installed version. `--allow-bad-signature` skips the first check. The
    second is skipped in any of these cases:

    - There is no `pinned_key`.
    - The user passed `--allow-new-key`, or named the key to expect.
    - The package is a local folder that was edited after being signed with `pinned_key`.
    """
    package = candidate.package
    if package.signature == "invalid" and not policy.allow_bad_signature:
        message = (
            f"the signature of {package.id} is invalid, so the package may have been tampered with"
        )
        hint = Hint.of("if you trust the source anyway, pass ", Flag("--allow-bad-signature"))
        raise _consent_error("signature-invalid", message, hint)
    if is_local_edit_of_signed_package(candidate, pinned_key):
        return

    if pinned_key and package.signer != pinned_key and not (policy.allow_new_key or policy.signer):
        state = f"is signed by {package.signer}" if package.signer else "has no valid signature"
        message = f"{package.id} was signed by {pinned_key}, but this version {state}"
        hint = Hint.of("if the author confirms the change, pass ", Flag("--allow-new-key"))
        raise _consent_error("key-changed", message, hint)


def is_local_edit_of_signed_package(candidate: Candidate, pinned_key: str | None) -> bool:
    """Return whether this is a local folder that names `pinned_key`, but has an invalid signature.

    `pinned_key` is the key that signed the installed version. An author has such a folder after
    editing their signed package, so it does not count as a change of key.
    """
    package, origin = candidate.package, candidate.origin
    return package.signature == "invalid" and package.npub == pinned_key and origin.is_folder


def check_permissions_allowed(
    package: Package, requested: list[Permission], policy: InstallPolicy
) -> None:
    """Raise GeopkgError if the user has neither allowed nor revoked a `requested` permission."""
    decided = policy.revoke.union(policy.allow or ())
    not_allowed = [
        permission
        for permission in requested
        if decided.isdisjoint(permission_aliases(permission.name))
    ]
    if not_allowed:
        message = (
            f"{package.id} requests permissions that you have not allowed: "
            f"{_list_with_risks(not_allowed)}"
        )
        hint = Hint.of("to allow them, ", *_allow_clause(package, requested, policy))
        raise _consent_error("permission-not-allowed", message, hint)


def consent_required_error(
    package: Package, requested: list[Permission], policy: InstallPolicy
) -> GeopkgError:
    """Return the error for permissions that need consent when the user cannot be asked."""
    message = (
        f"{package.id} needs your consent for these permissions: {_list_with_risks(requested)}"
    )
    hint = Hint.of(*_allow_clause(package, requested, policy), ", or pass ", Flag("--yes"))
    return _consent_error("consent-required", message, hint)


def check_for_misspelled_names(package: Package, policy: InstallPolicy) -> None:
    """Raise GeopkgError if a name in `policy.revoke` or `policy.disabled_in` looks like a typo.

    These are the permissions to withhold from the package, and the apps to switch it off in, so a
    typo would silently leave one on. A name looks like a typo if it is close to one of the
    package's permissions or apps, but not equal. Any other unknown name is accepted.
    """
    declared = sorted(_full_names_by_alias(package))
    for given, known, code, phrase in (
        (policy.revoke, declared, "permission-not-declared", "declare the permission"),
        (policy.disabled_in, list(package.hooks), "app-not-extended", "extend the app"),
    ):
        for name in sorted(given.difference(known)):
            if "/" not in name and (suggestion := closest_match(name, known)):
                message = f"{package.id} does not {phrase} {quoted(name)}"
                raise make_error(ExitCode.USAGE, code, message, f'did you mean "{suggestion}"?')


def permissions_to_revoke(package: Package, policy: InstallPolicy) -> set[str]:
    """Return the full names of the permissions that the user asked to withhold from the package.

    A short name in `policy.revoke`, such as the last segment of a URL, is expanded. A name that the
    package does not declare is included as it is, because a later version may declare it.
    """
    full_names = _full_names_by_alias(package)
    return {full_names.get(name, name) for name in policy.revoke}


def permission_aliases(permission: str) -> set[str]:
    """Return the names that a user may type for a permission.

    A Tizen privilege is a URL, and is usually known by its last segment.
    """
    return {permission, permission.rpartition("/")[2]}


def _full_names_by_alias(package: Package) -> dict[str, str]:
    return {alias: name for name in package.permission_names for alias in permission_aliases(name)}


def _allow_clause(package: Package, requested: list[Permission], policy: InstallPolicy) -> Clause:
    """Return the part of an error's hint that tells the user how to allow the permissions.

    For `sync`, that is an `allow` list in geopkg.toml. Otherwise it is the `--allow` option.
    """
    if policy.allow_is_exhaustive:
        revoked = permissions_to_revoke(package, policy)
        names = [name for name in package.permission_names if name not in revoked]
        return (f"set allow = {json.dumps(names)} in the package's entry in geopkg.toml",)
    return "pass ", Flag("--allow", ",".join(permission.name for permission in requested))


def _list_with_risks(permissions: Iterable[Permission]) -> str:
    labels = []
    for permission in permissions:
        risk = "" if permission.risk == "unrated" else f" ({permission.risk} risk)"
        labels.append(permission.name + risk)
    return listed(labels)


def _consent_error(code: str, message: str, hint: str | Hint) -> GeopkgError:
    return make_error(ExitCode.CONSENT, code, message, hint)
