"""Removes credentials from text: logins and tokens in URLs, and NOSTR secret keys."""

import re

# Over HTTP a token is often given as the user name, so the whole login is removed. In other URLs,
# such as ssh's, the user name is not a secret and only the password is removed.
_WEB_LOGIN = r"(?i)\b((?:https?|wss?|ftps?)://)[^/\s]*@"
_PASSWORD = r"(://[^/\s:@]*):[^/\s]*@"
_SECRET_PARAMETER = (
    r"(?i)(?<=[?&])[\w-]{0,40}(?:token|secret|password|signature|credential|auth|key|sig)"
    r"=[^&\s\"'#]*&?"
)
_SECRET_KEY = r"nsec1[a-z0-9]{20,}"

# An unescaped "/" or space in a password makes a URL parse wrongly. The login then looks like a
# host with a port that is not a number, or like an invalid host followed by "@" and a valid one.
_HOST = r"(?:localhost|[0-9]+(?:\.[0-9]+){3}|(?:[\w-]+\.)+[A-Za-z]{2,}|\[[\w:.]+\])(?::[0-9]+)?"
_LOGIN_AS_PORT = r"(?<=://)[^/\s:@\[\"']*:(?![0-9]+(?:[/?#\s\"',;:)]|$)|\s).{0,2000}@"
_LOGIN_AS_HOST = rf"(?<=://)(?!/|(?:[^/\s@]*@)?{_HOST}[/?#])[^\s/?#]*[/?#]\S{{0,2000}}@(?={_HOST}/)"
# A URL that was typed without its scheme, such as "name:password@example.org/path".
_LOGIN_WITHOUT_SCHEME = rf"(?<![\w/:.@-])[\w.-]{{1,200}}:[^\s/@]{{1,2000}}@(?={_HOST}[/:])"
_LIKELY_SECRET = r"(?i)(?<=[?&#])([\w-]{0,40}(?:token|secret|pass|passwd|pwd|jwt)=)[^&\s\"']+"


def strip_credentials(text: str) -> str:
    """Remove what is certainly secret: URLs' logins and token parameters, and NOSTR secret keys.

    A URL still points to the same place, so the result can be stored. For display, use `redact`.
    """
    if "nsec1" in text:
        text = re.sub(_SECRET_KEY, "nsec1...", text)
    if "://" not in text:
        return text
    if "@" in text:
        text = re.sub(_WEB_LOGIN, r"\1", text)
        text = re.sub(_PASSWORD, r"\1@", text)
    if "?" in text:
        text, removed = re.subn(_SECRET_PARAMETER, "", text)
        if removed:
            text = re.sub(r"[?&](?=$|[\s\"'])", "", text)
    return text


def redact(text: str) -> str:
    """Remove what might be a URL's password or token, or a NOSTR secret key, from text to show.

    It removes more than `strip_credentials` does, so a URL may no longer be usable.
    """
    text = strip_credentials(text)
    if "@" in text and ":" in text:
        text = re.sub(_LOGIN_WITHOUT_SCHEME, "", text)
    if "://" not in text:
        return text
    if "@" in text:
        text = re.sub(_LOGIN_AS_HOST, "", re.sub(_LOGIN_AS_PORT, "", text))
    if "=" in text:
        text = re.sub(_LIKELY_SECRET, r"\1...", text)
    return text


def default_source_name(address: str) -> str:
    """Return a name for a package source: its address without the scheme or any credentials."""
    return redact(address).rpartition("://")[2]


def has_malformed_login(url: str) -> bool:
    """Whether the URL's `user:password@` part seems to contain an unescaped "/", "?" or "#"."""
    return (
        has_delimiter_in_login(url) or re.search(_LOGIN_AS_HOST, strip_credentials(url)) is not None
    )


def has_delimiter_in_login(url: str) -> bool:
    """Whether the URL's `user:password@` part contains an unescaped "#" or "?".

    A URL parser would stop there, and take the user name for the host.
    """
    return re.match(r"[^/]*://[^/]*[#?][^/]*@", url) is not None
