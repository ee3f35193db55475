"""What the user has agreed to and whom they trust, and the checks of a package against that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..diagnostics import listed
from ..errors import ExitCode, GeopkgError, refusal

if TYPE_CHECKING:
    from geopkg.registry.package import Package, Permission


@dataclass(frozen=True)
class Terms:
    yes: bool = False
    allow: frozenset[str] | None = None
    force: bool = False
    require_signature: bool = False
    allow_bad_signature: bool = False
    allow_new_key: bool = False
    signer: str | None = None
    """The npub that must have signed. Naming it accepts it in place of a pinned key."""
    into: Path | None = None
    enabled: bool | None = None


def allowance(values: Iterable[str] | None) -> frozenset[str] | None:
    """Read `--allow a,b --allow c`."""
    if values is None:
        return None
    names = (name.strip() for value in values for name in value.split(","))
    return frozenset(filter(None, names))


def check_required_signature(package: Package, terms: Terms) -> None:
    if (terms.require_signature or terms.signer) and package.signature != "verified":
        state = "is unsigned" if package.signature == "unsigned" else "has an invalid signature"
        message = f"{package.id} {state}, and a signature is required"
        raise _untrusted("signature-required", message, "ask its author to run `geopkg sign`")
    if terms.signer and package.signer != terms.signer:
        message = f"{package.id} is signed by {package.signer}, not by {terms.signer}"
        raise _untrusted("signer-mismatch", message, "find out from its author which key is theirs")


def check_trust(package: Package, pinned_key: str | None, terms: Terms) -> None:
    if package.signature == "invalid" and not terms.allow_bad_signature:
        message = f"the signature of {package.id} is invalid, so someone may have altered it"
        hint = "if you trust the source all the same, pass --allow-bad-signature"
        raise _untrusted("signature-invalid", message, hint)

    if pinned_key and package.signer != pinned_key and not (terms.allow_new_key or terms.signer):
        now = f"is signed by {package.signer}" if package.signer else "has no valid signature"
        message = f"{package.id} was signed by {pinned_key}, but this version {now}"
        hint = "if its author confirms the change, pass --allow-new-key"
        raise _untrusted("key-changed", message, hint)


def spellings(permission: str) -> set[str]:
    """A Tizen privilege is a URL, and its last part is what people call it."""
    return {permission, permission.rpartition("/")[2]}


def check_allowed(package: Package, wanted: Iterable[Permission], allow: frozenset[str]) -> None:
    beyond = [each for each in wanted if allow.isdisjoint(spellings(each.name))]
    if beyond:
        message = f"{package.id} asks for more than is allowed: {with_risks(beyond)}"
        raise _untrusted("permission-not-allowed", message, "allow those too, if you agree to them")


def consent_missing(package: Package, wanted: list[Permission]) -> GeopkgError:
    message = f"{package.id} needs your consent to: {with_risks(wanted)}"
    names = ",".join(permission.name for permission in wanted)
    return _untrusted("consent-required", message, f"pass --allow {names}, or --yes")


def with_risks(permissions: Iterable[Permission]) -> str:
    return listed(
        each.name if each.risk == "unrated" else f"{each.name} ({each.risk} risk)"
        for each in permissions
    )


def _untrusted(code: str, message: str, hint: str) -> GeopkgError:
    return refusal(ExitCode.CONSENT, code, message, hint)
