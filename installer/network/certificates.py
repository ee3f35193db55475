"""Explains why a TLS connection was refused, in the same words for Python's TLS and for git's."""

import os
import time
from enum import Enum, auto


class TlsProblem(Enum):
    """Why a secure connection could not be set up."""

    NOT_YET_VALID = auto()
    EXPIRED = auto()
    WRONG_HOST = auto()
    UNTRUSTED = auto()
    NOT_TLS = auto()
    UNKNOWN = auto()


# The codes are OpenSSL's X509_V_ERR_* constants, from x509_vfy.h.
PROBLEMS_BY_VERIFY_CODE = {
    9: TlsProblem.NOT_YET_VALID,
    10: TlsProblem.EXPIRED,
    **dict.fromkeys((62, 64), TlsProblem.WRONG_HOST),
    **dict.fromkeys((2, 18, 19, 20, 21), TlsProblem.UNTRUSTED),
}

SET_DATE_ADVICE = "set this machine's date and time, by hand or by turning on network time (NTP)"
SIGN_IN_ADVICE = (
    "if this network needs you to sign in, as public Wi-Fi often does, "
    "sign in with a browser and try again"
)


def describe_date() -> str:
    """Return a phrase that gives the date and time on this machine's clock."""
    return f"this machine's date is {time.strftime('%Y-%m-%d %H:%M %Z')}"


def explain_tls_problem(problem: TlsProblem, server: str) -> tuple[str, str]:
    """Return what is wrong with the connection to the host named `server`, and what to do."""
    certificate = f"the certificate of {server}"
    match problem:
        case TlsProblem.NOT_YET_VALID:
            reason = f"{certificate} is not yet valid, so the clock is probably behind"
            return f"{reason}: {describe_date()}", SET_DATE_ADVICE
        case TlsProblem.EXPIRED:
            return (
                f"either {certificate} has expired, or the clock is ahead: {describe_date()}",
                f"if that date is wrong, {SET_DATE_ADVICE}; "
                "otherwise ask the server's administrator to renew the certificate",
            )
        case TlsProblem.WRONG_HOST:
            return (
                f"the certificate that {server} sent is for another host, "
                "so a network's login page may have answered instead",
                f"{SIGN_IN_ADVICE}; otherwise check the host name in the address",
            )
        case TlsProblem.UNTRUSTED:
            return (
                f"{certificate} is not signed by an authority that this machine trusts",
                "to trust a private authority, set GIT_SSL_CAINFO to the file with its "
                f"certificate, or set git's http.sslCAInfo to it; {SIGN_IN_ADVICE}",
            )
        case TlsProblem.NOT_TLS:
            return (
                f"{server} answered without TLS",
                f"check the scheme and the port in the address; {SIGN_IN_ADVICE}",
            )
        case TlsProblem.UNKNOWN:
            return (
                f"{certificate} could not be verified",
                f"check the server's certificate, and the clock ({describe_date()})",
            )


def explain_unreadable_authorities(path: str, reason: str) -> tuple[str, str]:
    """Return what is wrong with a file or folder of trusted certificates, and what to do."""
    variables = ("GIT_SSL_CAINFO", "GIT_SSL_CAPATH", "SSL_CERT_FILE")
    setting = next(
        (name for name in variables if os.path.expanduser(os.environ.get(name, "")) == path),
        "git's http.sslCAInfo or http.sslCAPath",
    )
    return (
        f"cannot read the trusted certificates in {path}: {reason}",
        f"correct the path in {setting}, or remove that setting",
    )
